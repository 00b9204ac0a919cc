"""What all parametric families do with their data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._arrays import Array
from ...errors import BayesUQWarning, choose
from ...procedures import Procedure
from ..arguments import explained
from ..base import Distribution, Draws, Fitted, LaplaceMoments
from ..containers import row_count, snapshot
from ..replicates import Replicates, Shifted
from ..sampling import bootstrap
from ..sampling.conjugate import Conjugate
from ..sampling.priors import Prior, prior_from_record, prior_record
from ..sampling.samplers import SAMPLERS
from . import condensing, counts, goodness, observations, posterior, resampling
from .censoring import model as censored_model
from .censoring import reading
from .censoring.bounds import Bounds
from .censoring.sample import CensoredSample
from .classes import class_chances
from .parametric import Parametric


class Family(Parametric):
    """Observations, and the family of distributions that they come from.

    Parameters
    ----------
    data : list, array or Series
        Independent observations, in the order in which they were made. A continuous family also
        takes pandas intervals, for values known only to a range, and SciPy's ``CensoredData``.
    censored : list of bool, optional
        True where the value is only a lower bound, as for a unit that is still running.
    below : list of bool, optional
        True where the value is only an upper bound, as for a detection limit.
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
    >>> running = [False, False, True, True]
    >>> bq.Exponential([30, 70, 200, 200], censored=running).estimate().round(3)
    array([0.004])
    """

    #: Whether the data came as totals, so that there are no single observations.
    counted = False

    @explained
    def __init__(
        self,
        data: Any,
        *,
        censored: Any = None,
        below: Any = None,
        prior: Any = None,
        rounded_to: float | None = None,
        sampler: str = "auto",
    ) -> None:
        self.given = snapshot(data)
        self.marks = snapshot({"censored": censored, "below": below})
        self.prior = prior
        self.rounded_to = rounded_to
        self.sampler = sampler

    # What a family may refine.

    def conjugate(self, weight: float = 1.0) -> Conjugate | None:
        """The exact posterior, if this prior has one, with each observation counted so often."""
        return None

    def censored_conjugate(self, bounds: Bounds, weight: float = 1.0) -> Conjugate | None:
        """As `conjugate`, for values that are not all exact."""
        return None

    def conjugate_prior(self, pm: Any) -> tuple[Any, ...] | None:
        """Add a joint conjugate prior to the current PyMC model, if that is what was given."""
        return None

    def constants(self, data: Array) -> dict[str, Any]:
        """Summaries of the data that `default_prior` uses to centre its variables."""
        return {"size": float(len(data))}

    def standardised(self) -> tuple[Family, Any, Any]:
        """This family for unit-free data, and the factor and offset that take parameters back."""
        return self, 1.0, 0.0

    def condensed(self, data: Array) -> tuple[Array, Array]:
        """As few values as possible, with weights, that have the likelihood of the data."""
        return condensing.distinct(data)

    def bounds(self) -> dict[str, tuple[float, float]]:
        """For each parameter that the `limits` confine, the range to which its prior is cut."""
        return {}

    def spanning(self, ordered: Array) -> Array | None:
        """If the ends are parameters, a fit to each sorted row that starts from its extremes."""
        return None

    def model_data(self, *, condensed: bool = False) -> dict[str, Any]:
        """The model's ``pm.Data``. With ``condensed``, a few weighted values stand for the data."""
        return posterior.data_of(self, condensed=condensed)

    def observe(self, pm: Any, held: dict[str, Any], theta: tuple[Any, ...]) -> None:
        """Add the likelihood of the `model_data` to the current PyMC model."""
        censored_model.observe(self, pm, held, theta)

    def plain_bootstrap(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of the published bootstrap."""
        return self.match_rows(bootstrap.resamples(self.data, count, rng))

    def resampled_rows(self) -> int:
        """How many numbers one resample holds."""
        return len(self.data)

    def calibrated_bootstrap(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of the default bootstrap."""
        return resampling.studentised(self, count, rng)

    def options(self) -> dict[str, Any]:
        """Constructor arguments other than data and prior."""
        return {"rounded_to": self.rounded_to}

    # The data.

    def __repr__(self) -> str:
        if self.counted:
            return f"{type(self).__name__}(counts)"
        return f"{type(self).__name__}({row_count(self.given)} observations)"

    @property
    def observations(self) -> int:
        return len(self.recorded)

    @cached_property
    def stated(self) -> Bounds:
        """The range of each observation as given, once they have passed every check."""
        if self.counted:
            raise counts.no_rows(type(self).__name__)
        return observations.checked(self)

    @cached_property
    def recorded(self) -> Array:
        """The observations as given: a censored one as its bound, an interval as its middle."""
        return observations.points(self, self.stated)

    @cached_property
    def censoring(self) -> CensoredSample | None:
        """The observations, if any is censored or rounded."""
        if self.discrete or (self.rounded_to is None and self.stated.masks()["exact"].all()):
            return None
        return CensoredSample(self)

    @property
    def data(self) -> Array:
        """The observations or, under `censoring`, rough values that only set scales."""
        return self.recorded if self.censoring is None else self.censoring.rough

    def validate(self) -> None:
        observations.require_step(self.rounded_to, discrete=self.discrete)
        self.observations  # noqa: B018
        choose("sampler", self.sampler, SAMPLERS)
        if observations.is_censored(self):
            posterior.require_proper(self)
        if self.prior is not None and self.conjugate() is None:
            posterior.priors_of(self)

    def ambiguities(self) -> list[BayesUQWarning]:
        if self.censoring is None:
            return super().ambiguities()
        return super().ambiguities() + reading.inversion_warnings(self.stated, self.marks)

    def check(self) -> list[BayesUQWarning]:
        self.validate()
        return goodness.fit_warnings(self) + observations.order_warnings(self)

    def sample_size(self) -> float:
        return self.observations if self.censoring is None else self.censoring.measured

    def data_size(self) -> str:
        return super().data_size() + observations.censored_note(self)

    def data_mean(self) -> float | None:
        return float(self.recorded.mean()) if self.sample_size() == self.observations else None

    def data_sorted(self) -> bool:
        return not self.counted and observations.hides_order(self)

    def class_chances(self, values: Array) -> Array | None:
        bounds = None if self.censoring is None else self.censoring.distinct
        return class_chances(self.evaluate, values, bounds)

    def fitted(self, values: Array, column: str | None) -> Fitted:
        return observations.fitted(self, values)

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

    def model(self) -> Any:
        """The PyMC model of this input: its prior, and the data as the observed ``"data"``.

        Censored values are ``"data_above"``, ``"data_below"`` and ``"data_between"``.
        """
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

    # The estimate, and the input at given parameters.

    def estimate(self) -> Array:
        return self._estimate.copy()

    @cached_property
    def _estimate(self) -> Array:
        return self._fit(self.data) if self.censoring is None else self.censoring.estimate

    def _fit(self, data: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.match_rows(data[None], efficient=True)[0]

    def replicates(self, bayesian: bool) -> Replicates | None:
        return None if bayesian and self.prior is not None else self.own_replicates()

    def own_replicates(self) -> Replicates:
        """`replicates` under the default prior."""
        return Shifted(self.error_scaling(self.estimate()))

    def distribution(self, values: Array) -> Distribution:
        theta = values.tolist()
        with np.errstate(over="ignore"):
            mean, sd = self.moments(*values)
        bare = self.without_data()
        tally = vars(type(self)).get("tally")  # Not an inherited one: see `Parametric.tally`.
        return Distribution(
            dict(zip(self.parameters, theta, strict=True)),
            float(mean),
            lambda rng, size: bare.generate(rng, size, *theta),
            float(sd),
            terms=None if tally is None else partial(tally.terms, bare, theta),
        )

    def shifts(self, values: Array, errors: Array) -> Array | None:
        return None if self.tally is None else self.tally.shifts(self, values, errors)

    def rescaled(self, rising: Callable[[Array], Array], **options: Any) -> Family:
        """The same family for these observations on another scale, with its default prior."""
        if self.censoring is None:
            return self.with_data(rising(self.data), **options)
        bounds = self.stated.rounded(self.rounded_to or 0.0)
        return self.with_data(bounds.mapped(rising), **options)

    def with_data(self, data: Array | Bounds, **options: Any) -> Family:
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
        if not observations.is_censored(self):
            return {"data": self.recorded}
        return {"data": np.column_stack([self.stated.low, self.stated.high])}

    def record(self) -> dict[str, Any]:
        return {**self.data_record(), "prior": prior_record(self.prior), **self.options()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Family:
        if np.ndim(record.get("data", ())) == 2:
            record = {**record, "data": Bounds.of(*record["data"].T)}
        return cls(**{**record, "prior": prior_from_record(record["prior"])})
