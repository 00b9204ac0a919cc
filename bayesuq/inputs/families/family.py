"""What all parametric families share. A new family fills in the abstract methods."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..._arrays import Array
from ...errors import BayesUQWarning, choose
from ...procedures import Procedure
from .. import checks, validation
from ..base import Distribution, Draws, Fitted, Input, LaplaceMoments
from ..replicates import Replicates, Shifted
from ..sampling import bootstrap
from ..sampling.conjugate import Conjugate
from ..sampling.priors import Prior, prior_from_record, prior_record
from ..sampling.samplers import SAMPLERS
from . import condensing, counts, goodness, posterior, resampling
from .arguments import explained
from .classes import class_chances
from .observations import require_step, require_support, unrounded
from .tallies import Tally

#: A design point's mean and spread stay within this factor of the central draw's.
PLAUSIBLE = 30.0
#: The step of a central difference in a coordinate of spread or shape, which has no unit.
_STEP = 0.01
#: A plot of the fit goes beyond the data by this part of their range, in so many steps.
_PLOT_MARGIN, _PLOT_POINTS = 0.15, 200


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
    sampler : {"auto", "nuts"}
        "auto" draws exactly where it can, and otherwise by importance sampling, which needs no
        compiling. It turns to NUTS only if that fails its checks.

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
    #: What is summed over a run's values. A subclass may sample otherwise, so it inherits none.
    tally: ClassVar[Tally | None] = None
    invertible = True
    sampler = "auto"
    #: Whether the data came as totals, so that there are no single observations.
    counted = False

    @explained
    def __init__(
        self,
        data: Any,
        *,
        prior: Any = None,
        rounded_to: float | None = None,
        sampler: str = "auto",
    ) -> None:
        self.given = validation.snapshot(data)
        self.prior = prior
        self.rounded_to = rounded_to
        self.sampler = sampler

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

    def standardised(self) -> tuple[Family, Any, Any]:
        """This family for unit-free data, and the factor and offset that take parameters back."""
        return self, 1.0, 0.0

    def condensed(self, data: Array) -> tuple[Array, Array]:
        """As few values as possible, with weights, that have the likelihood of the data."""
        return condensing.distinct(data)

    def limits(self) -> tuple[float, float]:
        """The least and the greatest value that the quantity can have."""
        return self.support

    def bounds(self) -> dict[str, tuple[float, float]]:
        """For each parameter that the `limits` confine, the range to which its prior is cut."""
        return {}

    def spanning(self, ordered: Array) -> Array | None:
        """If the ends are parameters, a fit to each sorted row that starts from its extremes."""
        return None

    def match_rows(self, samples: Array, *, efficient: bool = False) -> Array:
        """Moment matching for each row; NaN where it fails. ``efficient`` allows a transform."""
        if len(self.parameters) == 1:
            return self._matched(samples.mean(axis=1), np.nan)
        return self._matched(*bootstrap.row_moments(samples))

    def likeliest(self, data: Array) -> Array:
        """A quick estimate that is close to maximum likelihood."""
        return self._fit(data)

    def model_data(self, *, brief: bool = False) -> dict[str, Any]:
        """The model's ``pm.Data``. With ``brief``, the observations are `condensed`."""
        return posterior.data_of(self, brief=brief)

    def observe(self, pm: Any, held: dict[str, Any], theta: tuple[Any, ...]) -> None:
        """Add the likelihood of the `model_data` to the current PyMC model."""
        kind, arguments = self.likelihood(pm, *theta)
        kind("data", **arguments, observed=held["observed"])

    def plain_bootstrap(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of the published bootstrap."""
        return self.match_rows(bootstrap.resamples(self.data, count, rng))

    def resampled_rows(self) -> int:
        """How many numbers one resample holds."""
        return len(self.data)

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
        if self.counted:
            return f"{type(self).__name__}(counts)"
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
        if self.counted:
            raise counts.no_rows(label)
        values = validation.numbers_of(label, self.given)
        validation.require_count(label, values, min(3, len(self.parameters) + 1))
        require_support(self, values)
        if self.needs_spread:
            validation.require_spread(label, values)
        return values

    @cached_property
    def data(self) -> Array:
        """The observations that are fitted: rounded values are spread over their intervals."""
        if self.rounded_to is None:
            return self.recorded
        return unrounded(self, self.rounded_to)

    def validate(self) -> None:
        require_step(self)
        self.observations  # noqa: B018
        choose("sampler", self.sampler, SAMPLERS)
        if self.prior is not None and self.conjugate() is None:
            posterior.priors_of(self)

    def check(self) -> list[BayesUQWarning]:
        self.validate()
        return goodness.fit_warnings(self) + checks.order_warnings(self.recorded)

    def data_mean(self) -> float | None:
        return float(self.recorded.mean())

    def data_sorted(self) -> bool:
        return not self.counted and checks.hides_order(self.recorded)

    def class_chances(self, values: Array) -> Array | None:
        return class_chances(self.evaluate, values)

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
        else:
            draws = posterior.draws_of(self, count, rng)
        return replace(draws, values=self.restrict(draws.values))

    def exact_draws(self, count: int, rng: np.random.Generator) -> Array | None:
        """Independent posterior draws, if this prior allows them."""
        exact = self.conjugate()
        return None if exact is None else exact.draw(count, rng)

    def restrict(self, values: Array) -> Array:
        """Rows of parameters, such as design points, held to the limits that the user gave."""
        return values

    def model(self) -> Any:
        """The PyMC model of this input: its prior, and the data as the observed ``"data"``."""
        self.validate()
        return posterior.model_of(self)

    def starting_point(self) -> Array:
        """Parameters under which every observation is possible."""
        return self.estimate()

    def sole_prior(self) -> Prior:
        """The one `Prior` that was given, alone or in a dict; a nameless one otherwise."""
        prior = self.prior
        if isinstance(prior, Mapping) and tuple(prior) == self.parameters and len(prior) == 1:
            prior = prior[self.parameters[0]]
        return prior if isinstance(prior, Prior) else Prior("")

    def laplace(self) -> LaplaceMoments | None:
        return self._laplace

    @cached_property
    def _laplace(self) -> LaplaceMoments | None:
        return posterior.laplace_of(self)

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

    def replicates(self, bayesian: bool) -> Replicates | None:
        return None if bayesian and self.prior is not None else self.own_replicates()

    def own_replicates(self) -> Replicates:
        """`replicates` under the default prior."""
        return Shifted(self.error_scaling(self.estimate()))

    def error_scaling(self, theta: Array) -> Array:
        """The derivatives of the log standard errors by the coordinates, at these parameters."""
        centre = self.to_coordinates(theta[None])
        scaling = np.zeros((centre.size, centre.size))
        # The location's own part in its standard error, as for a proportion, is left out.
        for j, step in enumerate(_STEP * np.eye(centre.size)[1:], 1):
            above, below = (
                self.standard_error(*self.constrain(*(centre + s).T)) for s in (step, -step)
            )
            scaling[0, j] = np.log(above / below).item() / (2 * _STEP)
        return scaling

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
        bare, tally = self.without_data(), vars(type(self)).get("tally")
        return Distribution(
            dict(zip(self.parameters, theta, strict=True)),
            float(mean),
            lambda rng, size: bare.generate(rng, size, *theta),
            float(sd),
            terms=tally and partial(tally.terms, bare, theta),
        )

    def shifts(self, values: Array, errors: Array) -> Array | None:
        return None if self.tally is None else self.tally.shifts(self, values, errors)

    def with_data(self, data: Array, **options: Any) -> Family:
        """The same family for other, unrounded data, with its default prior."""
        kept = {k: v for k, v in self.options().items() if k != "rounded_to"}
        return type(self)(data, **(kept | options))

    def without_data(self) -> Family:
        """The same family with no data or prior, which is cheap to send to a worker."""
        return self._bare

    @cached_property
    def _bare(self) -> Family:
        return type(self)(None, **self.options())

    def data_record(self) -> dict[str, Any]:
        """The data, under the names of the constructor's arguments."""
        return {"data": self.recorded}

    def record(self) -> dict[str, Any]:
        return {**self.data_record(), "prior": prior_record(self.prior), **self.options()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Family:
        return cls(**{**record, "prior": prior_from_record(record["prior"])})
