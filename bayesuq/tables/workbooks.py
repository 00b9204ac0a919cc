"""From an xlsx workbook to rows of cells."""

from __future__ import annotations

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from ..errors import FileError, suggest
from .cells import Stored, clean, is_value
from .delimited import Grid, check_cells

#: About what a sheet at the limit of cells takes as XML.
MAX_UNPACKED_BYTES = 250_000_000
#: So many rows show whether a sheet holds data or notes.
_SAMPLE_ROWS = 50

_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(data: bytes) -> bool:
    """Whether the bytes begin like an xlsx or an xls file, whatever the file's name."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def split_workbook(data: bytes, source: str, *, sheet: str | None) -> Grid:
    """The rows of the named sheet, or of the only one that holds data."""
    import openpyxl

    if not data.startswith(b"PK"):
        raise FileError(
            f"{source} is an old xls workbook, or has a password. Save it as plain xlsx or CSV."
        )
    try:
        with warnings.catch_warnings():
            # Notices about styles and extensions that openpyxl would lose on saving.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            suspects = _inspect_archive(data, source)
            options = {"read_only": True, "keep_links": False}
            with closing(openpyxl.load_workbook(io.BytesIO(data), data_only=True, **options)) as b:
                page = _choose_sheet(b.worksheets, source, sheet)
                source = f"{source}, sheet {page.title!r}"
                records = list(_records(page, source))
                if empty := [cell for cell in suspects if page[cell].value is None]:
                    with closing(openpyxl.load_workbook(io.BytesIO(data), **options)) as formulas:
                        _refuse_formulas(formulas[page.title], empty, source)
    except FileError:
        raise
    except Exception as error:  # A damaged file raises errors of zip, zlib, XML and openpyxl.
        raise FileError(
            f"{source} is damaged, or is not an xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from error
    return Grid(source, [row for _, row in records], [line for line, _ in records])


def _inspect_archive(data: bytes, source: str) -> list[str]:
    """Check the unpacked size, and find each sheet's first formula without a stored result."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than a member declares, so the declared sizes are a bound.
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise FileError(
                f"{source} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                "Save only the sheet that the study needs, as CSV."
            )
        found = []
        for member in archive.infolist():
            if member.filename.startswith("xl/worksheets/"):
                with archive.open(member) as file:
                    if match := _UNCALCULATED.search(file.read(member.file_size)):
                        found.append(match[1].decode())
        return found


def _refuse_formulas(page: Any, cells: list[str], source: str) -> None:
    for cell in cells:
        if page[cell].data_type == "f":
            raise FileError(
                f"{source}, cell {cell}: the formula has no stored result. "
                "Open the workbook in a spreadsheet and save it again."
            )


def _choose_sheet(pages: list[Any], source: str, sheet: str | None) -> Any:
    titles = [page.title for page in pages]
    if sheet is not None:
        for page in pages:
            if page.title.strip().casefold() == sheet.strip().casefold():
                return page
        raise FileError(f"{source} has no sheet {sheet!r}. {suggest(sheet, titles)}")
    visible = [page for page in pages if page.sheet_state == "visible"] or pages
    starts = {
        page: list(itertools.islice(_records(page, source), _SAMPLE_ROWS)) for page in visible
    }
    counts = {page: sum(any(map(is_value, row)) for _, row in starts[page]) for page in visible}
    tables = [page for page in visible if counts[page] > 1]
    tables = tables or [page for page in visible if starts[page]] or visible[:1]
    if len(tables) > 1:
        names = ", ".join(repr(page.title) for page in tables)
        raise FileError(
            f"{source} has data on several sheets: {names}. "
            f"Name one, as in sheet={tables[0].title!r}."
        )
    return tables[0]


def _records(page: Any, source: str) -> Iterator[tuple[int, list[str]]]:
    page.reset_dimensions()  # Some programs declare too small a range, which would cut rows off.
    count = 0
    for line, row in enumerate(page.iter_rows(values_only=True), 1):
        count += len(row) or 1
        check_cells(count, source)
        cells = [_as_cell(value) for value in row]
        if any(cells):
            yield line, cells


def _as_cell(value: object) -> str:
    """A stored value, spelt so that it can be read in only one way."""
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value))
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(abs(value), datetime.timedelta(minutes=1))
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest.seconds:02}.{rest.microseconds:06}"
    return clean(str(value))
