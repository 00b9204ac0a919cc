"""Whether a family describes its data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Array, chunks, stream
from ...errors import BayesUQWarning, FitWarning
from ..checks import LEVEL, MIN_OBSERVATIONS, is_sorted

if TYPE_CHECKING:
    from .family import Family

#: A smaller gap between distribution functions is not reported, however many observations prove it.
MIN_DISTANCE = 0.03
#: Larger data sets are thinned to so many quantiles, which bounds the cost of the test.
_MAX_TESTED = 2000
#: An Anderson-Darling statistic below this is unremarkable for every family.
_UNREMARKABLE = 0.6


def fit_warnings(family: Family) -> list[BayesUQWarning]:
    """A warning if the family clearly misses the data."""
    if family.observations < MIN_OBSERVATIONS:
        return []
    distance, p_value = goodness_of_fit(family, screen=True)
    if p_value > LEVEL or distance < MIN_DISTANCE:
        return []
    message = (
        f"{type(family).__name__} fits the data badly: the distribution functions differ by up to "
        f"{distance:.2f}, with p below {LEVEL} (Anderson-Darling). The interval assumes the "
        "family is right. Compare others with bq.rank_families(data), or use bq.Empirical(data)."
    )
    if is_sorted(family.recorded):
        message += " The values are in order: if they are clock times, pass their differences."
    return [FitWarning(message)]


def goodness_of_fit(family: Family, *, screen: bool = False) -> tuple[float, float]:
    """The largest gap between the distribution functions, and a parametric-bootstrap p-value.

    With ``screen``, the p-value is computed only as far as a comparison with `LEVEL` needs.
    """
    data, theta = np.sort(family.recorded), family.estimate()
    step = _step(family, data)
    if len(data) > _MAX_TESTED:
        data = data[((np.arange(_MAX_TESTED) + 0.5) * len(data) / _MAX_TESTED).astype(int)]
    statistic, distance = (float(v[0]) for v in _misfit(family, data[None], theta[None], step))
    if screen and (statistic < _UNREMARKABLE or distance < MIN_DISTANCE):
        return distance, 1.0
    rng, exceeded, tried = stream(0, "fit"), 0, 0
    for total in (60, 300, 700):
        for rows in chunks(total, len(data)):
            samples = family.generate(rng, (rows.stop - rows.start, len(data)), *theta).astype(
                float
            )
            with np.errstate(all="ignore"):
                fitted = family.match_rows(samples, efficient=True)
                if step:
                    samples = data[0] + np.round((samples - data[0]) / step) * step
                null = _misfit(family, np.sort(samples, axis=1), fitted, step)[0]
            exceeded += int((null >= statistic).sum())
            tried += int(np.isfinite(null).sum())
        if screen and exceeded:
            break
    return distance, (exceeded + 1) / (tried + 1) if exceeded else min(LEVEL, 1 / (tried + 1))


def distance_at(family: Family, theta: Array) -> float:
    """The largest gap between the data's distribution function and the family's at ``theta``."""
    data = np.sort(family.recorded)
    return float(_misfit(family, data[None], theta[None], _step(family, data))[1][0])


def _step(family: Family, ordered: Array) -> float:
    return 1.0 if family.discrete else family.rounded_to or _recording_step(ordered)


def _recording_step(ordered: Array) -> float:
    """The grid that tied data were recorded on; zero if there are no ties."""
    steps = np.diff(ordered)
    return float(steps[steps > 0].min()) if (steps == 0).any() and steps.any() else 0.0


def _misfit(family: Family, ordered: Array, fitted: Array, step: float) -> tuple[Array, Array]:
    """Anderson-Darling and Kolmogorov-Smirnov statistics of each row.

    A rounded value takes the most favourable place in its interval, so ties are no misfit.
    """
    m = ordered.shape[1]
    theta = fitted.T[:, :, None]
    ideal = (np.arange(m) + 0.5) / m
    u = family.evaluate("cdf", ordered + step / 2, theta)
    if step:
        u = np.clip(ideal, family.evaluate("cdf", ordered - step / 2, theta), u)
    u = np.clip(u, 0.01 / m, 1 - 0.01 / m)
    statistic = -m - 2 * (ideal * np.log(u) + (1 - ideal) * np.log1p(-u)).sum(axis=1)
    return statistic, np.abs(u - ideal).max(axis=1) + 0.5 / m
