"""The result of a study of scenarios, for one output."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ._arrays import fraction
from .analysis.purchases import counts_of
from .analysis.scenarios import buying
from .analysis.scenarios.findings import ComparisonFindings
from .errors import BayesUQWarning, InputError, emit, warning_records
from .reporting import comparison as wording
from .reporting.comparison_report import write_comparison_report
from .reporting.information_plan import InformationPlan
from .reporting.numbers import records
from .result import Result
from .simulation.scenarios import Name, require_name

if TYPE_CHECKING:
    from .study import ScenarioStudy


class Comparison:
    """What the data and the runs say about which scenario is best.

    Print it for a summary. Nothing here runs the simulator again.

    Attributes
    ----------
    best : str
        The scenario with the best expected output: the mean over the draws. Of scenarios that
        gave the same output in every run, it is the first.
    study : ScenarioStudy
        Add runs to it, save it, or compare its other outputs.
    output, goal : str
    runs : int
        The calls of the simulator, over all scenarios.

    Examples
    --------
    >>> inputs = {"demand": bq.Normal([9.1, 10.4, 11.9, 8.3, 10.6, 9.7])}
    >>> def cost(x, rng, fee, rate):
    ...     return fee + rate * x["demand"].mean
    >>> tariffs = {"flat": {"fee": 21, "rate": 0}, "metered": {"fee": 0, "rate": 2}}
    >>> comparison = bq.compare(cost, inputs, tariffs, runs=100, rng=1)
    >>> comparison.best, comparison.table()["p_best"].round(1).tolist()
    ('metered', [0.2, 0.8])
    >>> np.round(comparison.difference("metered", "flat").interval())
    array([-4.,  2.])
    >>> comparison.value_of_information(10).round(1)
            perfect   10
    input
    demand      0.2  0.1
    (all)       0.2  0.1
    """

    def __init__(self, study: ScenarioStudy, findings: ComparisonFindings) -> None:
        self.study, self.findings, contest = study, findings, findings.contest
        self.best, self.output = contest.leader, contest.target.output
        self.goal = contest.criterion.goal
        self.runs = int(sum(made.sum() for made in contest.made.values()))
        self._issued = {str(note) for note in findings.input_notes}
        self._issue(findings.warnings)

    def _issue(self, notes: Iterable[BayesUQWarning]) -> None:
        fresh = [note for note in notes if str(note) not in self._issued]
        self._issued |= set(map(str, fresh))
        emit(fresh)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """A row a scenario.

        Two scenarios' intervals can overlap widely while one is surely the better, since they
        err together. Judge that by `difference`, or by the last two columns.

        Returns
        -------
        DataFrame
            ``estimate``, ``low`` and ``high`` of its own true output; ``p_best``, the probability
            that it is the best; and whether it is among those that `could_be_best`.
        """
        return self.findings.table(fraction("level", level))

    def could_be_best(self, level: float = 0.95) -> list[Name]:
        """The scenarios that cannot be ruled out.

        With probability ``level``, every truly best scenario is among them. That allows for the
        number of comparisons, so a scenario can stay though its own `difference` excludes zero.
        """
        return self.findings.ranking.could_be_best(fraction("level", level))

    def difference(self, scenario: Name, other: Name) -> Result:
        """The `Result` for the first scenario's output less the second's.

        Its attribution says which input leaves the difference in doubt. That need not be the one
        that matters most to either output.
        """
        first, second = (require_name(name, self.findings.settings) for name in (scenario, other))
        if first == second:
            raise InputError(f"A difference needs two scenarios; got {first!r} twice.")
        return self._result(first, second)

    def result(self, scenario: Name) -> Result:
        """The `Result` for one scenario by itself."""
        return self._result(require_name(scenario, self.findings.settings), None)

    def _result(self, name: Name, less: Name | None) -> Result:
        findings = self.findings.of(name, less)
        self._issue(findings.notes)
        return Result(self.study, findings)

    def value_of_information(
        self, extra: int | Sequence[int] = (10, 100), *, errors: bool = False
    ) -> pd.DataFrame:
        """How much better the chosen scenario's output would be, on average, if more were known.

        Knowledge has value only where it could change the choice. No study is worth more than
        its entry here, which is in the output's own units.

        Parameters
        ----------
        extra : int or list of int
            Numbers of further observations.
        errors : bool
            Add a column ``perfect_se``, ``10_se`` and so on for each: the standard error from the
            finite draws and the metamodel.

        Returns
        -------
        DataFrame
            A row an input, and "(all)". The column "perfect" is the value of knowing that input's
            parameters (EVPPI), or all of them (EVPI). A numbered column is the value of so many
            more observations of it (EVSI), or of each input. It is NaN for an input without data.
        """
        return buying.value_table(self.findings.information, counts_of(extra), bool(errors))

    def plan_data(self, costs: Mapping[str, float], *, unit_value: float = 1.0) -> InformationPlan:
        """The observations whose value for this choice most exceeds their cost, or "decide now".

        Parameters
        ----------
        costs : dict
            The cost of one more observation of each input. An input left out is not bought.
        unit_value : float
            What an improvement of the output by 1 is worth, in the money of ``costs``, over the
            whole life of the decision. For a daily cost and a choice that holds a year, 365.
        """
        prices = costs.to_dict() if isinstance(costs, pd.Series) else costs
        names = list(self.findings.contest.space.blocks)
        buying.check_prices(names, prices, unit_value)
        scaled = {name: cost / unit_value for name, cost in prices.items()}
        extra, value = buying.best_purchase(self.findings.information, scaled)
        perfect = self.findings.information.of_everything()
        return InformationPlan(
            self.best,
            extra,
            float(sum(prices[name] * count for name, count in extra.items())),
            unit_value * value.value,
            unit_value * value.error,
            unit_value * perfect.value,
            unit_value * perfect.error,
            float(unit_value),
            self.findings.context.labels,
        )

    @property
    def warnings(self) -> tuple[BayesUQWarning, ...]:
        """Every warning about the inputs, the scenarios, and their differences from the best."""
        return tuple(self.findings.warnings)

    def summary(self, level: float = 0.95) -> str:
        """In plain words: which to choose, how sure that is, and what would settle it."""
        return wording.summarise(self.findings, fraction("level", level)).text()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return wording.summarise(self.findings, 0.95).html()

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The main numbers as JSON values. ``differences`` are each scenario less the best."""
        level = fraction("level", level)
        return {
            "output": self.output,
            "goal": self.goal,
            "best": self.best,
            "level": level,
            "could_be_best": self.could_be_best(level),
            "scenarios": records(self.findings.table(level)),
            "differences": records(self.findings.against_best(level)),
            "value_of_perfect_information": self.findings.information.of_everything().value,
            "advice": wording.summarise(self.findings, level).sentences,
            "method": self.study.method,
            "procedure": self.study.procedure,
            "seed": self.study.seed,
            "runs": self.runs,
            "warnings": warning_records(self.warnings),
        }

    def report(self, path: str | os.PathLike[str], *, level: float = 0.95) -> None:
        """Write a self-contained HTML report: the choice, differences, and what to measure."""
        write_comparison_report(self, path, fraction("level", level))
