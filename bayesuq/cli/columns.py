"""The keys of a study file that hold counts or censoring, or name the columns that do."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FileError, InputError
from ..inputs.families.censoring import reading
from ..inputs.validation import listed, numbers_of

COUNTS = {"events", "trials", "exposure", "counts"}
CENSORING = {"censored": object, "below": object, "upper": object, "limits": bool}
#: Gives the column of this name in an input's file, and takes the options of `read_column`.
Reader = Callable[..., pd.Series]


def counts(table: dict[str, Any], read: Reader, where: str) -> dict[str, Any]:
    """A family's arguments for the counts in a table. Text is the name of a column."""
    named = {key: v for key, v in table.items() if key in COUNTS and isinstance(v, str)}
    used = {"file", "column"} if "counts" in named else {"file"} if named else set()
    if "exposure" in named:
        used.add("unit")
    if unused := table.keys() & {"data", "file", "column", "gaps", "unit"} - used:
        raise FileError(f"{where}: {min(unused)} cannot go with these counts. Remove one of them.")
    unit = {"unit": table["unit"]} if "unit" in table else {}
    found = {key: read(v, **(unit if key == "exposure" else {})) for key, v in named.items()}
    if "counts" not in found:
        return found
    if "column" not in table:
        raise FileError(f'{where}: name the column of the labels too, as column = "state".')
    labels = read(table["column"], text=True)
    if len(labels) != len(found["counts"]):
        raise FileError(f"{where} has {len(labels)} labels and {len(found['counts'])} counts.")
    return {"counts": found["counts"].set_axis(labels.to_numpy())}


def censored(data: Any, table: dict[str, Any], read: Reader, where: str) -> dict[str, Any]:
    """A family's data, and its arguments that mark censored values."""
    marks = {key: _mark(key, table[key], read, where) for key in reading.MEANINGS if key in table}
    if "upper" not in table:
        return {"data": data, **marks}
    upper, unit = table["upper"], {key: table[key] for key in table.keys() & {"unit"}}
    try:
        low = numbers_of("Its column", data)
        high = numbers_of("upper", read(upper, **unit) if isinstance(upper, str) else upper)
        marked = reading.read("The input", data, marks)
    except InputError as error:
        raise FileError(f"{where}: {error}") from None
    if len(high) != len(low):
        raise FileError(f"{where} has {len(low)} values, but {len(high)} upper ends.")
    low, high = marked.low, np.where(np.isinf(marked.high), np.inf, high)
    if (swapped := high < low).any():
        raise FileError(f"{where} has upper ends below the values: {listed(high, swapped)}.")
    intervals = pd.Series(pd.arrays.IntervalArray.from_arrays(low, high, "both"))
    intervals.attrs = getattr(data, "attrs", {})  # The reader's warnings.
    return {"data": intervals}


def _mark(key: str, given: Any, read: Reader, where: str) -> Any:
    """A list as it is, a column of true and false, or where a column equals some value."""
    if isinstance(given, list):
        return given
    if isinstance(given, str):
        column = read(given, text=True)
        if column.isin([0, 1]).all():
            return column
        given = {"column": given}
    if not isinstance(given, dict) or given.keys() != {"column", "equals"}:
        raise FileError(
            f"{where}: {key} must be a list or a column of true and false, true where the value "
            f'{reading.MEANINGS[key]}. For other codes, write {key} = {{ column = "status", '
            'equals = "running" }. For cells such as <0.05, write limits = true.'
        )
    column = read(str(given["column"]), text=True)
    if not (marked := column == given["equals"]).any():
        raise FileError(
            f"{where}: no value of {column.name!r} equals {given['equals']!r}; it has "
            f"{column.unique()[:5].tolist()}. If none is censored, remove the key {key}."
        )
    return marked
