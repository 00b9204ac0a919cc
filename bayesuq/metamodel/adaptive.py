"""The kernel of `StochasticKriging` by default, and the search for its hyperparameters.

To a smooth Gaussian term it adds a rough one, a line and a curve in each coordinate, and an
amplitude that may grow across the design. The restricted likelihood and weak priors decide how
much of each there is. Units are standardised, as in `likelihood`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .curves import KernelWithCurves, waves
from .kernel import ROUGHNESS, Array, factorise, gaussian_factor, roughened, softened
from .likelihood import Likelihood
from .priors import Hyperparameters, Prior

#: The first guesses of theta's total. The rough term tries `ROUGHNESS` times each.
_GUESSED_SIZES = (0.15, 1.5)
#: The search stops when the log-posterior gains less than this for each hyperparameter. A typical
#: draw from the posterior lies 0.5 for each below the mode.
_TOLERANCE, _MOST_STEPS = 0.003, 30
#: A step moves a logarithm by this at most. One that gains nothing is tried at smaller lengths.
_REACH, _LENGTHS = 3.0, (1.0, 0.35, 0.1, 0.03)
#: The hyperparameters' error counts twice: once for moving the prediction, and once since the
#: variance at their estimates is too low by as much (Harville and Jeske 1992).
_DOUBT = 2.0
#: One rounding error a row. Any more acts as noise, and limits the fit to smooth, exact outputs.
_JITTER = 2e-16


class _Points(NamedTuple):
    """Points, their `softened` coordinates, and a row for each line and each wave at them."""

    X: Array
    soft: Array
    basis: Array

    @classmethod
    def of(cls, X: Array) -> _Points:
        return cls(X, softened(X), np.vstack([X.T, waves(X).reshape(-1, len(X))]))


class _Trial(NamedTuple):
    """The model at some hyperparameters. ``value`` is minus the log-posterior."""

    value: float
    logs: Array
    named: Hyperparameters
    smooth: Array
    rough: Array
    factor: Array
    alpha: Array
    prior_gradient: Array
    prior_curvature: Array


class _Derivatives(NamedTuple):
    """By `Prior`'s logs: those of a trial's value, and minus those of its level and alpha."""

    gradient: Array
    information: Array
    level: Array
    alpha: Array


class Posterior:
    """The restricted likelihood of the hyperparameters, times their prior."""

    def __init__(self, X: Array, y: Array, noise: Array, nugget: str | None) -> None:
        self._design, self._y, self._noise, self._nugget = _Points.of(X), y, noise, nugget
        self._prior = Prior(X, noise, nugget)
        self._sides = np.column_stack([np.ones(len(y)), y])
        self._moments = np.column_stack([np.ones(len(y)), X, X**2, self._design.soft])

    def guesses(self) -> list[Array]:
        """Smooth to rough kernels, over the coordinates that seem to matter."""
        _, linear, quadratic = Likelihood(self._design.X, self._y, self._noise, True).effects
        share = (linear + quadratic) / (linear + quadratic).sum()
        return [self._prior.guess(size, share) for size in _GUESSED_SIZES]

    def terms(self, named: Hyperparameters, points: _Points) -> tuple[Array, Array, Array]:
        """The smooth term, the rough term and the whole kernel between points and the design."""
        design = self._design
        smooth = gaussian_factor(points.X, design.X, named.theta)
        rough = roughened(smooth)
        amplitude = np.exp(points.soft @ named.growth)[:, None] * np.exp(design.soft @ named.growth)
        total = points.basis.T @ (named.weights.reshape(-1, 1) * design.basis)
        for term, variance in (smooth, named.variance), (rough, named.rough):
            term *= amplitude
            term *= variance
            total += term
        return smooth, rough, total

    def __call__(self, logs: Array) -> _Trial:
        named = self._prior.named(logs)
        smooth, rough, total = self.terms(named, self._design)
        factor = factorise(total, self._noise + named.nugget, _JITTER)
        solved = lapack.dpotrs(factor, self._sides, lower=1)[0]
        weight, level = solved.sum(axis=0).tolist()
        level /= weight
        alpha = solved[:, 1] - level * solved[:, 0]
        value, gradient, curvature = self._prior(logs)
        value += np.log(factor.diagonal()).sum()
        value += (np.log(abs(weight)) + (self._y - level) @ alpha) / 2
        return _Trial(value, logs, named, smooth, rough, factor, alpha, gradient, curvature)

    def derivatives(self, trial: _Trial) -> _Derivatives:
        """With ``P`` the inverse covariance less the level's part, the likelihood's gradient is
        ``(trace(P dK) - alpha dK alpha) / 2``, and its information ``alpha dK P dK alpha / 2``."""
        root = lapack.dtrtri(trial.factor, lower=1)[0]
        ones = root.sum(axis=1)
        in_level = ones @ root / (ones @ ones)
        root -= ones[:, None] * in_level
        moved = self.sensitivity(trial.named, trial.alpha, self._design, trial.smooth, trial.rough)
        if self._nugget:
            moved[:, -1] = trial.named.nugget * trial.alpha
        whitened = root @ moved
        return _Derivatives(
            trial.prior_gradient + (self._traces(trial, root.T @ root) - trial.alpha @ moved) / 2,
            trial.prior_curvature + whitened.T @ whitened / 2,
            in_level @ moved,
            root.T @ whitened,
        )

    def _traces(self, trial: _Trial, P: Array) -> Array:
        """``trace(P dK)`` for each hyperparameter."""
        (X, soft, basis), named = self._design, trial.named
        steep, rough = P * trial.smooth, P * trial.rough
        of_smooth, of_rough = steep.sum(axis=1), rough.sum(axis=1)
        steep += ROUGHNESS * rough
        spread = (X * ((of_smooth + ROUGHNESS * of_rough)[:, None] * X - steep @ X)).sum(axis=0)
        each = named.weights * np.einsum("ij,ij->i", basis @ P, basis).reshape(-1, X.shape[1])
        by_wave = each[1:].sum(axis=1)
        singles = [of_smooth.sum(), of_rough.sum(), by_wave.sum(), named.by_decay(by_wave)]
        if self._nugget:
            singles.append(named.nugget * P.trace())
        by_growth = 2 * (of_smooth + of_rough) @ soft
        return np.concatenate([-2 * named.theta * spread, each.sum(axis=0), by_growth, singles])

    def sensitivity(
        self, named: Hyperparameters, alpha: Array, points: _Points, smooth: Array, rough: Array
    ) -> Array:
        """``dK alpha`` at the points, without the nugget: a column for each hyperparameter."""
        X, d = points.X.T, len(named.theta)
        moments = alpha * self._moments.T
        of_smooth, of_rough = moments @ smooth.T, moments @ rough.T
        steep, both = of_smooth + ROUGHNESS * of_rough, of_smooth + of_rough
        spread = X * (X * steep[0] - 2 * steep[1 : d + 1]) + steep[d + 1 : 2 * d + 1]
        weights = named.weights * (self._design.basis @ alpha).reshape(-1, d)
        each = weights[..., None] * points.basis.reshape(*weights.shape, -1)
        by_wave = each[1:].sum(axis=1)
        singles = [of_smooth[0], of_rough[0], by_wave.sum(axis=0), named.by_decay(by_wave)]
        if self._nugget:
            singles.append(np.zeros(X.shape[1]))
        by_growth = points.soft.T * both[0] + both[2 * d + 1 :]
        by_theta = -named.theta[:, None] * spread
        return np.concatenate([by_theta, each.sum(axis=0), by_growth, singles]).T


def _mode(posterior: Posterior) -> tuple[_Trial, _Derivatives]:
    """Newton steps with the average information (Gilmour, Thompson and Cullis 1995), from the best
    guess. They are far fewer than a quasi-Newton method's, and give the mode's covariance too."""
    trial = min(map(posterior, posterior.guesses()), key=lambda guess: guess.value)
    found, tolerance = posterior.derivatives(trial), _TOLERANCE * len(trial.logs)
    for _ in range(_MOST_STEPS):
        # Damping each by its own gradient holds back only those that would go too far.
        damped = factorise(found.information.copy(), np.abs(found.gradient) / _REACH)
        step = -lapack.dpotrs(damped, found.gradient, lower=1)[0]
        if -found.gradient @ step / 2 < tolerance:
            break
        step /= max(1.0, np.abs(step).max() / _REACH)
        for length in _LENGTHS:
            other = posterior(trial.logs + length * step)
            if other.value < trial.value:
                break
        else:
            break
        gain, trial, found = trial.value - other.value, other, posterior.derivatives(other)
        if gain < tolerance:
            break
    return trial, found


class AdaptiveFit:
    """The most probable ``kernel``, the Cholesky ``factor`` of the outputs' covariance under it,
    and the doubt that remains about it."""

    def __init__(self, X: Array, y: Array, noise: Array, nugget: str | None) -> None:
        self._posterior = Posterior(X, y, noise, nugget)
        trial, self._found = _mode(self._posterior)
        self._named, self._alpha, self.factor = trial.named, trial.alpha, trial.factor
        factor = factorise(self._found.information / _DOUBT, np.zeros(len(trial.logs)))
        self._root = lapack.dtrtri(factor, lower=1)[0]
        named = trial.named
        self.kernel = KernelWithCurves(
            theta=named.theta,
            variance=named.variance,
            slopes=named.weights[0],
            nugget=named.nugget,
            rough=named.rough,
            tilt=1.0,
            growth=named.growth,
            curves=named.weights[1:],
        )

    def between(self, X: Array) -> tuple[Array, Array]:
        """The kernel between points and the design; and a root of the covariance that the
        hyperparameters' error adds to the prediction, with a column for each point."""
        points, posterior = _Points.of(X), self._posterior
        smooth, rough, cross = posterior.terms(self._named, points)
        slopes = posterior.sensitivity(self._named, self._alpha, points, smooth, rough)
        slopes -= cross @ self._found.alpha + self._found.level
        return cross, self._root @ slopes.T
