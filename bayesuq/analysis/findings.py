"""All the numbers of one analysis, each computed when it is first asked for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from ..design.space import Points
from ..errors import BayesUQWarning
from ..simulation.ledger import Request
from . import attribution, value
from .propagation import Propagation
from .targets import Target


@dataclass(frozen=True)
class Provenance:
    """How the runs behind an analysis came about."""

    method: str
    requests: tuple[Request, ...]
    outputs: tuple[str, ...]
    failed_runs: int


@dataclass(eq=False)
class Findings:
    """What a `Result` knows. Summaries, plots and reference methods read it."""

    target: Target
    propagation: Propagation
    design: Points
    provenance: Provenance
    warnings: list[BayesUQWarning]
    _tables: dict[tuple[str, int], pd.DataFrame] = field(default_factory=dict, repr=False)

    @property
    def runs(self) -> int:
        """The runs that were used."""
        return int(self.propagation.surface.runs.counts.sum())

    @cached_property
    def forecast(self) -> value.Forecast:
        """The variance that more data or runs would remove."""
        return value.forecast(self.propagation)

    def attribution(self, estimator: str = "exact", permutations: int = 200) -> pd.DataFrame:
        """The table of `Result.attribution`. It is shared, so copy it before a change."""
        if (key := (estimator, permutations)) not in self._tables:
            self._tables[key] = attribution.attribution(self.propagation, *key)
        return self._tables[key]

    def keep(self, notes: Iterable[BayesUQWarning]) -> None:
        """Add those of these warnings that are new."""
        known = {str(note) for note in self.warnings}
        self.warnings += [note for note in notes if str(note) not in known]
