"""Workbooks that other programs wrote: openpyxl for XLSX, and xlwt for XLS. Expected values are those put in."""

import tracemalloc
from datetime import datetime

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from audit.errors import UnreadableFileError
from audit.site.files.sheets import Sheet
from audit.tabular.table import read_table, read_tables
from tests.ingest.exports import BAD, read_all

NOON = datetime(2026, 1, 15, 12)


def write(path, cells, *, from_1904=False):
    """`cells` has a value, or a value and its number format, by row and column from 1."""
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        book.dates_1904 = from_1904
        sheet = book.add_sheet("Data")
    else:
        book = openpyxl.Workbook()
        book.epoch = CALENDAR_MAC_1904 if from_1904 else book.epoch
        sheet = book.active
    for (row, column), cell in cells.items():
        value, shown = cell if isinstance(cell, tuple) else (cell, "General")
        if path.suffix == ".xls":
            sheet.write(row - 1, column - 1, value, xlwt.easyxf(num_format_str=shown))
        else:
            sheet.cell(row, column, value).number_format = shown
    book.save(path)
    return path


def grid(*rows, top=1, left=1):
    return {(r, c): cell for r, row in enumerate(rows, top) for c, cell in enumerate(row, left)}


def hours(*values):
    return grid(("Time", "DP"), *((f"2026-01-15 {n:02}:00", value) for n, value in enumerate(values)))


@pytest.fixture(params=["book.xlsx", "book.xls"])
def path(request, tmp_path):
    return tmp_path / request.param


def test_a_percentage_comes_as_it_shows(path):
    cells = ("A", (0.02, "0%"), (0.00815, "0.0%"), (2, '0"%"'), 0.02)
    write(path, grid(("id", "a", "b", "c", "d"), cells, top=3, left=2))
    assert read_table(path).rows[0].cells == ("A", "2%", "0.815%", "2", "0.02")


@pytest.mark.parametrize("shown", ["General", "0.000", "yyyy-mm-dd hh:mm"])
def test_day_numbers_of_a_1904_workbook(path, shown):
    number = (NOON - datetime(1904, 1, 1)).total_seconds() / 86400
    write(path, grid(("Time", "DP"), ((number, shown), 50), ((number + 1, shown), 51)), from_1904=True)
    assert read_all(path).times("DP")[0] == NOON
    assert Sheet.of(read_table(path)).moments(0, None)[0] == NOON


def test_true_false_and_dates_are_no_readings(path):
    write(path, hours(50.5, True, False, (46143, "d-mmm"), 1))
    assert read_all(path).values("DP") == [50.5, BAD, BAD, BAD, 1]


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#GETTING_DATA", "#N/A"])
def test_any_error_is_one_bad_reading(tmp_path, error):
    path = write(tmp_path / "a.xlsx", hours(50, 0, 51))
    book = openpyxl.load_workbook(path)
    book.active["B3"].value, book.active["B3"].data_type = error, "e"
    book.save(path)
    assert read_all(path).values("DP") == [50, BAD, 51]


@pytest.mark.parametrize("stray", [(1_048_576, 27), (1_048_576, 1), (1_048_576, 16_384), (900, 16_384)])
def test_a_stray_cell_far_away_costs_nothing(tmp_path, stray):
    late = {(5000, 1): "2026-01-16 00:00", (5000, 2): 52}
    path = write(tmp_path / "a.xlsx", hours(50, 51) | late | {stray: "x"})
    tracemalloc.start()
    found = read_all(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found.values("DP"), found.rows("DP")) == ([50, 51, 52], [2, 3, 5000])
    assert found.report.rows < 1000 and peak < 50e6


def test_cells_scattered_too_thinly_are_refused(path):
    cells = {(65_536, 256): 1} if path.suffix == ".xls" else {(20 * n, 5 * n): 1 for n in range(1, 300)}
    with pytest.raises(UnreadableFileError, match="Clear the stray cells"):
        read_all(write(path, hours(50) | cells))


def test_the_wanted_table_is_found_behind_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "Read me first"])
    for name in ("North", "South"):
        sheet = book.create_sheet(name)
        for row in (["Register"], ["id", "bore", "pipe"], ["A", 2, 4]):
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx", wanted=lambda header: "id" in header)
    assert (table.sheet, table.other_sheets, table.title[0].cells[0]) == ("North", ("South",), "Register")
    assert [table.sheet for table in read_tables(tmp_path / "a.xlsx")] == ["Sheet", "North", "South"]
