"""The families by name, and a ranking of those that could describe some data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import Array
from ...errors import InputError, suggest
from .. import validation
from . import goodness, observations
from .bounded import Beta, Triangular, Uniform
from .censoring import likelihood, reading
from .continuous import Exponential, LogNormal, Normal
from .discrete import Bernoulli, Categorical
from .family import Family
from .poisson import NegativeBinomial, Poisson
from .shaped import Gamma, Weibull

CONTINUOUS = (Normal, LogNormal, Exponential, Gamma, Weibull, Beta, Uniform, Triangular)
FAMILIES: dict[str, type[Family]] = {
    kind.__name__: kind for kind in (*CONTINUOUS, Bernoulli, Categorical, Poisson, NegativeBinomial)
}


def folded(name: object) -> str:
    """A name without case, spaces, hyphens or underscores."""
    return "".join(c for c in str(name).casefold() if c.isalnum())


def family_named(name: str) -> type[Family]:
    """The family with this name, however it is capitalised or spaced."""
    for known, kind in FAMILIES.items():
        if folded(known) == folded(name):
            return kind
    raise InputError(f"Unknown family {name!r}. {suggest(name, FAMILIES)}")


def rank_families(
    data: Any,
    *,
    censored: Any = None,
    below: Any = None,
    families: Sequence[type[Family]] | None = None,
    rounded_to: float | None = None,
) -> pd.DataFrame:
    """Rank the families that could have produced these observations, best first.

    Parameters
    ----------
    data, censored, below
        As for a `Family`.
    families : list of families, optional
        The default is every family whose support holds the data.
    rounded_to : float, optional
        The step to which the data were rounded. Whole numbers are taken as rounded to 1, which
        puts families of counts and of measurements on the same footing.

    Returns
    -------
    DataFrame
        A row a family: ``aic`` at the maximum likelihood, ``delta_aic`` from the best,
        ``distance`` between the distribution functions, and the ``p_value`` of the check of fit.
        The best family can still fit badly: look at its p-value.

    Examples
    --------
    >>> times = np.random.default_rng(1).lognormal(0, 1, 100)
    >>> bq.rank_families(times, families=[bq.Normal, bq.LogNormal]).index[0]
    'LogNormal'
    """
    families = None if families is None else _rankable(families)
    observations.require_step(rounded_to or None)
    stated = reading.read("rank_families", data, {"censored": censored, "below": below})
    values, exact = stated.points(), stated.masks()["exact"].all()
    validation.require_count("rank_families", values, 3)
    validation.require_spread("rank_families", values)
    step = rounded_to or (1.0 if exact and (values == np.round(values)).all() else None)
    rows = {}
    for kind in families or (*CONTINUOUS, Poisson, NegativeBinomial):
        if kind.discrete and (step != 1 or not exact) and families is None:
            continue
        family = kind(stated) if kind.discrete else kind(stated, rounded_to=step)
        try:
            family.validate()
        except InputError:
            if families is None:
                continue
            raise
        theta, log_likelihood = _maximum_likelihood(family)
        # A fitted end point flatters the likelihood twice as much as an ordinary parameter.
        penalty = len(theta) if family.regular else len(theta) + 2
        aic = 2 * penalty - 2 * log_likelihood
        p_value = goodness.goodness_of_fit(family)[1]
        rows[kind.__name__] = (aic, goodness.distance_at(family, theta), p_value)
    if not rows:
        raise InputError("rank_families needs at least 1 value that is not censored; got none.")
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["aic", "distance", "p_value"])
    table.insert(1, "delta_aic", table["aic"] - table["aic"].min())
    return table.sort_values("aic").rename_axis("family")


def _rankable(families: Any) -> list[type[Family]]:
    kinds: list[Any] = list(families) if np.iterable(families) else [None]
    for kind in kinds:
        is_family = isinstance(kind, type) and issubclass(kind, Family)
        if not is_family or issubclass(kind, Categorical):
            raise InputError(
                "families must list families of numbers, such as [bq.Gamma, bq.Weibull]; got "
                f"{families!r:.80}."
            )
    return kinds


def _maximum_likelihood(family: Family) -> tuple[Array, float]:
    sample = family.censoring
    if sample is not None and sample.maximum is not None:
        return sample.estimate, float(sample.maximum.values[0])
    bounds = family.stated.distinct() if sample is None else sample.distinct
    return likelihood.searched(family, bounds, family.starting_point())
