"""Look up the result tables, and write their numbers as the manual does."""

import functools
from pathlib import Path

import pandas as pd

RESULTS = Path(__file__).parents[1] / "results"


@functools.cache
def _stored(name):
    return pd.read_csv(RESULTS / f"{name}.csv")


def read(name, **cell):
    """The rows of a table that have these values."""
    table = _stored(name)
    for column, value in cell.items():
        table = table[table[column] == value]
    return table


def one(name, **cell):
    table = read(name, **cell)
    if len(table) != 1:
        raise LookupError(f"{name}.csv has {len(table)} rows with {cell}, not one.")
    return table.iloc[0]


def percent(rate, se=None):
    """A rate in percent, without the sign, which the heading has."""
    return f"{100 * rate:.1f}" + (f" ({100 * se:.1f})" if se else "")


def count_of(rate, total):
    return f"{rate * total:.0f} of {total:.0f}"


def span(values, style=".2f"):
    low, high = (format(end, style) for end in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"
