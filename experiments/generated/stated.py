"""An unknown number with a stated distribution, and arrivals over a day."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

import bayesuq as bq

from .sources import LEVELS, QUANTILES, Shape, Source

STEP = 15.0  # The length of a period. No result depends on it.


class Published(Source):
    """One fixed number, which is a draw from the distribution that the analyst states.

    The model is composed around the stated centre, and only then is the truth drawn. The other
    way round, rivals for a maximum would be tied at their truths, which no statement allows for.
    """

    variance = 0.0

    def __init__(self, centre: float, form: str, error: float) -> None:
        self.mean = self.centre = centre
        self.form = form
        self.stated = {
            "normal": stats.norm(centre, error * centre),
            "heavy": stats.t(4, centre, error * centre),
            "uniform": stats.uniform((1 - error) * centre, 2 * error * centre),
            "ratio": stats.lognorm(error, scale=centre),
        }[form]
        self.label = f"Uncertain({centre:.3g}, {form} error of {error:.2g})"

    def settle(self, rng: np.random.Generator) -> None:
        self.mean = float(self.stated.rvs(random_state=rng))

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return np.full(shape, self.mean)

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        if self.form == "ratio":
            return bq.Uncertain(self.centre, interval=self.stated.interval(0.95))
        return bq.Uncertain(self.stated)

    def fits(self, rng: np.random.Generator, count: int, data_sets: int) -> np.ndarray:
        return np.tile(self.stated.rvs(data_sets, random_state=rng), (QUANTILES, 1))

    def cdf(self, value: float) -> float:
        return float(self.mean <= value)

    def known(self) -> bq.Known:
        return bq.Known(self.mean)


class Days(Source):
    """Arrivals by period. A model sees two columns: those in a ``rush``, and all the others."""

    columns, cost = 2, 10

    def __init__(self, expected: np.ndarray, cv: float, rush: np.ndarray) -> None:
        self.expected, self.cv = expected, cv
        self.sums = np.column_stack([rush, ~rush]).astype(float)
        self.mean = expected @ self.sums
        self.variance = self.mean + (cv * self.mean) ** 2
        self.label = f"Arrivals({len(expected)} periods, {expected.sum():.3g} a day, cv {cv:.2g})"

    def _factors(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        size = (*shape, 1)
        return rng.gamma(self.cv**-2, self.cv**2, size) if self.cv else np.ones(size)

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return rng.poisson(self._factors(rng, shape) * self.mean)

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        while not (counts := rng.poisson(self._factors(rng, (count,)) * self.expected)).any():
            pass
        return bq.Arrivals(counts, step=STEP)

    def view(self, sampler: Any) -> Any:
        return _TwoCounts(sampler, self.sums) if hasattr(sampler, "day_rates") else sampler

    def fitted(self, data: np.ndarray) -> np.ndarray:
        """The days themselves, so that both columns keep their common factor."""
        return data[(LEVELS * len(data)).astype(int)]


@dataclass
class _TwoCounts:
    """A simulator's ``x[name]`` of arrivals, read as the two columns of `Days`."""

    sampler: Any
    sums: np.ndarray

    @cached_property
    def mean(self) -> np.ndarray:
        return STEP * self.sampler.params["rates"] @ self.sums

    def sample(self, shape: Shape) -> np.ndarray:
        return self.sampler.counts(shape) @ self.sums
