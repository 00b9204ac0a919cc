"""What more data would buy."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from ..._arrays import fraction
from .. import display
from ..drawing import COLOURS, LINES, Analysed, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LINES = len(COLOURS)


def value_of_data(
    result: Analysed, *, most: int | None = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The expected width of the interval against extra observations of each input; the best six.

    ``most`` is the largest count; the default is four times the observations at hand.
    """
    findings = result.findings
    level = fraction("level", level)
    ax, (low, high) = axes(ax), findings.intervals.interval(level)
    counts, widths = display.widths(findings.propagation, findings.forecast, high - low, most)
    styles = zip(COLOURS, itertools.cycle(LINES))
    for (name, width), (colour, line) in zip(
        list(widths.items())[:_MAX_LINES], styles, strict=False
    ):
        ax.plot(counts, width, line, color=colour, label=literal(name))
    ax.set(
        xlabel="Further observations of one input",
        ylabel=f"Expected width of {100 * level:g}% interval",
    )
    ax.set_ylim(bottom=0)
    if widths:
        ax.legend(frameon=False, loc="lower left")
    return ax
