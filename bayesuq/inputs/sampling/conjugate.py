"""Posteriors in closed form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from ..._arrays import Array


class Conjugate(Protocol):
    """A posterior over a family's parameters."""

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Exact draws, shape (count, parameters)."""

    def mode(self) -> Array:
        """The most probable parameters; the mean where the mode is on the boundary."""

    def covariance(self) -> Array:
        """The covariance matrix of the parameters, with infinity where it does not exist."""


@dataclass(frozen=True)
class GammaPosterior:
    """For the rate of an exponential or a Poisson."""

    shape: float
    rate: float

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.standard_gamma(self.shape, (count, 1)) / self.rate

    def mode(self) -> Array:
        shape = self.shape - 1 if self.shape > 1 else self.shape
        return np.array([shape / self.rate])

    def covariance(self) -> Array:
        return np.array([[self.shape / self.rate**2]])


@dataclass(frozen=True, eq=False)
class DirichletPosterior:
    """For probabilities, of which the first ``keep`` are parameters."""

    weights: Array
    keep: int

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.dirichlet(self.weights, count)[:, : self.keep]

    def mode(self) -> Array:
        weights = self.weights - 1 if self.weights.min() > 1 else self.weights
        return (weights / weights.sum())[: self.keep]

    def covariance(self) -> Array:
        p = (self.weights / self.weights.sum())[: self.keep]
        return (np.diag(p) - np.outer(p, p)) / (self.weights.sum() + 1)


@dataclass(frozen=True)
class NormalPosterior:
    """Variance ~ InverseGamma(alpha, beta), mean ~ N(mu, variance / kappa).

    The parameters are (mean, sd), or sd alone when ``kappa`` is infinite: the mean is known.
    """

    mu: float
    kappa: float
    alpha: float
    beta: float

    @property
    def _first(self) -> int:
        return 1 if np.isinf(self.kappa) else 0

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        sd = np.sqrt(self.beta / rng.standard_gamma(self.alpha, count))
        mean = self.mu + sd / np.sqrt(self.kappa) * rng.standard_normal(count)
        return np.column_stack([mean, sd])[:, self._first :]

    def mode(self) -> Array:
        sd = np.sqrt(self.beta / (self.alpha + 1 - self._first / 2))
        return np.array([self.mu, sd])[self._first :]

    def covariance(self) -> Array:
        if self.alpha <= 1:
            return np.diag(np.full(2 - self._first, np.inf))
        variance = self.beta / (self.alpha - 1)
        mean_sd = np.sqrt(self.beta) * special.poch(self.alpha, -0.5)
        return np.diag([variance / self.kappa, variance - mean_sd**2][self._first :])
