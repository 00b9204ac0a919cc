"""Write tables that spreadsheets open safely."""

from __future__ import annotations

import datetime
import re

import numpy as np
import pandas as pd

from .._atomic import replacing
from ..errors import FileError
from .cells import needs_guard
from .decoding import PathLike


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a table, without its index, so that `read_data` gives the same names and values.

    The file is UTF-8, and appears whole or not at all. Text that a spreadsheet would take
    for a formula, a number or a date gets a leading apostrophe, which `read_data` removes.

    Raises
    ------
    FileError
        If the file cannot be written. A file already at `path` is then left as it was.
    """
    lines = [",".join(_write_name(str(name)) for name in frame.columns)]
    for row in frame.itertuples(index=False, name=None):
        cells = [_write_value(value) for value in row]
        # Readers skip an empty row, so a row of missing values needs a mark.
        lines.append(",".join(cells if any(cells) else ["#N/A"] * len(cells)))
    text = "\n".join(lines) + "\n"
    # Excel needs the byte-order mark for accents; plain files are spared it, for other programs.
    try:
        with replacing(path) as file:
            file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error


def _write_name(name: str) -> str:
    return _write_text(name, name=not name.startswith("'"))


def _write_text(text: str, *, name: bool = False) -> str:
    if needs_guard(text, name=name):
        text = "'" + text
    return text if re.fullmatch(r"[\w.]*", text) else '"' + text.replace('"', '""') + '"'


def _write_value(value: object) -> str:
    if isinstance(value, str):
        return _write_text(value)
    if isinstance(value, float | np.floating):
        return "" if value != value else repr(float(value))
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, int | np.integer | np.bool_ | datetime.date):
        return str(value)
    return _write_text(str(value))
