"""All the numbers of one analysis, each computed when it is first asked for."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from ..design.space import Points
from ..errors import BayesUQWarning, distinct
from ..simulation.ledger import Request
from . import attribution, value
from .context import Context
from .interval import Intervals
from .propagation import Propagation
from .targets import Readout, Target


@dataclass(frozen=True)
class Provenance:
    """How the runs behind an analysis came about."""

    method: str
    requests: tuple[Request, ...]
    outputs: tuple[str, ...]
    failed_runs: int


@dataclass(eq=False)
class Findings:
    """What a `Result` knows. Summaries, plots and reference methods read it.

    ``notes`` are the warnings that have been issued.
    """

    target: Target
    propagation: Propagation
    design: Points
    provenance: Provenance
    notes: list[BayesUQWarning]
    readout: Readout = field(default_factory=Readout)
    context: Context = field(default_factory=Context)
    _tables: dict[tuple[str, int], pd.DataFrame] = field(default_factory=dict, repr=False)

    @property
    def runs(self) -> int:
        """The runs that were used."""
        return self.propagation.runs

    @cached_property
    def intervals(self) -> Intervals:
        """The estimate and the intervals."""
        return Intervals(self.propagation, self.readout)

    @cached_property
    def forecast(self) -> value.Forecast:
        """The variance that more data or runs would remove."""
        return value.forecast(self.propagation)

    def attribution(self, estimator: str = "exact", permutations: int = 200) -> pd.DataFrame:
        """The table of `Result.attribution`. It is shared, so copy it before a change."""
        if (key := (estimator, permutations)) not in self._tables:
            self._tables[key] = attribution.attribution(self.propagation, *key)
        return self._tables[key]

    @cached_property
    def attribution_warnings(self) -> list[BayesUQWarning]:
        """Why the shares are undefined or rough, if they are."""
        return attribution.attribution_warnings(self.propagation)

    @property
    def warnings(self) -> list[BayesUQWarning]:
        """Every warning, whether or not the numbers that it concerns have been asked for."""
        return distinct([*self.notes, *self.attribution_warnings])
