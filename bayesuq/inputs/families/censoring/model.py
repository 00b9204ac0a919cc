"""The likelihood of censored values in PyMC, and a few weighted values that stand in for many."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...._arrays import Array
from .. import condensing
from .bounds import Bounds
from .likelihood import Maxima, log_likelihood_at

if TYPE_CHECKING:
    from ..family import Family

#: Two log probabilities that differ by less have cancelled, and the density gives their gap.
_CANCELLED = 1e-7
#: An interval stands as its middle if that moves an estimate by under so many standard errors.
_NEGLIGIBLE_BIAS = 0.01
#: Condensed values must give the log-likelihood to this tolerance, so many standard errors out.
_TOLERANCE, _CHECKED = 1e-3, 4.0
#: The name of the ``pm.Data`` with the values of each kind; intervals have ``"upper_ends"`` too.
_HELD = {
    "exact": "observed",
    "above": "lower_bounds",
    "below": "upper_bounds",
    "between": "lower_ends",
}


def data_of(bounds: Bounds, *, weighted: bool) -> dict[str, Any]:
    """The arrays that `observe` needs and, if asked, the weights of each observed variable."""
    parts = bounds.by_kind()
    data: dict[str, Any] = {_HELD[k]: p.high if k == "below" else p.low for k, p in parts.items()}
    if "between" in parts:
        data["upper_ends"] = parts["between"].high
    return data | ({"weights": [part.weights for part in parts.values()]} if weighted else {})


def observe(family: Family, pm: Any, held: dict[str, Any], theta: tuple[Any, ...]) -> None:
    """Add an observed variable for each kind of value to the current model, in `KINDS`' order."""
    kind, arguments = family.likelihood(pm, *theta)
    if "observed" in held:
        kind("data", **arguments, observed=held["observed"])
    if (ends := held.get("lower_bounds")) is not None:
        if family.log_survival(pm, ends, *theta) is None:
            pm.Censored("data_above", kind.dist(**arguments), None, ends, observed=ends)
        else:
            pm.CustomDist(
                "data_above",
                *theta,
                logp=lambda x, *at: family.log_survival(pm, x, *_scalars(at)),
                observed=ends,
            )
    if (ends := held.get("upper_bounds")) is not None:
        pm.Censored("data_below", kind.dist(**arguments), ends, None, observed=ends)
    if "lower_ends" in held:  # PyMC has no distribution for a value in an interval.
        pm.CustomDist(
            "data_between",
            held["upper_ends"],
            *theta,
            logp=lambda low, high, *at: _log_between(family, pm, low, high, _scalars(at)),
            observed=held["lower_ends"],
        )


def _scalars(theta: tuple[Any, ...]) -> tuple[Any, ...]:
    """PyMC hands parameters over with an axis of length 1, which a ``.dist()`` takes for a size."""
    return tuple(one.squeeze() for one in theta)


def _log_between(family: Family, pm: Any, low: Any, high: Any, theta: tuple[Any, ...]) -> Any:
    """The log probability of an interval, as a difference within the nearer tail."""
    kind, arguments = family.likelihood(pm, *theta)
    one, math = kind.dist(**arguments), pm.math

    def log_above(x: Any) -> Any:
        own = family.log_survival(pm, x, *theta)
        return pm.logccdf(one, x, warn_rvs=False) if own is None else own

    below = [pm.logcdf(one, end, warn_rvs=False) for end in (high, low)]
    above = [log_above(end) for end in (low, high)]
    near, far = (math.switch(below[0] < above[0], a, b) for a, b in zip(below, above, strict=True))
    # At a family's moving end, far is minus infinity, whose gradient would be NaN.
    difference = near + math.switch(far > -np.inf, math.log1mexp(far - near), 0.0)
    # Where the difference cancels or underflows, the log density is as good as straight.
    densities = [pm.logp(one, end, warn_rvs=False) for end in (low, high)]
    drop = abs(densities[0] - densities[1]) + 1e-12
    straight = math.maximum(*densities) + math.log((high - low) / drop) + math.log1mexp(-drop)
    return math.switch(near - far > _CANCELLED, difference, straight)


def condensed(family: Family, bounds: Bounds, maximum: Maxima | None) -> Bounds:
    """As few weighted observations as have the likelihood of all, around its ``maximum``."""
    if maximum is None:
        return bounds
    with np.errstate(all="ignore"):
        bounds = _narrow_as_exact(family, bounds, maximum)
        parts = bounds.by_kind()
        few = Bounds.join(_few(family, kind, part) for kind, part in parts.items())
        if len(few) == len(bounds):
            return bounds
        reach = _CHECKED * np.linalg.cholesky(maximum.covariances[0]).T
        points = maximum.coordinates + np.vstack([reach, -reach])
        full, short = (log_likelihood_at(family, one, points) for one in (bounds, few))
    return few if np.abs(full - short).max() < _TOLERANCE else bounds


def _narrow_as_exact(family: Family, bounds: Bounds, maximum: Maxima) -> Bounds:
    """Taking a width w for exact adds w**2 / 12 to a variance, whose error is sqrt(2 / m)."""
    middle, (lowest, highest) = bounds.points(), family.support
    sd = family.moments(*family.constrain(*maximum.coordinates[0]))[1]
    scale = np.minimum(sd, np.minimum(middle - lowest, highest - middle))
    bias = ((bounds.high - bounds.low) / scale) ** 2 / 12 * np.sqrt(bounds.weights.sum() / 2)
    narrow = bounds.masks()["between"] & (bias < _NEGLIGIBLE_BIAS)
    if narrow.sum() <= 2 * condensing.NODES:
        return bounds
    low, high = (np.where(narrow, middle, end) for end in (bounds.low, bounds.high))
    return Bounds(low, high, bounds.weights).distinct()


def _few(family: Family, kind: str, part: Bounds) -> Bounds:
    """A Gauss rule, on a scale without ends, where every kind of term is a smooth function."""
    if kind == "between" or len(part) <= 2 * condensing.NODES:
        return part
    (lowest, highest), x = family.support, part.points()
    if np.isinf(lowest) and np.isfinite(highest) or x.min() <= lowest:
        return part
    if np.isinf(lowest):
        nodes, weights = _rule(x, part.weights)
    elif np.isinf(highest):
        logs, weights = _rule(np.log(x - lowest), part.weights)
        nodes = lowest + np.exp(logs)
    else:
        logits, weights = _rule(np.log((x - lowest) / (highest - x)), part.weights)
        nodes = lowest + (highest - lowest) / (1 + np.exp(-logits))
    low = np.full(len(nodes), -np.inf) if kind == "below" else nodes
    return Bounds(low, np.full(len(nodes), np.inf) if kind == "above" else nodes, weights)


def _rule(values: Array, weights: Array) -> tuple[Array, Array]:
    nodes, weights = condensing.gauss_rule(values - values.mean(), weights)
    return nodes + values.mean(), weights
