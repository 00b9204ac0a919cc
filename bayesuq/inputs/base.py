"""What every kind of input offers to the later stages."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from .._arrays import Array, Seed, entropy_of, stream, whole
from ..errors import BayesUQWarning, InputError, choose, emit

if TYPE_CHECKING:
    from .laplace import LaplaceMoments

METHODS = ("bayes", "bootstrap")
PROCEDURES = ("default", "published")
MIN_DRAWS, MAX_DRAWS = 100, 1_000_000


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of one input's parameters.

    Attributes
    ----------
    parameters : tuple of str
    values : ndarray, shape (draws, parameters)
    diagnostics : dict
        The sampler and, after NUTS, R-hat, effective sample size and divergences.
    warnings : tuple of BayesUQWarning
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
    stream as its first argument, and becomes a method of ``x[name]``.
    """

    params: dict[str, Any]
    mean: Any
    generate: Callable[[np.random.Generator, Any], Any]
    sd: Any = np.nan
    methods: Mapping[str, Callable[..., Any]] = field(default_factory=dict)


class Input(ABC):
    """An uncertain input of a simulation.

    Data are checked on first use, not on construction, so that the error can carry the name
    that the input has in its study.
    """

    #: Whether distributions with equal coordinates can still differ.
    partial: ClassVar[bool] = False
    #: Variance falls as ``observations ** -rate``.
    rate: ClassVar[float] = 1.0
    #: Whether `from_coordinates` exists. If not, design points are picked among the draws.
    invertible: ClassVar[bool] = False

    @property
    @abstractmethod
    def parameters(self) -> tuple[str, ...]:
        """Names of the parameters, in the order of the columns of the draws."""

    @property
    @abstractmethod
    def observations(self) -> int | None:
        """How many independent observations the draws rest on, if that is known."""

    @abstractmethod
    def validate(self) -> None:
        """Raise `InputError` if the data or settings cannot be used."""

    @abstractmethod
    def sample_parameters(
        self, count: int, method: str, procedure: str, rng: np.random.Generator
    ) -> Draws:
        """Draw from the posterior or the bootstrap, without issuing the warnings."""

    @abstractmethod
    def distribution(self, values: Array) -> Distribution:
        """The input at one row of parameters."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Data and settings as JSON values and numeric arrays. It identifies the input."""

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Input | None:
        """Rebuild the input, or give None if that would take the user's code."""
        return None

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
        choose("procedure", procedure, PROCEDURES)
        count = whole("count", count, MIN_DRAWS, MAX_DRAWS)
        self.validate()
        draws = self.sample_parameters(count, method, procedure, stream(entropy_of(rng)))
        emit(draws.warnings)
        return draws

    def model(self) -> Any:
        """The PyMC model behind the Bayesian draws."""
        raise InputError(f"{type(self).__name__} has no PyMC model.")

    def check(self) -> list[BayesUQWarning]:
        """Warnings that the data deserve: a poor fit, a trend, serial dependence."""
        return []

    def estimate(self) -> Array | None:
        """The point estimate of the parameters, if there is one other than the draws' centre."""
        return None

    def prior_observations(self) -> float:
        """How many observations the prior is worth."""
        return 0.0

    def to_coordinates(self, values: Array) -> Array:
        """The metamodel's coordinates for rows of parameters."""
        return values

    def from_coordinates(self, coordinates: Array) -> Array:
        """Valid parameters for any rows of coordinates."""
        raise NotImplementedError

    def to_moments(self, values: Array) -> Array:
        """The published procedure's coordinates for rows of parameters."""
        return self.to_coordinates(values)

    def from_moments(self, moments: Array) -> Array:
        """Parameters for rows of moments, with NaN in a row that no distribution has."""
        return self.from_coordinates(moments)

    def plausible(self, values: Array, centre: Array) -> Array:
        """Which rows are fit to hand to a simulator, given the central row."""
        return np.asarray(np.isfinite(values).all(axis=1))

    def derived(self, values: Array) -> dict[str, Array]:
        """Further columns for a table of runs, which other tools may prefer to the parameters."""
        return {}

    def parts(self) -> dict[str, list[int]]:
        """Named groups of coordinates, for an attribution within this input."""
        return {}

    def laplace(self) -> LaplaceMoments | None:
        """Tierney-Kadane moments of the posterior, if it is smooth enough to have them."""
        return None
