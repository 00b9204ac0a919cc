"""Draws from the posterior of the PyMC model in `model.py`, without PyMC."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..._arrays import Array
from ...errors import BayesUQWarning, ConvergenceWarning
from ..sampling.nuts import MIN_ESS
from . import totals
from .counts import Counts
from .halves import UNEVENNESS, Halves
from .spreads import LogLikelihood, Spread
from .totals import DAY_CV

#: Chains that run side by side when some periods were not observed, and the draws each discards.
_CHAINS, _WARM_UP = 250, 8
#: A period that was observed on a part f of the days takes about 1 / f sweeps to forget its rate.
#: A draw is kept after this many times as long, but after at most so many sweeps.
_THINNING, _MOST_THINNING = 1.5, 30


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws of the daily mean, the day factor's spread, and the open periods' shares."""

    mean: Array
    cv: Array
    shares: Array
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[BayesUQWarning, ...] = ()


def draw(counts: Counts, halves: Halves, count: int, rng: np.random.Generator) -> Sample:
    """Exact draws if every period was observed; otherwise by data augmentation."""
    if not counts.seen.all():
        return _augmented(counts, halves, count, rng)
    days, periods = counts.arrivals.sum(axis=1), counts.arrivals.sum(axis=0)
    spreads = _draw_spreads(halves, _grids(halves, days, periods), count, rng)
    return Sample(*_given_spreads(halves, days, periods, spreads, rng), {"sampler": "exact"})


def _likelihoods(halves: Halves, days: Array, periods: Array) -> list[LogLikelihood]:
    """Of the day factor's spread, then of each size's unevenness. Whole days keep them apart."""
    of_splits = [partial(halves.log_evidence, periods, which) for which in halves.groups]
    return [partial(totals.log_evidence, days), *of_splits]


def _priors(halves: Halves) -> list[Spread]:
    return [DAY_CV, *[UNEVENNESS] * len(halves.groups)]


def _grids(halves: Halves, days: Array, periods: Array) -> list[Array]:
    pairs = zip(_priors(halves), _likelihoods(halves, days, periods), strict=True)
    return [prior.on_grid(likelihood) for prior, likelihood in pairs]


def _draw_spreads(
    halves: Halves, grids: list[Array], count: int, rng: np.random.Generator
) -> list[Array]:
    return [
        prior.draw(grid, count, rng) for prior, grid in zip(_priors(halves), grids, strict=True)
    ]


def _given_spreads(
    halves: Halves, days: Array, periods: Array, spreads: list[Array], rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    cv, *unevenness = spreads
    splits = np.empty((len(cv), halves.periods - 1))
    for which, own in zip(halves.groups, unevenness, strict=True):
        splits[:, which] = halves.draw(periods, which, own, rng)
    return totals.draw_mean(days, cv, rng), cv, halves.shares(splits)


def _augmented(counts: Counts, halves: Halves, count: int, rng: np.random.Generator) -> Sample:
    """Draw the missing counts given the parameters, and those given whole days, in turn."""
    guessed = rng.poisson(np.outer(counts.levels, counts.shares))
    filled = np.where(counts.seen, counts.arrivals, guessed)
    days, periods = filled.sum(axis=1), filled.sum(axis=0)
    guides = _grids(halves, days, periods)
    spreads = _draw_spreads(halves, guides, _CHAINS, rng)
    state = _given_spreads(halves, days, periods, spreads, rng)
    patterns = np.unique(~counts.seen, axis=0, return_inverse=True)
    least_seen = min(counts.seen.mean(axis=0).min(), counts.exposure.mean())
    thinning = min(int(np.ceil(_THINNING / least_seen)), _MOST_THINNING)
    kept = []
    for _ in range(_WARM_UP + max(-(-count // _CHAINS), _WARM_UP)):
        for _ in range(thinning):
            days, periods = _completed(counts, patterns, *state, rng)
            likelihoods = _likelihoods(halves, days, periods)
            each = zip(_priors(halves), spreads, likelihoods, guides, strict=True)
            spreads = [prior.step(now, own, guide, rng) for prior, now, own, guide in each]
            state = _given_spreads(halves, days, periods, spreads, rng)
        kept.append(np.column_stack(state))
    chains = np.array(kept[_WARM_UP:])
    size = _effective_size(chains)
    table = rng.permutation(chains.reshape(-1, chains.shape[-1]))[:count]
    message = (
        f"A period was observed on only {least_seen:.0%} of the days, and the draws have an "
        f"effective size of {size:.0f} (limit {MIN_ESS}). Raise draws=, or give only the days "
        "that were observed more fully."
    )
    notes = (ConvergenceWarning(message),) if size < MIN_ESS else ()
    return Sample(table[:, 0], table[:, 1], table[:, 2:], {"sampler": "Gibbs", "ess": size}, notes)


def _completed(
    counts: Counts,
    patterns: tuple[Array, Array],
    mean: Array,
    cv: Array,
    shares: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """For each chain, the totals by day and by period, with draws for what was not observed."""
    days = np.tile(counts.arrivals.sum(axis=1), (len(mean), 1))
    periods = np.tile(counts.arrivals.sum(axis=0), (len(mean), 1))
    shape = cv[:, None] ** -2.0
    for number, missing in enumerate(patterns[0]):
        if not missing.any():
            continue
        rows, own = patterns[1].ravel() == number, shares[:, missing] + np.finfo(float).tiny
        part = own.sum(axis=1, keepdims=True)
        factors = rng.gamma(shape + days[:, rows], 1 / (shape + mean[:, None] * (1 - part)))
        unseen = rng.poisson(factors * mean[:, None] * part)
        days[:, rows] += unseen
        periods[:, missing] += rng.multinomial(unseen.sum(axis=1), own / part)
    return days, periods


def _effective_size(chains: Array) -> float:
    """The least over the parameters, from how much the means of independent chains differ."""
    flat = chains.reshape(-1, chains.shape[-1])
    above = chains > np.median(flat, axis=0)  # Unlike the values, this has no heavy tail.
    between = above.mean(axis=0).var(axis=0, ddof=1).max()
    return float(min(chains.shape[1] * 0.25 / between, len(flat)))
