"""Read data files as people save them, and write tables that spreadsheets open safely."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._atomic import replacing
from ..errors import FileError, InputError, choose, suggest
from .cells import MEAN, MISSING, TOTAL, Column, is_value, needs_guard
from .columns import Table, checked_kind, main_kind
from .decoding import PathLike, decode, decode_text, read_bytes
from .delimited import split_text
from .layout import find_columns
from .workbooks import is_workbook, split_workbook

__all__ = ["OPTIONS", "decode_text", "find_column", "read_column", "read_data", "write_csv"]

#: The options that say how a file is written, which `read_column` passes on.
OPTIONS = ("sheet", "encoding", "delimiter", "decimal", "header", "dayfirst", "clock")

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}


def read_data(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | bool | None = None,
    dayfirst: bool | None = None,
    clock: str | None = None,
    labels: str | Iterable[str] = (),
) -> pd.DataFrame:
    """Read a table from CSV, TSV, xlsx or a file of one value a line.

    The options are worked out from the file. Where it can be read in two ways, the error
    names the one to give.

    Parameters
    ----------
    path : str or path
        A file of at most 100 MB and 5,000,000 cells.
    sheet : str, optional
        The name of a workbook's sheet.
    encoding : str, optional
        The code page of a text file, such as ``"cp1251"``.
    delimiter : str, optional
        The character between fields. ``" "`` stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    header : int or bool, optional
        The line of the column names, counted from 1. True is the first line that is not
        empty, and False says that there are no names.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    clock : {"h:mm", "m:ss"}, optional
        What a time of two parts, such as 1:30, stands for.
    labels : str or list of str, optional
        Columns to keep as text, although they look like numbers or dates.

    Returns
    -------
    pandas.DataFrame
        Percentages are fractions, durations are seconds and timestamps are ``datetime64``.
        Missing values, and the end of a shorter column, are NaN or NaT.

    Raises
    ------
    FileError
        If the file is unreadable or ambiguous, or a column of values holds a stray word.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("runs.csv").write_text("minutes;yield\\n1,5;45%\\n2,25;50%\\n")
    >>> bq.read_data("runs.csv")
       minutes  yield
    0     1.50   0.45
    1     2.25   0.50
    """
    table = _open(
        path,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header=header,
        dayfirst=dayfirst,
        clock=clock,
    )
    kept = {_pick(table, name).name for name in ([labels] if isinstance(labels, str) else labels)}
    data = {}
    for column in table.columns:
        if column.name in data:
            raise FileError(f"{column.source} has two columns named {column.name!r}. Rename one.")
        kind = "text" if column.name in kept else checked_kind(column, f"labels=[{column.name!r}]")
        data[column.name] = table.convert(column, kind)
    return pd.DataFrame(data)


def _open(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | bool | None = None,
    dayfirst: bool | None = None,
    clock: str | None = None,
) -> Table:
    _check_options(sheet, encoding, delimiter, header, dayfirst)
    if decimal is not None:
        choose("decimal", decimal, ".,")
    if clock is not None:
        choose("clock", clock, ("h:mm", "m:ss"))
    data, source = read_bytes(path), str(path)
    if is_workbook(data):
        grid = split_workbook(data, source, sheet=sheet)
    elif sheet is not None:
        raise FileError(f"{source} is not an xlsx workbook, so it has no sheet {sheet!r}.")
    else:
        text = decode(data, source, encoding)
        grid = split_text(text, source, delimiter=delimiter, decimal=decimal)
    return Table(find_columns(grid, header), grid.delimiter, decimal, dayfirst, clock)


def _check_options(
    sheet: object, encoding: object, delimiter: object, header: object, dayfirst: object
) -> None:
    one_character = isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n'
    line = isinstance(header, bool) or (isinstance(header, int) and header >= 1)
    for name, value, valid, requirement in (
        ("sheet", sheet, isinstance(sheet, str), "the name of a sheet"),
        ("encoding", encoding, isinstance(encoding, str), "a name such as 'cp1251'"),
        ("delimiter", delimiter, one_character, "one character, such as ';'"),
        ("header", header, line, "a line number counted from 1, True or False"),
        ("dayfirst", dayfirst, isinstance(dayfirst, bool), "True or False"),
    ):
        if value is not None and not valid:
            raise InputError(f"{name} must be {requirement}, not {value!r}.")


def find_column(frame: pd.DataFrame, name: Hashable) -> Hashable:
    """The frame's own label for `name`: the same, or the same but for case, spaces and ``_``.

    Raises
    ------
    FileError
        If no column matches, or several do.
    """
    labels = list(frame.columns)
    return labels[_match(labels, name, "The table")]


def _fold(name: object) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def _match(labels: list[Any], name: Hashable, source: str) -> int:
    found = [i for i, label in enumerate(labels) if label == name]
    found = found or [i for i, label in enumerate(labels) if _fold(label) == _fold(name)]
    if not found:
        raise FileError(f"{source} has no column {name!r}. {suggest(name, labels)}")
    if len(found) > 1:
        matches = ", ".join(repr(labels[i]) for i in found)
        raise FileError(f"{source} has several columns that match {name!r}: {matches}. Rename one.")
    return found[0]


def _pick(table: Table, name: str | None) -> Column:
    columns, source = table.columns, table.columns[0].source
    if name is not None:
        return columns[_match([column.name for column in columns], name, source)]
    if len(columns) > 1:
        names = ", ".join(repr(column.name) for column in columns[:20])
        raise FileError(f"{source} has {len(columns)} columns: {names}. Name one with column=.")
    return columns[0]


def read_column(
    path: PathLike,
    column: str | None = None,
    *,
    gaps: bool = False,
    unit: str | None = None,
    text: bool = False,
    **options: Any,
) -> pd.Series:
    """Read the observations of one input. Values in other columns need not be valid.

    Parameters
    ----------
    path : str or path
    column : str, optional
        Matched as by `find_column`. It can be left out if the file has one column.
    gaps : bool
        Return the gaps between timestamps, clock times or increasing numbers.
    unit : {"seconds", "minutes", "hours", "days"}, optional
        The unit in which to return durations and gaps between times. Seconds by default.
    text : bool
        Allow category labels.
    **options
        Those of `read_data`, other than `labels`.

    Returns
    -------
    pandas.Series
        Named after the column, and without missing values. True and false are 1 and 0.

    Raises
    ------
    FileError
        For a hole, a stray word, or a time that is out of order, naming its line.
    """
    for option in options:
        choose("option", option, OPTIONS)
    if unit is not None:
        choose("unit", unit, _SECONDS)
    table = _open(path, **options)
    cells = _pick(table, column)
    kind, stray = main_kind(cells.cells)
    if text and not gaps and (kind == "text" or stray is not None):
        kind = "text"
    elif kind == "text":
        _refuse_text(cells, gaps)
    elif stray is not None:
        checked_kind(cells, "text=True")
    cells = _observed(cells, kind, padded=len(table.columns) > 1)
    values = table.convert(cells, kind)
    _check_values(cells, values, kind, gaps, unit)
    if gaps:
        values = _gaps(cells, values, kind)
    if kind in ("duration", "timestamp"):
        values = values / _SECONDS[unit or "seconds"]
    return pd.Series(values.astype(np.int64) if kind == "truth" else values, name=cells.name)


def _refuse_text(column: Column, gaps: bool) -> None:
    words = (i for i, cell in enumerate(column.cells) if cell not in MISSING and not is_value(cell))
    remedy = "" if gaps else " If the column holds labels, pass text=True."
    raise column.error(next(words), f"is not a number or a time.{remedy}")


def _observed(column: Column, kind: str, *, padded: bool) -> Column:
    """The column without the padding at its end, refusing a hole before that."""
    absent = {"", "#N/A"} if kind == "text" else MISSING
    count = len(column.cells)
    while padded and count and column.cells[count - 1] in absent:
        count -= 1
    if not count:
        raise FileError(f"{column.source} has no values in column {column.name!r}.")
    for index, cell in enumerate(column.cells[:count]):
        if cell in absent:
            problem = "marks a missing value" if cell else "is empty"
            raise column.error(index, f"{problem}. Fill it in, or remove it from the column.")
    return column.take(list(range(count)))


def _check_values(
    column: Column, values: np.ndarray, kind: str, gaps: bool, unit: str | None
) -> None:
    if kind == "timestamp" and not gaps:
        raise column.error(0, "is a date. Pass gaps=True to use the times between the dates.")
    if unit is not None and kind not in ("duration", "timestamp"):
        raise column.error(
            0,
            f"is not a time such as 0:01:30 or a date, so it cannot be converted to {unit}. "
            "Leave out the option unit to use the values as they are.",
        )
    if gaps and (kind == "truth" or len(values) < 2):
        raise column.error(0, "gives no gaps: they need at least two times or numbers.")
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise column.error(int(np.argmin(np.isfinite(values))), "is not finite.")


def _gaps(column: Column, values: np.ndarray, kind: str) -> np.ndarray:
    """The differences of values that never decrease; in seconds, if they are times."""
    backwards = np.flatnonzero(values[1:] < values[:-1])
    if backwards.size:
        before = int(backwards[0])
        midnight = " Times that pass midnight need their dates." if kind == "duration" else ""
        raise column.error(
            before + 1,
            f"is earlier than {column.cells[before]!r} on line {column.lines[before]}. "
            f"Gaps need values in increasing order.{midnight}",
        )
    if kind == "timestamp":
        return np.diff(values) / np.timedelta64(1, "s")
    return np.diff(values).round(9) if kind == "duration" else np.diff(values)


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
    plain = name.isalpha() and (TOTAL.fullmatch(name) or MEAN.fullmatch(name))
    return name if plain else _write_text(name)


def _write_text(text: str) -> str:
    if needs_guard(text):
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
