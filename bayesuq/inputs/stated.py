"""A stated distribution, or an estimate with its interval, as a quantile function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Array, fraction
from ..errors import InputError
from .containers import is_number
from .validation import limits_of

Quantiles = Callable[[Array], Array]
#: The two sides of an interval count as equal if they differ by less than this part of its width.
_SYMMETRIC = 1e-6


def of_distribution(given: Any) -> tuple[Quantiles, str]:
    """The quantile function and a short name of a SciPy distribution, frozen or of the new kind."""
    from scipy import stats

    unfrozen = isinstance(given, stats.rv_continuous | stats.rv_discrete)
    if isinstance(given, type) or (unfrozen and vars(stats).get(given.name) is given):
        name = given.__name__ if isinstance(given, type) else given.name
        raise InputError(
            f"Uncertain needs the parameters of {name} too, as in scipy.stats.norm(-0.6, 0.3)."
        )
    quantiles = getattr(given, "ppf", None) or getattr(given, "icdf", None)
    if not callable(quantiles):
        raise InputError(
            "Uncertain takes the SciPy distribution of one number, such as scipy.stats.norm(-0.6, "
            f"0.3), or an estimate with interval=(low, high); got {given!r:.80}. For draws, of "
            "one number or of several that are correlated, use bq.Posterior. For observations, "
            "use a family."
        )
    label = _label(given)
    if np.ndim(median := quantiles(0.5)):
        raise InputError(
            f"Uncertain stands for one number, but {label} has the shape {np.shape(median)}. "
            "Give each number its own input."
        )
    return quantiles, label


def _label(given: Any) -> str:
    if hasattr(given, "dist") and hasattr(given, "kwds"):
        arguments = [*map(str, given.args), *(f"{k}={v}" for k, v in given.kwds.items())]
        return f"{given.dist.name}({', '.join(arguments)})"
    text = " ".join(str(given).split())
    return type(given).__name__ if " at 0x" in text else text


def of_interval(estimate: Any, interval: Any, level: Any, within: Any) -> Quantiles:
    """The distribution with this median and these ends.

    Each half is normal on the scale that removes the limits: a logarithm for one limit, a logit
    for two. With no limits given, a skewed interval gets the one limit that makes it symmetric on
    a log scale. That is 0 for a ratio whose interval was computed on that scale.
    """
    low, high = _ends(interval)
    if not np.isfinite([low, high]).all():
        raise InputError(f"Uncertain needs an interval with finite ends; got {interval!r}.")
    if estimate is not None and not (is_number(estimate) and low < float(estimate) < high):
        raise InputError(
            f"With interval=, Uncertain needs an estimate strictly between {low:g} and {high:g}; "
            f"got {estimate!r:.80}. A distribution needs no interval."
        )
    limits = (
        _implied_limits(estimate, low, high) if within is None else limits_of("Uncertain", within)
    )
    if not (limits[0] < low and high < limits[1]):
        raise InputError(
            f"Uncertain needs an interval strictly inside within={within!r}; got {interval!r}. If "
            "an end was rounded to the limit, give more digits. If it comes from counts, give "
            "those, as in bq.Bernoulli(events=0, trials=80)."
        )
    score = special.ndtri((1 + fraction("level", level)) / 2)
    forward, back = _link(*limits)
    middle = (forward(low) + forward(high)) / 2 if estimate is None else forward(float(estimate))
    below, above = (middle - forward(low)) / score, (forward(high) - middle) / score

    def quantiles(levels: Array) -> Array:
        z = special.ndtri(levels)
        return back(middle + z * np.where(z < 0, below, above))

    return quantiles


def _ends(interval: Any) -> tuple[float, float]:
    ends = list(interval) if np.iterable(interval) else []
    if len(ends) != 2 or not all(map(is_number, ends)) or not ends[0] < ends[1]:
        raise InputError(f"interval must be two numbers, the lower first; got {interval!r:.80}.")
    return float(ends[0]), float(ends[1])


def _implied_limits(estimate: Any, low: float, high: float) -> tuple[float, float]:
    middle = (low + high) / 2 if estimate is None else float(estimate)
    below, above = middle - low, high - middle
    if abs(above - below) < _SYMMETRIC * (high - low):
        return -np.inf, np.inf
    limit = middle - below * above / (above - below)
    return (limit, np.inf) if above > below else (-np.inf, limit)


def _link(low: float, high: float) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """A rising map from between the limits to the whole line, and its inverse."""
    if np.isfinite(low) and np.isfinite(high):
        return (
            lambda x: special.logit((x - low) / (high - low)),
            lambda u: low + (high - low) * special.expit(u),
        )
    if np.isfinite(low):
        return lambda x: np.log(x - low), lambda u: low + np.exp(u)
    if np.isfinite(high):
        return lambda x: -np.log(high - x), lambda u: high - np.exp(-u)
    return lambda x: x, lambda u: u
