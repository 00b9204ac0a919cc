"""The result of `Study.decide`: the best values of decision variables, by simulation."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.choices.findings import DecisionFindings
from ..analysis.findings import Findings
from ..errors import BayesUQWarning, warning_lines, warning_records
from ..reporting.decision_report import write_decision_report
from ..reporting.sections import Recipe


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedDecision:
    """The values of a study's `Decision` variables with the best output, averaged over all draws.

    Print it for a summary in words.

    Attributes
    ----------
    warnings : tuple of BayesUQWarning

    Examples
    --------
    >>> inputs = {"demand": bq.Poisson([7, 4, 6, 9, 5, 6, 8, 3]), "stock": bq.Decision(0, 15)}
    >>> def sales(x, rng):
    ...     sold = min(x["demand"].sample(), x["stock"].sample())
    ...     return {"profit": 2 * sold - x["stock"].sample()}
    >>> choice = bq.Study(inputs, rng=1).run(sales, 600, goal="max").decide()
    >>> 4 < choice.best["stock"] < 8
    True
    """

    findings: DecisionFindings
    warnings: tuple[BayesUQWarning, ...]
    _text: str
    _recipe: Recipe
    _metamodels: Sequence[Findings]

    @property
    def best(self) -> dict[str, float]:
        """The value of each variable; the nearest to meeting the limits if none does."""
        return self.findings.options.named(self.findings.best)

    @property
    def feasible(self) -> bool:
        """Whether `best` meets every limit with its probability."""
        return self.findings.feasible

    @property
    def settled(self) -> bool:
        """Whether the runs rule out every other choice; `table` lists those that they do not."""
        return not len(self.findings.rivals)

    @property
    def output(self) -> str:
        """The output that is optimised."""
        return self.findings.aim.output

    @property
    def goal(self) -> str:
        """Whether that is made least, "min", or greatest, "max"."""
        return self.findings.aim.goal

    @property
    def expected_cost(self) -> float:
        """The output at `best`, averaged over all draws, whichever the goal."""
        return self.findings.expected_best

    @property
    def standard_error(self) -> float:
        """Of `expected_cost`, from the limited runs, allowing for the winner's bias."""
        return self.findings.standard_error

    @property
    def limits(self) -> pd.DataFrame:
        """A row a limit: the ``expected`` output, its ``probability``, and that ``required``."""
        return self.findings.limits.copy()

    @property
    def plug_in(self) -> dict[str, float]:
        """The choice if the point estimates were the truth."""
        return self.findings.options.named(self.findings.plug_in)

    @property
    def plug_in_cost(self) -> float:
        """The output at `plug_in`, averaged over all draws."""
        return self.findings.expected_plug_in

    @property
    def name(self) -> str:
        """The name of the only variable."""
        if len(names := self.findings.options.names) > 1:
            raise AttributeError(
                f"There are several decision variables, {names}: use .best and .plug_in, which "
                "have the value of each."
            )
        return names[0]

    @property
    def quantity(self) -> float:
        """The best value of the only variable. With several, use `best`."""
        return float(self.best[self.name])

    @property
    def plug_in_quantity(self) -> float:
        """The value of the only variable in `plug_in`."""
        return float(self.plug_in[self.name])

    @cached_property
    def curve(self) -> pd.DataFrame:
        """``expected_cost`` against ``quantity``; with several, of each ``variable`` in turn."""
        parts = []
        for j, name in enumerate(self.findings.options.names):
            values = self.findings.along(j)
            costs = self.findings.expected(values)
            parts.append({"variable": name, "quantity": values[:, j], "expected_cost": costs})
        curve = pd.concat(map(pd.DataFrame, parts), ignore_index=True)
        return curve if len(parts) > 1 else curve.drop(columns="variable")

    def table(self) -> pd.DataFrame:
        """The choice, and then the choices that are still in doubt, the likeliest first.

        Returns
        -------
        DataFrame
            A column for each variable; ``expected_cost``; ``p_better``, the chance that unlimited
            runs would prefer the row to the choice; and the probability that each limit holds.
            Among very many choices, the rows are a sample.
        """
        findings = self.findings
        rows = np.append(0, findings.rivals)
        values = findings.contest.values[rows]
        table = pd.DataFrame([findings.options.named(option) for option in values])
        table["expected_cost"] = findings.expected(values)
        table["p_better"] = findings.contest.p_better[rows]
        chances = findings.scorer.probabilities(values).T
        for limit, chance in zip(findings.aim.limits, chances, strict=True):
            table[f"P({limit})"] = chance
        return table

    def to_dict(self) -> dict[str, Any]:
        """The decision as JSON values."""
        keys = ["name", "quantity", "plug_in_quantity"] if len(self.best) == 1 else []
        keys += ["best", "feasible", "settled", "output", "goal", "expected_cost"]
        keys += ["standard_error", "plug_in", "plug_in_cost"]
        return {key: getattr(self, key) for key in keys} | {
            "limits": self.limits.to_dict("index"),
            "in_doubt": self.table().iloc[1:].to_dict("records"),
            "warnings": warning_records(self.warnings),
        }

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a self-contained HTML report: the choice, what to do next, its rivals and checks.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> study = bq.Study({"a": bq.Decision(0, 4)}, labels={"a": "Buffer"}, rng=1)
        >>> choice = study.run(lambda x, rng: (x["a"].mean - 1) ** 2, 60).decide()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     choice.report(path := pathlib.Path(folder, "choice.html"))
        ...     "Choose Buffer = " in path.read_text("utf-8")
        True
        """
        write_decision_report(self, path, self._recipe, self._metamodels)

    def __repr__(self) -> str:
        return (
            f"SimulatedDecision(best={self.best}, expected_cost={self.expected_cost:.6g}, "
            f"standard_error={self.standard_error:.2g}, feasible={self.feasible})"
        )

    def __str__(self) -> str:
        return "\n".join([self._text, *warning_lines(self.warnings)])
