"""The variance of one replication, as a smooth function of the design point.

Raw sample variances make poor weights. When outputs are skewed, a point whose runs happened to
be low also looks precise, and the whole fit is pulled down.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from .kernel import Array

#: An output piles up at a bound that at least so many runs, and this part of them, hit exactly.
_PILE, _PILE_SHARE = 10, 0.05
#: A zero sample variance counts as this part of a usual one, so that it has a logarithm.
_ZERO = 0.3
#: The gamma regression takes so many steps, each this part of a full one, which keeps it stable.
_STEPS, _DAMPING = 10, 0.7
#: No point's leverage counts as more than this, and leaving it out lowers its log variance by at
#: most the second. New points may have a log variance above all fitted ones by the third.
_MOST_LEVERAGE, _MOST_LOWERED, _HEADROOM = 0.9, 2.0, 1.0
#: A sample variance of more than so many times its fitted value is taken for an outlier.
_OUTLIER = 10.0
#: The halves' agreement needs so many points, and counts less this many standard errors.
_FEWEST_POINTS, _DOUBT = 8, 2.5
#: So many neighbours correct a point's variance, and they replace at most this part of it.
_NEIGHBOURS, _MOST_TRUST = 8, 0.95
#: The noise model's coordinates level off at so many standard errors.
_REACH = 8.0
#: The penalties among which leave-one-out chooses.
_RIDGES = (1e-3, 0.03, 0.15, 0.6, 3.0, 30.0)


@dataclass(frozen=True, eq=False)
class Replications:
    """The runs at each design point, summarised.

    ``halves`` has the variances of the odd and of the even runs, NaN where there are too few.
    ``bounds`` are the lowest and highest output if many runs give just that value, as waits do
    at zero; otherwise they are infinite.
    """

    counts: Array
    means: Array
    variances: Array
    halves: Array
    lowest: float
    highest: float
    two_valued: bool
    bounds: tuple[float, float]

    @classmethod
    def of(cls, point: Array, y: Array) -> Replications:
        """Summarise outputs ``y``; ``point`` numbers their design points from 0, with no gaps."""
        order = np.argsort(point, kind="stable")
        point, y = point[order], y[order]
        size = int(point[-1]) + 1
        counts, means, variances = _moments(point, y, size)
        odd = np.arange(len(y)) % 2 == 1
        halves = np.array([_moments(point[half], y[half], size)[2] for half in (odd, ~odd)])
        lowest, highest = float(y.min()), float(y.max())
        low, high = (
            end if _piles_up(point[y == end], len(y)) else side * np.inf
            for side, end in ((-1, lowest), (1, highest))
        )
        two = lowest < highest and bool(((y == lowest) | (y == highest)).all())
        return cls(counts, means, variances, halves, lowest, highest, two, (low, high))

    def at(self, rows: Array) -> Replications:
        """Those of some points, with the extremes of all."""
        parts = {name: getattr(self, name)[..., rows] for name in ("counts", "means", "variances")}
        return replace(self, halves=self.halves[:, rows], **parts)

    @property
    def noisy(self) -> bool:
        """Whether any two runs at one point differ."""
        return bool((self.variances > 0).any())


def _piles_up(points: Array, runs: int) -> bool:
    return len(points) >= max(_PILE, _PILE_SHARE * runs) and points[0] != points[-1]


def _moments(point: Array, y: Array, size: int) -> tuple[Array, Array, Array]:
    counts = np.bincount(point, minlength=size)
    anchor = np.zeros(size)
    anchor[point] = y  # Differences from one run make equal runs give exactly zero variance.
    offset = y - anchor[point]
    shift = np.bincount(point, offset, size) / np.maximum(counts, 1)
    squares = np.bincount(point, (offset - shift[point]) ** 2, size)
    return counts, anchor + shift, np.where(counts > 1, squares / np.maximum(counts - 1, 1), np.nan)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """A log-linear model of the variance, and its value at each design point."""

    at_points: Array
    centre: Array
    coefficients: Array
    limits: tuple[float, float]

    def predict(self, features: Array) -> Array:
        """The variance of one run at new points, within the range seen so far."""
        if not self.at_points.any():
            return np.zeros(len(features))
        logs = self.coefficients[0] + (features - self.centre) @ self.coefficients[1:]
        return np.exp(np.clip(logs, *self.limits))


def bounded(X: Array) -> Array:
    """Coordinates as features of the noise."""
    return _REACH * np.tanh(X / _REACH)


def fit_noise(features: Array, runs: Replications) -> NoiseModel:
    """A gamma regression with a ridge penalty; each point's value leaves its own runs out.

    Where the two halves of the points' runs agree that the regression misses, each point's
    neighbours correct it. Its own variance would bring the bias back.
    """
    k, d = features.shape
    if not runs.noisy:
        return NoiseModel(np.zeros(k), np.zeros(d), np.zeros(d + 1), (0.0, 0.0))
    weights = np.sqrt(runs.counts - 1.0)
    weights /= weights.sum()
    variances = np.nan_to_num(runs.variances)
    typical = float(np.median(variances[variances > 0])) * np.mean(variances > 0)
    logs = np.log(np.where(variances > 0, variances, _ZERO * typical))
    centre = weights @ features
    basis = np.column_stack([np.ones(k), features - centre])
    solver = best_ridge(basis, weights, logs)
    leverage = np.minimum(np.einsum("ij,ji->i", basis, solver), _MOST_LEVERAGE)

    coefficients = solver @ logs
    for _ in range(_STEPS):
        fitted = basis @ coefficients
        ratio = variances / np.exp(fitted)
        coefficients += _DAMPING * (solver @ (fitted + _damped(ratio)) - coefficients)
    fitted = basis @ coefficients
    left_out = fitted - leverage / (1 - leverage) * _damped(variances / np.exp(fitted))
    smooth = np.exp(np.maximum(left_out, fitted - _MOST_LOWERED))

    blended = smooth
    if reliability := _credibility(runs.halves / smooth):
        # The reliability of a mean of so many, by the formula of Spearman and Brown.
        trust = min(_NEIGHBOURS * reliability / (1 + (_NEIGHBOURS - 1) * reliability), _MOST_TRUST)
        nearby = _of_neighbours(features * coefficients[1:], variances / smooth, weights)
        blended = smooth * (1 - trust + trust * nearby)
    factor = float((runs.counts - 1) @ (variances / blended) / (runs.counts - 1).sum())
    coefficients[0] += np.log(factor)
    limits = fitted.min() + np.log(factor), fitted.max() + np.log(factor) + _HEADROOM
    return NoiseModel(blended * factor, centre, coefficients, limits)


def _of_neighbours(X: Array, values: Array, weights: Array) -> Array:
    """For each point, the weighted mean of the values at the nearest others that have weight."""
    distances = cdist(X, X, "sqeuclidean")
    distances[:, weights == 0] = np.inf
    np.fill_diagonal(distances, np.inf)
    count = min(_NEIGHBOURS, np.count_nonzero(weights) - 1)
    # Rounded, so that a tie falls the same way in any units.
    near = np.argsort(distances.round(9), axis=1, kind="stable")[:, :count]
    return (weights * values)[near].sum(axis=1) / weights[near].sum(axis=1)


def _damped(ratio: Array) -> Array:
    """The working residual, ``ratio - 1``, growing only logarithmically past `_OUTLIER`."""
    return np.minimum(ratio, _OUTLIER) - 1 + 3 * np.log(np.maximum(ratio, _OUTLIER) / _OUTLIER)


def best_ridge(basis: Array, weights: Array, y: Array) -> Array:
    """The matrix that takes responses to coefficients, with a penalty that predicts well."""
    weighted = basis.T * weights
    if basis.shape[1] == 1:
        return weighted
    eigenvalues, vectors = np.linalg.eigh(weighted[1:] @ basis[:, 1:])
    scores = basis[:, 1:] @ vectors
    pulled = (weights * y) @ scores

    def errors(ridge: float) -> Array:
        shrink = 1 / (eigenvalues + ridge)
        leverage = np.minimum(weights * (1 + scores**2 @ shrink), 0.99)
        residual = y - weights @ y - scores @ (pulled * shrink)
        return weights * (residual / (1 - leverage)) ** 2

    # The strongest penalty within a standard error of the best, since chance favours weak ones.
    each = np.array([errors(ridge) for ridge in _RIDGES])
    worse = each - each[each.sum(axis=1).argmin()]
    fair = worse.sum(axis=1) <= worse.std(axis=1) * np.sqrt(len(y))
    shrink = 1 / (eigenvalues + np.array(_RIDGES)[fair][-1])
    return np.vstack([weights, (vectors * shrink) @ (scores.T * weights)])


def _credibility(halves: Array) -> float:
    """The reliability of a whole sample variance, from the agreement of its halves."""
    usable = np.log(halves[:, np.isfinite(halves).all(axis=0)] + _ZERO)
    if usable.shape[1] < _FEWEST_POINTS or (np.ptp(usable, axis=1) == 0).any():
        return 0.0
    correlation = min(float(np.corrcoef(usable)[0, 1]), 0.999)
    proven = max(
        0.0, float(np.tanh(np.arctanh(max(correlation, 0)) - _DOUBT / np.sqrt(usable.shape[1])))
    )
    return 2 * proven / (1 + proven)
