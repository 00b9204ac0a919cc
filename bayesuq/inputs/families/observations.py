"""A family's observations: whether it can have produced them, their order, and their plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Array
from ...errors import BayesUQWarning, InputError
from .. import checks, validation
from ..arguments import CONTINUOUS_ONLY
from ..base import Fitted
from .censoring import empirical, reading
from .censoring.bounds import Bounds

if TYPE_CHECKING:
    from .family import Family

#: A plot of the fit goes beyond the data by this part of their range, in so many steps.
_PLOT_MARGIN, _PLOT_POINTS = 0.15, 200


def require_step(step: object, *, discrete: bool = False) -> None:
    """Refuse a step of rounding that cannot be one."""
    positive = isinstance(step, int | float | np.number) and bool(0 < step < np.inf)
    if step is not None and (discrete or not positive):
        raise InputError(f"rounded_to must be a positive step of continuous data; got {step!r}.")


def checked(family: Family) -> Bounds:
    """`Family.stated`."""
    label = type(family).__name__
    require_step(family.rounded_to, discrete=family.discrete)
    stated = reading.read(label, family.given, family.marks)
    exact, values = stated.masks()["exact"], points(family, stated)
    if family.discrete and not exact.all():
        raise InputError(f"{label} takes exact values only. {CONTINUOUS_ONLY}")
    validation.require_count(label, values, min(3, len(family.parameters) + 1))
    _require_support(family, values, exact)
    lowest, highest = family.support
    if (beyond := ~exact & ((stated.high <= lowest) | (stated.low >= highest))).any():
        raise InputError(
            f"{label} has no values beyond {lowest:g} or {highest:g}, but some are stated to be: "
            f"{validation.listed(values, beyond)}. For a value below a detection limit, give the "
            "limit itself, not 0."
        )
    if family.needs_spread and exact.all():
        validation.require_spread(label, values)
    return stated


def points(family: Family, stated: Bounds) -> Array:
    """`Family.recorded`. The middle of an interval is that of its part within the support."""
    wide, (lowest, highest) = stated.masks()["between"], family.support
    low = np.where(wide, np.clip(lowest, stated.low, stated.high), stated.low)
    high = np.where(wide, np.clip(highest, stated.low, stated.high), stated.high)
    return Bounds.of(low, high).points()


def _require_support(family: Family, values: Array, exact: Array) -> None:
    label, (low, high) = type(family).__name__, family.support
    if (outside := (values < low) | (values > high)).any():
        kind = "cannot be negative" if np.isinf(high) else f"lie between {low:g} and {high:g}"
        raise InputError(
            f"{label} values {kind}; got {validation.listed(values, outside)}. "
            + validation.range_remedy(high, discrete=family.discrete)
        )
    if family.discrete and (broken := values != np.round(values)).any():
        raise InputError(
            f"{label} needs whole numbers; got {validation.listed(values, broken)}. "
            "Choose a continuous family, such as Gamma."
        )
    ends = exact & np.isin(values, family.support)
    if not family.closed and family.rounded_to is None and ends.any():
        raise InputError(
            f"{label} cannot produce {'zeros' if np.isinf(high) else 'exact zeros or ones'}; "
            f"got {validation.listed(values, ends)}. If the values were rounded, give the "
            "step, such as rounded_to=1 for whole units. If they were too small to detect, give "
            "the limit in their place, and mark them with below=. Otherwise use Auto."
        )


def is_censored(family: Family) -> bool:
    """Whether any value is only a bound or an interval, rounding apart."""
    return family.censoring is not None and not family.censoring.only_rounded


def censored_note(family: Family) -> str:
    """How many values are not exact, to follow the count of all."""
    if not is_censored(family):
        return ""
    return f" ({np.count_nonzero(~family.stated.masks()['exact']):,} censored)"


def hides_order(family: Family) -> bool:
    """Whether the observations were sorted, by size or into exact and censored ones."""
    grouped = is_censored(family) and empirical.is_grouped(family.stated)
    enough = len(family.recorded) >= checks.MIN_OBSERVATIONS
    return (grouped and enough) or checks.hides_order(family.recorded)


def order_warnings(family: Family) -> list[BayesUQWarning]:
    """The checks of order. A trend in the bounds alone, as from staggered starts, is none."""
    if family.censoring is None or family.censoring.only_rounded:
        return checks.order_warnings(family.recorded)
    if hides_order(family) or not family.censoring.has_fit():
        return []
    return checks.order_warnings(family.censoring.completed)


def fitted(family: Family, values: Array) -> Fitted:
    """`Input.fitted`."""
    data, stated = family.recorded, family.stated
    ends = np.append(stated.low, stated.high)
    ends = ends[np.isfinite(ends)]
    margin = _PLOT_MARGIN * (np.ptp(ends) or np.abs(ends).max()) or 1.0
    low, high = np.clip([ends.min() - margin, ends.max() + margin], *family.support)
    x = np.linspace(low, high, _PLOT_POINTS)
    if family.discrete:
        x = np.unique(np.floor(x))
    curves = family.evaluate("cdf", x, values.T[:, :, None])
    if not is_censored(family):
        return Fitted(len(data), data, x, curves, stepped=family.discrete)
    masks = stated.masks()
    bounds = {side: np.unique(data[masks[side]]) for side in ("above", "below")}
    corners = empirical.distribution_function(stated)
    return Fitted(len(data), data, x, curves, corners=corners, bounds=bounds)
