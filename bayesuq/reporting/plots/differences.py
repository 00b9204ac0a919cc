"""How far each scenario is from the best."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from ..._arrays import fraction
from ...analysis.scenarios.findings import ComparisonFindings
from ...errors import InputError
from ..comparison import compared, extreme
from ..drawing import BLUE, axes
from ..lettering import label_rows, label_x, legend_above, rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RULED_OUT = "#777777"


class Compared(Protocol):
    """A `Comparison`, as plots and reports see it."""

    findings: ComparisonFindings


def differences(comparison: Compared, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each scenario less the chosen one, with its interval; the closest, as many as fit.

    Examples
    --------
    >>> inputs = {"demand": bq.Normal([9.1, 10.4, 11.9, 8.3, 10.6, 9.7])}
    >>> def cost(x, rng, fee, rate):
    ...     return fee + rate * x["demand"].mean
    >>> tariffs = {"flat": {"fee": 21, "rate": 0}, "metered": {"fee": 0, "rate": 2}}
    >>> ax = bq.plots.differences(bq.compare(cost, inputs, tariffs, runs=60, draws=400, rng=1))
    >>> "flat" in ax.get_yticklabels()[0].get_text()
    True
    """
    if not isinstance(findings := getattr(comparison, "findings", None), ComparisonFindings):
        raise InputError(
            f"This plot needs what bq.compare returns; got {type(comparison).__name__}."
        )
    others = findings.against_best(fraction("level", level))
    contest, possible = findings.contest, findings.ranking.could_be_best(level)
    ax = axes(ax, len(others))
    table = others.head(rows(ax, list(others.index)))
    ax.axvline(0, color="black", linewidth=0.8)
    styles = {True: (BLUE, BLUE, "Could be best"), False: (_RULED_OUT, "white", "Ruled out")}
    for kept, (colour, fill, label) in styles.items():
        places = [i for i, name in enumerate(table.index) if (name in possible) == kept]
        if places:
            own = table.iloc[places]
            ax.hlines(places, own["low"], own["high"], color=colour, linewidth=2)
            ax.plot(own["estimate"], places, "o", color=colour, markerfacecolor=fill, label=label)
    part = label_rows(ax, list(table.index))
    ax.set_ylim(len(table) - 0.5, -0.5)
    label = compared(findings).heading(f"Difference from {contest.leader!r}")
    some = "" if len(table) == len(others) else f"; closest {len(table)} of {len(others)}"
    label_x(ax, f"{label} ({100 * level:g}% interval; {extreme(findings)} is best{some})", part)
    legend_above(ax, part)
    return ax
