"""The published design: a Latin hypercube in a covering ellipsoid (Xie et al. 2023, appendix D)."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._arrays import Array, matrix_root
from ..errors import BayesUQWarning, RepairWarning
from .points import latin_hypercube, nearest_draws
from .space import Points, Space

#: The paper's test: the ellipsoid holds 99% of the draws, against 97%, at this size and power.
COVER, ALTERNATIVE = 0.99, 0.97
TYPE_ONE, POWER = 0.005, 0.95
FIRST_DRAWS = 1000
#: Bounds on the two loops, which end in a few rounds unless the draws are degenerate.
_MAX_TESTS, _MAX_REDRAWS = 10, 100
#: The design has ten points a coordinate within these limits, as in the paper's experiments.
_FEWEST_POINTS, _MOST_POINTS, _POINTS_PER_COORDINATE, _RUNS_PER_POINT = 20, 80, 10, 10


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The points ``centre + u @ axes`` with ``|u| <= 1``."""

    centre: Array
    axes: Array

    @classmethod
    def around(cls, X: Array) -> Ellipsoid:
        """The smallest one with the mean and covariance of ``X`` that holds `COVER` of it."""
        unit = cls(X.mean(axis=0), matrix_root(np.atleast_2d(np.cov(X.T))))
        radius = np.quantile(unit.distance(X), COVER, method="inverted_cdf")
        return cls(unit.centre, unit.axes * radius)

    def distance(self, X: Array) -> Array:
        """At most 1 for the rows that are inside."""
        return np.linalg.norm((X - self.centre) @ np.linalg.pinv(self.axes, rcond=1e-7), axis=1)

    def place(self, cube: Array) -> Array:
        """Map the unit cube onto the ellipsoid through polar coordinates, keeping uniformity."""
        d = cube.shape[1]
        if d == 1:
            return self.centre + (2 * cube - 1) @ self.axes
        ball, rest = np.empty(cube.shape), cube[:, 0] ** (1 / d)
        for j in range(1, d - 1):
            cosine = 2 * special.betaincinv((d - j) / 2, (d - j) / 2, cube[:, j]) - 1
            ball[:, j - 1], rest = rest * cosine, rest * np.sqrt(1 - cosine**2)
        angle = 2 * np.pi * cube[:, -1]
        ball[:, -2], ball[:, -1] = rest * np.cos(angle), rest * np.sin(angle)
        return self.centre + ball @ self.axes


@functools.cache
def size_of_test() -> tuple[int, int]:
    """The fewest fresh draws for the test, and the count inside that they must exceed."""
    size = 1
    while True:
        critical = int((special.bdtr(np.arange(size + 1), size, COVER) <= TYPE_ONE).sum()) - 1
        if critical >= 0 and special.bdtr(critical, size, ALTERNATIVE) >= POWER:
            return size, critical
        size += 1


def covering_ellipsoid(fresh: Callable[[int], Array]) -> Ellipsoid:
    """Fit to ``fresh(n)`` draws, test on further ones, and take those in until a test is passed."""
    size, critical = size_of_test()
    used, tried = np.split(fresh(FIRST_DRAWS + size), [FIRST_DRAWS])
    for _ in range(_MAX_TESTS):
        ellipsoid = Ellipsoid.around(used)
        if (ellipsoid.distance(tried) <= 1 + 1e-9).sum() > critical:
            break
        used, tried = np.vstack([used, tried]), fresh(size)
    return ellipsoid


def point_count(runs: int, dimension: int) -> int:
    """Design points for a budget, when the user names no number."""
    wanted = max(_POINTS_PER_COORDINATE * dimension, _FEWEST_POINTS)
    affordable = max(runs // _RUNS_PER_POINT, dimension + 2)
    return min(wanted, max(_MOST_POINTS, 2 * dimension), affordable, runs // 2)


def ellipsoid_points(
    space: Space, ellipsoid: Ellipsoid, count: int, rng: np.random.Generator
) -> tuple[Points, list[BayesUQWarning]]:
    """``count`` points that fill the ellipsoid.

    The ellipsoid can hold moments that no distribution has. Such a point is drawn again.
    """
    X = ellipsoid.place(latin_hypercube(count, space.dimension, rng))
    values, invalid = _values(space, X)
    replaced = int(invalid.sum())
    for _ in range(_MAX_REDRAWS):
        if not invalid.any():
            break
        X[invalid] = ellipsoid.place(rng.random((int(invalid.sum()), space.dimension)))
        values, invalid = _values(space, X)
    for name, block in space.blocks.items():
        if (bad := ~np.isfinite(values[name]).all(axis=1)).any():
            values[name][bad] = nearest_draws(block, X[bad, space.columns[name]])
    message = (
        f"{replaced} of {count} points of the published design had moments that no distribution "
        'has, and were drawn again. procedure="default" has no such points.'
    )
    return space.points(values), [RepairWarning(message)] if replaced else []


def _values(space: Space, X: Array) -> tuple[dict[str, Array], Array]:
    values = {}
    for name, block in space.blocks.items():
        own = X[:, space.columns[name]]
        if not own.shape[1]:
            values[name] = np.tile(block.draws.values[0], (len(X), 1))
        else:
            values[name] = (
                block.values_at(own) if block.input.invertible else nearest_draws(block, own)
            )
    return values, ~np.isfinite(np.hstack(list(values.values()))).all(axis=1)
