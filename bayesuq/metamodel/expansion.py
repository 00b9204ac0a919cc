"""A metamodel's mean as an explicit formula, on which variances can be taken exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .likelihood import Array, gaussian_factor

_ROWS = 1 << 16
_MAX_FITTED = 4000


@dataclass(frozen=True, eq=False)
class Expansion:
    """``constant + u @ slopes + sum_i weights_i exp(-sum(theta (u - points_i)**2))``.

    Here ``u = x - origin``.
    """

    constant: float
    origin: Array
    slopes: Array
    points: Array
    theta: Array
    weights: Array

    def __call__(self, X: Array) -> Array:
        U = X - self.origin
        out = self.constant + U @ self.slopes
        step = max(64, _ROWS // len(self.points))
        for start in range(0, len(U), step):
            rows = slice(start, start + step)
            out[rows] += gaussian_factor(U[rows], self.points, self.theta) @ self.weights
        return out

    def factor(self, block: Array, columns: slice | list[int], out: Array | None = None) -> Array:
        """The kernel's factor for some columns: shape (rows of ``block``, points)."""
        offsets = block - self.origin[columns]
        return gaussian_factor(offsets, self.points[:, columns], self.theta[columns], out)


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
    rough = slice(None, None, -(-len(X) // (6 * len(points))))
    trials = [0.03 * share, 0.15 * share, 0.7 * share, theta + 0.05 * share]
    best = min(trials, key=lambda trial: _ridge(U[rough], y[rough], points, trial)[1])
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
