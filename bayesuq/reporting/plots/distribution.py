"""The interval, under the distribution that it comes from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..._arrays import fraction
from .. import display
from ..drawing import BLUE, GREY, VERMILION, Analysed, axes, findings_in
from ..lettering import label_x, legend_above
from ..naming import quantity_of
from ..phrases import error_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def distribution(result: Analysed, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The calibrated distribution of the true mean output, with both intervals under it.

    Examples
    --------
    >>> inputs = {"time": bq.Exponential([2.1, 0.4, 3.3, 1.2, 5.0, 0.9, 2.6, 1.7, 0.3, 2.5])}
    >>> result = bq.analyze(lambda x, rng: x["time"].mean, inputs, runs=20, draws=400, rng=1)
    >>> bq.plots.distribution(result).get_xlabel()
    'True mean of output'
    """
    findings = findings_in(result)
    level = fraction("level", level)
    ax, outer = axes(ax), findings.intervals.interval(level)
    edges, density = display.histogram(findings.intervals.distribution(), *outer)
    ax.stairs(density, edges, fill=True, color=GREY)
    top = density.max()
    inner = findings.intervals.interval(level, simulation_error=False)
    style: dict[str, Any] = {"marker": "|", "markersize": 9, "markeredgewidth": 2, "linewidth": 2}
    ax.plot(outer, [-0.06 * top] * 2, color=BLUE, label=f"{100 * level:g}% interval", **style)
    without = f"without {error_name(findings.context)}"
    ax.plot(inner, [-0.14 * top] * 2, "--", color=VERMILION, label=without, **style)
    ax.plot(findings.intervals.estimate, -0.06 * top, "o", color="black", label="estimate")
    ax.set(yticks=[], ylim=(-0.22 * top, 1.05 * top))
    label_x(ax, f"True {quantity_of(findings)}")
    legend_above(ax)
    return ax
