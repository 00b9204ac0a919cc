"""A comparison as one HTML file."""

from __future__ import annotations

import html
import os
from dataclasses import dataclass

from ..analysis.findings import Findings
from ..analysis.scenarios import buying
from .comparison import summarise
from .display import can_show_fit
from .plots.differences import Compared, differences
from .plots.distribution import distribution
from .plots.input_fit import input_fit
from .plots.leave_one_out import leave_one_out
from .plots.shares import shares
from .report import html_facts, html_image, html_provenance, html_table, quietly, write_page

#: The differences and the inputs that get plots of their own.
_CLOSEST, _MAX_FITS = 2, 8
#: The further observations that the table of the value of information shows.
_EXTRA = [10, 100]


@dataclass
class _Shown:
    """One scenario or difference, as the plots of a result take it."""

    findings: Findings


def write_comparison_report(
    comparison: Compared, path: str | os.PathLike[str], level: float
) -> None:
    """Write the report of `Comparison.report`."""
    with quietly():
        head = summarise(comparison.findings, level).html()
        sections = _sections(comparison, level)
    write_page(
        path, f"scenarios compared on {comparison.findings.contest.target.output}", head, sections
    )


def _sections(comparison: Compared, level: float) -> dict[str, str]:
    findings = comparison.findings
    contest, best = findings.contest, findings.contest.leader
    sections = {"Differences": html_image("Differences", differences, comparison, level=level)}
    checks = []
    closest = [name for name in findings.against_best(level).index if name in contest.rivals]
    for name in closest[:_CLOSEST]:
        shown = _Shown(findings.of(name, best))
        images = html_image("Distribution of the difference", distribution, shown, level=level)
        if shown.findings.attribution()["share"].notna().any():
            images += html_image("Shares of its variance", shares, shown)
        sections[html.escape(f"{name!r} less {best!r}")] = images
        checks.append(html_image(f"Leave-one-out of {name} less {best}", leave_one_out, shown))
    values = buying.value_table(findings.information, _EXTRA, errors=True)
    ranked = values.sort_values(buying.PERFECT, ascending=False, kind="stable")
    sections["What to measure before choosing"] = (
        "<p>How much better the chosen scenario's output would be on average, with an input known "
        "exactly or observed so many more times, and the standard error of each value.</p>"
        + html_table(ranked.rename(columns=_heading))
    )
    chosen = _Shown(findings.of(best))
    fits = [
        n for n in ranked.index if n in contest.space.uncertain and can_show_fit(contest.space, n)
    ]
    checks += [html_image(f"Fit of {name}", input_fit, chosen, name) for name in fits[:_MAX_FITS]]
    sections["Checks"] = "".join(checks)
    settings = [(f"Scenario {name}", repr(own)) for name, own in findings.settings.items()]
    sections["To reproduce"] = html_facts(
        [*settings, ("Goal", contest.criterion.goal)]
    ) + html_provenance(chosen.findings)
    return sections


def _heading(column: str | int) -> str:
    count, _, error = str(column).partition("_")
    return ("error of " if error else "") + (
        "known exactly" if count == buying.PERFECT else f"{count} more"
    )
