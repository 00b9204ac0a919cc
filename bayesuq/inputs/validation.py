"""From what the user passed to a clean array of observations, or to a clear error."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Array
from ..errors import InputError

#: As many as a data file may have cells. Checks and resamples hold several copies in memory.
MAX_OBSERVATIONS = 5_000_000
#: A message lists no more values, so that it stays readable.
_SHOWN = 4


def snapshot(data: Any) -> Any:
    """A copy of the data, so that later changes by the caller do not reach the input."""
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(object), np.nan)
    if isinstance(data, dict):
        return {name: snapshot(column) for name, column in data.items()}
    if hasattr(data, "copy"):
        return data.copy()
    return list(data) if hasattr(data, "__iter__") and not isinstance(data, str) else data


def listed(values: Array, bad: Array) -> str:
    """The offending values with their positions, a few at most."""
    where = np.flatnonzero(bad)
    shown = ", ".join(f"{values[i : i + 1].tolist()[0]!r} at position {i}" for i in where[:_SHOWN])
    return shown + (f" and {len(where) - _SHOWN} more" if len(where) > _SHOWN else "")


def column_of(label: str, data: Any) -> Array:
    """One-dimensional data without missing values, of any type."""
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError(
            f"{label} needs observations, not the text {data!r}. Read a file with bq.read_data."
        )
    values = np.asarray(data, dtype=object if isinstance(data, list) else None)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        got = f"shape {values.shape}" if values.ndim else repr(data)
        raise InputError(
            f"{label} needs one list of observations; got {got}. Pick one column, or use "
            "bq.Known for an input whose distribution is known."
        )
    if len(values) > MAX_OBSERVATIONS:
        raise InputError(
            f"{label} has {len(values):,} observations; the limit is {MAX_OBSERVATIONS:,}. "
            "With so many, treat the distribution as known (bq.Known)."
        )
    if (missing := pd.isna(values)).any():
        raise InputError(
            f"{label} has missing values (NaN): {listed(values, missing)}. "
            "Remove them, for instance with .dropna(), if they are missing at random."
        )
    return values


def numbers_of(label: str, data: Any) -> Array:
    """One-dimensional data as finite floats."""
    values = column_of(label, data)
    if values.dtype.kind in "mM":
        raise InputError(
            f"{label} needs numbers; got times of type {values.dtype}. Convert them to the "
            "simulation's unit first, for instance with .dt.total_seconds()."
        )
    if values.dtype.kind not in "biuf":
        text = np.array([not _is_number(v) for v in values.tolist()], dtype=bool)
        if text.any():
            raise InputError(
                f"{label} needs numbers; got text or other values: {listed(values, text)}. "
                "Convert or remove them; bq.read_data reads numbers as people write them."
            )
    values = values.astype(float)
    if (infinite := np.isinf(values)).any():
        raise InputError(f"{label} has infinite values: {listed(values, infinite)}. Remove them.")
    return values


def table_of(label: str, data: Any) -> tuple[list[str], Array]:
    """The names and the finite floats of data with one or more columns."""
    if isinstance(data, pd.DataFrame | dict):
        columns = [(str(name), column) for name, column in data.items()]
    elif (array := np.asarray(data, dtype=object if isinstance(data, list) else None)).ndim == 2:
        columns = [(f"x{j}", column) for j, column in enumerate(array.T)]
    else:
        return ["x0"], numbers_of(label, data)[:, None]
    values = {name: numbers_of(f"{label} column {name!r}", column) for name, column in columns}
    if len(values) != len(columns) or len({len(column) for column in values.values()}) != 1:
        raise InputError(
            f"{label} needs columns of equal length with distinct names; got "
            f"{[(name, len(column)) for name, column in columns]}. Keep only the complete rows."
        )
    return list(values), np.column_stack(list(values.values()))


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex)


def require_count(label: str, values: Array, minimum: int) -> None:
    """Refuse too few observations."""
    if len(values) < minimum:
        raise InputError(
            f"{label} needs at least {minimum} observations; got {len(values)}: "
            f"{values.tolist()}. Collect more, or state the distribution with bq.Known."
        )


def require_spread(label: str, values: Array) -> None:
    """Refuse constant data."""
    if np.ptp(values) <= 4 * np.finfo(float).eps * np.abs(values).max():
        raise InputError(
            f"{label} has constant data: all {len(values)} observations are {values[0]:g}, so "
            f"their spread cannot be estimated. Record more digits, or use bq.Known({values[0]:g})."
        )
