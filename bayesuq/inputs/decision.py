"""A variable that the user chooses, which joins the inputs in the design and the metamodel."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..procedures import Procedure
from .base import Choice, Distribution, Draws, Input


class Decision(Input):
    """A quantity to be chosen between ``low`` and ``high``, such as a batch size.

    The simulator reads it as ``x[name].sample()`` or ``x[name].params["value"]`` and returns a
    cost; `Study.decide` then finds the value with the lowest mean cost over all draws.

    Parameters
    ----------
    low, high : float
    integer : bool
        Whether only whole numbers are allowed.
    """

    invertible = True

    def __init__(self, low: float, high: float, *, integer: bool = False) -> None:
        self.low, self.high, self.integer = low, high, bool(integer)

    def __repr__(self) -> str:
        return f"Decision({self.low}, {self.high}, integer={self.integer})"

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("value",)

    def validate(self) -> None:
        ends = (self.low, self.high)
        if (
            not all(isinstance(e, numbers.Real) and np.isfinite(e) for e in ends)
            or ends[0] >= ends[1]
        ):
            raise InputError(f"Decision needs finite numbers low < high; got {ends}.")
        if self.integer and any(end % 1 for end in ends):
            raise InputError(f"An integer Decision needs whole-number ends; got {ends}.")

    def sample_parameters(
        self, count: int, method: str, procedure: Procedure, rng: np.random.Generator
    ) -> Draws:
        even = rng.permutation(np.linspace(self.low, self.high, count))[:, None]
        return Draws(self.parameters, self.from_coordinates(even), {"sampler": "decision"})

    def choice(self) -> Choice:
        return Choice(self.low, self.high, self.integer)

    def from_coordinates(self, coordinates: Array) -> Array:
        values = np.clip(coordinates, self.low, self.high)
        return np.round(values) if self.integer else values

    def distribution(self, values: Array) -> Distribution:
        value = int(values[0]) if self.integer else float(values[0])
        return Distribution({"value": value}, value, lambda _, size: np.full(size, value), 0.0)

    def record(self) -> dict[str, Any]:
        return {"low": float(self.low), "high": float(self.high), "integer": self.integer}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Decision:
        return cls(**record)
