"""What a simulator returned, read as numbers with names."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Array

#: The name of the output of a simulator that returns one number.
SINGLE = "output"


class BadOutput(Exception):
    """The simulator gave something other than numbers."""


def _named(returned: Any) -> Mapping[str, Any]:
    if isinstance(returned, pd.Series) and returned.index.inferred_type == "string":
        returned = returned.to_dict()
    if not isinstance(returned, Mapping):
        return {SINGLE: returned}
    if not returned or not all(isinstance(name, str) for name in returned):
        raise BadOutput(f"returned {returned!r:.80}; a dict needs outputs with text names")
    return returned


def read_one(returned: Any) -> dict[str, float]:
    """The outputs of one run, by name."""
    if isinstance(returned, float):
        return {SINGLE: returned}
    outputs = {}
    for name, value in _named(returned).items():
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if not isinstance(value, numbers.Number) or isinstance(value, complex):
            raise _not_a_number(name, value)
        outputs[name] = float(value)  # type: ignore[arg-type]
    return outputs


def _not_a_number(name: str, value: Any) -> BadOutput:
    several = isinstance(value, list | tuple | pd.Series) or getattr(value, "ndim", 0) > 0
    what = f"{getattr(value, 'size', len(value))} values" if several else f"{value!r:.80}"
    if name == SINGLE:
        return BadOutput(f"returned {what}; it must return a number or a dict of numbers")
    return BadOutput(
        f"returned {what} for {name!r}; each output must be one number. Return a summary such as "
        "a mean, or give each value a name of its own"
    )


def read_many(returned: Any, count: int) -> dict[str, Array]:
    """The outputs of ``count`` runs of a vectorised simulator, by name."""
    return {name: _many_outputs(name, values, count) for name, values in _named(returned).items()}


def _many_outputs(name: str, values: Any, count: int) -> Array:
    array = np.asarray(values)
    if array.shape != (count,) or array.dtype.kind not in "biuf":
        raise BadOutput(
            f"returned {name!r} with shape {array.shape} and type {array.dtype}; with n={count} "
            f"it must return {count} numbers"
        )
    return array.astype(float)
