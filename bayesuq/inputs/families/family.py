"""What all parametric families share. A new family fills in the abstract methods."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..._arrays import Array, significant
from ...errors import BayesUQWarning, InputError
from ...procedures import Procedure
from .. import checks, validation
from ..base import Distribution, Draws, Fitted, Input, LaplaceMoments
from ..sampling import bootstrap, nuts
from ..sampling.conjugate import Conjugate
from ..sampling.laplace import from_model
from ..sampling.priors import Prior, add_prior, prior_from_record, prior_record, require_prior
from . import goodness, resampling

#: A design point's mean and spread stay within this factor of the central draw's.
PLAUSIBLE = 30.0
#: A plot of the fit goes beyond the data by this part of their range, in so many steps.
_PLOT_MARGIN, _PLOT_POINTS = 0.15, 200
#: Exact draws are picked from up to so many times as many, and this many in all: they are cheap.
_MAX_SURPLUS, _SURPLUS_DRAWS = 8, 32_000


class Family(Input):
    """Observations, and the family of distributions that they come from.

    Parameters
    ----------
    data : list, array or Series
        Independent observations, in the order in which they were made.
    prior : Prior or dict, optional
        A conjugate `Prior`, or a dict with a `Prior` or a PyMC ``.dist()`` for each parameter.
        The default is a reference prior that does not depend on the data's units.
    rounded_to : float, optional
        The step to which the data were rounded, such as 1 for whole days. Each value then
        stands for its rounding interval, so a zero means "less than half a step".

    Examples
    --------
    >>> gaps = bq.Exponential([2.1, 0.7, 3.4, 1.2, 1.9])
    >>> gaps.draw(1000, rng=1).to_frame().shape
    (1000, 1)
    """

    names: ClassVar[tuple[str, ...]]
    support: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    #: Whether the ends of the support are possible values.
    closed: ClassVar[bool] = False
    discrete: ClassVar[bool] = False
    #: Whether constant data are an error.
    needs_spread: ClassVar[bool] = True
    #: Whether the log-likelihood is smooth at its maximum.
    regular: ClassVar[bool] = True
    invertible = True

    def __init__(self, data: Any, *, prior: Any = None, rounded_to: float | None = None) -> None:
        self.given = validation.snapshot(data)
        self.prior = prior
        self.rounded_to = rounded_to

    # What a family defines. ``theta`` are its parameters, as numbers or as arrays.

    @abstractmethod
    def generate(self, rng: np.random.Generator, size: Any, *theta: Any) -> Any:
        """Random values."""

    @abstractmethod
    def scipy(self, stats: Any, *theta: Any) -> tuple[Any, tuple[Any, ...]]:
        """The distribution in ``scipy.stats``, and its positional arguments."""

    @abstractmethod
    def likelihood(self, pm: Any, *theta: Any) -> tuple[Any, dict[str, Any]]:
        """The distribution in PyMC, and its keyword arguments."""

    @abstractmethod
    def moments(self, *theta: Any) -> tuple[Any, Any]:
        """Mean and standard deviation."""

    @abstractmethod
    def match(self, mean: Any, sd: Any) -> tuple[Any, ...]:
        """The parameters with this mean and standard deviation."""

    @abstractmethod
    def unconstrain(self, *theta: Any) -> tuple[Any, ...]:
        """Coordinates on which the posterior is roughly normal, the location first."""

    @abstractmethod
    def constrain(self, *coordinates: Any) -> tuple[Any, ...]:
        """The inverse of `unconstrain`, defined everywhere."""

    @abstractmethod
    def default_prior(self, pm: Any, constants: dict[str, Any]) -> tuple[Any, ...]:
        """Add the default prior to the current PyMC model, and give the parameters."""

    # What a family may refine.

    def conjugate(self, weight: float = 1.0) -> Conjugate | None:
        """The exact posterior, if this prior has one, with each observation counted so often."""
        return None

    def conjugate_prior(self, pm: Any) -> tuple[Any, ...] | None:
        """Add a joint conjugate prior to the current PyMC model, if that is what was given."""
        return None

    def standard_error(self, *theta: Any) -> Any:
        """The standard error of the first coordinate, up to a constant factor."""
        return 1.0

    def constants(self, data: Array) -> dict[str, Any]:
        """Summaries of the data that `default_prior` uses to centre its variables."""
        return {"size": float(len(data))}

    def standardised(self) -> tuple[Array, Any, Any]:
        """Unit-free data, and the factor and offset that take their parameters back."""
        return self.data, 1.0, 0.0

    def statistics(self, data: Array) -> dict[str, Any]:
        """Sufficient statistics."""
        values, counts = np.unique(data, return_counts=True)
        return {"values": values, "counts": counts.astype(float)}

    def log_likelihood(self, pm: Any, statistics: dict[str, Any], *theta: Any) -> Any:
        """The log-likelihood from `statistics`, up to a constant."""
        kind, arguments = self.likelihood(pm, *theta)
        each = pm.logp(kind.dist(**arguments), statistics["values"])
        return (statistics["counts"] * each).sum()

    def match_rows(self, samples: Array, *, efficient: bool = False) -> Array:
        """Moment matching for each row; NaN where it fails. ``efficient`` allows a transform."""
        if len(self.parameters) == 1:
            return self._matched(samples.mean(axis=1), np.nan)
        return self._matched(*bootstrap.row_moments(samples))

    def likeliest(self, data: Array) -> Array:
        """A quick estimate that is close to maximum likelihood."""
        return self._fit(data)

    def calibrated_bootstrap(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of the default bootstrap."""
        return resampling.studentised(self, count, rng)

    def from_score(self, z: Array, *theta: Any) -> Array:
        """The quantiles at these normal scores."""
        return self.evaluate("ppf", np.clip(special.ndtr(z), 1e-16, 1 - 1e-16), theta)

    def valid(self, *theta: Any) -> Any:
        """Which parameters define a distribution."""
        return np.all([one > 0 for one in theta], axis=0)

    def options(self) -> dict[str, Any]:
        """Constructor arguments other than data and prior."""
        return {"rounded_to": self.rounded_to}

    # The data.

    def __repr__(self) -> str:
        return f"{type(self).__name__}({np.size(self.given)} observations)"

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.names

    @property
    def observations(self) -> int:
        return len(self.recorded)

    @cached_property
    def recorded(self) -> Array:
        """The observations as given, once they have passed every check."""
        label = type(self).__name__
        values = validation.numbers_of(label, self.given)
        validation.require_count(label, values, min(3, len(self.parameters) + 1))
        self._require_support(label, values)
        if self.needs_spread:
            validation.require_spread(label, values)
        return values

    def _require_support(self, label: str, values: Array) -> None:
        low, high = self.support
        step = self.rounded_to
        if step is not None and (self.discrete or not _is_positive(step)):
            raise InputError(
                f"rounded_to must be a positive step of continuous data; got {step!r}."
            )
        if (outside := (values < low) | (values > high)).any():
            kind = "cannot be negative" if np.isinf(high) else f"lie between {low:g} and {high:g}"
            raise InputError(
                f"{label} values {kind}; got {validation.listed(values, outside)}. Correct or "
                "rescale them, or choose a family that allows them, such as Normal or Empirical."
            )
        if self.discrete and (broken := values != np.round(values)).any():
            raise InputError(
                f"{label} needs whole numbers; got {validation.listed(values, broken)}. "
                "Choose a continuous family, such as Gamma."
            )
        if not self.closed and step is None and (ends := np.isin(values, self.support)).any():
            raise InputError(
                f"{label} cannot produce {'zeros' if np.isinf(high) else 'exact zeros or ones'}; "
                f"got {validation.listed(values, ends)}. If the values were rounded, give the "
                "step, such as rounded_to=1 for whole units. Otherwise use Empirical."
            )

    @cached_property
    def data(self) -> Array:
        """The observations that are fitted: rounded values are spread over their intervals."""
        if self.rounded_to is None:
            return self.recorded
        values = self.recorded
        low = np.maximum(values - self.rounded_to / 2, self.support[0])
        high = np.minimum(values + self.rounded_to / 2, self.support[1])
        order = np.argsort(values, kind="stable")
        _, first, counts = np.unique(values[order], return_index=True, return_counts=True)
        place = np.empty(len(values))
        place[order] = (np.arange(len(values)) - first.repeat(counts) + 0.5) / counts.repeat(counts)
        spread = even = low + place * (high - low)
        for _ in range(10):  # Tied values take the fitted quantiles within their interval.
            theta = self.likeliest(spread)
            below, above = self.evaluate("cdf", low, theta), self.evaluate("cdf", high, theta)
            fitted = self.evaluate("ppf", below + place * (above - below), theta)
            spread = np.where(
                (above - below > 1e-9) & (fitted > low) & (fitted < high), fitted, even
            )
        return spread

    def validate(self) -> None:
        self.recorded  # noqa: B018
        if self.prior is not None and self.conjugate() is None:
            self._priors()

    def check(self) -> list[BayesUQWarning]:
        self.validate()
        return goodness.fit_warnings(self) + checks.order_warnings(self.recorded)

    def data_mean(self) -> float | None:
        return float(self.recorded.mean())

    def data_sorted(self) -> bool:
        return checks.hides_order(self.recorded)

    def fitted(self, values: Array, column: str | None) -> Fitted:
        data = self.recorded
        margin = _PLOT_MARGIN * np.ptp(data) or 1.0
        low, high = np.clip([data.min() - margin, data.max() + margin], *self.support)
        x = np.linspace(low, high, _PLOT_POINTS)
        if self.discrete:
            x = np.unique(np.floor(x))
        curves = self.evaluate("cdf", x, values.T[:, :, None])
        return Fitted(len(data), data, x, curves, stepped=self.discrete)

    def evaluate(self, function: str, x: Any, theta: Any) -> Any:
        """A SciPy function of the distribution, such as "cdf", at these parameters."""
        from scipy import stats

        kind, arguments = self.scipy(stats, *theta)
        return getattr(kind, function)(x, *arguments)

    # The draws.

    def sample_parameters(
        self, count: int, method: str, procedure: Procedure, rng: np.random.Generator
    ) -> Draws:
        if method == "bootstrap":
            draws = resampling.bootstrap(self, count, procedure, rng)
        elif (exact := self.exact_draws(count * _surplus(count), rng)) is not None:
            draws = Draws(self.parameters, _stratified(exact, count, rng), {"sampler": "exact"})
        else:
            draws = self._nuts(count, rng)
        return replace(draws, values=self.restrict(draws.values))

    def exact_draws(self, count: int, rng: np.random.Generator) -> Array | None:
        """Independent posterior draws, if this prior allows them."""
        posterior = self.conjugate()
        return None if posterior is None else posterior.draw(count, rng)

    def restrict(self, values: Array) -> Array:
        """Rows of parameters, held to the limits that the user gave."""
        return values

    def _nuts(self, count: int, rng: np.random.Generator) -> Draws:
        # NUTS is chaotic: it must see the very same numbers in any units.
        data, factor, offset = self.standardised() if self.prior is None else (self.data, 1.0, 0.0)
        constants = {k: significant(v, 34) for k, v in self.constants(data).items()}
        statistics = {k: significant(v, 34) for k, v in self.statistics(data).items()}
        if self.prior is not None:
            constants = {}

        def build() -> Any:
            pm = nuts.pymc()
            with pm.Model() as model:
                held = {k: pm.Data(k, v) for k, v in (constants | statistics).items()}
                theta = self._add_parameters(pm, held)
                pm.Potential("likelihood", self.log_likelihood(pm, held, *theta))
            return model

        options = {k: v for k, v in self.options().items() if k not in ("rounded_to", "within")}
        key = (type(self), repr(options), repr(prior_record(self.prior)))
        reusable = self.prior is None or (self.regular and "pymc" not in key[2])
        chains = nuts.sample(
            key if reusable else None, build, constants | statistics, self.parameters, count, rng
        )
        values = np.column_stack([chains.flat(name, count) for name in self.parameters])
        return Draws(self.parameters, values * factor + offset, chains.diagnostics, chains.warnings)

    def model(self) -> Any:
        """The PyMC model of this input: its prior, and the data as the observed ``"data"``."""
        self.validate()
        pm = nuts.pymc()
        with pm.Model() as model:
            kind, arguments = self.likelihood(
                pm, *self._add_parameters(pm, self.constants(self.data))
            )
            kind(
                "data", **arguments, observed=self.data.astype(int) if self.discrete else self.data
            )
        return model

    def _add_parameters(self, pm: Any, constants: dict[str, Any]) -> tuple[Any, ...]:
        theta = (
            self.default_prior(pm, constants) if self.prior is None else self.conjugate_prior(pm)
        )
        if theta is None:
            start = dict(zip(self.parameters, self.starting_point(), strict=True))
            return tuple(
                add_prior(pm, name, prior, initval=None if self.regular else start[name])
                for name, prior in self._priors().items()
            )
        return tuple(
            pm.Deterministic(name, one) for name, one in zip(self.parameters, theta, strict=True)
        )

    def starting_point(self) -> Array:
        """Parameters under which every observation is possible."""
        return self.estimate()

    def sole_prior(self) -> Prior:
        """The one `Prior` that was given, alone or in a dict; a nameless one otherwise."""
        prior = self.prior
        if isinstance(prior, Mapping) and tuple(prior) == self.parameters and len(prior) == 1:
            prior = prior[self.parameters[0]]
        return prior if isinstance(prior, Prior) else Prior("")

    def _priors(self) -> dict[str, Any]:
        priors = self.prior
        if not isinstance(priors, Mapping) and len(self.parameters) == 1:
            priors = {self.parameters[0]: priors}
        if not isinstance(priors, Mapping) or set(priors) != set(self.parameters):
            raise InputError(
                f"{type(self).__name__} takes its conjugate prior, or a dict with a prior for "
                f"each of {list(self.parameters)}; got {self.prior!r}."
            )
        for name, prior in priors.items():
            require_prior(repr(name), prior)
        return {name: priors[name] for name in self.parameters}

    def laplace(self) -> LaplaceMoments | None:
        return self._laplace

    @cached_property
    def _laplace(self) -> LaplaceMoments | None:
        if (posterior := self.conjugate()) is None:
            return from_model(self.model(), self.parameters) if self.regular else None

        def variance(direction: Array, weight: float) -> float:
            covariance = (self.conjugate(weight) or posterior).covariance()
            finite = np.isfinite(covariance).all()
            return float(direction @ covariance @ direction) if finite else np.inf

        return LaplaceMoments(posterior.mode(), variance)

    # Parameters and coordinates.

    def estimate(self) -> Array:
        return self._estimate.copy()

    @cached_property
    def _estimate(self) -> Array:
        return self._fit(self.data)

    def _fit(self, data: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.match_rows(data[None], efficient=True)[0]

    def _matched(self, mean: Array, sd: Any) -> Array:
        with np.errstate(all="ignore"):
            values = np.column_stack(self.match(mean, sd))
            return np.where(self.valid(*values.T)[:, None], values, np.nan)

    def to_coordinates(self, values: Array) -> Array:
        return np.column_stack(self.unconstrain(*values.T))

    def from_coordinates(self, coordinates: Array) -> Array:
        return self.restrict(np.column_stack(self.constrain(*coordinates.T)))

    def to_moments(self, values: Array) -> Array:
        return np.column_stack(self.moments(*values.T)[: len(self.parameters)])

    def from_moments(self, moments: Array) -> Array:
        sd = np.where(moments[:, -1] > 0, moments[:, -1], np.nan)
        return self.restrict(self._matched(moments[:, 0], sd))

    def plausible(self, values: Array, centre: Array) -> Array:
        if self.discrete and not self.needs_spread:
            return super().plausible(values, centre)
        with np.errstate(all="ignore"):
            mean, sd = self.moments(*values.T)
        usual_mean, usual_sd = self.moments(*centre)
        near = (sd <= PLAUSIBLE * usual_sd) & (np.abs(mean - usual_mean) <= PLAUSIBLE * usual_sd)
        return near & (mean >= usual_mean / PLAUSIBLE) if self.support[0] == 0 else near

    def derived(self, values: Array) -> dict[str, Array]:
        if "mean" in self.names or self.discrete:
            return {}
        return {"mean": self.moments(*values.T)[0]}

    def distribution(self, values: Array) -> Distribution:
        theta = values.tolist()
        with np.errstate(over="ignore"):
            mean, sd = self.moments(*values)
        bare = self.without_data()
        return Distribution(
            dict(zip(self.parameters, theta, strict=True)),
            float(mean),
            lambda rng, size: bare.generate(rng, size, *theta),
            float(sd),
        )

    def without_data(self) -> Family:
        """The same family with no data or prior, which is cheap to send to a worker."""
        return self._bare

    @cached_property
    def _bare(self) -> Family:
        return type(self)(None, **self.options())

    def record(self) -> dict[str, Any]:
        return {"data": self.recorded, "prior": prior_record(self.prior), **self.options()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Family:
        return cls(**{**record, "prior": prior_from_record(record["prior"])})


def _surplus(count: int) -> int:
    return int(np.clip(_SURPLUS_DRAWS // count, 1, _MAX_SURPLUS))


def _stratified(values: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows evenly spread over the ranks of the first column, which steadies their quantiles."""
    step = len(values) // count
    return values[rng.permutation(np.argsort(values[:, 0])[rng.integers(step) :: step])]


def _is_positive(step: Any) -> bool:
    return isinstance(step, int | float | np.number) and bool(0 < step < np.inf)
