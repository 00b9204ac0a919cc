"""A comparison in plain words: which to choose, how sure that is, and what would settle it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analysis.scenarios.findings import ComparisonFindings
from ..analysis.trust import UNSEEN
from ..errors import warning_lines
from ..simulation.scenarios import Name
from . import phrases
from .layout import Row, Summary
from .naming import Quantity, quantity
from .numbers import interval_error, percent, span, supported
from .phrases import DATA_HARDLY_HELP, RUNS_HARDLY_HELP

#: An input is said to lead if it does so with this probability.
_LIKELY_LEADS = 0.8
#: A value is given with its standard error if that is more than this part of it.
_ROUGH = 0.2
#: More runs could overturn a lead of less than so many of its simulation errors.
_CLOSE = 2.0
#: A sentence names at most so many scenarios.
_NAMED = 5


def summarise(findings: ComparisonFindings, level: float) -> Summary:
    """The summary of a comparison."""
    contest, table = findings.contest, findings.table(level)
    behind = findings.against_best(level)
    possible = findings.ranking.could_be_best(level)
    made = sum(int(runs.sum()) for runs in contest.made.values())
    lost = made - sum(len(own.runs) for own in contest.own.values())
    facts = [
        ("Choose", str(contest.leader)),
        (f"Could be best ({100 * level:g}%)", "; ".join(map(str, possible))),
        ("Runs", f"{made:,} over all scenarios" + (f", {lost:,} failed" if lost else "")),
        *phrases.run_facts(findings.context),
        *phrases.other_outputs(findings.context.labels, contest.outputs, contest.target.output),
    ]
    path = phrases.path(contest.method, contest.procedure)
    verdict, advice = _verdict_and_advice(findings, behind, possible, level)
    return Summary(
        f"Which scenario has the {extreme(findings)} true {compared(findings).words}? ({path})",
        facts,
        _rows(findings, table, behind, level),
        advice,
        warning_lines(findings.warnings),
        verdict=verdict,
    )


def compared(findings: ComparisonFindings) -> Quantity:
    """What the scenarios are compared on."""
    return quantity(findings.context.labels, findings.contest.target)


def extreme(findings: ComparisonFindings) -> str:
    """The word for the output that is best."""
    return "lowest" if findings.contest.sign > 0 else "highest"


def _interval(row: pd.Series) -> str:
    estimate, low, high = row["estimate"], row["low"], row["high"]
    error = interval_error(estimate, low, high)
    ends = f" ({span(low, high, error)})" if high > low else ""
    return supported(estimate, error) + ends


def _rows(
    findings: ComparisonFindings, table: pd.DataFrame, behind: pd.DataFrame, level: float
) -> list[Row]:
    contest, heading = findings.contest, compared(findings).heading
    heads = (
        f"{heading(words)} ({100 * level:g}% interval)"
        for words in ("Estimate", "Difference from the chosen one")
    )
    rows: list[Row] = [("Scenario", *heads, "Chance to be best", "Runs")]
    for name in (contest.leader, *behind.index):
        gap = _interval(behind.loc[name]) if name != contest.leader else ""
        own, runs = table.loc[name], f"{contest.made[name].sum():,}"
        rows.append((str(name), _interval(own), gap, percent(own["p_best"]), runs))
    return rows


def _listed(names: Sequence[Name], word: str = "and") -> str:
    shown = [repr(name) for name in names[:_NAMED]]
    if len(names) > _NAMED:
        shown.append(f"{len(names) - _NAMED} more")
    return f"{', '.join(shown[:-1])} {word} {shown[-1]}" if len(shown) > 1 else shown[0]


def _verdict_and_advice(
    findings: ComparisonFindings, behind: pd.DataFrame, possible: list[Name], level: float
) -> tuple[list[str], list[str]]:
    contest, chances = findings.contest, findings.ranking.chances
    best, twin = contest.leader, contest.twin
    if not contest.rivals:
        return ["Nothing tells the scenarios apart, so choose any."], _twins(findings)
    alike = [name for name in twin if twin[name] == best]
    chance = percent(sum(chances[name] for name in alike))
    if len(alike) > 1:
        chance += f" (shared with {_listed(alike[1:])})"
    doubtful = [name for name in behind.index if name in possible and twin[name] != best]
    if not doubtful:
        verdict = (
            f"Choose {best!r}. Its chance of being the best is {chance}, and every "
            f"other is ruled out at {100 * level:g}%."
        )
        enough = "Neither more runs nor more data are needed for this choice."
        if findings.context.deterministic:
            enough = "No more data are needed for this choice."
        return [verdict], [enough, *_never_varied(findings), *_twins(findings)]
    lines = [
        f"Choose {best!r} if you must choose now: it has the {extreme(findings)} expected output. "
        f"The choice is in doubt: its chance of being the best is {chance}, and "
        f"{_listed(doubtful, 'or')} could be better."
    ]
    rival = max(doubtful, key=chances.__getitem__)
    lines += _about_the_lead(findings, twin[rival])
    advice = _what_would_settle(findings, twin[rival])
    return lines, [*advice, *_never_varied(findings), *_twins(findings)]


def _about_the_lead(findings: ComparisonFindings, rival: Name) -> list[str]:
    """Whether more runs could come to favour the rival, and why the table may seem to."""
    sign, difference = findings.contest.sign, findings.of(rival, findings.contest.leader)
    lead, error = sign * difference.intervals.mean, difference.propagation.variance.simulation**0.5
    amount, lines = compared(findings).amount(supported(lead, lead)), []
    if lead < _CLOSE * error and not findings.context.deterministic:
        lines.append(
            f"Its expected lead over {rival!r} is {amount}, with a simulation error of "
            f"{supported(error, error)}, so more runs could reverse it."
        )
    if sign * difference.intervals.estimate < 0:
        lines.append(
            f"The table's estimates are medians: {rival!r} is more likely to win, but loses by "
            f"more when it loses, and on average is worse by {amount}."
        )
    return lines


def _what_would_settle(findings: ComparisonFindings, rival: Name) -> list[str]:
    best = findings.contest.leader
    difference = findings.of(rival, best)
    variance = difference.propagation.variance
    from_runs = variance.simulation / (variance.total or 1.0)
    pair = f"{rival!r} less {best!r}"
    deterministic = findings.context.deterministic
    if from_runs > DATA_HARDLY_HELP and deterministic:
        return [
            f"More data would hardly help to settle it: {from_runs:.0%} of the variance of {pair} "
            "comes from interpolating between the design points."
        ]
    if from_runs > DATA_HARDLY_HELP:
        return [
            f"More runs would help to settle it, and more data hardly: {from_runs:.0%} of the "
            f"variance of {pair} is from limited runs. If the two are truly "
            "equal, no number of runs will part them."
        ]
    remedy = "More data would help to settle which is truly best, and more runs hardly"
    if deterministic:
        remedy = "More data would help to settle it"
    elif from_runs >= RUNS_HARDLY_HELP:
        remedy = "Both more data and more runs would help to settle it"
    text = f"{remedy}: {1 - from_runs:.0%} of the variance of {pair} is from limited data"
    table = difference.attribution().dropna().sort_values("share", ascending=False)
    if len(table) and table["p_largest"].iloc[0] >= _LIKELY_LEADS:
        text += f", above all on {findings.context.labels.name(table.index[0])!r}"
    value = findings.information.of_everything()
    gain = compared(findings).amount(supported(value.value, max(value.value, value.error)))
    error = supported(value.error, max(value.value, value.error))
    rough = f" (standard error {error})" if value.error > _ROUGH * value.value else ""
    return [
        f"{text}.",
        f"Choosing with every input known would improve the output by {gain} on average{rough}. "
        "No further data are worth more than that.",
    ]


def _never_varied(findings: ComparisonFindings) -> list[str]:
    """A fixed price looks like a rare loss that no run has met, and only the user knows which."""
    contest, best = findings.contest, findings.contest.leader
    if findings.context.deterministic:
        return []
    constant = {}
    if np.ptp(contest.own[best].values) == 0:
        constant[f"The output of {best!r}"] = len(contest.own[best].values)
    fixed = [
        name for name in contest.rivals if np.ptp(contest.contributions(name, best).values) == 0
    ]
    if fixed:
        subject = f"The difference between {best!r} and {_listed(fixed, 'or')}"
        constant[subject] = min(contest.rivals[name].runs for name in fixed)
    return [
        f"{subject} was the same in all {runs:,} runs. If a rare event could change it, add runs: "
        f"one as likely as {min(UNSEEN / runs, 1):.2g} could have been missed."
        for subject, runs in constant.items()
    ]


def _twins(findings: ComparisonFindings) -> list[str]:
    twin = findings.contest.twin
    groups = (
        [name for name in twin if twin[name] == first] for first in dict.fromkeys(twin.values())
    )
    rare = "" if findings.context.deterministic else "; a rare difference needs more runs"
    return [
        f"{_listed(group)} gave the same output in every run. If they should differ, check that "
        f"the simulator uses their settings{rare}."
        for group in groups
        if len(group) > 1
    ]
