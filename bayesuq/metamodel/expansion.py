"""A metamodel's mean as an explicit formula, on which variances can be taken exactly."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .kernel import ROUGHNESS, Array, gaussian_factor, roughened, softened, softened_slope

#: Cells of a kernel matrix that are formed at a time, so that they stay in the cache.
_ROWS = 1 << 16
Columns = slice | list[int]
_ALL = slice(None)
#: Every Gaussian term has vanished this far out, and a square is still a single-precision float.
_FAR = 1e9
#: Smaller directions of a basis are dropped: their weights would cancel beyond double precision.
_CONDITION = 1e-9
#: A projection is fitted to at most so many rows, and tries kernels of these total sizes.
_MAX_FITTED, _TRIED_SIZES = 4000, (0.03, 0.15, 0.7)
#: The kernels are compared on about so many rows for each term, which is quicker than on all.
_ROWS_PER_TERM = 6


@dataclass(frozen=True, eq=False)
class Expansion:
    """The sum of ``constant``, a trend and curved terms, in ``u = x - origin``.

    With ``s = softened(u / unit)`` and ``g_i = exp(-sum(theta (u - points_i)**2))``::

        trend  = u @ slopes + s**2 @ bowl + bend softened(s @ ascent)**2
        curved = exp(s @ growth) sum_i (weights_i g_i + rough_i g_i**ROUGHNESS)

    A part that is None is left out.
    """

    constant: float
    origin: Array
    slopes: Array
    points: Array
    theta: Array
    weights: Array
    rough: Array | None = None
    growth: Array | None = None
    unit: Array | None = None
    bowl: Array | None = None
    bend: float = 0.0
    ascent: Array | None = None

    def separable(self, X: Array) -> Expansion:
        """Nearly the same at rows like ``X``, from sums and products over the coordinates only.

        The rough term and the bend are fitted by the others.
        """
        plain = replace(self, rough=None, ascent=None)
        if self.rough is None and self.ascent is None:
            return self
        X = X[:: -(-len(X) // _MAX_FITTED)]
        basis = np.hstack([np.ones((len(X), 1)), X - self.origin, self.factor(X, _ALL)])
        found = linalg.lstsq(basis, self(X) - plain(X), _CONDITION, lapack_driver="gelsy")[0]
        constant, slopes, weights = np.split(found, [1, 1 + X.shape[1]])
        return replace(
            plain,
            constant=self.constant + constant[0],
            slopes=self.slopes + slopes,
            weights=self.weights + weights,
        )

    def _soft(self, U: Array, columns: Columns = _ALL) -> Array:
        return U if self.unit is None else softened(U / self.unit[columns])

    def __call__(self, X: Array, tolerance: float = 0.0) -> Array:
        """The values. Single precision, which is quicker, is used if it meets the ``tolerance``."""
        size = np.abs(self.weights).sum()
        if self.rough is not None:
            size += ROUGHNESS * np.abs(self.rough).sum()
        kind = np.float32 if size * np.finfo(np.float32).eps < tolerance else np.float64
        values, step = np.empty(len(X)), max(64, _ROWS // len(self.points))
        for start in range(0, len(X), step):
            values[start : start + step] = self._values(X[start : start + step] - self.origin, kind)
        return values

    def _values(self, U: Array, kind: type) -> Array:
        near = np.clip(U, -_FAR, _FAR)
        factor = gaussian_factor(*(a.astype(kind) for a in (near, self.points, self.theta)))
        curved, S = factor @ self.weights.astype(kind), self._soft(U)
        if self.rough is not None:
            curved += roughened(factor) @ self.rough.astype(kind)
        if self.growth is not None:
            curved = curved * np.exp(S @ self.growth)
        values = self.constant + U @ self.slopes + curved
        if self.bowl is not None:
            values += S**2 @ self.bowl
        if self.ascent is not None:
            values += self.bend * softened(S @ self.ascent) ** 2
        return values

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        """The values, and their derivatives by each coordinate."""
        U = X - self.origin
        S, factor = self._soft(U), gaussian_factor(U, self.points, self.theta)
        terms = steep = factor * self.weights
        if self.rough is not None:
            rough = roughened(factor) * self.rough
            terms, steep = terms + rough, terms + ROUGHNESS * rough
        values, by_soft = terms.sum(axis=1), np.zeros(U.shape)
        gradient = 2 * self.theta * (steep @ self.points - U * steep.sum(axis=1, keepdims=True))
        if self.growth is not None:
            amplitude = np.exp(S @ self.growth)
            values, gradient = amplitude * values, amplitude[:, None] * gradient
            by_soft += np.outer(values, self.growth)
        if self.bowl is not None:
            values += S**2 @ self.bowl
            by_soft += 2 * S * self.bowl
        if self.ascent is not None:
            height = S @ self.ascent
            values += self.bend * softened(height) ** 2
            along = 2 * self.bend * softened(height) * softened_slope(height)
            by_soft += np.outer(along, self.ascent)
        if self.unit is not None:
            by_soft *= softened_slope(U / self.unit) / self.unit
        return self.constant + U @ self.slopes + values, self.slopes + gradient + by_soft

    def additive(self, block: Array, columns: Columns) -> Array:
        """The part of some columns in the terms that are a sum over coordinates."""
        U = block - self.origin[columns]
        if self.bowl is None:
            return U @ self.slopes[columns]
        return U @ self.slopes[columns] + self._soft(U, columns) ** 2 @ self.bowl[columns]

    def factor(self, block: Array, columns: Columns, out: Array | None = None) -> Array:
        """The smooth terms' factor for some columns: shape (rows of ``block``, points)."""
        U = block - self.origin[columns]
        out = gaussian_factor(U, self.points[:, columns], self.theta[columns], out)
        if self.growth is not None:
            out *= np.exp(self._soft(U, columns) @ self.growth[columns])[:, None]
        return out


def project(X: Array, values: Array, theta: Array, size: int) -> tuple[Expansion, float]:
    """The expansion of ``size`` terms closest to ``values`` at ``X``, and the share it misses.

    It restates a metamodel that was fitted on a transformed scale, whose ``theta`` is given,
    on the scale of the output.
    """
    step = -(-len(X) // _MAX_FITTED)
    X, values = X[::step], values[::step]
    origin, level = X.mean(axis=0), values.mean()
    U, y = X - origin, values - level
    variance = np.where(U.any(axis=0), U.var(axis=0), np.inf)
    importance = (y @ U) ** 2 / variance + (y @ U**2) ** 2 / variance**2 / 2
    share = importance / (importance.sum() or 1.0) / variance
    # Terms sit at draws spread over the ranks of the output, the extreme ones more densely.
    ranks = np.sin(np.linspace(0, np.pi / 2, min(size, len(X) // 4))) ** 2 * (len(X) - 1)
    points = U[np.argsort(y, kind="stable")[np.unique(ranks.astype(int))]]
    some = slice(None, None, math.ceil(len(X) / (_ROWS_PER_TERM * len(points))))
    trials = [*(size * share for size in _TRIED_SIZES), theta + 0.05 * share]
    best = min(trials, key=lambda trial: _ridge(U[some], y[some], points, trial)[1])
    coefficients, missed = _ridge(U, y, points, best)
    d = X.shape[1]
    fitted = Expansion(
        level + coefficients[0],
        origin,
        coefficients[1 : d + 1],
        points,
        best,
        coefficients[d + 1 :],
    )
    return fitted, missed


def _ridge(U: Array, y: Array, points: Array, theta: Array) -> tuple[Array, float]:
    basis = np.hstack([np.ones((len(U), 1)), U, gaussian_factor(U, points, theta)])
    gram = basis.T @ basis
    gram.flat[:: len(gram) + 1] += 1e-9 * len(U)
    coefficients = linalg.cho_solve(linalg.cho_factor(gram), basis.T @ y)
    residual = y - basis @ coefficients
    return coefficients, float(residual @ residual / (y @ y or 1.0))
