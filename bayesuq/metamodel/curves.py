"""A smooth curve in each coordinate, as a term of a kernel and of its formula.

Much of a response is often a sum over the coordinates. Every point informs each such curve, while
a Gaussian kernel must learn it again in each region of the other coordinates.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import chebyshev

from .expansion import Columns, Expansion
from .kernel import Array, Kernel

#: A curve is a sum of so many waves, which follow about two oscillations across the design.
WAVES = 10
#: Half of their oscillations lie within so many standard deviations of the design's centre.
_WIDTH = 3.0


def waves(points: Array) -> Array:
    """The rational Chebyshev functions of Boyd (1987): shape (`WAVES`, coordinates, points).

    They stay within 1, and level off far from the design.
    """
    out = np.empty((WAVES, *points.T.shape))
    out[0] = _squeezed(points.T)
    double = 2 * out[0]
    out[1] = double * out[0] - 1
    for order in range(2, WAVES):
        np.multiply(double, out[order - 1], out=out[order])
        out[order] -= out[order - 2]
    return out


def _squeezed(points: Array) -> Array:
    return points / np.sqrt(points**2 + _WIDTH**2)


@dataclass(frozen=True, eq=False)
class KernelWithCurves(Kernel):
    """``curves`` is the variance of each wave's weight: shape (`WAVES`, coordinates)."""

    curves: Array = field(kw_only=True)

    def total(self, left: Array, right: Array, smooth: Array, rough: Array | None) -> Array:
        """The whole kernel, given `curved`."""
        out = super().total(left, right, smooth, rough)
        out += np.tensordot(waves(left), waves(right) * self.curves[..., None], ([0, 1], [0, 1]))
        return out

    def diagonal(self, points: Array) -> Array:
        """The prior variance at each point, without the nugget."""
        squares = waves(points).reshape(-1, len(points)) ** 2
        return super().diagonal(points) + self.curves.ravel() @ squares


@dataclass(frozen=True, eq=False)
class ExpansionWithCurves(Expansion):
    """``curves`` is the weight of each wave of ``u / unit``: shape (`WAVES`, coordinates)."""

    curves: Array = field(kw_only=True)

    def __call__(self, X: Array, tolerance: float = 0.0) -> Array:
        return super().__call__(X, tolerance) + self._curves(X, slice(None))

    def additive(self, block: Array, columns: Columns) -> Array:
        """The part of some columns in the terms that are a sum over coordinates."""
        return super().additive(block, columns) + self._curves(block, columns)

    def with_gradient(self, X: Array) -> tuple[Array, Array]:
        """The values, and their derivatives by each coordinate."""
        assert self.unit is not None
        values, gradient = super().with_gradient(X)
        points = (X - self.origin) / self.unit
        series = chebyshev.chebder(np.vstack([np.zeros(X.shape[1]), self.curves]))
        slopes = chebyshev.chebval(_squeezed(points), series, tensor=False)
        slopes *= _WIDTH**2 * (points**2 + _WIDTH**2) ** -1.5 / self.unit
        return values + self._curves(X, slice(None)), gradient + slopes

    def _curves(self, block: Array, columns: Columns) -> Array:
        assert self.unit is not None
        points = (block - self.origin[columns]) / self.unit[columns]
        return np.tensordot(self.curves[:, columns], waves(points))
