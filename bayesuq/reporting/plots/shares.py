"""Which input is to blame."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...errors import emit
from ..drawing import BLUE, GREY, Analysed, axes, findings_in
from ..input_tables import major_count, ranked_shares
from ..lettering import label_rows, label_x, rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def shares(result: Analysed, *, ax: Axes | None = None) -> Axes:
    """Each input's share of the input variance, with its 95% range. Minor inputs share one bar.

    Examples
    --------
    >>> inputs = {"time": bq.Exponential([2.1, 0.4, 3.3, 1.2, 5.0, 0.9, 2.6, 1.7, 0.3, 2.5])}
    >>> result = bq.analyze(lambda x, rng: x["time"].mean, inputs, runs=20, draws=400, rng=1)
    >>> [label.get_text() for label in bq.plots.shares(result).get_yticklabels()]
    ['time']
    """
    findings = findings_in(result)
    emit(findings.attribution_warnings)
    table = ranked_shares(findings)
    count = major_count(table["share"])
    ax = axes(ax, count + 1)
    if table["share"].isna().all():
        label_x(ax, "Share of input variance")
        ax.text(0.5, 0.5, "Shares are undefined", ha="center", transform=ax.transAxes)
        return ax
    names = [findings.context.labels.name(name) for name in table.index[:count]]
    if min(count + 1, len(table)) > (room := rows(ax, names)):
        count = room - 1
    major, rest = table.iloc[:count].iloc[::-1], table["share"].iloc[count:]
    names = names[:count][::-1]
    if len(rest):
        ax.barh(0, rest.sum(), color=GREY)
        names.insert(0, f"{len(rest)} other inputs")
    errors = [major["share"] - major["share_low"], major["share_high"] - major["share"]]
    places = range(len(names) - count, len(names))
    ax.barh(places, major["share"], xerr=errors, color=BLUE, capsize=3)
    label_x(ax, "Share of input variance, with its 95% range", label_rows(ax, names))
    ax.xaxis.set_major_formatter("{x:.0%}")
    ax.locator_params(axis="x", steps=[1, 2, 5, 10])
    return ax
