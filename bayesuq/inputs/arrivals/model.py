"""The PyMC model of arrivals. `posterior.py` draws from it without compiling."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..sampling import nuts
from .counts import Counts
from .halves import SHARP_WEIGHT, UNEVENNESS, Halves
from .spreads import Spread
from .totals import DAY_CV


def build(counts: Counts, halves: Halves) -> Any:
    """The model, with each day's factor integrated out."""
    pm = nuts.pymc()
    days, periods = counts.arrivals.sum(axis=1), counts.arrivals.sum(axis=0)
    with pm.Model(coords={"period": counts.edges[:-1], "day": counts.rows}) as model:
        log_mean = pm.Flat("log_daily_mean", initval=np.log(counts.daily_mean))
        mean = pm.Deterministic("daily_mean", pm.math.exp(log_mean))
        cv = _spread(pm, "day_cv", DAY_CV, ())
        log_shares = _log_shares(pm, halves)
        shares = pm.math.exp(log_shares)
        to_periods = np.eye(len(counts.is_open))[counts.is_open]
        pm.Deterministic("rate", mean * shares @ to_periods / counts.step, dims="period")
        exposure = counts.seen.astype(float) @ shares
        pm.NegativeBinomial(
            "daily_total", mu=mean * exposure, alpha=cv**-2, observed=days, dims="day"
        )
        # Given its total, a day's counts are multinomial over the periods that were observed.
        pm.Potential("times_of_day", periods @ log_shares - days @ pm.math.log(exposure))
    return model


def _spread(pm: Any, name: str, prior: Spread, shape: tuple[int, ...]) -> Any:
    whole = pm.Exponential.dist(1 / prior.mean)
    start = np.full(shape, prior.mean)
    return pm.Truncated(name, whole, prior.low, prior.high, shape=shape, initval=start)


def _log_shares(pm: Any, halves: Halves) -> Any:
    if halves.periods == 1:
        return pm.math.zeros(1)
    unevenness = _spread(pm, "unevenness", UNEVENNESS, (len(halves.groups),))
    even = halves.even
    weights = (unevenness[halves.size] ** -2, SHARP_WEIGHT)
    betas = [pm.Beta.dist(weight * even, weight * (1 - even)) for weight in weights]
    chances = np.column_stack([1 - halves.sharp, halves.sharp])
    split = pm.Mixture("earlier_half", w=chances, comp_dists=betas, initval=even)
    period = np.arange(halves.periods)[:, None]
    earlier = (halves.first <= period) & (period < halves.middle)
    later = (halves.middle <= period) & (period < halves.last)
    return earlier.astype(float) @ pm.math.log(split) + later.astype(float) @ pm.math.log(1 - split)
