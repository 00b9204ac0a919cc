"""The difference between two scenarios, run by run."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array
from ...simulation.ledger import Finished
from ...simulation.scenarios import Name
from ..targets import Contributions, Target

#: Outputs carry the rounding of the many operations that made them, relative to their own size.
_ROUNDING = 64 * np.finfo(float).eps


@dataclass(frozen=True)
class InScenario:
    """A target in one scenario or, with ``less``, its difference from that in another."""

    target: Target
    name: Name
    less: Name | None = None

    @property
    def output(self) -> str:
        return self.target.output

    @property
    def subject(self) -> str:
        """The scenario or the pair, in words."""
        return repr(self.name) if self.less is None else f"{self.name!r} less {self.less!r}"

    @property
    def label(self) -> str:
        return f"{self.target.label}, {self.subject}"

    def contributions(self, runs: Finished) -> Array:
        return self.target.contributions(runs) if self.less is None else runs.outputs[self.output]


def paired(target: InScenario, first: Contributions, second: Contributions) -> Contributions:
    """The first less the second, in the runs in which both have a value."""
    in_first = np.isin(first.runs.run, second.runs.run)
    in_second = np.isin(second.runs.run, first.runs.run)
    runs, a, b = first.runs.only(in_first), first.values[in_first], second.values[in_second]
    values = _without_rounding(a - b, runs.place, np.abs([a, b]).max(initial=0.0))
    other = second.runs.only(in_second).consumed
    consumed = None if runs.consumed is None or other is None else runs.consumed.beside(other)
    runs = replace(runs, outputs={target.output: values}, consumed=consumed)
    return Contributions(target, runs, values, first.observed and second.observed)


def _without_rounding(differences: Array, place: Array, size: float) -> Array:
    """Where shared noise cancels, what is left of it is rounding and must not pass for noise."""
    tolerance = _ROUNDING * size
    differences = np.where(np.abs(differences) <= tolerance, 0.0, differences)
    if not len(differences):
        return differences
    if np.ptp(differences) <= tolerance:
        return np.full(len(differences), np.median(differences))
    at_points = differences[np.unique(place, return_index=True)[1]][place]
    return at_points if np.abs(differences - at_points).max() <= tolerance else differences
