"""A family's observations: whether it can have produced them, and values for rounded ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from .. import validation

if TYPE_CHECKING:
    from .family import Family

#: Rounds of placing rounded values and fitting to them; they settle within a few.
_PLACINGS = 10
#: An interval with less probability than this has quantiles that are mostly rounding error.
_NEGLIGIBLE = 1e-9


def require_step(family: Family) -> None:
    """Refuse a step of rounding that cannot be one."""
    step = family.rounded_to
    if step is not None and (family.discrete or not _is_positive(step)):
        raise InputError(f"rounded_to must be a positive step of continuous data; got {step!r}.")


def require_support(family: Family, values: Array) -> None:
    """Refuse values that the family cannot produce."""
    label, (low, high), step = type(family).__name__, family.support, family.rounded_to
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
    if not family.closed and step is None and (ends := np.isin(values, family.support)).any():
        raise InputError(
            f"{label} cannot produce {'zeros' if np.isinf(high) else 'exact zeros or ones'}; "
            f"got {validation.listed(values, ends)}. If the values were rounded, give the "
            "step, such as rounded_to=1 for whole units. Otherwise use Auto."
        )


def unrounded(family: Family, step: float) -> Array:
    """The recorded values, with tied ones at the fitted quantiles within their interval."""
    values, (lowest, highest) = family.recorded, family.limits()
    low, high = np.maximum(values - step / 2, lowest), np.minimum(values + step / 2, highest)
    order = np.argsort(values, kind="stable")
    _, first, counts = np.unique(values[order], return_index=True, return_counts=True)
    place = np.empty(len(values))
    place[order] = (np.arange(len(values)) - first.repeat(counts) + 0.5) / counts.repeat(counts)
    spread = even = low + place * (high - low)
    for _ in range(_PLACINGS):
        theta = family.likeliest(spread)
        below, above = family.evaluate("cdf", low, theta), family.evaluate("cdf", high, theta)
        fitted = family.evaluate("ppf", below + place * (above - below), theta)
        usable = (above - below > _NEGLIGIBLE) & (fitted > low) & (fitted < high)
        spread = np.where(usable, fitted, even)
    return np.asarray(spread)


def _is_positive(step: object) -> bool:
    return isinstance(step, int | float | np.number) and bool(0 < step < np.inf)
