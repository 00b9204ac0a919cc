"""Daily totals: Poisson about the daily mean times a gamma factor, so negative binomial."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._arrays import Array
from .spreads import Spread

#: The day factor's coefficient of variation. The prior's middle 90% runs from 0.01 to 0.75. Its
#: lowest value is as good as none, and beyond its highest most days would be nearly empty.
DAY_CV = Spread(mean=0.25, low=1e-4, high=2.0)


def log_evidence(totals: Array, cv: Array) -> Array:
    """The log likelihood of each ``cv``, with the daily mean integrated out, up to a constant.

    ``totals`` has the days on its last axis, and one row, or one for each ``cv``.
    """
    shape = cv**-2.0
    each = special.gammaln(totals + shape[:, None]) - special.gammaln(shape[:, None])
    return each.sum(axis=-1) + special.betaln(totals.sum(axis=-1), totals.shape[-1] * shape)


def draw_mean(totals: Array, cv: Array, rng: np.random.Generator) -> Array:
    """A daily mean for each ``cv``. Under a prior flat in its logarithm, it is beta prime."""
    shape = cv**-2.0
    arrivals = rng.standard_gamma(totals.sum(axis=-1), len(cv))
    return arrivals * shape / rng.standard_gamma(totals.shape[-1] * shape)
