"""The keys of a study file that hold counts, or name the columns that do."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from ..errors import FileError

COUNTS = {"events", "trials", "exposure", "counts"}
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
