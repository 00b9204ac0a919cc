"""Families of counts and categories."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import Array
from ...errors import BayesUQWarning, InputError
from .. import checks, containers, validation
from ..base import Distribution, Fitted
from ..replicates import Events, Outcomes
from ..sampling import nuts
from ..sampling.conjugate import DirichletPosterior, GammaPosterior
from . import resampling, tallies
from .arguments import explained
from .continuous import GammaRate
from .family import Family

#: More labels than this are taken for measurements that were passed by mistake.
MAX_CATEGORIES = 200
#: The default prior adds half a count to each outcome, as Jeffreys's does, but no more than this
#: in all: the halves of many rare categories would outweigh a small sample.
PRIOR_TOTAL = 2.0
#: A negative binomial whose variance exceeds its mean by this fraction stands in for a Poisson.
POISSON_LIMIT = 1e-6


class Poisson(GammaRate):
    """Counts of random events, with parameter ``rate``.

    The conjugate prior is ``Prior("Gamma", alpha=, beta=)``.
    """

    tally = tallies.Level()
    discrete = True
    needs_spread = False

    def generate(self, rng: np.random.Generator, size: Any, *theta: Any) -> Any:
        return rng.poisson(theta[0], size)

    def scipy(self, stats: Any, *theta: Any) -> tuple[Any, tuple[Any, ...]]:
        return stats.poisson, theta

    def likelihood(self, pm: Any, *theta: Any) -> tuple[Any, dict[str, Any]]:
        return pm.Poisson, {"mu": theta[0]}

    def moments(self, *theta: Any) -> tuple[Any, Any]:
        return theta[0], np.sqrt(theta[0])

    def match(self, mean: Any, sd: Any) -> tuple[Any, ...]:
        return (mean,)

    def valid(self, *theta: Any) -> Any:
        return theta[0] >= 0

    def unconstrain(self, *theta: Any) -> tuple[Any, ...]:
        return (np.sqrt(theta[0]),)

    def constrain(self, *coordinates: Any) -> tuple[Any, ...]:
        return (coordinates[0] ** 2,)

    def conjugate(self, weight: float = 1.0) -> GammaPosterior | None:
        if (prior := self.gamma_prior(0.5)) is None:
            return None
        return GammaPosterior(
            prior[0] + weight * self.data.sum(), prior[1] + weight * len(self.data)
        )

    def prior_observations(self) -> float:
        return (self.gamma_prior(0.5) or (0.0, 0.0))[1]

    def default_prior(self, pm: Any, constants: dict[str, Any]) -> tuple[Any, ...]:
        return (pm.HalfFlat("root_rate") ** 2,)

    def own_replicates(self) -> Events:
        return Events(float(self.data.sum()), len(self.data), 0.5)

    def calibrated_bootstrap(self, count: int, rng: np.random.Generator) -> Array:
        # Totals are spread over (n, n + 1), so that a few zeros do not rule out every rate.
        totals = resampling.smoothed_resamples(self, count, rng).sum(axis=1) + rng.random(count)
        root = 2 * np.sqrt(self.data.sum() + rng.random(count)) - np.sqrt(totals)
        return root[:, None] ** 2 / len(self.data)


class NegativeBinomial(Family):
    """Counts that vary more than a Poisson: variance ``mean + mean**2 / size``.

    Moment matching takes a variance at or below the mean as the Poisson limit.
    """

    tally = tallies.MomentsOnly()
    names = ("mean", "size")
    support = (0.0, np.inf)
    closed = True
    discrete = True

    def generate(self, rng: np.random.Generator, size: Any, *theta: Any) -> Any:
        return rng.poisson(rng.gamma(theta[1], theta[0] / theta[1], size))

    def scipy(self, stats: Any, *theta: Any) -> tuple[Any, tuple[Any, ...]]:
        return stats.nbinom, (theta[1], theta[1] / (theta[0] + theta[1]))

    def likelihood(self, pm: Any, *theta: Any) -> tuple[Any, dict[str, Any]]:
        return pm.NegativeBinomial, {"mu": theta[0], "alpha": theta[1]}

    def moments(self, *theta: Any) -> tuple[Any, Any]:
        return theta[0], np.sqrt(theta[0] + theta[0] ** 2 / theta[1])

    def match(self, mean: Any, sd: Any) -> tuple[Any, ...]:
        return mean, mean / np.maximum(sd**2 / mean - 1, POISSON_LIMIT)

    def unconstrain(self, *theta: Any) -> tuple[Any, ...]:
        return np.log(theta[0]), np.log1p(theta[0] / theta[1])

    def constrain(self, *coordinates: Any) -> tuple[Any, ...]:
        mean = np.exp(coordinates[0])
        return mean, mean / np.maximum(np.expm1(coordinates[1]), POISSON_LIMIT)

    def standard_error(self, *theta: Any) -> Any:
        return np.sqrt(1 / theta[0] + 1 / theta[1])

    def constants(self, data: Array) -> dict[str, Any]:
        return {"count": float(len(data)), "centre": data.mean()}

    def default_prior(self, pm: Any, constants: dict[str, Any]) -> tuple[Any, ...]:
        cv = pm.Exponential("rate_cv", 1.0)
        error = pm.math.sqrt((1 / constants["centre"] + cv**2) / constants["count"])
        pm.Potential("flat_log_mean", pm.math.log(error))
        return constants["centre"] * pm.math.exp(pm.Flat("errors") * error), cv**-2


class Bernoulli(Family):
    """Outcomes 0 and 1, or False and True, with parameter ``p``.

    The conjugate prior is ``Prior("Beta", alpha=, beta=)``.
    """

    tally = tallies.Level()
    names = ("p",)
    support = (0.0, 1.0)
    closed = True
    discrete = True
    needs_spread = False

    def generate(self, rng: np.random.Generator, size: Any, *theta: Any) -> Any:
        return (rng.random(size) < theta[0]).astype(np.int64)

    def scipy(self, stats: Any, *theta: Any) -> tuple[Any, tuple[Any, ...]]:
        return stats.bernoulli, theta

    def likelihood(self, pm: Any, *theta: Any) -> tuple[Any, dict[str, Any]]:
        return pm.Bernoulli, {"p": theta[0]}

    def moments(self, *theta: Any) -> tuple[Any, Any]:
        return theta[0], np.sqrt(theta[0] * (1 - theta[0]))

    def match(self, mean: Any, sd: Any) -> tuple[Any, ...]:
        return (mean,)

    def valid(self, *theta: Any) -> Any:
        return (theta[0] >= 0) & (theta[0] <= 1)

    def unconstrain(self, *theta: Any) -> tuple[Any, ...]:
        return (np.arcsin(np.sqrt(theta[0])),)

    def constrain(self, *coordinates: Any) -> tuple[Any, ...]:
        return (np.sin(coordinates[0]) ** 2,)

    def counts(self) -> Array:
        """How often each outcome was seen, in the order of the parameters."""
        return np.array([self.data.sum(), len(self.data) - self.data.sum()])

    def default_counts(self) -> Array:
        """The counts that the default prior adds."""
        size = len(self.counts())
        return np.full(size, min(0.5, PRIOR_TOTAL / size))

    def to_shares(self, coordinates: Array) -> Array:
        """The probability of each outcome, along the last axis."""
        return np.concatenate([np.sin(coordinates), np.cos(coordinates)], axis=-1) ** 2

    def from_shares(self, shares: Array) -> Array:
        """The inverse of `to_shares`."""
        return np.arcsin(np.sqrt(shares[..., :1]))

    def own_replicates(self) -> Outcomes:
        return Outcomes(self.counts(), self.default_counts(), self.to_shares, self.from_shares)

    def prior_counts(self) -> Array | None:
        """The counts that the prior adds, if it is conjugate."""
        if self.prior is None:
            return self.default_counts()
        prior = self.sole_prior()
        return (
            np.array(prior.positive("alpha", "beta"))
            if prior.has("Beta", "alpha", "beta")
            else None
        )

    def conjugate(self, weight: float = 1.0) -> DirichletPosterior | None:
        if (prior := self.prior_counts()) is None:
            return None
        return DirichletPosterior(prior + weight * self.counts(), len(self.parameters))

    def prior_observations(self) -> float:
        prior = self.prior_counts()
        return 0.0 if prior is None else float(prior.sum())

    def default_prior(self, pm: Any, constants: dict[str, Any]) -> tuple[Any, ...]:
        return (pm.Beta("jeffreys", 0.5, 0.5),)

    def calibrated_bootstrap(self, count: int, rng: np.random.Generator) -> Array:
        # Random weights in place of whole counts, and a part of an observation of every outcome:
        # a plain resample could never contain an outcome that the data happen to lack.
        return DirichletPosterior(self.counts() + self.default_counts(), len(self.parameters)).draw(
            count, rng
        )

    def check(self) -> list[BayesUQWarning]:
        return checks.order_warnings(self.recorded)


class Categorical(Bernoulli):
    """Labels, such as product types, with a parameter ``p[label]`` for each.

    Parameters
    ----------
    data : list, array or Series
        Text or numbers.
    categories : list, optional
        Every possible label, including any that the data lack. The default is those seen.
    prior : Prior, optional
        ``Prior("Dirichlet", a=[...])``, in the order of the categories.
    """

    @explained
    def __init__(
        self, data: Any, *, categories: Sequence[Any] | None = None, prior: Any = None
    ) -> None:
        super().__init__(data, prior=prior)
        if categories is None and isinstance(
            getattr(self.given, "dtype", None), pd.CategoricalDtype
        ):
            categories = self.given.dtype.categories
        self._categories = None if categories is None else [_plain(c) for c in categories]

    @cached_property
    def categories(self) -> list[Any]:
        """The labels, in the order of the parameters."""
        labels = self._categories
        if labels is None:
            seen = {_plain(v) for v in validation.column_of("Categorical", self.given).tolist()}
            labels = sorted(seen, key=lambda label: (isinstance(label, str), label))
        if not 2 <= len({str(label) for label in labels}) == len(labels) <= MAX_CATEGORIES:
            raise InputError(
                f"Categorical needs 2 to {MAX_CATEGORIES} distinct labels; got {len(labels)}: "
                f"{labels[:5]}. List them with categories=, or use Empirical for measurements."
            )
        return labels

    @cached_property
    def recorded(self) -> Array:
        values = validation.column_of("Categorical", self.given)
        validation.require_count("Categorical", values, 2)
        code = {label: i for i, label in enumerate(self.categories)}
        codes = np.array([code.get(_plain(v), -1) for v in values.tolist()], dtype=float)
        if (unknown := codes < 0).any():
            raise InputError(
                f"Categorical has labels outside categories={self.categories}: "
                f"{validation.listed(values, unknown)}. Correct them, or add the category."
            )
        return codes

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(f"p[{label}]" for label in self.categories)

    def validate(self) -> None:
        self.prior_counts()

    def counts(self) -> Array:
        return np.bincount(self.recorded.astype(int), minlength=len(self.categories)).astype(float)

    def prior_counts(self) -> Array:
        size = len(self.counts())
        if self.prior is None:
            return self.default_counts()
        prior = self.sole_prior()
        if not prior.has("Dirichlet", "a") or np.shape(prior.arguments["a"]) not in ((), (size,)):
            raise InputError(
                f'Categorical takes Prior("Dirichlet", a=[...]) with {size} numbers; '
                f"got {self.prior!r}."
            )
        return np.full(size, prior.positive("a")[0])

    def model(self) -> Any:
        pm = nuts.pymc()
        with pm.Model(coords={"category": [str(label) for label in self.categories]}) as model:
            p = pm.Dirichlet("p", self.prior_counts(), dims="category")
            pm.Categorical("data", p=p, observed=self.recorded.astype(int))
        return model

    def match_rows(self, samples: Array, *, efficient: bool = False) -> Array:
        return np.column_stack([(samples == i).mean(axis=1) for i in range(len(self.categories))])

    def to_coordinates(self, values: Array) -> Array:
        return np.sqrt(values)

    def from_coordinates(self, coordinates: Array) -> Array:
        return coordinates**2 / (coordinates**2).sum(axis=1, keepdims=True)

    def to_shares(self, coordinates: Array) -> Array:
        return self.from_coordinates(coordinates)

    def from_shares(self, shares: Array) -> Array:
        return self.to_coordinates(shares)

    def to_moments(self, values: Array) -> Array:
        return values[:, :-1]

    def from_moments(self, moments: Array) -> Array:
        values = np.column_stack([moments, 1 - moments.sum(axis=1)])
        return np.where(values >= -1e-12, np.abs(values), np.nan)

    def distribution(self, values: Array) -> Distribution:
        text = any(isinstance(label, str) for label in self.categories)
        labels = np.array(self.categories, dtype=object if text else None)
        edges = np.cumsum(values)[:-1]
        tallied = type(self) is Categorical and len(labels) <= tallies.MOST_LABELS
        mean = np.nan if text else float(values @ labels)
        return Distribution(
            dict(zip(self.parameters, values.tolist(), strict=True)),
            mean,
            lambda rng, size: labels[edges.searchsorted(rng.random(size), side="right")],
            np.nan if text else float(np.sqrt(values @ (labels - mean) ** 2)),
            terms=partial(tallies.outcome_terms, labels, values) if tallied else None,
        )

    def shifts(self, values: Array, errors: Array) -> Array:
        return tallies.outcome_shifts(values)

    def ambiguities(self) -> list[BayesUQWarning]:
        if self._categories is not None:
            return super().ambiguities()
        return super().ambiguities() or containers.counts_as_labels(self.given, self.categories)

    def check(self) -> list[BayesUQWarning]:
        return checks.order_warnings((self.recorded == self.counts().argmax()).astype(float))

    def data_mean(self) -> None:
        return None

    def fitted(self, values: Array, column: str | None) -> Fitted:
        shares = self.counts() / self.observations
        return Fitted(self.observations, shares, shares, values, True, self.categories)

    def options(self) -> dict[str, Any]:
        return {"categories": self.categories}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Family:
        labels = [record["categories"][int(code)] for code in record["data"]]
        return super().from_record({**record, "data": labels})


def _plain(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    if not isinstance(label, str | int | float):
        raise InputError(f"Categorical labels must be text or numbers; got {label!r}.")
    return label
