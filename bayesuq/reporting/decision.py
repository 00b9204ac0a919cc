"""A simulated decision in words: what to choose, how sure that is, and what would settle it."""

from __future__ import annotations

import math
import textwrap

import numpy as np

from .._arrays import Array
from ..analysis.choices.findings import IN_DOUBT, DecisionFindings
from ..simulation.outputs import SINGLE
from .numbers import supported

#: Up to so many choices in doubt are named one by one.
_NAMED = 3
#: A continuous value is shown to the digits that this part of its range supports.
_RESOLUTION = 0.02
#: More data would hardly change a choice that stays the best in this part of the draws.
_STAYS = 0.95
_WIDTH = 100


def describe(findings: DecisionFindings) -> str:
    """The summary, without the warnings."""
    parts = [_choice(findings), *_limits(findings), _runs(findings), _data(findings)]
    parts.append(_plug_in(findings))
    return "\n".join(_wrapped(part) for part in parts if part)


def _wrapped(text: str) -> str:
    """Broken into lines, but never between a name and its value."""
    joined = text.replace(" = ", "\xa0=\xa0")
    return textwrap.fill(joined, _WIDTH, subsequent_indent="  ").replace("\xa0", " ")


def objective_name(findings: DecisionFindings) -> str:
    """The objective as a reader calls it; a simulator's only output has no name of its own."""
    if findings.aim.output != SINGLE:
        return findings.aim.output
    return "cost" if findings.aim.goal == "min" else "output"


def spelt(findings: DecisionFindings, option: Array) -> str:
    """An option, as in "s = 20, S = 55"."""
    each = enumerate(findings.options.names)
    return ", ".join(f"{name} = {_value(findings, j, option[j])}" for j, name in each)


def percent(probability: float) -> str:
    """A probability, never rounded to certainty."""
    if probability > 0.999:
        return "over 99.9%"
    return "under 0.1%" if probability < 0.001 else f"{probability:.1%}".replace(".0%", "%")


def _value(findings: DecisionFindings, variable: int, value: float) -> str:
    options = findings.options
    if options.integer[variable]:
        return f"{int(value):,}"
    return supported(value, _RESOLUTION * options.range[variable] / 2)


def _amount(value: float, digits: int = 2) -> str:
    return supported(value, abs(value) * 10 ** (2 - digits))


def _ranges(findings: DecisionFindings, low: Array, high: Array) -> str:
    parts = []
    for j, name in enumerate(findings.options.names):
        ends = _value(findings, j, low[j]), _value(findings, j, high[j])
        parts.append(
            f"{name} = {ends[0]}" if ends[0] == ends[1] else f"{name} from {ends[0]} to {ends[1]}"
        )
    return ", ".join(parts)


def _improve(findings: DecisionFindings) -> str:
    return f"{'lower' if findings.aim.goal == 'min' else 'raise'} the {objective_name(findings)}"


def _runs_could_find_one(findings: DecisionFindings) -> bool:
    return bool(findings.contest.p_met.min(axis=1).max() >= IN_DOUBT)


def _choice(findings: DecisionFindings) -> str:
    aim, name, chosen = findings.aim, objective_name(findings), spelt(findings, findings.best)
    exact = findings.problem.objective.exact
    if not findings.feasible:
        head = f"No choice meets the limits. The nearest is {chosen}."
    else:
        extreme = "lowest" if aim.goal == "min" else "highest"
        within = " within the limits" if aim.limits else ""
        if findings.options.names == [name] and exact:
            return f"Choose {chosen}, the {extreme}{within}."
        head = f"Choose {chosen}, for the {extreme} {'' if exact else 'expected '}{name}{within}."
    if name in findings.options.names and exact:
        return head
    if exact:
        return f"{head} That gives {name} = {findings.expected_best:,.6g}."
    error = findings.standard_error
    return (
        f"{head} Its expected {name} is {supported(findings.expected_best, error)} "
        f"(simulation error {_amount(error)})."
    )


def _limits(findings: DecisionFindings) -> list[str]:
    lines = []
    for one, row in zip(findings.problem.requirements, findings.limits.itertuples(), strict=True):
        if one.response.exact:
            verb = "holds" if row.probability > 0.5 else "does not hold"
            lines.append(f"{one.limit} {verb}: {one.limit.output} = {row.expected:,.6g}.")
        else:
            lines.append(
                f"{one.limit} holds with probability {percent(row.probability)} (required "
                f"{percent(row.required)}); the expected {one.limit.output} is "
                f"{_amount(row.expected, 3)}."
            )
    return lines


def _runs(findings: DecisionFindings) -> str:
    contest, rivals = findings.contest, findings.rivals
    if not findings.feasible:
        if not _runs_could_find_one(findings):
            return "More runs would not find one."
        return "More runs could show that a choice meets them: simulation error stands in the way."
    if not len(rivals):
        return "The runs rule out every other choice: more runs would not change it."
    if len(rivals) <= _NAMED:
        others = "; ".join(
            f"{spelt(findings, contest.values[i])} ({contest.p_better[i]:.0%} chance)"
            for i in rivals
        )
    else:
        values = contest.values[np.append(0, rivals)]
        others = f"some with {_ranges(findings, values.min(axis=0), values.max(axis=0))}"
    text = f"The choice is in doubt. Others could be better: {others}. More runs would settle it"
    if (lost := findings.most_lost) > 0:
        return f"{text}, and could {_improve(findings)} by up to {_amount(lost)}."
    return f"{text}."


def _data(findings: DecisionFindings) -> str:
    if findings.options.space.dimension == len(findings.options.names):
        return ""
    informed = findings.informed
    if informed is None:
        if findings.feasible or _runs_could_find_one(findings):
            return ""
        return "More data would not help: no choice meets the limits at any plausible parameters."
    if not findings.feasible:
        return (
            "More data could help: if the inputs were known, the chance that some choice meets "
            f"the limits is about {informed.possible:.0%}."
        )
    if informed.same >= _STAYS:
        return "More data would hardly change the choice."
    text = (
        "More data could change the choice: if the inputs were known, the best would probably "
        f"have {_ranges(findings, informed.low, informed.high)}"
    )
    if informed.gain > 0:
        gain = _amount(informed.gain)
        return f"{text}, and {_improve(findings)} by {gain} on average."
    return f"{text}."


def _plug_in(findings: DecisionFindings) -> str:
    if findings.options.space.dimension == len(findings.options.names) or not findings.feasible:
        return ""
    if findings.same(findings.plug_in[None], findings.best)[0]:
        return "Ignoring parameter uncertainty would choose the same."
    text = f"Ignoring parameter uncertainty would choose {spelt(findings, findings.plug_in)}"
    chances = findings.scorer.probabilities(findings.plug_in[None])[0]
    for limit, chance in zip(findings.aim.limits, chances, strict=True):
        if chance < limit.probability:
            return f"{text}, where {limit} holds with probability {percent(chance)}."
    worse = findings.aim.sign * (findings.expected_plug_in - findings.expected_best)
    if worse <= 0 or math.isclose(findings.expected_plug_in, findings.expected_best):
        return f"{text}, which does as well."
    return f"{text}, with an expected {objective_name(findings)} that is {_amount(worse)} worse."
