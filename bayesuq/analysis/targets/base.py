"""The `Target` protocol, which stands between the ledger of runs and the metamodel."""

from __future__ import annotations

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
        """One number for each finished run."""


def estimates(place: Array, contributions: Array) -> Replications:
    """The estimate and its noise at each point."""
    if np.ptp(contributions) <= _ROUNDING * np.abs(contributions).max():
        contributions = np.full(len(contributions), np.median(contributions))
    return Replications.of(place, contributions)
