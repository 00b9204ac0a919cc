"""True input distributions: they give data, samples at the truth, and fits to imagined data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

import bayesuq as bq

Shape = tuple[int, ...]
# A fitted distribution is held as this many equally likely quantiles, which resolves a
# proportion from 200 observations.
QUANTILES = 256
LEVELS = (np.arange(QUANTILES) + 0.5) / QUANTILES


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Source:
    """What a kind of input must provide. A subclass also has `mean`, `variance` and `label`."""

    columns = 1
    cost = 1  # Of one sample, in ordinary random numbers.
    mean: Any
    variance: Any
    label: str

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        """Values at the true parameters, with a last axis if there are several columns."""
        raise NotImplementedError

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        """The bayesuq input for a fresh data set."""
        raise NotImplementedError

    def fitted(self, data: np.ndarray) -> np.ndarray:
        """Quantiles at `LEVELS` (rows) of a rough fit to each column of data."""
        return np.quantile(data, LEVELS, axis=0, method="inverted_cdf")

    def settle(self, rng: np.random.Generator) -> None:
        """Draw any part of the truth that must be unknown while the model is composed."""

    def fits(self, rng: np.random.Generator, count: int, data_sets: int) -> np.ndarray:
        """The table of `fitted` for so many fresh data sets."""
        return self.fitted(self.sample(rng, (count, data_sets)))

    def view(self, sampler: Any) -> Any:
        """A simulator's `x[name]`, as something whose samples and mean are this source's."""
        return sampler

    def pick(self, table: np.ndarray, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        """Samples from every fit in a table of `fitted`, with common random numbers."""
        return table[rng.integers(QUANTILES, size=shape)]

    def cdf(self, value: float) -> float | None:
        return None

    def known(self) -> bq.Known | None:
        """The truth as a `bq.Known`, if that can state it."""
        return None


@dataclass(frozen=True)
class Parametric(Source):
    """A bayesuq family, with its SciPy twin and that twin's arguments."""

    family: str
    parameters: dict[str, float]
    scipy: Any
    arguments: tuple[float, ...]
    fit: Callable[[np.ndarray], tuple]

    @cached_property
    def mean(self) -> float:
        return float(self.scipy.mean(*self.arguments))

    @cached_property
    def variance(self) -> float:
        return float(self.scipy.var(*self.arguments))

    @property
    def label(self) -> str:
        return f"{self.family}({', '.join(f'{v:.3g}' for v in self.parameters.values())})"

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return self.scipy.rvs(*self.arguments, size=shape, random_state=rng)

    def refuses(self, data: np.ndarray) -> bool:
        return self.family not in ("Bernoulli", "Poisson") and np.ptp(data) == 0

    def wrap(self, data: np.ndarray) -> Any:
        return getattr(bq, self.family)(data)

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        while self.refuses(data := self.sample(rng, (count,))):
            pass
        return self.wrap(data)

    def quantile(self, levels: np.ndarray, arguments: tuple | None = None) -> np.ndarray:
        arguments = arguments or self.arguments
        if not isinstance(self.scipy, stats.rv_discrete):
            return self.scipy.ppf(levels, *arguments)
        # A table of the distribution function is far quicker than SciPy's search.
        counts = np.arange(self.mean + 40 * np.sqrt(self.variance) + 2, dtype=int)
        return np.searchsorted(self.scipy.cdf(counts, *arguments), levels)

    def fitted(self, data: np.ndarray) -> np.ndarray:
        arguments = np.broadcast_arrays(*self.fit(data))
        if isinstance(self.scipy, stats.rv_discrete):
            fits = zip(*arguments, strict=True)
            return np.column_stack([self.quantile(LEVELS, one) for one in fits])
        return self.quantile(LEVELS[:, None], tuple(arguments))

    def cdf(self, value: float) -> float:
        return float(self.scipy.cdf(value, *self.arguments))

    def known(self) -> bq.Known:
        return bq.Known(self.family.lower(), **self.parameters)


class Categories(Source):
    """Whole-number labels that are also the values, such as each product's minutes of work."""

    def __init__(self, values: np.ndarray, p: np.ndarray) -> None:
        self.values, self.p = values, p
        self.mean = float(p @ values)
        self.variance = float(p @ (values - self.mean) ** 2)
        self.label = f"Categorical({len(p)} values, mean {self.mean:.3g})"

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return rng.choice(self.values, shape, p=self.p)

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        return bq.Categorical(self.sample(rng, (count,)), categories=self.values.tolist())

    def cdf(self, value: float) -> float:
        return float(self.p[self.values <= value].sum())

    def known(self) -> bq.Known:
        return bq.Known(stats.rv_discrete(values=(self.values, self.p))())


class Unnamed(Source):
    """A distribution whose family the analyst is not told."""

    def __init__(self, truth: Parametric) -> None:
        self.truth, self.mean, self.variance = truth, truth.mean, truth.variance
        self.label = f"Empirical of {truth.label}"

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return self.truth.sample(rng, shape)

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        return bq.Empirical(self.sample(rng, (count,)))

    def cdf(self, value: float) -> float:
        return self.truth.cdf(value)

    def known(self) -> bq.Known:
        return self.truth.known()


class Pair(Source):
    """Two marginals under a Gaussian copula, given to `bq.Copula`."""

    columns = 2
    cost = 10  # Quantile functions are slow.
    family = "Copula"

    def __init__(self, first: Parametric, second: Parametric, correlation: float) -> None:
        self.marginals, self.correlation = (first, second), correlation
        self.mean = np.array([first.mean, second.mean])
        self.variance = np.array([first.variance, second.variance])
        self.label = f"{self.family}({first.label}, {second.label}, {correlation:.2f})"

    def _levels(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        z = rng.standard_normal((2, *shape))
        z[1] = self.correlation * z[0] + np.sqrt(1 - self.correlation**2) * z[1]
        return special.ndtr(z)

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        levels = self._levels(rng, shape)
        return np.stack([one.quantile(levels[j]) for j, one in enumerate(self.marginals)], -1)

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        first, second = self.marginals
        while True:
            a, b = self.sample(rng, (count,)).T
            if not (first.refuses(a) or second.refuses(b)):
                return bq.Copula({"a": first.wrap(a), "b": second.wrap(b)})

    def fitted(self, data: np.ndarray) -> np.ndarray:
        return np.stack([one.fitted(data[..., j]) for j, one in enumerate(self.marginals)], -1)

    def pick(self, table: np.ndarray, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        rows = np.minimum(self._levels(rng, shape) * QUANTILES, QUANTILES - 1).astype(int)
        return np.stack([table[rows[j], :, j] for j in range(2)], -1)


class NormalPair(Pair):
    """Two normal marginals, given to `bq.MultivariateNormal`."""

    cost = 5
    family = "MultivariateNormal"

    def observe(self, rng: np.random.Generator, count: int) -> Any:
        return bq.MultivariateNormal(self.sample(rng, (count,)))
