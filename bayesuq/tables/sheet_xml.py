"""What openpyxl's values do not show: formulas that were never calculated, and hidden rows."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree

_TRUE, _FALSE = ("1", "true"), ("0", "false")


@dataclass
class Marks:
    """Rows by their number, and cells by their row and column, all counted from 1."""

    hidden: set[int] = field(default_factory=set)
    #: Formulas without a stored result.
    empty: list[tuple[int, int]] = field(default_factory=list)
    #: Formulas in the columns in which every formula's stored result is 0.
    zeros: list[tuple[int, int]] = field(default_factory=list)


def awaits_calculation(workbook: bytes) -> bool:
    """Whether the program that wrote a workbook left its formulas for a spreadsheet to work out."""
    settings = ElementTree.fromstring(workbook).find("{*}calcPr")
    return settings is not None and (
        settings.get("fullCalcOnLoad") in _TRUE or settings.get("calcOnSave") in _FALSE
    )


def find_marks(sheet: IO[bytes]) -> Marks:
    """Go through the XML of one sheet."""
    marks, line = Marks(), 0
    zeros, calculated = defaultdict(list), set()
    for _, row in ElementTree.iterparse(sheet):
        if not row.tag.endswith("}row"):
            continue
        line = int(float(row.get("r", line + 1)))
        if row.get("hidden") in _TRUE:
            marks.hidden.add(line)
        for place, result in _formulas(row):
            if result is None:
                marks.empty.append((line, place))
            elif result == "0":
                zeros[place].append((line, place))
            else:
                calculated.add(place)
        row.clear()
    marks.zeros = [cell for place in zeros.keys() - calculated for cell in zeros[place]]
    return marks


def _formulas(row: ElementTree.Element) -> list[tuple[int, str | None]]:
    """The column and the stored result of each formula."""
    from openpyxl.utils.cell import coordinate_to_tuple

    namespace = row.tag.removesuffix("row")
    if next(row.iter(f"{namespace}f"), None) is None:
        return []
    found, place = [], 0
    for cell in row.findall(f"{namespace}c"):
        place = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else place + 1
        if cell.find(f"{namespace}f") is not None and cell.find(f"{namespace}is") is None:
            result = cell.findtext(f"{namespace}v")
            # Only a formula that gives text can give nothing.
            found.append((place, result if cell.get("t") == "str" else result or None))
    return found
