"""The `Target` protocol, which stands between the ledger of runs and the metamodel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ..._arrays import Array
from ...metamodel.noise import Replications
from ...simulation.ledger import Finished

#: Outputs that differ by no more than so many units in the last place are one constant.
_ROUNDING = 8 * np.finfo(float).eps


@runtime_checkable
class Target(Protocol):
    """A quantity that the runs at each design point estimate.

    A target gives each run a contribution. At a point, the mean of these is the estimate, and
    their variance over their number is its variance. For a mean they are the outputs themselves;
    for a smooth statistic, the statistic plus each run's influence on it.
    """

    @property
    def output(self) -> str:
        """The name of the result, and of its column in tables."""

    @property
    def label(self) -> str:
        """The quantity in words, such as "mean of wait"."""

    def contributions(self, runs: Finished) -> Array:
        """One number for each run, or NaN where the run has none, which leaves it out.

        If `output` names an output, the runs that lack it are gone already. Any other output
        can be NaN.
        """


@dataclass(frozen=True, eq=False)
class Contributions:
    """The runs in which a target has a value, and these values."""

    target: Target
    runs: Finished
    values: Array

    @classmethod
    def of(cls, target: Target, runs: Finished) -> Contributions:
        """Apply a target to the finished runs, and drop those in which it has no value."""
        if target.output in runs.outputs:
            # A comparison such as wait > 10 would turn a missing value into a zero.
            runs = runs.selected(~np.isnan(runs.outputs[target.output]))
        values = np.asarray(target.contributions(runs), float) if len(runs) else np.zeros(0)
        present = ~np.isnan(values)
        return cls(target, runs.selected(present), values[present])


def estimates(place: Array, contributions: Array) -> Replications:
    """The estimate and its noise at each point."""
    if np.ptp(contributions) <= _ROUNDING * np.abs(contributions).max():
        contributions = np.full(len(contributions), np.median(contributions))
    return Replications.of(place, contributions)
