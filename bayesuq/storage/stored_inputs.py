"""Inputs as a file describes them, and the way back to objects without running any code."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..inputs.base import Distribution, Draws, Input
from ..inputs.kinds import KINDS, kind_of
from ..procedures import Procedure

_KEYS = (
    "kind",
    "record",
    "parameters",
    "observations",
    "prior_observations",
    "partial",
    "rate",
    "parts",
)


class Detached(Input):
    """Stands in for an input that needs the user's code. It can be analysed, but not run."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.stored = {key: stored[key] for key in _KEYS}
        vars(self).update(partial=stored["partial"], rate=stored["rate"])

    def __repr__(self) -> str:
        return f"{self.kind}(without its code)"

    @property
    def kind(self) -> str:
        return self.stored["kind"]

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.stored["parameters"])

    @property
    def observations(self) -> int | None:
        return self.stored["observations"]

    def prior_observations(self) -> float:
        return self.stored["prior_observations"]

    def parts(self) -> dict[str, list[int]]:
        return self.stored["parts"]

    def record(self) -> dict[str, Any]:
        return self.stored["record"]

    def _missing(self) -> InputError:
        return InputError(
            f"This needs the code of a {self.kind} input, which a saved study does not hold. "
            'Pass the input again: Study.load(path, inputs={"name": the_input}).'
        )

    def sample_parameters(
        self, count: int, method: str, procedure: Procedure, rng: np.random.Generator
    ) -> Draws:
        raise self._missing()

    def distribution(self, values: Array) -> Distribution:
        raise self._missing()

    def to_coordinates(self, values: Array) -> Array:
        if values.shape[1]:
            raise self._missing()
        return values


def description(one: Input) -> dict[str, Any]:
    """What a file says of an input, apart from its draws."""
    if isinstance(one, Detached):
        return one.stored
    values = (
        kind_of(one),
        one.record(),
        list(one.parameters),
        one.observations,
        one.prior_observations(),
        one.partial,
        one.rate,
        one.parts(),
    )
    return dict(zip(_KEYS, values, strict=True))


def rebuild(stored: dict[str, Any]) -> Input:
    """The input that a file describes. Only this package's own classes are ever made."""
    kind = KINDS.get(stored["kind"])
    return (kind.from_record(stored["record"]) if kind else None) or Detached(stored)


def digest(one: Input) -> str:
    """A hash of an input's kind, data and settings."""
    described = description(one)
    identity = [described["kind"], described["record"]]
    text = json.dumps(identity, default=lambda value: np.asarray(value).tolist(), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
