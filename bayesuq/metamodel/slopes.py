"""Evidence on a response's gradients, and how a kriging model takes it in."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from .kernel import ROUGHNESS, Array, Kernel, factorise, softened, softened_slope

#: The evidence is dropped if the design contradicts it at this level, after allowing for this
#: relative difference between a mean gradient and the slope of a plane.
_CONTRADICTED, _ALLOWED = 1e-3, 0.15
#: The evidence shows an effect if chance would give as much less often than this.
_CHANCE = 3e-3
#: Before the evidence, curvature is taken to be this part of the signal's variance.
_CURVED = 0.1
#: Gradients are inferred from values that are blurred by this variance, which keeps the weights
#: tame when the kernel changes.
_BLUR = 1e-3
#: Numbers in the three-way arrays that are formed at a time.
_CELLS = 1 << 19


@dataclass(frozen=True, eq=False)
class Slopes:
    """Observations ``values[m] = sum_p directions[m, p] @ gradient(X[p])``, with errors of sd 1.

    The first ``plain`` of them measure the mean gradient, and the rest how it changes.
    """

    directions: Array
    values: Array
    plain: int

    def merged(self, row: Array) -> Slopes:
        """For a design in which each point has become this row, repeated points the same one."""
        if row.max() + 1 == len(row):
            return self
        return replace(
            self, directions=(row == np.arange(row.max() + 1)[:, None]) @ self.directions
        )

    def scaled(self, factors: Array | float) -> Slopes:
        """For a response whose gradient, times ``factors`` by point and column, is this one."""
        return replace(self, directions=self.directions * factors)

    @property
    def significant(self) -> bool:
        """Whether the gradient is clearly not zero everywhere."""
        squares = self.values**2
        chances = (
            special.chdtrc(len(squares), squares.sum()),
            special.chdtrc(self.plain, squares[: self.plain].sum()),
            special.chdtrc(1, squares[: self.plain].max()) * self.plain,
        )
        return bool(min(chances) < _CHANCE)

    def quadratic(self, X: Array) -> Array:
        """What each coordinate, and half its square, would give as observations."""
        return np.hstack([self.directions.sum(axis=1), (self.directions * X).sum(axis=1)])

    def of_values(self, kernel: Kernel, X: Array) -> tuple[Array, Array]:
        """A matrix H and observations that are ``H @ f(X)``, again with errors of sd 1.

        The values at the design fix the gradients only so far, and the rest joins the errors.
        The fitted surface then stays a sum of one kernel for each point.
        """
        cross, own = _covariances(kernel, X, self.directions)
        K = kernel(X, X)
        factor = factorise(K.copy(), np.full(len(X), _BLUR)), True
        weights = linalg.cho_solve(factor, cross.T).T
        ones = linalg.cho_solve(factor, np.ones(len(X)))
        weights -= np.outer(weights.sum(axis=1), ones / ones.sum())  # A constant has no slope.
        missed = own - weights @ cross.T - cross @ weights.T + weights @ K @ weights.T
        values, vectors = np.linalg.eigh((missed + missed.T) / 2)
        whiten = (vectors / np.sqrt(1 + np.maximum(values, 0))).T
        return whiten @ weights, whiten @ self.values


def _covariances(kernel: Kernel, X: Array, U: Array) -> tuple[Array, Array]:
    """The covariance of the observations with the values at ``X``, and among themselves."""
    count, flat = len(U), U.reshape(len(U), -1)
    linear = U.sum(axis=1)
    depth = flat @ kernel.depth_gradient(X).reshape(-1, 2)
    cross = (linear * kernel.slopes) @ X.T + kernel.bowl * depth @ kernel.depth(X).T
    own = (linear * kernel.slopes) @ linear.T + kernel.bowl * depth @ depth.T
    growth = 0.0 if kernel.growth is None else kernel.tilt * kernel.growth * softened_slope(X)
    stretch, steep = (U * growth).sum(axis=2), U * (2 * kernel.theta)
    near = (steep * X).sum(axis=2)
    step = max(1, _CELLS // (count * len(X)))
    for term, rate in zip(kernel.curved(X, X), (1, ROUGHNESS), strict=True):
        if term is None:
            continue
        own += rate * steep.reshape(count, -1) @ (term @ U).reshape(count, -1).T
        level = stretch - rate * near
        for start in range(0, len(X), step):
            rows = slice(start, start + step)
            # The log kernel's derivative along each direction: at these rows, and at all others.
            here = (level[:, rows, None] + rate * steep[:, rows] @ X.T) * term[rows]
            there = level[:, None, :] + rate * X[rows] @ steep.transpose(0, 2, 1)
            cross += here.sum(axis=1)
            own += here.reshape(count, -1) @ there.reshape(count, -1).T
    return cross, own


def signal_with(X: Array, y: Array, noise: Array, slopes: Slopes) -> float | None:
    """The spread of the response, by a quadratic through the design and the evidence.

    Outputs are in units of what the design alone suggests, and coordinates are standardised.
    None says that the design contradicts the evidence, which a simulator can cause by giving one
    run's values to another.
    """
    d = X.shape[1]
    basis = np.hstack([X, 0.5 * (softened(X) ** 2 - 1)])
    prior_sd = np.repeat([d, d / _CURVED], d) ** -0.5
    rows = slopes.quadratic(X)

    def posterior(gram: Array, cross: Array) -> tuple[Array, Array]:
        # Added to nearly exact evidence, the prior would be lost in rounding.
        values, vectors = np.linalg.eigh(gram * np.outer(prior_sd, prior_sd))
        root = prior_sd[:, None] * vectors / np.sqrt(1 + np.maximum(values, 0.0))
        covariance = root @ root.T
        return covariance @ cross, covariance

    rest = 0.5
    for _ in range(3):
        weights = 1 / (noise + rest + _BLUR)
        centred, level = basis - weights @ basis / weights.sum(), weights @ y / weights.sum()
        design = (centred.T * weights) @ centred, centred.T @ (weights * (y - level))
        found, covariance = posterior(*design)
        leverage = np.minimum(weights * np.einsum("ij,ij->i", centred @ covariance, centred), 0.9)
        excess = (y - level - centred @ found) ** 2 / (1 - leverage) - noise
        rest = max(float(weights**2 @ excess / (weights @ weights)), 0.0)
    proven = max(rest - 2 * np.sqrt(2 / (weights @ weights)), 0.0)

    gap, spread = slopes.values - rows @ found, rows @ covariance @ rows.T
    spread += _ALLOWED**2 * (rows * (found @ found / d)) @ rows.T
    values, vectors = np.linalg.eigh(spread)  # The evidence adds its own unit variance.
    distance = np.sum((gap @ vectors) ** 2 / (1 + np.maximum(values, 0.0)))
    if special.chdtrc(len(gap), distance) < _CONTRADICTED:
        return None
    found, covariance = posterior(design[0] + rows.T @ rows, design[1] + rows.T @ slopes.values)
    sizes = found**2 + covariance.diagonal() / 2
    return float(np.sqrt(sizes[:d].sum() + sizes[d:].sum() / 2 + proven))
