"""What more data would buy."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._arrays import fraction
from .. import display
from ..drawing import COLOURS, GREY, LINES, MARKERS, Analysed, axes, findings_in
from ..lettering import label_x, label_y, legend_beside, rows
from ..naming import quantity_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: So many curves at most have a style and a name of their own.
_NAMED = 5
#: Marks lie this part of the plot's diagonal apart, and those of each curve start a little later,
#: so that curves which coincide still show.
_MARK_EVERY = 0.25


def value_of_data(
    result: Analysed, *, most: int | None = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The expected width of the interval against extra observations of each input.

    The five that help most are named, in the order in which their curves end; the rest are grey.
    ``most`` is the largest count; the default is four times the observations at hand.

    Examples
    --------
    >>> inputs = {"time": bq.Exponential([2.1, 0.4, 3.3, 1.2, 5.0, 0.9, 2.6, 1.7, 0.3, 2.5])}
    >>> result = bq.analyze(lambda x, rng: x["time"].mean, inputs, runs=20, draws=400, rng=1)
    >>> bq.plots.value_of_data(result, most=40).get_xlabel()
    'Further observations of one input'
    """
    findings = findings_in(result)
    level = fraction("level", level)
    ax, (low, high) = axes(ax), findings.intervals.interval(level)
    counts, widths = display.widths(findings.propagation, findings.forecast, high - low, most)
    label = findings.context.labels.name
    handles, names, named = [], [], min(_NAMED, rows(ax, list(map(label, widths))) - 1)
    for j, (name, width) in enumerate(list(widths.items())[:named]):
        marks = (_MARK_EVERY * (j + 1) / (named + 1), _MARK_EVERY)
        style = MARKERS[j] + LINES[j % len(LINES)]
        handles += ax.plot(counts, width, style, color=COLOURS[j], ms=5, markevery=marks)
        names.append(label(name))
    if rest := list(widths.values())[named:]:
        faint = [ax.plot(counts, width, color=GREY, lw=0.7, zorder=1)[0] for width in rest]
        handles.append(faint[0])
        names.append("1 other input" if len(rest) == 1 else f"{len(rest)} other inputs")
    label_y(ax, quantity_of(findings).heading(f"Expected width of the {100 * level:g}% interval"))
    part = legend_beside(ax, handles[::-1], names[::-1]) if handles else 1.0
    label_x(ax, "Further observations of one input", part)
    if not handles:
        ax.text(0.5, 0.5, "No input has data to add to", ha="center", transform=ax.transAxes)
    return ax
