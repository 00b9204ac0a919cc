"""True distributions that follow no single family, for `bq.Auto`."""

from typing import Any

import numpy as np
from scipy import stats

import bayesuq as bq

from .sources import Shape, Source, log_uniform


class Blend(Source):
    """Two SciPy distributions, of which the second comes up with this ``chance``."""

    cost = 3

    def __init__(self, label: str, first: Any, second: Any, chance: float) -> None:
        self.parts, self.weights = (first, second), np.array([1 - chance, chance])
        means = np.array([part.mean() for part in self.parts])
        self.mean = float(self.weights @ means)
        within = np.array([part.var() for part in self.parts])
        self.variance = float(self.weights @ (within + (means - self.mean) ** 2))
        self.label = f"Auto of {label} (mean {self.mean:.3g}, sd {self.variance**0.5:.3g})"

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        first, second = (part.rvs(size=shape, random_state=rng) for part in self.parts)
        return np.where(rng.random(shape) < self.weights[1], second, first).astype(float)

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        while np.ptp(data := self.sample(rng, (count,))) == 0:
            pass
        # None of these is a share, which an analyst says when Auto takes it for one.
        return bq.Auto(data, within=(0, None) if data.min() >= 0 and data.max() <= 1 else None)

    def cdf(self, value: float) -> float:
        return float(self.weights @ [part.cdf(value) for part in self.parts])


def irregular(rng: np.random.Generator, size: float) -> Blend:
    """Two humps, a shift, many zeros, counts of two kinds, or signed values with outliers."""
    chance, shape = rng.uniform(0.15, 0.5), log_uniform(rng, 1, 20)
    usual = stats.gamma(shape, scale=size / shape)
    match rng.integers(5):
        case 0:
            slow = stats.lognorm(rng.uniform(0.1, 0.5), scale=size * rng.uniform(1.5, 4))
            return Blend("two humps", usual, slow, chance)
        case 1:
            tails = stats.expon(size, size * rng.uniform(0.1, 1)), stats.weibull_min(3, size, size)
            return Blend("a shift", *tails, chance)
        case 2:
            return Blend("many zeros", usual, stats.binom(1, 0.0), chance)
        case 3:
            rate = log_uniform(rng, 1, 20)
            return Blend("counts", stats.poisson(rate), stats.geom(1 / (2 * rate)), chance)
        case _:
            sd = size * rng.uniform(0.2, 0.7)
            return Blend("outliers", stats.norm(size, sd), stats.laplace(size, 2 * sd), chance)
