"""Draws of a range's two ends, confined to limits without piling up on them."""

from __future__ import annotations

import numpy as np

from ..._arrays import Array

#: An end that never varies is given this part of the range as its sd.
_MIN_SD = 1e-7


def uniform_gaps(size: int, room: Array, count: int, rng: np.random.Generator) -> Array:
    """A uniform's exact posterior of the gaps (a, b) beyond the data, in units of their range.

    Its density is ``(1 + a + b) ** -(size + 1)``, with each gap up to its ``room``. The first gap
    is proposed as if the second had no limit, and kept by the chance that the second fits.
    """
    below, above = room
    kept = np.empty(0)
    while len(kept) < count:
        a = _pareto(size - 1, below, rng.random(count))
        chance = _within(size, above / (1 + a)) / _within(size, above)
        kept = np.append(kept, a[rng.random(count) < chance])
    a = kept[:count]
    return np.column_stack([a, (1 + a) * _pareto(size, above / (1 + a), rng.random(count))])


def _within(power: float, limit: Array) -> Array:
    """The distribution function whose tail is ``(1 + x) ** -power``."""
    return np.asarray(-np.expm1(-power * np.log1p(limit)))


def _pareto(power: float, limit: Array, chances: Array) -> Array:
    """Quantiles of that distribution, truncated at the limit."""
    return np.asarray(np.expm1(-np.log1p(-chances * _within(power, limit)) / power))


def normal_tails(values: Array, lowest: float, highest: float) -> Array:
    """The rows, with each end at its own rank in a normal that is fitted to it and truncated.

    This serves where too few draws fall within the limits to keep only those. Columns between
    the ends keep their relative place.
    """
    from scipy import stats

    ends = values[:, [0, -1]]
    centre, sd = ends.mean(axis=0), np.maximum(ends.std(axis=0), _MIN_SD * np.ptp(ends))
    ranks = (ends.argsort(axis=0).argsort(axis=0) + 0.5) / len(ends)
    moved = stats.truncnorm.ppf(ranks, (lowest - centre) / sd, (highest - centre) / sd, centre, sd)
    places = (values - ends[:, :1]) / np.diff(ends)
    return np.asarray(moved[:, :1] + places * np.diff(moved))
