"""A simulated decision in words: what to choose, how sure that is, and what would settle it."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from ..analysis.choices.findings import IN_DOUBT, DecisionFindings
from ..analysis.context import Context
from ..simulation.aim import Limit
from ..simulation.outputs import SINGLE
from . import phrases
from .naming import Quantity, named, ratio_unit
from .numbers import supported

#: Up to so many choices in doubt are named one by one.
_NAMED = 3
#: A continuous value is shown to the digits that this part of its range supports.
_RESOLUTION = 0.02
#: More data would hardly change a choice that stays the best in this part of the draws.
_STAYS = 0.95
_WIDTH = 100


def percent(probability: float) -> str:
    """A probability, never rounded to certainty."""
    if probability > 0.999:
        return "over 99.9%"
    return "under 0.1%" if probability < 0.001 else f"{probability:.1%}".replace(".0%", "%")


def rounded(value: float, digits: int = 2) -> str:
    """So many significant digits."""
    return supported(value, abs(value) * 10 ** (2 - digits))


@dataclass(frozen=True, eq=False)
class Wording:
    """The sentences about one decision, and the names that its plot and report share."""

    findings: DecisionFindings

    @property
    def context(self) -> Context:
        """The study's labels, and how its runs went."""
        return self.findings.context

    def text(self) -> str:
        """The summary, without the warnings."""
        facts = [f"{key} {text}." for key, text in phrases.run_facts(self.context)]
        parts = [*self.verdict(), *self.advice(), self.plug_in(), *facts]
        return "\n".join(_wrapped(part) for part in parts if part)

    def verdict(self) -> list[str]:
        """The choice, and how it meets each limit."""
        return [self._choice(), *self._limits()]

    def advice(self) -> list[str]:
        """Whether more runs or more data could change it."""
        return [part for part in (self._runs(), self._data()) if part]

    def output(self, name: str) -> Quantity:
        """An output or a variable, or the ratio of two outputs."""
        labels = self.context.labels
        above, per, below = name.partition(" per ")
        if not per or name in labels.names or name in labels.units:
            shown = named(labels, name)
            # A simulator's only output has no name of its own.
            unnamed = shown.words == SINGLE == self.findings.aim.output
            if unnamed and self.findings.aim.goal == "min":
                return replace(shown, words="cost")
            return shown
        top, bottom = named(labels, above), named(labels, below)
        return Quantity(f"{top.words} per {bottom.words}", ratio_unit(top, bottom))

    def _said(self, name: str) -> Quantity:
        """The same within a sentence, where a label of several words needs quotes."""
        shown = self.output(name)
        several = shown.words != name and " " in shown.words
        return replace(shown, words=repr(shown.words)) if several else shown

    @property
    def _objective(self) -> Quantity:
        return self._said(self.findings.aim.output)

    def limit(self, limit: Limit) -> str:
        """A limit, as in "wait <= 5 minutes"."""
        output = self._said(limit.output)
        return output.amount(f"{output.words} {limit.relation} {limit.bound:.15g}")

    def spelt(self, option: Array) -> str:
        """An option, as in "s = 20, S = 55"."""
        return self._ranges(option, option)

    def value(self, variable: int, value: float) -> str:
        """A value of one variable."""
        options = self.findings.options
        if options.integer[variable]:
            return f"{int(value):,}"
        return supported(value, _RESOLUTION * options.range[variable] / 2)

    def _ranges(self, low: Array, high: Array) -> str:
        parts = []
        for j, name in enumerate(self.findings.options.names):
            first, last, shown = self.value(j, low[j]), self.value(j, high[j]), self._said(name)
            values = f"= {first}" if first == last else f"from {first} to {last}"
            parts.append(shown.amount(f"{shown.words} {values}"))
        return ", ".join(parts)

    def _improve(self, by: str) -> str:
        verb = "lower" if self.findings.aim.goal == "min" else "raise"
        return f"{verb} the {self._objective.words} by {self._objective.amount(by)}"

    @property
    def _runs_could_find_one(self) -> bool:
        return bool(self.findings.contest.p_met.min(axis=1).max() >= IN_DOUBT)

    @property
    def _has_uncertain_inputs(self) -> bool:
        return self.findings.options.space.dimension > len(self.findings.options.names)

    def _choice(self) -> str:
        findings, name, amount = self.findings, self._objective.words, self._objective.amount
        aim, exact = findings.aim, findings.problem.objective.exact
        chosen = self.spelt(findings.best)
        if not findings.feasible:
            head = f"No choice meets the limits. The nearest is {chosen}."
        else:
            extreme = "lowest" if aim.goal == "min" else "highest"
            within = " within the limits" if aim.limits else ""
            if findings.options.names == [aim.output] and exact:
                return f"Choose {chosen}, the {extreme}{within}."
            expected = "" if exact else "expected "
            head = f"Choose {chosen}, for the {extreme} {expected}{name}{within}."
        if aim.output in findings.options.names and exact:
            return head
        if exact:
            return f"{head} That gives {name} = {amount(f'{findings.expected_best:,.6g}')}."
        error = findings.standard_error
        kind = "standard error" if self.context.deterministic else "simulation error"
        return (
            f"{head} Its expected {name} is {amount(supported(findings.expected_best, error))} "
            f"({kind} {rounded(error)})."
        )

    def _limits(self) -> list[str]:
        lines, rows = [], self.findings.limits.itertuples()
        for one, row in zip(self.findings.problem.requirements, rows, strict=True):
            limit, output = self.limit(one.limit), self._said(one.limit.output)
            if one.response.exact:
                verb = "holds" if row.probability > 0.5 else "does not hold"
                value = output.amount(f"{row.expected:,.6g}")
                lines.append(f"{limit} {verb}: {output.words} = {value}.")
            else:
                lines.append(
                    f"{limit} holds with probability {percent(row.probability)} (required "
                    f"{percent(row.required)}); the expected {output.words} is "
                    f"{output.amount(rounded(row.expected, 3))}."
                )
        return lines

    def _runs(self) -> str:
        findings, deterministic = self.findings, self.context.deterministic
        if not findings.feasible:
            if not self._runs_could_find_one:
                return "" if deterministic else "More runs would not find one."
            if deterministic:
                return "A choice may yet meet them: interpolation error stands in the way."
            return (
                "More runs could show that a choice meets them: simulation error stands in the way."
            )
        if not len(findings.rivals):
            more = "" if deterministic else ": more runs would not change it"
            return f"The runs rule out every other choice{more}."
        text = f"The choice is in doubt. Others could be better: {self._rivals()}."
        lost = findings.most_lost
        gain = self._improve(f"up to {rounded(lost)}")
        if deterministic:
            return f"{text} They could {gain}." if lost > 0 else text
        return f"{text} More runs would settle it" + (f", and could {gain}." if lost > 0 else ".")

    def _rivals(self) -> str:
        contest, rivals = self.findings.contest, self.findings.rivals
        if len(rivals) <= _NAMED:
            return "; ".join(
                f"{self.spelt(contest.values[i])} ({contest.p_better[i]:.0%} chance)"
                for i in rivals
            )
        values = contest.values[np.append(0, rivals)]
        return f"some with {self._ranges(values.min(axis=0), values.max(axis=0))}"

    def _data(self) -> str:
        if not self._has_uncertain_inputs:
            return ""
        findings, informed = self.findings, self.findings.informed
        if informed is None:
            if findings.feasible or self._runs_could_find_one:
                return ""
            return (
                "More data would not help: no choice meets the limits at any plausible parameters."
            )
        if not findings.feasible:
            return (
                "More data could help: if the inputs were known, the chance that some choice meets "
                f"the limits is about {informed.possible:.0%}."
            )
        if informed.same >= _STAYS:
            return "More data would hardly change the choice."
        text = (
            "More data could change the choice: if the inputs were known, the best would probably "
            f"have {self._ranges(informed.low, informed.high)}"
        )
        if informed.gain > 0:
            return f"{text}, and {self._improve(rounded(informed.gain))} on average."
        return f"{text}."

    def plug_in(self) -> str:
        """What the point estimates would choose, and what that would cost."""
        findings = self.findings
        if not self._has_uncertain_inputs or not findings.feasible:
            return ""
        if findings.same(findings.plug_in[None], findings.best)[0]:
            return "Ignoring parameter uncertainty would choose the same."
        text = f"Ignoring parameter uncertainty would choose {self.spelt(findings.plug_in)}"
        chances = findings.scorer.probabilities(findings.plug_in[None])[0]
        for limit, chance in zip(findings.aim.limits, chances, strict=True):
            if chance < limit.probability:
                return (
                    f"{text}, where {self.limit(limit)} holds with probability {percent(chance)}."
                )
        worse = findings.aim.sign * (findings.expected_plug_in - findings.expected_best)
        if worse <= 0 or math.isclose(findings.expected_plug_in, findings.expected_best):
            return f"{text}, which does as well."
        loss = self._objective.amount(rounded(worse))
        return f"{text}, with an expected {self._objective.words} that is {loss} worse."


def _wrapped(text: str) -> str:
    """Broken into lines, but never between a name and its value."""
    joined = text.replace(" = ", "\xa0=\xa0")
    return textwrap.fill(joined, _WIDTH, subsequent_indent="  ").replace("\xa0", " ")
