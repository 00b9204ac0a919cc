"""Simulated days at fixed parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array
from ..base import Distribution


@dataclass(frozen=True, eq=False)
class Day:
    """The mean ``rates`` between ``edges``, and the coefficient of variation of a day's factor."""

    rates: Array
    edges: Array
    cv: float

    @property
    def mean(self) -> float:
        """The mean of a day's total."""
        return float(self.rates @ np.diff(self.edges))

    @property
    def variance(self) -> float:
        """The variance of a day's total."""
        return self.mean + (self.cv * self.mean) ** 2

    def day_rates(self, rng: np.random.Generator, size: Any = None) -> Array:
        """The rates of one day, busy or quiet; with ``size``, of so many days."""
        return np.multiply.outer(rng.gamma(self.cv**-2, self.cv**2, size), self.rates)

    def counts(self, rng: np.random.Generator, size: Any = None) -> Array:
        """One day's arrivals in each period; with ``size``, those of so many days."""
        return rng.poisson(self.day_rates(rng, size) * np.diff(self.edges))

    def times(self, rng: np.random.Generator, size: Any) -> Array:
        """An array of days, each of them an array of sorted times."""
        days, step = np.empty(size, dtype=object), self.edges[1] - self.edges[0]
        flat = days.reshape(-1)
        for i, counts in enumerate(self.counts(rng, days.size)):
            begins = self.edges[:-1].repeat(counts)
            flat[i] = np.sort(begins + step * rng.random(len(begins)))
        return days

    def terms(self, days: Array) -> list[Array]:
        """How much busier than the mean each day was, and how much further from it than usual."""
        excess = np.fromiter(map(len, days), float, len(days)) - self.mean
        return [excess, excess**2 - self.variance]

    def distribution(self) -> Distribution:
        """What a simulator sees."""
        params = {
            "daily_mean": self.mean,
            "day_cv": self.cv,
            "rates": self.rates,
            "edges": self.edges,
        }
        methods = {"counts": self.counts, "day_rates": self.day_rates}
        return Distribution(
            params, self.mean, self.times, self.variance**0.5, methods, self.terms, bulky=True
        )
