"""Bootstrap draws of a family's parameters, by vectorised moment matching."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Array, chunks
from ..errors import BayesUQWarning, InputError, RepairWarning, SmallSampleWarning
from .base import Draws

if TYPE_CHECKING:
    from .family import Family

#: The fitted family counts as so many observations when the default bootstrap resamples.
SMOOTHING = 20
MIN_RELIABLE = 5


def bootstrap(family: Family, count: int, procedure: str, rng: np.random.Generator) -> Draws:
    """The published percentile bootstrap, or the default: smoothed and studentised.

    A resample that no member of the family matches, such as a constant one, is drawn again.
    """
    data = family.data

    def make(rows: int) -> Array:
        if procedure == "default":
            return family.calibrated_bootstrap(rows, rng)
        return family.match_rows(resamples(data, rows, rng))

    values, redrawn = until_valid(make, count, len(data))
    notes = resampling_warnings(len(data), count, redrawn)
    if not np.ptp(values, axis=0).any():
        message = (
            f"All {len(data)} observations are equal, so the published bootstrap sees no "
            'uncertainty in this input. Use procedure="default", or method="bayes".'
        )
        notes += (SmallSampleWarning(message),)
    return Draws(family.parameters, values, {"sampler": "bootstrap", "redrawn": redrawn}, notes)


def resamples(data: Array, count: int, rng: np.random.Generator) -> Array:
    """``count`` resamples of the rows of ``data``, with replacement."""
    return data.take(rng.integers(len(data), size=(count, len(data))), axis=0)


def row_moments(samples: Array, ddof: int = 1) -> tuple[Array, Array]:
    """The mean and the standard deviation of each row; the latter NaN if the row is constant."""
    m, offsets = samples.shape[1], samples - samples[:, :1]
    shift = offsets.mean(axis=1)
    squares = np.einsum("ij,ij->i", offsets, offsets) - m * shift**2
    return samples[:, 0] + shift, np.sqrt(np.where(squares > 0, squares, np.nan) / (m - ddof))


def smoothing(observations: int) -> float:
    """The chance that a value of a default resample comes from the fitted family."""
    return SMOOTHING / (observations + SMOOTHING)


def smoothed_resamples(family: Family, count: int, rng: np.random.Generator) -> Array:
    """Resamples in which each value comes from the data or, less often, the fitted family.

    Five observations say little about a tail, and many about a misfit of the family. The mix
    leans on the family in the first case and on the data in the second.
    """
    data = family.data
    samples = resamples(data, count, rng)
    size = rng.binomial(samples.size, smoothing(len(data)))
    fresh = rng.choice(samples.size, size, replace=False, shuffle=False)
    samples.flat[fresh] = family.generate(rng, size, *family.estimate())
    return samples


def studentised(family: Family, count: int, rng: np.random.Generator) -> Array:
    """Draws whose errors mirror those of the resamples: the bootstrap-t in each coordinate."""
    estimate = family.estimate()[None]
    resampled = family.match_rows(smoothed_resamples(family, count, rng), efficient=True)
    centre = family.to_coordinates(estimate)
    error = family.to_coordinates(resampled) - centre
    error[:, 0] *= family.standard_error(*estimate.T) / family.standard_error(*resampled.T)
    return family.from_coordinates(centre - error)


def until_valid(make: Callable[[int], Array], count: int, width: int) -> tuple[Array, int]:
    """``count`` finite rows of ``make(rows)``, in bounded memory, and how many were redrawn."""
    kept: list[Array] = []
    missing, redrawn = count, 0
    while missing:
        with np.errstate(all="ignore"):
            made = np.concatenate([make(s.stop - s.start) for s in chunks(missing, width, 200_000)])
        good = np.isfinite(made).all(axis=1)
        kept.append(made[good])
        missing -= int(good.sum())
        redrawn += int((~good).sum())
        if redrawn > 100 * count:
            raise InputError(
                "Fewer than 1 in 100 bootstrap resamples can be fitted: the data have too few "
                'distinct values. Use method="bayes", or collect more data.'
            )
    return np.concatenate(kept), redrawn


def resampling_warnings(observations: int, count: int, redrawn: int) -> tuple[BayesUQWarning, ...]:
    """What a user must know about a bootstrap of this size."""
    notes: list[BayesUQWarning] = []
    if observations < MIN_RELIABLE:
        notes.append(
            SmallSampleWarning(
                f"The bootstrap rests on {observations} observations; below {MIN_RELIABLE} its "
                'intervals can cover less often than stated. Use method="bayes", or add data.'
            )
        )
    if redrawn:
        notes.append(
            RepairWarning(
                f"{redrawn} of {count + redrawn} resamples ({redrawn / (count + redrawn):.1%}) "
                "were constant or matched no distribution, and were drawn again. Above about 5% "
                'this narrows the interval: use method="bayes", or record more digits.'
            )
        )
    return tuple(notes)
