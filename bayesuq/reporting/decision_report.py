"""The report of a simulated decision."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.findings import Findings
from ..errors import warning_lines
from . import page, phrases, sections
from .decision import Wording, percent
from .layout import Row, html_facts
from .numbers import supported
from .plots.decision import decision

if TYPE_CHECKING:
    from ..decisions.simulated import SimulatedDecision

#: The choices that are shown before the rest are folded away.
_CHOICES = 8


def write_decision_report(
    choice: SimulatedDecision, path: page.Path, recipe: sections.Recipe, fitted: Sequence[Findings]
) -> None:
    """Write the report of `SimulatedDecision.report`. ``fitted`` are its outputs' metamodels."""
    findings, wording = choice.findings, Wording(choice.findings)
    space, labels, aim = findings.options.space, findings.context.labels, findings.aim
    warnings = warning_lines(choice.warnings)
    inputs = [name for name in space.uncertain if name not in findings.options.names]
    with page.quietly():
        parts = {
            **sections.next_steps(wording.advice(), warnings),
            "The choice and its rivals": page.table(_rows(wording), _CHOICES, "more in doubt")
            + (page.paragraph(wording.plug_in()) if wording.plug_in() else "")
            + _plots(choice)
            + html_facts(phrases.run_facts(findings.context)),
            "Checks": sections.checks(fitted, space, labels, inputs, warnings),
            "To reproduce": sections.to_reproduce(recipe, space, labels),
        }
    title = (
        f"Which choice has the {'lowest' if aim.goal == 'min' else 'highest'} "
        f"{wording.output(aim.output).words}? ({phrases.path(recipe.method, recipe.procedure)})"
    )
    page.write_page(path, title, wording.verdict(), parts)


def _rows(wording: Wording) -> list[Row]:
    """The choice, and then those that are still in doubt, the likeliest first."""
    findings = wording.findings
    places, objective = np.append(0, findings.rivals), wording.output(findings.aim.output)
    values = findings.contest.values[places]
    columns = {
        str(wording.output(name)): [wording.value(j, value) for value in values[:, j]]
        for j, name in enumerate(findings.options.names)
    }
    if findings.aim.output not in findings.options.names:
        error = 0.0 if findings.problem.objective.exact else findings.standard_error
        columns[f"Expected {objective}"] = [supported(v, error) for v in findings.expected(values)]
    chances = findings.scorer.probabilities(values).T
    for limit, own in zip(findings.aim.limits, chances, strict=True):
        columns[f"Chance that {wording.limit(limit)}"] = list(map(percent, own))
    better = [f"{chance:.0%}" for chance in findings.contest.p_better[places[1:]]]
    if better:
        columns["Chance to beat the first row"] = ["", *better]
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _plots(choice: SimulatedDecision) -> str:
    """A map of two variables; or else each variable, with any others at their best."""
    names = choice.findings.options.names
    if len(names) <= 2:
        return page.image("The output against the choice", decision, choice, size=page.WIDE)
    label = choice.findings.context.labels.name
    return "".join(page.image(f"The output against {label(n)}", decision, choice, n) for n in names)
