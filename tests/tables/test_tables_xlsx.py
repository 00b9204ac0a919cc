"""Workbooks."""

import datetime as dt

import openpyxl
import pytest

from bayesuq.errors import FileError
from bayesuq.tables import workbooks
from bayesuq.tables.files import read_column, read_data


@pytest.fixture
def save(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return write


def test_stored_values_below_a_title(save):
    table = {
        "x": [1.234, 2.5],
        "typed": ["1,5", "45,25"],
        "n": [3, 4],
        "when": [dt.datetime(2024, 2, 1, 8, 30), dt.datetime(2024, 2, 2)],
        "took": [dt.time(0, 1, 30), dt.timedelta(hours=26, seconds=0.5)],
        "kind": [" a ", "b"],
    }
    rows = [[None, *row] for row in [list(table), *zip(*table.values(), strict=True)]]
    frame = read_data(save(data=[["Report"], [], *rows]))
    changed = {"typed": [1.5, 45.25], "took": [90, 93600.5], "kind": ["a", "b"]}
    assert frame.to_dict("list") == table | changed
    assert "".join(dtype.kind for dtype in frame.dtypes) == "ffiMfO"


def test_a_typed_percentage_matches_a_stored_one(save):
    assert read_column(save(data=[["share"], [0.45], ["45%"]])).tolist() == [0.45, 0.45]


def test_a_sheet_of_notes_is_passed_over(save):
    path = save(notes=[["Measured in March"]], data=[["x"], [1], [2]])
    assert read_column(path).tolist() == [1, 2]


def test_several_sheets_of_data_need_a_name(save):
    path = save(March=[["x"], [1], [2]], April=[["x"], [3], [4]])
    with pytest.raises(FileError, match="'March', 'April'.*sheet="):
        read_data(path)
    with pytest.raises(FileError, match="Did you mean 'April'"):
        read_data(path, sheet="Apirl")
    assert read_column(path, sheet="april").tolist() == [3, 4]


@pytest.mark.parametrize(
    ("cell", "message"),
    [("#DIV/0!", "sheet 'data', line 3.*#DIV/0!"), ("=A2+1", "cell A3.*no stored result")],
)
def test_a_cell_without_a_value_is_not_skipped(save, cell, message):
    with pytest.raises(FileError, match=message):
        read_data(save(data=[["x"], [1], [cell], [3]]))


def test_a_truncated_workbook(save):
    path = save(data=[["x"], [1]])
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(FileError, match="damaged"):
        read_data(path)


def test_a_workbook_that_unpacks_past_the_limit(save, monkeypatch):
    path = save(data=[["x"], *[[1]] * 2000])
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2 * path.stat().st_size)
    with pytest.raises(FileError, match="unpacks to more than"):
        read_data(path)
