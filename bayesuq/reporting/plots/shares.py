"""Which input is to blame."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...errors import emit
from ..drawing import BLUE, Analysed, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BARS = 20


def shares(result: Analysed, *, ax: Axes | None = None) -> Axes:
    """Each input's share of the input variance, with its 95% range; the twenty largest."""
    findings = result.findings
    emit(findings.attribution_warnings)
    ax, table = axes(ax), findings.attribution().loc[list(findings.propagation.space.uncertain)]
    ax.set_xlabel("Share of the input variance")
    if table["share"].isna().all():
        ax.text(0.5, 0.5, "Shares are undefined", ha="center", transform=ax.transAxes)
        return ax
    table = table.sort_values("share").tail(_MAX_BARS)
    errors = [table["share"] - table["share_low"], table["share_high"] - table["share"]]
    ax.barh(range(len(table)), table["share"], xerr=errors, color=BLUE, capsize=3)
    ax.set_yticks(range(len(table)), [literal(name) for name in table.index])
    ax.xaxis.set_major_formatter("{x:.0%}")
    return ax
