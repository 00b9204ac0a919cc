"""The covariance function of a kriging model, and its factorisation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array: TypeAlias = NDArray[Any]

#: The rough term's kernel is the smooth one's to this power, so it reaches a quarter as far.
ROUGHNESS = 16
#: The least exponent, by the bytes of a float. It keeps out subnormal numbers, which are very slow.
_LOWEST_EXPONENT = {8: -150.0, 4: -60.0}
#: Amplitude and curvature level off towards so many standard deviations from the design's centre.
_REACH = 4.5
#: The first relative jitter of a factorisation, for each row: about a hundred rounding errors.
_JITTER = 2e-14


@dataclass(frozen=True, eq=False)
class Kernel:
    """``a(x) a(x') (variance g + rough g**ROUGHNESS) + sum(slopes x x') + bowl q(x) @ q(x')``.

    Here ``g = exp(-sum(theta (x - x')**2))``, and a nugget is added. The rough term follows kinks.
    The amplitude ``a(x) = exp(tilt growth @ x)`` lets the response vary more in some places than
    in others. The last term holds curvature that is too faint to see in any one coordinate, but
    adds up: ``q(x)`` is ``shape @ x**2``, which they all share, and ``(ascent @ x)**2``, the
    bend along the way up that their interactions make together.
    """

    theta: Array
    variance: float
    slopes: Array
    nugget: float = 0.0
    rough: float = 0.0
    tilt: float = 0.0
    bowl: float = 0.0
    growth: Array | None = None
    shape: Array | None = None
    ascent: Array | None = None

    def scaled(self, factor: float) -> Kernel:
        """The kernel times a number."""
        parts = ("variance", "slopes", "nugget", "rough", "bowl")
        return replace(self, **{name: getattr(self, name) * factor for name in parts})

    def log_growth(self, points: Array) -> Array:
        """The logarithm of the amplitude at a tilt of 1."""
        return np.zeros(len(points)) if self.growth is None else softened(points) @ self.growth

    def depth(self, points: Array) -> Array:
        """``q`` at each point: shape (points, 2)."""
        if self.shape is None or self.ascent is None:
            return np.zeros((len(points), 2))
        soft = softened(points)
        return np.column_stack([soft**2 @ self.shape, softened(soft @ self.ascent) ** 2])

    def depth_gradient(self, points: Array) -> Array:
        """The derivative of `depth`: shape (points, coordinates, 2)."""
        if self.shape is None or self.ascent is None:
            return np.zeros((*points.shape, 2))
        soft = softened(points)
        height = soft @ self.ascent
        bend = np.outer(softened(height) * softened_slope(height), self.ascent)
        return 2 * softened_slope(points)[..., None] * np.stack([soft * self.shape, bend], axis=-1)

    def curved(self, left: Array, right: Array) -> tuple[Array, Array | None]:
        """The smooth and the rough term between two sets of points."""
        smooth = gaussian_factor(left, right, self.theta)
        rough = roughened(smooth) if self.rough else None
        terms = [(smooth, self.variance)]
        if rough is not None:
            terms.append((rough, self.rough))
        for term, size in terms:
            if self.tilt:
                term *= size * np.exp(self.tilt * self.log_growth(left))[:, None]
                term *= np.exp(self.tilt * self.log_growth(right))
            else:
                term *= size
        return smooth, rough

    def total(self, left: Array, right: Array, smooth: Array, rough: Array | None) -> Array:
        """The whole kernel, given `curved`."""
        if not self.slopes.any():
            return smooth.copy()
        scaled = left * self.slopes
        if self.bowl:
            scaled = np.column_stack([scaled, self.bowl * self.depth(left)])
            right = np.column_stack([right, self.depth(right)])
        out = scaled @ right.T
        out += smooth
        if rough is not None:
            out += rough
        return out

    def __call__(self, left: Array, right: Array) -> Array:
        return self.total(left, right, *self.curved(left, right))

    def diagonal(self, points: Array) -> Array:
        """The prior variance at each point, without the nugget."""
        squared_amplitude = np.exp(2 * self.tilt * self.log_growth(points))
        trend = points**2 @ self.slopes + self.bowl * (self.depth(points) ** 2).sum(axis=1)
        return (self.variance + self.rough) * squared_amplitude + trend


def softened(points: Array) -> Array:
    """Coordinates that level off far from the design."""
    return points / np.sqrt(1 + (points / _REACH) ** 2)


def softened_slope(points: Array) -> Array:
    """The derivative of `softened`."""
    return (1 + (points / _REACH) ** 2) ** -1.5


def gaussian_factor(left: Array, right: Array, theta: Array, out: Array | None = None) -> Array:
    """``exp(-sum(theta * (left_i - right_j)**2))``, by one matrix product."""
    a = np.column_stack([left * (2 * theta), -(left**2 @ theta), np.ones(len(left), left.dtype)])
    b = np.column_stack([right, np.ones(len(right), right.dtype), -(right**2 @ theta)])
    exponent = np.matmul(a, b.T, out=out)
    np.clip(exponent, _LOWEST_EXPONENT[exponent.itemsize], 0.0, out=exponent)
    return np.exp(exponent, out=exponent)


def roughened(factor: Array) -> Array:
    """A Gaussian factor to the power `ROUGHNESS`, by squaring."""
    out = np.maximum(factor, math.exp(_LOWEST_EXPONENT[factor.itemsize] / ROUGHNESS))
    for _ in range(ROUGHNESS.bit_length() - 1):
        out *= out
    return out


def factorise(matrix: Array, extra: Array, jitter: float = _JITTER) -> Array:
    """The Cholesky factor of ``matrix + diag(extra)``, with the least jitter that it needs."""
    size = len(matrix)
    diagonal = matrix.diagonal().copy()
    jitter *= max(size, 50)
    while jitter < 1:
        matrix.flat[:: size + 1] = diagonal * (1 + jitter) + extra + 1e-30
        factor, info = lapack.dpotrf(matrix.T, lower=1, clean=1)
        if info == 0:
            return factor
        jitter *= 100
    raise np.linalg.LinAlgError("The covariance of the design points is not positive definite.")
