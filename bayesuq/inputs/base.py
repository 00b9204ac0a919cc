"""The `Input` protocol: what every kind of input offers to the later stages."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._arrays import Array, Seed, entropy_of, stream, whole
from ..errors import BayesUQWarning, InputError, choose, emit
from ..procedures import Procedure, procedure_named
from . import containers
from .records import differing_keys
from .replicates import Replicates, Shifted

METHODS = ("bayes", "bootstrap")
MIN_DRAWS, MAX_DRAWS = 100, 1_000_000
#: Draws times parameters. It keeps the draws, and the copies made of them, within a few gigabytes.
MAX_NUMBERS = 25_000_000


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of one input's parameters.

    Attributes
    ----------
    parameters : tuple of str
    values : ndarray, shape (draws, parameters)
    diagnostics : dict
        The sampler and, unless draws are exact, R-hat, effective size, divergences and Pareto k.
    warnings : tuple of BayesUQWarning

    Examples
    --------
    >>> draws = bq.Normal([9.1, 10.4, 11.9, 8.3, 10.6]).draw(1000, rng=1)
    >>> draws.parameters, draws.values.shape
    (('mean', 'sd'), (1000, 2))
    """

    parameters: tuple[str, ...]
    values: Array
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[BayesUQWarning, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A row a draw, a column a parameter."""
        return pd.DataFrame(self.values, columns=list(self.parameters))


@dataclass(frozen=True, eq=False)
class Distribution:
    """An input at fixed parameters. It is sent to worker processes, so it holds no PyMC object.

    ``generate(rng, size)`` returns ``size`` values. Each entry of ``methods`` takes the input's
    stream as its first argument, and becomes a method of ``x[name]``. ``terms(values)`` gives a few
    arrays, each with a number for every value and a mean of exactly zero. Their sums over what a
    run draws remove noise from its outputs. A ``bulky`` value, such as a whole day of arrivals, is
    not drawn before it is asked for.

    Examples
    --------
    >>> def roll(rng, size):
    ...     return rng.integers(1, 7, size)
    >>> die = bq.Distribution({"sides": 6}, mean=3.5, generate=roll)
    >>> die.generate(np.random.default_rng(1), 4).shape
    (4,)
    """

    params: dict[str, Any]
    mean: Any
    generate: Callable[[np.random.Generator, Any], Any]
    sd: Any = np.nan
    methods: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    terms: Callable[[Array], Sequence[Array]] | None = None
    bulky: bool = False


def constant(value: float) -> Distribution:
    """The distribution of one fixed number, which a simulator reads as ``x[name].value``."""
    return Distribution({"value": value}, value, lambda _, size: np.full(size, value), 0.0)


@dataclass(frozen=True, eq=False)
class LaplaceMoments:
    """The posterior mode, and ``variance(direction, weight)`` of ``direction @ parameters``.

    ``weight`` multiplies the log-likelihood: ``(m + extra) / m`` imagines ``extra`` more
    observations like the ``m`` at hand (Xie, Wang and Zhang 2019, section 5.2).
    """

    mode: Array
    variance: Callable[[Array, float], float]


@dataclass(frozen=True)
class Choice:
    """The values that a decision variable may take; it must exceed the one named ``above``."""

    low: float
    high: float
    integer: bool
    above: str | None = None


@dataclass(frozen=True, eq=False)
class Fitted:
    """Observations beside the distribution at some draws, for a plot.

    ``curves`` has a row a draw: the distribution function at ``x``, or with ``labels`` the
    probability of each. ``observed`` then holds the labels' observed shares, or another
    ``measure`` of them. Censored data have the ``corners`` of their own distribution function,
    and the ``bounds`` that values lie ``"above"`` and ``"below"``.
    """

    count: int
    observed: Array
    x: Array
    curves: Array
    stepped: bool = False
    labels: list[Any] | None = None
    column: str | None = None
    measure: str = "Probability"
    corners: tuple[Array, Array] | None = None
    bounds: Mapping[str, Array] = field(default_factory=dict)


def require_room(count: int, parameters: int) -> None:
    """Refuse more draws than `MAX_NUMBERS` allows."""
    if count * parameters > MAX_NUMBERS:
        raise InputError(
            f"{count:,} draws of {parameters:,} parameters pass the limit of {MAX_NUMBERS:,} "
            f"numbers. Ask for at most {MAX_NUMBERS // parameters:,} draws."
        )


class Input(ABC):
    """An uncertain input of a simulation. Subclass it for a kind of your own.

    Four members are required: `parameters`, `sample_parameters`, `distribution` and `record`.
    The others have defaults, and tell the later stages what else the input can do. Data are
    checked on first use, not on construction, so that the error can carry the name that the
    input has in its study.

    Examples
    --------
    One unknown number that is equally likely anywhere between 0 and 1:

    >>> class Share(bq.Input):
    ...     parameters = ("value",)
    ...
    ...     def sample_parameters(self, count, method, procedure, rng):
    ...         return bq.Draws(self.parameters, rng.random((count, 1)))
    ...
    ...     def distribution(self, values):
    ...         value = float(values[0])
    ...         return bq.Distribution({"value": value}, value, lambda _, n: np.full(n, value))
    ...
    ...     def record(self):
    ...         return {}
    >>> Share().draw(500, rng=1).values.shape
    (500, 1)
    """

    #: Whether distributions with equal coordinates can still differ.
    partial: ClassVar[bool] = False
    #: Variance falls as ``observations ** -rate``.
    rate: ClassVar[float] = 1.0
    #: Whether `from_coordinates` exists. If not, design points are picked among the draws.
    invertible: ClassVar[bool] = False
    #: A copy of the data in the container in which they came, if the input keeps one.
    given: Any = None

    @property
    @abstractmethod
    def parameters(self) -> tuple[str, ...]:
        """Names of the parameters, in the order of the columns of the draws."""

    @abstractmethod
    def sample_parameters(
        self, count: int, method: str, procedure: Procedure, rng: np.random.Generator
    ) -> Draws:
        """``count`` draws, from the posterior or, with ``method="bootstrap"``, the bootstrap.

        Warnings go into the `Draws`, unissued. An input with one way to draw ignores ``procedure``.
        """

    @abstractmethod
    def distribution(self, values: Array) -> Distribution:
        """The input at one row of parameters."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Data and settings as JSON values and numeric arrays. It identifies the input."""

    # Data, checks and storage.

    @property
    def kind(self) -> str:
        """What a summary calls this kind of input."""
        return type(self).__name__

    @property
    def observations(self) -> int | None:
        """How many independent observations the draws rest on, if that is known."""
        return None

    def validate(self) -> None:  # noqa: B027
        """Raise `InputError` if the data or settings cannot be used."""

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Input | None:
        """Rebuild the input, or give None if that would take the user's code."""
        return None

    def record_differences(self, record: dict[str, Any]) -> list[str]:
        """The keys under which a stored record of this kind describes another input."""
        return differing_keys(self.record(), record)

    def user_code(self) -> list[Any]:
        """The user's classes and functions that shape this input, and that no record can hold."""
        own = type(self).__module__.partition(".")[0] == __name__.partition(".")[0]
        return [] if own else [type(self)]

    def draw(
        self,
        count: int = 4000,
        *,
        method: str = "bayes",
        procedure: str = "default",
        rng: Seed = None,
    ) -> Draws:
        """Draw this input's parameters, outside any study.

        Parameters
        ----------
        count : int
        method : {"bayes", "bootstrap"}
        procedure : {"default", "published"}
        rng : int, Generator or None
        """
        choose("method", method, METHODS)
        steps = procedure_named(procedure)
        count = whole("count", count, MIN_DRAWS, MAX_DRAWS)
        self.validate()
        require_room(count, len(self.parameters))
        draws = self.sample_parameters(count, method, steps, stream(entropy_of(rng)))
        draws = replace(draws, warnings=(*self.ambiguities(), *draws.warnings))
        emit(draws.warnings)
        return draws

    def model(self) -> Any:
        """The PyMC model behind the Bayesian draws."""
        raise InputError(f"{type(self).__name__} has no PyMC model.")

    def ambiguities(self) -> list[BayesUQWarning]:
        """Warnings that the data may not mean what they were taken for."""
        return containers.ambiguities(self.given)

    def check(self) -> list[BayesUQWarning]:
        """Warnings that the data deserve: a poor fit, a trend, serial dependence."""
        return []

    def estimate(self) -> Array | None:
        """The point estimate of the parameters, if there is one other than the draws' centre."""
        return None

    def replicates(self, bayesian: bool) -> Replicates | None:
        """How other data would change the draws, which lets the interval be calibrated.

        None keeps the draws as they are: for draws that rest on no data, or on a user's prior.
        ``bayesian`` says whether they are a posterior, and so whether a prior had any part.
        """
        return None if self.observations is None else Shifted()

    def sample_size(self) -> float:
        """How many full observations the data are worth, whatever the unit of `observations`."""
        return self.observations or 0

    def prior_observations(self) -> float:
        """How many observations the prior is worth."""
        return 0.0

    def class_chances(self, values: Array) -> Array | None:
        """The chance that one more observation falls in each of some narrow classes (columns).

        It lets further data be imagined exactly. With None, normal theory stands in for them.
        """
        return None

    # Where the design may go, and what the metamodel sees.

    def choice(self) -> Choice | None:
        """The allowed values, if the user chooses this input instead of estimating it."""
        return None

    def to_coordinates(self, values: Array) -> Array:
        """The metamodel's coordinates for rows of parameters."""
        return values

    def from_coordinates(self, coordinates: Array) -> Array:
        """Valid parameters for any rows of coordinates."""
        raise NotImplementedError

    def shifts(self, values: Array, errors: Array) -> Array | None:
        """For each row of parameters, a matrix from a value's terms to its influence function.

        The influence on the coordinates is the score over its information, so the terms of the
        `Distribution` must span the score; if they do not, give None. ``errors`` are the
        coordinates' standard errors.
        """
        return None

    def to_moments(self, values: Array) -> Array:
        """The published procedure's coordinates for rows of parameters."""
        return self.to_coordinates(values)

    def from_moments(self, moments: Array) -> Array:
        """Parameters for rows of moments, with NaN in a row that no distribution has."""
        return self.from_coordinates(moments)

    def plausible(self, values: Array, centre: Array) -> Array:
        """Which rows are fit to hand to a simulator, given the central row."""
        return np.asarray(np.isfinite(values).all(axis=1))

    # What tables, summaries and plots can show.

    def data_size(self) -> str:
        """How much was observed, in a few words or as a count."""
        return f"{self.observations:,}" if self.observations else "unknown"

    def data_mean(self) -> float | None:
        """The mean of the observations, if they are single numbers."""
        return None

    def data_sorted(self) -> bool:
        """Whether the observations came in order of size, so that their order was not checked."""
        return False

    def assumptions(self, values: Array) -> str | None:
        """What the input chose for the user in making these draws, to follow its name."""
        return None

    def fitted(self, values: Array, column: str | None) -> Fitted | None:
        """The data beside the distribution at these rows of parameters, if that can be drawn."""
        return None

    def lookup(self, values: Array) -> pd.DataFrame | None:
        """A table that another tool needs, besides these rows of parameters, to sample."""
        return None

    def derived(self, values: Array) -> dict[str, Array]:
        """Further columns for a table of runs, which other tools may prefer to the parameters."""
        return {}

    def parts(self) -> dict[str, list[int]]:
        """Named groups of coordinates, for an attribution within this input."""
        return {}

    def laplace(self) -> LaplaceMoments | None:
        """Tierney-Kadane moments of the posterior, if it is smooth enough to have them."""
        return None
