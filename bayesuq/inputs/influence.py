"""`Input.shifts` for terms whose means are known at any parameters."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arrays import Array

#: The step of a central difference, as a part of a coordinate's standard error.
_STEP = 1e-3
#: A term whose slope is below this part of the largest has none but the difference's error.
_NEGLIGIBLE = 1e-6


def inverse_slopes(expected: Callable[[Array], Array], centre: Array, errors: Array) -> Array:
    """For each row of coordinates, the inverse of how they move the ``expected`` terms.

    Returns
    -------
    ndarray, shape (rows, coordinates, terms)
    """
    steps = _STEP * np.diag(errors)
    with np.errstate(all="ignore"):
        slopes = np.stack([expected(centre + s) - expected(centre - s) for s in steps], axis=-1)
    slopes[~np.isfinite(slopes).all(axis=(1, 2))] = 0.0
    sizes = np.abs(slopes).max(axis=(0, 2))
    moving = sizes > _NEGLIGIBLE * sizes.max()
    # The others get an exact zero, by which later stages know that they only remove noise.
    return errors[:, None] * np.linalg.pinv(slopes / (2 * _STEP)) * moving
