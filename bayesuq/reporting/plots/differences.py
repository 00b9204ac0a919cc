"""How far each scenario is from the best."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Protocol

from ..._arrays import fraction
from ...analysis.scenarios.findings import ComparisonFindings
from ...errors import InputError
from ..comparison import extreme
from ..drawing import BLUE, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ROWS, _LABEL_WIDTH, _TITLE_WIDTH = 20, 24, 44
_RULED_OUT = "#777777"


class Compared(Protocol):
    """A `Comparison`, as plots and reports see it."""

    findings: ComparisonFindings


def differences(comparison: Compared, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each scenario less the chosen one, with its interval; the twenty closest."""
    if not isinstance(findings := getattr(comparison, "findings", None), ComparisonFindings):
        raise InputError(
            f"This plot needs what bq.compare returns; got {type(comparison).__name__}."
        )
    table = findings.against_best(fraction("level", level)).head(_MAX_ROWS)
    ax, contest, possible = axes(ax), findings.contest, findings.ranking.could_be_best(level)
    ax.axvline(0, color="black", linewidth=0.8)
    styles = {True: (BLUE, BLUE, "Could be best"), False: (_RULED_OUT, "white", "Ruled out")}
    for kept, (colour, fill, label) in styles.items():
        rows = [i for i, name in enumerate(table.index) if (name in possible) == kept]
        if rows:
            own = table.iloc[rows]
            ax.hlines(rows, own["low"], own["high"], color=colour, linewidth=2)
            ax.plot(own["estimate"], rows, "o", color=colour, markerfacecolor=fill, label=label)
    labels = [textwrap.fill(literal(name), _LABEL_WIDTH, max_lines=2) for name in table.index]
    ax.set_yticks(range(len(table)), labels)
    ax.set_ylim(len(table) - 0.5, -0.5)
    label = (
        f"Difference from {contest.leader!r} in the {contest.target.label}, with its "
        f"{100 * level:g}% interval ({extreme(findings)} is best)"
    )
    ax.set_xlabel(textwrap.fill(literal(label), _TITLE_WIDTH))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax
