"""The shapes of distribution that `Auto` averages over, each with two parameters to estimate.

All are written in a ``centre`` and a ``spread``: roughly the mean and sd of the values, of their
logarithms, or of their logits. One grid and one prior then serve for every form. Saved draws hold
these two numbers, so what `generate` makes of them must never change.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.random import RandomState
from scipy import special

from ..._arrays import Array

#: The degrees of freedom of the heavy-tailed form: the fewest with a finite kurtosis.
_DEGREES = 5
#: The sd of the logarithm of an exponential value.
_GUMBEL_SD = np.pi / np.sqrt(6)


class Form(Protocol):
    """A family of standardised values ``y``. Centres and spreads are arrays of one length."""

    def start(self, y: Array) -> tuple[float, float]:
        """A centre and a spread near the best ones."""

    def log_likelihood(self, y: Array, centre: Array, spread: Array) -> Array:
        """The log density of all the values, at each centre and spread."""

    def generate(self, rng: RandomState, size: int, centre: float, spread: float) -> Array:
        """Random values."""


class Normal:
    def start(self, y: Array) -> tuple[float, float]:
        return y.mean(), y.std()

    def log_likelihood(self, y: Array, centre: Array, spread: Array) -> Array:
        squares = (y.var() + (y.mean() - centre) ** 2) / spread**2
        return -len(y) * (squares / 2 + np.log(spread * np.sqrt(2 * np.pi)))

    def generate(self, rng: RandomState, size: int, centre: float, spread: float) -> Array:
        return rng.normal(centre, spread, size)


class Student:
    def start(self, y: Array) -> tuple[float, float]:
        middle = float(np.median(y))
        return middle, np.abs(y - middle).mean()

    def log_likelihood(self, y: Array, centre: Array, spread: Array) -> Array:
        z = (y - centre[:, None]) / spread[:, None]
        constant = special.betaln(0.5, _DEGREES / 2) + np.log(spread * np.sqrt(_DEGREES))
        return -(_DEGREES + 1) / 2 * np.log1p(z**2 / _DEGREES).sum(axis=1) - len(y) * constant

    def generate(self, rng: RandomState, size: int, centre: float, spread: float) -> Array:
        return centre + spread * rng.standard_t(_DEGREES, size)


class Gumbel:
    """The Gumbel distribution of minima, which the logarithm of a Weibull value has."""

    def start(self, y: Array) -> tuple[float, float]:
        return y.mean(), y.std()

    def log_likelihood(self, y: Array, centre: Array, spread: Array) -> Array:
        scale = spread / _GUMBEL_SD
        z = (y - centre[:, None]) / scale[:, None] - np.euler_gamma
        return (z - np.exp(z)).sum(axis=1) - len(y) * np.log(scale)

    def generate(self, rng: RandomState, size: int, centre: float, spread: float) -> Array:
        return centre + spread / _GUMBEL_SD * (-rng.gumbel(0, 1, size) + np.euler_gamma)


class Logged:
    """Values whose logarithms have another form."""

    def __init__(self, form: Form) -> None:
        self.form = form

    def start(self, y: Array) -> tuple[float, float]:
        return self.form.start(np.log(y))

    def log_likelihood(self, y: Array, centre: Array, spread: Array) -> Array:
        logs = np.log(y)
        return self.form.log_likelihood(logs, centre, spread) - logs.sum()

    def generate(self, rng: RandomState, size: int, centre: float, spread: float) -> Array:
        return np.exp(self.form.generate(rng, size, centre, spread))


class Gamma:
    """The centre is the logarithm of the mean, and the spread is the sd over the mean."""

    def start(self, y: Array) -> tuple[float, float]:
        # Thom's approximation to the likeliest shape, turned into a spread.
        gap = max(np.log(y.mean()) - np.log(y).mean(), 0.0)
        return np.log(y.mean()), np.sqrt(4 * gap / (1 + np.sqrt(1 + 4 * gap / 3)))

    def log_likelihood(self, y: Array, centre: Array, spread: Array) -> Array:
        shape, logs = spread**-2, np.log(y).mean()
        each = shape * (np.log(shape) - centre + logs - y.mean() * np.exp(-centre))
        return len(y) * (each - special.gammaln(shape) - logs)

    def generate(self, rng: RandomState, size: int, centre: float, spread: float) -> Array:
        return rng.gamma(spread**-2, np.exp(centre) * spread**2, size)


class Beta:
    """The centre is the logit of the mean, and the spread squared is ``1 / a + 1 / b``."""

    def start(self, y: Array) -> tuple[float, float]:
        mean = y.mean()
        relative = y.var() / (mean * (1 - mean))
        return special.logit(mean), np.sqrt(relative / (1 - relative) / (mean * (1 - mean)))

    def log_likelihood(self, y: Array, centre: Array, spread: Array) -> Array:
        a, b = (1 + np.exp(centre)) / spread**2, (1 + np.exp(-centre)) / spread**2
        sums = (a - 1) * np.log(y).sum() + (b - 1) * np.log1p(-y).sum()
        return sums - len(y) * special.betaln(a, b)

    def generate(self, rng: RandomState, size: int, centre: float, spread: float) -> Array:
        a, b = (1 + np.exp(centre)) / spread**2, (1 + np.exp(-centre)) / spread**2
        return rng.beta(a, b, size)
