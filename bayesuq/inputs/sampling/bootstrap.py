"""What the bootstraps of all inputs share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._arrays import Array, chunks
from ...errors import BayesUQWarning, InputError, RepairWarning, SmallSampleWarning

#: The fitted family counts as so many observations when the default bootstrap resamples.
SMOOTHING = 20
#: Fewer observations give too few distinct resamples for an interval.
MIN_RELIABLE = 5
#: Resamples are made in blocks of so many numbers, which fit a processor's cache.
_BLOCK_CELLS = 200_000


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


def until_valid(make: Callable[[int], Array], count: int, width: int) -> tuple[Array, int]:
    """``count`` finite rows of ``make(rows)``, in bounded memory, and how many were redrawn."""
    kept: list[Array] = []
    missing, redrawn = count, 0
    while missing:
        with np.errstate(all="ignore"):
            blocks = chunks(missing, width, _BLOCK_CELLS)
            made = np.concatenate([make(s.stop - s.start) for s in blocks])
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


def resampling_warnings(
    observations: int, count: int, redrawn: int, *, censored: bool = False
) -> tuple[BayesUQWarning, ...]:
    """What a user must know about a bootstrap of this size."""
    notes: list[BayesUQWarning] = []
    what = "uncensored values" if censored else "observations"
    flaw = "had too few uncensored values" if censored else "were constant"
    if observations < MIN_RELIABLE:
        notes.append(
            SmallSampleWarning(
                f"The bootstrap rests on {observations} {what}; below {MIN_RELIABLE} its "
                'intervals can cover less often than stated. Use method="bayes", or add data.'
            )
        )
    if redrawn:
        notes.append(
            RepairWarning(
                f"{redrawn} of {count + redrawn} resamples ({redrawn / (count + redrawn):.1%}) "
                f"{flaw} or matched no distribution, and were drawn again. Above about 5% "
                'this narrows the interval: use method="bayes", or '
                + ("add data." if censored else "record more digits.")
            )
        )
    return tuple(notes)
