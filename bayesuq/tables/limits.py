"""Columns in which some cells give only a limit, such as <0.05 or >100."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from .cells import CENSORED, Column, kind_of

_SIGNED = re.compile(r"([<>≤≥])=? *(.+)")
_SIDES = {"<": -1, "≤": -1, ">": 1, "≥": 1}
_BIAS = "gives a limit, not a measurement, and deleting such rows would bias the result."


def remedy(cell: str, option: str) -> str:
    """What to do about a cell that matches `CENSORED`; ``option`` is the one that reads limits."""
    if _side(cell)[0]:
        return f"{_BIAS} Pass {option} to read it as a censored value, for a continuous family."
    return f"{_BIAS} Write the limit itself, as in <0.05, and pass {option}."


def _side(cell: str) -> tuple[int, str]:
    """-1 for a value below the limit, 1 for one above and otherwise 0, and the rest of the cell."""
    match = _SIGNED.fullmatch(cell)
    if match is None or kind_of(match[2]) not in ("number", "duration"):
        return 0, cell
    return _SIDES[match[1]], match[2]


def without_signs(column: Column) -> tuple[Column, np.ndarray]:
    """The column with bare limits, and on which side of its cell each value lies."""
    pairs = [_side(cell) for cell in column.cells]
    for index, (side, cell) in enumerate(pairs):
        if not side and CENSORED.fullmatch(cell):
            raise column.error(index, "does not say what the limit is. Write it, as in <0.05.")
    cells = [cell for _, cell in pairs]
    return replace(column, cells=cells), np.array([side for side, _ in pairs])


def as_intervals(column: Column, kind: str, values: np.ndarray, sides: np.ndarray) -> pd.Series:
    """The range of each value: a single point for one that is exact."""
    if kind not in ("number", "duration"):
        raise column.error(0, "is not a number or a duration, so the column can hold no limits.")
    values = values.astype(float)
    low, high = np.where(sides < 0, -np.inf, values), np.where(sides > 0, np.inf, values)
    return pd.Series(pd.arrays.IntervalArray.from_arrays(low, high, "both"), name=column.name)
