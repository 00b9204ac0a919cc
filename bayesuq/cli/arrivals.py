"""The keys of a study file for `Arrivals`: counts by period, or the times of single arrivals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FileError, InputError
from ..inputs.arrivals import Arrivals
from ..tables.files import find_column
from .columns import Reader

_OF_TIMES = ("times", "end", "unit", "days", "unobserved")
KEYS: dict[str, Any] = {
    **dict.fromkeys(("step", "start", "end"), (int, float)),
    **dict.fromkeys(("data", "columns", "closed", "unobserved"), list),
    **dict.fromkeys(("times", "day", "unit"), str),
    "days": object,
}
#: So many numbers that rise in equal steps are more likely a heading than a day's counts.
_LIKE_A_HEADING = 4


def arrivals(
    table: dict[str, Any], whole_file: Callable[[], pd.DataFrame], column: Reader, where: str
) -> Arrivals:
    """The input of this table, given readers of its file and of one column of that."""
    if "step" not in table:
        raise FileError(f"{where} lacks the key 'step', the length of a period.")
    options: dict[str, Any] = {
        key: table[key] for key in ("step", "start", "closed") if key in table
    }
    if "times" in table:
        others: tuple[str, ...] = ("data", "columns")
    else:
        others = (*_OF_TIMES, "file", "day", "columns") if "data" in table else _OF_TIMES
    if unfit := [key for key in others if key in table]:
        raise FileError(
            f"{where}: {unfit[0]} does not go with the other keys. Give counts as data = [[...]] "
            'or as a file, or give a file and its column of single arrivals as times = "...".'
        )
    if "data" in table:
        return Arrivals(table["data"], **options)
    if "times" not in table:
        return Arrivals(_counts(table, whole_file(), where), **options)
    options |= {key: table[key] for key in _OF_TIMES[1:] if key in table}
    frame = whole_file()
    if "day" in table:
        options["day"] = frame[find_column(frame, table["day"])]
    times = frame[find_column(frame, table["times"])]
    if times.dtype.kind != "M":
        times = column(table["times"], **{key: table[key] for key in ["unit"] if key in table})
    elif "unit" not in table:
        raise FileError(f'{where}: dates need the unit of step, such as unit = "minutes".')
    try:
        return Arrivals.from_times(times, **options)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _counts(table: dict[str, Any], frame: pd.DataFrame, where: str) -> pd.DataFrame:
    """The periods' columns. A first column of dates or text labels the days."""
    if "day" in table:
        frame = frame.set_index(find_column(frame, table["day"]))
    elif not pd.api.types.is_numeric_dtype(frame.iloc[:, 0]):
        frame = frame.set_index(frame.columns[0])
    if "columns" in table:
        return frame[[find_column(frame, name) for name in table["columns"]]]
    numbers = frame.select_dtypes("number")
    if "header" not in table and _rises_evenly(numbers.iloc[0]):
        raise FileError(
            f"{where}: the first row of counts, {numbers.iloc[0].tolist()[:4]} and on, looks like "
            "the periods' names. Say whether it is: header = true or header = false."
        )
    if "day" not in table and numbers.shape[1] and _rises_evenly(numbers.iloc[:, 0]):
        raise FileError(
            f"{where}: the column {numbers.columns[0]!r} looks like the days' numbers. Name it as "
            "day = ..., or list the periods as columns = [...]."
        )
    return frame


def _rises_evenly(values: pd.Series) -> bool:
    steps = np.diff(values.to_numpy(float))
    return len(values) >= _LIKE_A_HEADING and bool(steps[0] > 0 and (steps == steps[0]).all())
