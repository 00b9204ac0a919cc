"""Errors that say what was meant, for calls that a family's constructor cannot take."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from ...errors import InputError, suggest

Constructor = TypeVar("Constructor", bound=Callable[..., None])
CONTINUOUS_ONLY = (
    "Censored values need a continuous family, such as bq.Gamma(values, censored=..., "
    "rounded_to=1) for whole numbers."
)


def explained(constructor: Constructor) -> Constructor:
    """The constructor, with an `InputError` in place of Python's TypeError for wrong arguments."""
    signature = inspect.signature(constructor)
    options = [p.name for p in signature.parameters.values() if p.kind is p.KEYWORD_ONLY]

    @functools.wraps(constructor)
    def checked(self: Any, *given: Any, **named: Any) -> None:
        try:
            signature.bind(self, *given, **named)
        except TypeError:
            raise InputError(_advice(type(self), options, given, named)) from None
        constructor(self, *given, **named)

    return cast(Constructor, checked)


def _advice(
    kind: Any, options: Sequence[str], given: Sequence[Any], named: Mapping[str, Any]
) -> str:
    label, unknown = kind.__name__, [name for name in named if name not in (*options, "data")]
    stated = dict(zip(kind.names, given, strict=False)) | dict(named)
    complete = set(stated) == set(kind.names) and len(given) + len(named) == len(stated)
    if complete and all(np.isscalar(value) for value in stated.values()):
        listed = ", ".join(f"{name}={value}" for name, value in stated.items())
        return (
            f"{label} takes a list of observations, and estimates its parameters from them. If "
            f'the quantity varies by exactly this distribution, use bq.Known("{label}", {listed}). '
            "If this is your uncertainty about one number, use bq.Uncertain with a SciPy "
            "distribution: bq.Known would average it away."
        )
    if {"censored", "below"} & set(unknown) and kind.discrete:
        return f"{label} takes exact values only. {CONTINUOUS_ONLY}"
    if {"truncated", "truncation", "entry"} & set(unknown):
        return (
            f"{label} has no {unknown[0]}=. It takes censored values, which were counted but not "
            "measured. Where values beyond a limit never reach the data at all, write the model "
            "with pm.Truncated, and pass it to bq.Posterior."
        )
    if unknown:
        return f"{label} has no argument {unknown[0]!r}. {suggest(unknown[0], options)}"
    return (
        f"{label} takes one list of observations, such as bq.{label}([...]), and other arguments "
        f"by name; got {len(given)} without a name."
    )
