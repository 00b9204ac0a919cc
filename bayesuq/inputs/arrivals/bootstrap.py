"""The bootstrap of whole days."""

from __future__ import annotations

import numpy as np

from ..._arrays import Array, chunks
from ..sampling.bootstrap import smoothing
from .counts import Counts
from .totals import DAY_CV

#: An estimate of the spread is refined so many times, each with the last one's weights.
_REFINEMENTS = 5


def moments(counts: Counts) -> tuple[float, float]:
    """The daily mean and the day factor's spread, matched to the days' totals."""
    totals, exposure = _informative(counts)
    mean, cv = counts.daily_mean, np.array(DAY_CV.mean)
    if len(totals) == 1:
        return mean, DAY_CV.mean
    for _ in range(_REFINEMENTS):
        ratio = _fit(totals, exposure, _variances(mean, cv, exposure))[1]
        cv = _scaled(mean, cv, ratio, exposure)
    return mean, float(cv)


def studentised(counts: Counts, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Daily means and spreads from smoothed resamples of the totals, by the bootstrap-t."""
    totals, exposure = _informative(counts)
    (mean, cv), days = moments(counts), len(totals)
    variances = _variances(mean, cv, exposure)
    centre, ratio = _fit(totals, exposure, variances)
    errors = (totals - centre * exposure) / np.sqrt(variances * max(ratio, 1))
    errors *= np.sqrt(days / (days - 1))  # About their own mean, they are too small.
    fits = []
    for part in chunks(count, days):
        size = (part.stop - part.start, days)
        fitted = rng.poisson(centre * exposure * rng.gamma(cv**-2, cv**2, size))
        resampled = centre * exposure + np.sqrt(variances) * rng.choice(errors, size)
        smoothed = rng.random(size) < smoothing(days)
        fits.append(_fit(np.where(smoothed, fitted, resampled), exposure, variances))
    means, ratios = np.hstack(fits)
    # The truth is to the data what the data are to a resample.
    cvs = _scaled(mean, cv, ratio / np.maximum(ratios, np.finfo(float).eps), exposure)
    wider = np.sqrt(_relative(mean, cvs, exposure) / _relative(mean, cv, exposure))
    return centre * np.exp((1 - means / centre) * wider), cvs


def plain(counts: Counts, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Means, spreads and shares of resampled days. What was not observed is taken from the fit."""
    table = np.where(counts.seen, counts.arrivals, np.outer(counts.levels, counts.shares))
    days, totals = len(table), table.sum(axis=1)
    periods, squares = [], []
    for part in chunks(count, days):
        weights = rng.multinomial(days, np.full(days, 1 / days), part.stop - part.start) / days
        periods.append(weights @ table)
        squares.append(weights @ totals**2)
    expected = np.vstack(periods)
    mean = expected.sum(axis=1)
    excess = (np.concatenate(squares) - mean**2) * days / (days - 1) - mean
    divisor = np.where(mean > 0, mean, 1.0)
    return mean, _within_range(excess / divisor**2), expected / divisor[:, None]


def _informative(counts: Counts) -> tuple[Array, Array]:
    """Totals and exposures, without days that were observed only when no one ever came."""
    rows = counts.exposure > 0
    return counts.arrivals[rows].sum(axis=1), counts.exposure[rows]


def _variances(mean: float, cv: Array | float, exposure: Array) -> Array:
    return mean * exposure + (cv * mean * exposure) ** 2


def _fit(totals: Array, exposure: Array, variances: Array) -> tuple[Array, Array]:
    """The weighted mean of each row, and its variance about that relative to ``variances``."""
    weights = exposure / variances
    mean = totals @ weights / (exposure @ weights)
    squares = (totals - mean[..., None] * exposure) ** 2 / variances
    return mean, squares.sum(axis=-1) / max(len(exposure) - 1, 1)


def _relative(mean: float, cv: Array | float, exposure: Array) -> Array:
    """The squared coefficient of variation of the total of a day with the usual exposure."""
    return np.square(cv) + 1 / (mean * exposure.mean())


def _scaled(mean: float, cv: Array | float, ratio: Array, exposure: Array) -> Array:
    """The spread at which totals vary ``ratio`` times as much."""
    return _within_range(ratio * _relative(mean, cv, exposure) - _relative(mean, 0.0, exposure))


def _within_range(squared: Array) -> Array:
    return np.sqrt(np.clip(squared, DAY_CV.low**2, DAY_CV.high**2))
