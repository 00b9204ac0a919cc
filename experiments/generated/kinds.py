"""The kinds of input. To add one, write a function that draws its `Source`, under `@kind`.

The function takes a generator, a typical size in the input's units, and the number of free
parameters that it may use. Every column's mean must be positive.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from .incomplete import SCHEMES, Censored, Counted
from .irregular import irregular
from .sources import Categories, NormalPair, Pair, Parametric, Source, Unnamed, log_uniform
from .stated import Days, Published

MOST_PARAMETERS = 40
MOST_SLOW_INPUTS = 6  # Each takes about a quarter of a second to fit.
Draw = Callable[[Generator, float, int], Source]


@dataclass(frozen=True)
class Kind:
    name: str
    draw: Draw
    parameters: int  # The fewest free parameters that it can have.
    slow: bool = False
    weight: float = 1.0  # How often it is chosen.
    fewest_observations: int = 5

    @property
    def most_inputs(self) -> int:
        return MOST_SLOW_INPUTS if self.slow else MOST_PARAMETERS // self.parameters


KINDS: dict[str, Kind] = {}


def kind(name: str, parameters: int, **traits: float) -> Callable[[Draw], Draw]:
    def register(draw: Draw) -> Draw:
        KINDS[name] = Kind(name, draw, parameters, **traits)
        return draw

    return register


def _cv2(data: np.ndarray) -> np.ndarray:
    """The squared coefficient of variation of each column."""
    return data.var(0, ddof=1) / data.mean(0) ** 2


@kind("Normal", 2)
def normal(rng: Generator, size: float, room: int) -> Parametric:
    def fit(data: np.ndarray) -> tuple:
        return data.mean(0), data.std(0, ddof=1)

    sd = size * log_uniform(rng, 0.03, 0.5)
    return Parametric("Normal", {"mean": size, "sd": sd}, stats.norm, (size, sd), fit)


@kind("LogNormal", 2)
def lognormal(rng: Generator, size: float, room: int) -> Parametric:
    def fit(data: np.ndarray) -> tuple:
        return np.log(data).std(0, ddof=1), 0, np.exp(np.log(data).mean(0))

    sigma = log_uniform(rng, 0.1, 1.0)
    parameters = {"mu": float(np.log(size)), "sigma": sigma}
    return Parametric("LogNormal", parameters, stats.lognorm, (sigma, 0, size), fit)


@kind("Exponential", 1)
def exponential(rng: Generator, size: float, room: int) -> Parametric:
    return Parametric(
        "Exponential", {"rate": 1 / size}, stats.expon, (0, size), lambda data: (0, data.mean(0))
    )


@kind("Gamma", 2, slow=True)
def gamma(rng: Generator, size: float, room: int) -> Parametric:
    def fit(data: np.ndarray) -> tuple:
        return 1 / _cv2(data), 0, data.mean(0) * _cv2(data)

    shape = log_uniform(rng, 0.6, 20)
    parameters = {"shape": shape, "scale": size / shape}
    return Parametric("Gamma", parameters, stats.gamma, (shape, 0, size / shape), fit)


@kind("Weibull", 2, slow=True)
def weibull(rng: Generator, size: float, room: int) -> Parametric:
    def fit(data: np.ndarray) -> tuple:
        shape = np.pi / np.sqrt(6) / np.log(data).std(0, ddof=1)  # The logs are Gumbel.
        return shape, 0, data.mean(0) / special.gamma(1 + 1 / shape)

    shape = log_uniform(rng, 0.7, 6)
    parameters = {"shape": shape, "scale": size}
    return Parametric("Weibull", parameters, stats.weibull_min, (shape, 0, size), fit)


@kind("Beta", 2, slow=True)
def beta(rng: Generator, size: float, room: int) -> Parametric:
    def fit(data: np.ndarray) -> tuple:
        mean = data.mean(0)
        precision = mean * (1 - mean) / data.var(0) - 1
        return mean * precision, (1 - mean) * precision

    a, b = log_uniform(rng, 0.8, 40), log_uniform(rng, 0.8, 15)
    return Parametric("Beta", {"alpha": a, "beta": b}, stats.beta, (a, b), fit)


@kind("Uniform", 2)
def uniform(rng: Generator, size: float, room: int) -> Parametric:
    def fit(data: np.ndarray) -> tuple:
        gap = np.ptp(data, axis=0) / (len(data) - 1)
        return data.min(0) - gap, gap * (len(data) + 1)

    half = size * log_uniform(rng, 0.1, 1.0)
    parameters = {"low": size - half, "high": size + half}
    return Parametric("Uniform", parameters, stats.uniform, (size - half, 2 * half), fit)


@kind("Triangular", 3, slow=True)
def triangular(rng: Generator, size: float, room: int) -> Parametric:
    peak = rng.uniform(0.05, 0.8)

    def fit(data: np.ndarray) -> tuple:  # The peak keeps its place between the ends.
        width = data.std(0, ddof=1) / np.sqrt((1 - peak + peak**2) / 18)
        return peak, data.mean(0) - width * (1 + peak) / 3, width

    low, width = size * rng.uniform(0.2, 0.9), size * log_uniform(rng, 0.3, 2)
    parameters = {"low": low, "mode": low + peak * width, "high": low + width}
    return Parametric("Triangular", parameters, stats.triang, (peak, low, width), fit)


@kind("Bernoulli", 1)
def bernoulli(rng: Generator, size: float, room: int) -> Parametric:
    rare = log_uniform(rng, 0.02, 0.1)
    p = float(rng.choice([rare, rng.uniform(0.15, 0.85), 1 - rare]))
    return Parametric("Bernoulli", {"p": p}, stats.bernoulli, (p,), lambda data: (data.mean(0),))


@kind("Categorical", 2)
def categorical(rng: Generator, size: float, room: int) -> Categories:
    count = rng.integers(3, min(12, room + 1) + 1)
    values = np.cumsum(np.ceil(rng.exponential(4, count) * np.linspace(1, 3, count))).astype(int)
    falling = rng.uniform(0.55, 0.9) ** np.arange(count)  # The large values are the rare ones.
    p = [falling, rng.permutation(falling), rng.gamma(3, size=count)][rng.integers(3)]
    return Categories(values, p / p.sum())


@kind("Poisson", 1)
def poisson(rng: Generator, size: float, room: int) -> Parametric:
    rate = log_uniform(rng, 0.3, 40)
    return Parametric("Poisson", {"rate": rate}, stats.poisson, (rate,), lambda d: (d.mean(0),))


@kind("NegativeBinomial", 2, slow=True)
def negative_binomial(rng: Generator, size: float, room: int) -> Parametric:
    def fit(data: np.ndarray) -> tuple:
        mean = np.maximum(data.mean(0), 1e-6)
        p = mean / np.maximum(data.var(0, ddof=1), 1.01 * mean)
        return mean * p / (1 - p), p

    mean, shape = log_uniform(rng, 1.5, 40), log_uniform(rng, 0.8, 10)
    parameters, arguments = {"mean": mean, "size": shape}, (shape, shape / (shape + mean))
    return Parametric("NegativeBinomial", parameters, stats.nbinom, arguments, fit)


@kind("Censored", 2, slow=True, weight=0.5, fewest_observations=10)
def censored(rng: Generator, size: float, room: int) -> Censored:
    truth = rng.choice([normal, lognormal, exponential, gamma, weibull])(rng, size, 2)
    return Censored(truth, str(rng.choice(SCHEMES)), rng.uniform(0.1, 0.7))


@kind("Counted", 2, weight=0.5)
def counted(rng: Generator, size: float, room: int) -> Counted:
    return Counted(rng.choice([bernoulli, poisson, categorical])(rng, size, room))


@kind("MultivariateNormal", 5, weight=0.5)
def multivariate_normal(rng: Generator, size: float, room: int) -> Pair:
    other = size * log_uniform(rng, 0.3, 3)
    return NormalPair(normal(rng, size, 2), normal(rng, other, 2), rng.uniform(-0.6, 0.9))


@kind("Copula", 5, slow=True, weight=0.5)
def copula(rng: Generator, size: float, room: int) -> Pair:
    first = rng.choice([lognormal, gamma, weibull, exponential])
    second = rng.choice([normal, lognormal, exponential, negative_binomial])
    return Pair(first(rng, size, 2), second(rng, size, 2), rng.uniform(-0.6, 0.9))


@kind("Empirical", 2, weight=0.5, fewest_observations=30)
def empirical(rng: Generator, size: float, room: int) -> Unnamed:
    return Unnamed(rng.choice([lognormal, gamma, weibull, triangular])(rng, size, 3))


@kind("Auto", 4, slow=True)  # It has up to four coordinates.
def auto(rng: Generator, size: float, room: int) -> Source:
    return irregular(rng, size)


@kind("Uncertain", 1, weight=0.5)
def uncertain(rng: Generator, size: float, room: int) -> Published:
    form = str(rng.choice(["normal", "heavy", "uniform", "ratio"]))
    return Published(size, form, log_uniform(rng, 0.02, 0.5 if form == "ratio" else 0.15))


@kind("Arrivals", 5, weight=0.5)
def arrivals(rng: Generator, size: float, room: int) -> Days:
    # Up to twelve periods have a parameter each, and more periods add none.
    periods = int(rng.choice([8, 12, 24, 96] if room > 12 else range(4, room)))
    time, peak = (np.arange(periods) + 0.5) / periods, rng.uniform(0.2, 0.8)
    shape = rng.uniform(0.1, 1) + np.exp(-(((time - peak) / rng.uniform(0.08, 0.3)) ** 2))
    shape *= np.exp(rng.choice([0, 0.2]) * rng.standard_normal(periods))
    rush = np.abs(time - peak) <= max(log_uniform(rng, 0.02, 0.25), 0.5 / periods)
    cv = float(rng.choice([0, 1, 1, 1])) * log_uniform(rng, 0.05, 0.5)
    return Days(log_uniform(rng, 10, 1000) * shape / shape.sum(), cv, rush)
