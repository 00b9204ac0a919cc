"""A family's censored or rounded observations, with what is derived from them once."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...._arrays import Array
from . import empirical, likelihood, model
from .bounds import Bounds

if TYPE_CHECKING:
    from ..family import Family

#: Equal bounds are spread over this part of their size, so that a search has a spread to start at.
_STARTING_SPREAD = 0.5


class CensoredSample:
    """``bounds`` has the range of each observation, rounding included, in the data's order."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self.bounds = family.stated.rounded(family.rounded_to or 0.0).opened(family.support)
        #: Whether rounding is all that keeps the values from being exact.
        self.only_rounded = bool(family.stated.masks()["exact"].all())

    @cached_property
    def distinct(self) -> Bounds:
        """Each range once, with its count."""
        return self.bounds.distinct()

    @cached_property
    def rough(self) -> Array:
        """A possible value for each observation. These set scales and starts, never a result."""
        lowest, highest = self.family.support
        low, high = np.maximum(self.bounds.low, lowest), np.minimum(self.bounds.high, highest)
        values = Bounds.of(low, high).points()
        silent = np.isinf(self.bounds.low) & np.isinf(self.bounds.high)
        values[silent] = 1.0 if silent.all() else np.median(values[~silent])
        if np.ptp(values):
            return values
        scale = min(values[0] - lowest, highest - values[0], abs(values[0])) or 1.0
        return np.asarray(values + _STARTING_SPREAD * scale * np.linspace(0, 1, len(values)))

    @cached_property
    def _start(self) -> Array:
        with np.errstate(all="ignore"):
            return self.family.match_rows(self.rough[None], efficient=True)[0]

    @cached_property
    def maximum(self) -> likelihood.Maxima | None:
        """The maximum of the likelihood, if it has a smooth one."""
        return likelihood.maximum_of(self.family, self.distinct, self._start)

    def has_fit(self) -> bool:
        """Whether the data alone give an estimate."""
        if self.family.regular:
            return self.maximum is not None
        return bool(likelihood.has_maximum(self.family, self.bounds, self.bounds.weights))

    @cached_property
    def estimate(self) -> Array:
        """The parameters of maximum likelihood, or rough ones if there is no maximum."""
        family = self.family
        if self.maximum is not None:
            return family.from_coordinates(self.maximum.coordinates)[0]
        if self.has_fit():
            return likelihood.searched(family, self.distinct, family.starting_point())[0]
        return self._start

    @cached_property
    def condensed(self) -> Bounds:
        """Few weighted ranges with the likelihood of all, around its maximum."""
        return model.condensed(self.family, self.distinct, self.maximum)

    @cached_property
    def completed(self) -> Array:
        """The observations, with each that is not exact drawn from the fit."""
        return empirical.completed(self.family, self.bounds, self.estimate)

    @property
    def measured(self) -> int:
        """How many values were stated exactly, rounded, or to an interval."""
        return int(self.family.stated.measured.sum())

    def is_ranked(self) -> bool:
        """Whether any two observations are either tied or in a known order."""
        if self.only_rounded:
            return True
        ranges = self.family.stated.distinct()
        return bool((ranges.high[:-1] <= ranges.low[1:]).all())
