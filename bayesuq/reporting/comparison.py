"""A comparison in plain words: which to choose, how sure that is, and what would settle it."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analysis.scenarios.findings import ComparisonFindings
from ..procedures import DEFAULT
from ..simulation.scenarios import Name
from .numbers import supported
from .summary import Summary

#: The shares of simulation variance below which runs hardly help, and above which data hardly do.
_RUNS_HARDLY_HELP, _DATA_HARDLY_HELP = 0.15, 0.7
#: An input is said to lead if it does so with this probability.
_LIKELY_LEADS = 0.8
#: An event that is expected so many times is missed with a chance of 5%.
_UNSEEN = 3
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
        (f"Could be best ({100 * level:g}%)", ", ".join(map(str, possible))),
        ("Runs", f"{made:,} over all scenarios" + (f", {lost:,} failed" if lost else "")),
    ]
    if others := [name for name in contest.outputs if name != contest.target.output]:
        facts.append(("Other outputs", textwrap.shorten(", ".join(others), 60)))
    path = {"bayes": "Bayesian", "bootstrap": "bootstrap"}[contest.method]
    if contest.procedure != DEFAULT:
        path += f", {contest.procedure.name} procedure"
    return Summary(
        f"Which scenario has the {extreme(findings)} true {contest.target.label}? ({path})",
        facts,
        _rows(findings, table, behind, level),
        _advice(findings, behind, possible, level),
        [f"{type(note).__name__}: {note}" for note in findings.warnings],
    )


def extreme(findings: ComparisonFindings) -> str:
    """The word for the output that is best."""
    return "lowest" if findings.contest.sign > 0 else "highest"


def percent(chance: float) -> str:
    """A probability that never reads as certain."""
    return "<1%" if chance < 0.01 else ">99%" if chance > 0.99 else f"{chance:.0%}"


def _interval(row: pd.Series) -> str:
    estimate, low, high = row["estimate"], row["low"], row["high"]
    error = min(estimate - low, high - estimate) / 2 or (high - low) / 4
    ends = f" ({supported(low, error)} to {supported(high, error)})" if high > low else ""
    return supported(estimate, error) + ends


def _rows(
    findings: ComparisonFindings, table: pd.DataFrame, behind: pd.DataFrame, level: float
) -> list[tuple[str, ...]]:
    contest = findings.contest
    heads = f"Estimate ({100 * level:g}% interval)", "Less the chosen one", "Chance best"
    rows: list[tuple[str, ...]] = [("Scenario", *heads, "Runs")]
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


def _advice(
    findings: ComparisonFindings, behind: pd.DataFrame, possible: list[Name], level: float
) -> list[str]:
    contest, chances = findings.contest, findings.ranking.chances
    best, twin = contest.leader, contest.twin
    if not contest.rivals:
        return [f"Nothing tells the scenarios apart, so choose any. {_twins(findings)[0]}"]
    alike = [name for name in twin if twin[name] == best]
    chance = percent(sum(chances[name] for name in alike))
    if len(alike) > 1:
        chance += f" (shared with {_listed(alike[1:])})"
    doubtful = [name for name in behind.index if name in possible and twin[name] != best]
    if not doubtful:
        verdict = (
            f"Choose {best!r}. Its chance of being the best is {chance}, and every "
            f"other is ruled out at {100 * level:g}%. Neither more runs nor more data "
            "are needed for this choice."
        )
        return [verdict, *_never_varied(findings), *_twins(findings)]
    lines = [
        f"Choose {best!r} if you must choose now: it has the {extreme(findings)} expected output. "
        f"The choice is in doubt: its chance of being the best is {chance}, and "
        f"{_listed(doubtful, 'or')} could be better."
    ]
    rival = max(doubtful, key=chances.__getitem__)
    if chances[rival] > chances[best] and contest.sign * behind.loc[rival, "estimate"] < 0:
        lines.append(f"{rival!r} is more likely to win, but loses by more when it loses.")
    lines += _what_would_settle(findings, twin[rival])
    return [*lines, *_never_varied(findings), *_twins(findings)]


def _what_would_settle(findings: ComparisonFindings, rival: Name) -> list[str]:
    best = findings.contest.leader
    difference = findings.of(rival, best)
    variance = difference.propagation.variance
    from_runs = variance.simulation / (variance.total or 1.0)
    pair = f"{rival!r} less {best!r}"
    if from_runs > _DATA_HARDLY_HELP:
        return [
            f"More runs would help to settle it, and more data hardly: {from_runs:.0%} of the "
            f"variance of {pair} is from limited runs. If the two are truly "
            "equal, no number of runs will part them."
        ]
    remedy = "More data would help to settle it, and more runs hardly"
    if from_runs >= _RUNS_HARDLY_HELP:
        remedy = "Both more data and more runs would help to settle it"
    text = f"{remedy}: {1 - from_runs:.0%} of the variance of {pair} is from limited data"
    table = difference.attribution().dropna().sort_values("share", ascending=False)
    if len(table) and table["p_largest"].iloc[0] >= _LIKELY_LEADS:
        text += f", above all on {table.index[0]!r}"
    value = findings.information.of_everything().value
    return [
        f"{text}.",
        "Choosing with every input known would improve the output by "
        f"{supported(value, value)} on average. No further data are worth more than that; "
        "value_of_information() has each input's part.",
    ]


def _never_varied(findings: ComparisonFindings) -> list[str]:
    """A fixed price looks like a rare loss that no run has met, and only the user knows which."""
    contest, best = findings.contest, findings.contest.leader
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
        f"one as likely as {min(_UNSEEN / runs, 1):.2g} could have been missed."
        for subject, runs in constant.items()
    ]


def _twins(findings: ComparisonFindings) -> list[str]:
    twin = findings.contest.twin
    groups = (
        [name for name in twin if twin[name] == first] for first in dict.fromkeys(twin.values())
    )
    return [
        f"{_listed(group)} gave the same output in every run. If they should differ, check that "
        "the simulator uses their settings; a rare difference needs more runs."
        for group in groups
        if len(group) > 1
    ]
