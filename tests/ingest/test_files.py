"""Archives, workbooks, Parquet, growing files and the stated limits."""

import codecs
import gzip
import io
import random
import zipfile
from contextlib import suppress
from datetime import UTC, datetime, time

import polars as pl
import pytest
import xlsxwriter
import xlwt

from audit.errors import UnreadableFileError
from audit.tabular import limits
from audit.tabular.text import lines as line_blocks
from audit.tabular.text.delimited import DelimitedSheet
from tests.ingest.exports import BAD, SAMPLES, hourly, lines, read_all

TABLE = hourly("Time,DP", 50.5, 51.5)
NOON = datetime(2024, 1, 15, 12)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "yyyy-mm-dd hh:mm", "in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def parquet(**columns):
    buffer = io.BytesIO()
    pl.DataFrame(columns).write_parquet(buffer)
    return buffer.getvalue()


def test_an_archive_may_mix_layouts_and_hold_notes(export):
    members = {
        "a/wide.csv.gz": gzip.compress(TABLE.encode()),
        "inner.zip": zipped({"PT1.csv": hourly("Time,Value", 7)}),
        "book.xlsx": workbook(Data=[["Time", "T"], [NOON, 60]]),
        "more.parquet": parquet(Time=[NOON], Q=[9.0]),
        "notes.txt": "Sent by the operator.\nCall if in doubt.\n",
        "__MACOSX/._wide.csv": b"\0\5\26\7",
    }
    found = export(zipped(members), "all.zip")
    assert [found.values(tag) for tag in ("DP", "PT1", "T", "Q")] == [[50.5, 51.5], [7], [60], [9]]
    assert {tag.part for tag in found.report.tags} == {
        "a/wide.csv.gz", "inner.zip/PT1.csv", "book.xlsx/Data", "more.parquet",
    }  # fmt: skip
    assert (found.report.skipped["sheet with no times"], found.warnings) == (2, [])


def test_the_kind_of_file_comes_from_its_content(export):
    assert export(TABLE, "really-text.xls").values("DP") == [50.5, 51.5]


def test_workbook_cells_keep_their_precision_and_rows(export):
    rows = {
        2: ["Date", "Time", "DP"],
        3: [NOON.date(), time(1), 1.23456789012345e-7],
        5: [NOON.date(), time(2), "2,5"],
    }
    found = export(workbook(Data=rows), "a.xlsx")
    assert (found.values("DP"), found.rows("DP")) == ([1.23456789012345e-7, 2.5], [4, 6])
    assert found.clocks("DP") == "01:00 02:00"


def test_sheets_can_be_chosen():
    assert read_all(SAMPLES / "workbook.xlsx", sheets=("ft-102",)).values("DP") == [60.25, 61.5, BAD, 59.75]
    with pytest.raises(UnreadableFileError, match="Choose from: Notes, FT-101, FT-102"):
        read_all(SAMPLES / "workbook.xlsx", sheets=("FT-103",))


def test_an_old_xls_workbook(export):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    sheet.write(0, 0, "Time")
    sheet.write(0, 1, "DP")
    sheet.write(1, 0, NOON, xlwt.easyxf(num_format_str="M/D/YY h:mm"))
    sheet.write(1, 1, 50.5)
    book.save(buffer)
    found = export(buffer.getvalue(), "a.xls")
    assert (found.times("DP"), found.values("DP")) == ([NOON], [50.5])


def test_dates_that_excel_swapped_are_refused(export):
    rows = [["Time", "DP"], [datetime(2024, 11, 1), 1], [datetime(2024, 12, 1), 2], ["13/01/2024 00:00", 3]]
    with pytest.raises(UnreadableFileError, match="swapped their day and month"):
        export(workbook(Data=rows), "a.xlsx")


def test_parquet_nulls_are_bad_unless_the_column_is_sparse(export):
    times = [NOON.replace(hour=hour, tzinfo=UTC) for hour in range(4)]
    content = parquet(t=times, DP=[1.0, None, float("nan"), 4.0], Total=[None, None, None, 9])
    found = export(content, "a.parquet", timezone="Asia/Baku")
    assert (found.values("DP"), found.values("Total")) == ([1, BAD, BAD, 4], [9])
    assert (found.clocks("Total"), found.rows("Total")) == ("03:00", [4])


def test_parquet_columns_of_lists_and_bytes_do_not_stop_the_others(export):
    content = parquet(Date=[NOON.date()], Time=[time(1)], DP=[1.5], history=[[1, 2]], blob=[b"\xff"])
    found = export(content, "a.parquet")
    assert (found.clocks("DP"), found.values("DP"), found.values("blob")) == ("01:00", [1.5], [BAD])


def test_a_clean_file_stays_on_the_native_reader(export, monkeypatch):
    monkeypatch.delattr(DelimitedSheet, "_line_by_line")
    assert export(TABLE).values("DP") == [50.5, 51.5]
    assert export(hourly("Time;Tag;Value", '"DP";1,5', "DP;Bad", separator=";")).values("DP") == [1.5, BAD]


def test_a_file_that_has_grown_gives_the_same_early_chunks(export, monkeypatch):
    monkeypatch.setattr(line_blocks, "BLOCK_BYTES", 1024)
    rows = [f"2024-01-15 {minute // 60:02}:{minute % 60:02},{minute}.5" for minute in range(300)]
    short, long = (export(lines("Time,DP", *rows[:count])).chunks for count in (200, 300))
    assert len(short) > 3
    assert [c[0].value.tolist() for c in short[:-1]] == [c[0].value.tolist() for c in long[: len(short) - 1]]
    assert max(len(chunk[0].row) for chunk in long) < 60


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Time,P,DP", ["{},486.1,50.25", "{},486.0,50.50", "{},485.9,51.75", "{},486.3,49.75"]),
        ("Time,P,DP", ["{},486,98", "{},485,99", "{},486,100"]),
        ("Tag,Time,Value,Quality", ["DP,{},50.5,192", "DP,{},51.5,192", "DP,{},0.0,24"]),
        ("Tag,Time,Value,Quality", ["DP,{},50.5,Good", "DP,{},51.5,Good", "DP,{},52.5,Good"]),
        ("Value,Time,Tag", ["1.5,{},DP", "2.5,{},DP2", "3.5,{},DP2"]),
        ("DP,Time", ['"1.5",{}', '"2.5",{}', '"3.5","{}"']),
    ],
)
def test_no_prefix_of_the_last_line_gives_a_wrong_value_in_silence(export, header, rows):
    def good(found):
        blocks = [block for chunk in found.chunks for block in chunk]
        return {(b.key, t, v) for b in blocks for t, v in zip(b.time_us, b.value, strict=True) if v == v}

    text = lines(header, *(row.format(f"2024-01-15 1{n}:15:30") for n, row in enumerate(rows)))
    whole = good(export(text))
    for end in range(text.rindex("\n", 0, -1) + 1, len(text)):
        found = export(text[:end])
        assert good(found) <= whole or "half-written" in found.warnings, text[:end]
    found = export(text[:-1])
    assert (good(found), found.warnings) == (whole, [])


@pytest.mark.parametrize(("last", "warnings"), [("51", []), ("0", []), ("4", ["half-written"])])
def test_a_last_number_with_no_line_end_is_used(export, last, warnings):
    found = export(hourly("Time,DP", 50.25, 50.5, 50, last)[:-1])
    assert (found.values("DP")[-1], found.warnings) == (float(last), warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"Time,DP\n" + b"1" * (limits.LINE_BYTES + 1), "a line is longer than 1 MB"),
        (lambda: b"a," * limits.COLUMNS + b"a\n", "the limit is 16,384"),
        (
            lambda: gzip.compress(gzip.compress(zipped({"a.zip": zipped({"a.csv": TABLE})}))),
            "nested more than 3",
        ),
        (lambda: zipped({"a.csv": TABLE * 50_000}), "expands to more than 2 MB"),
        (lambda: gzip.compress((TABLE * 50_000).encode()), "expands to more than 2 MB"),
        (lambda: zipped({"xl/workbook.xml": " " * 3_000_000}), "expands to more than 2 MB"),
        (lambda: gzip.compress(TABLE.encode())[:-12], "cannot be unpacked"),
        (lambda: zipped({"a.csv": TABLE})[:-30], "cannot be unpacked"),
        (lambda: parquet(a=[1])[:-4], "Parquet file is damaged"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(600), "damaged or has a password"),
    ],
)
def test_files_that_are_damaged_or_beyond_a_limit(export, monkeypatch, content, message):
    monkeypatch.setattr(limits, "ALWAYS_EXPANDABLE_BYTES", 2 * limits.MEGABYTE)
    with pytest.raises(UnreadableFileError, match=message):
        export(content())


def test_a_missing_file(tmp_path):
    with pytest.raises(UnreadableFileError, match=r"gone\.csv: there is no such file"):
        read_all(tmp_path / "gone.csv")


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.csv")), ids=lambda path: path.name)
def test_a_damaged_sample_is_refused_or_has_every_row_accounted_for(export, sample):
    chance, whole = random.Random(sample.name), sample.read_bytes()
    if whole.startswith(codecs.BOM_UTF16_LE):
        whole = whole.decode("utf-16").replace('"', "").encode()  # a quoted cell may span lines
    for _ in range(12):
        content = bytearray(whole)
        for _ in range(chance.randint(1, 6)):
            start = chance.randrange(len(content) - 1)
            content[start : min(start + chance.randint(0, 12), len(content) - 1)] = chance.choices(
                b",;\n 09.:-a\xe9", k=2
            )
        with suppress(UnreadableFileError):
            assert export(bytes(content)).report.rows == content.count(b"\n"), content


def test_two_meters_one_below_another_in_a_workbook(export):
    rows = [["Meter", 101], ["Time", "DP"], [NOON, 50.5], [], ["Meter", 102], ["Time", "DP"], [NOON, 60.5]]
    found = export(workbook(Data=rows), "a.xlsx")
    assert (found.values("101.DP"), found.values("102.DP")) == ([50.5], [60.5])
