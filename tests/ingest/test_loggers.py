"""Files of recorders, data loggers and spreadsheets laid out by hand. Expected values are the cells written."""

from datetime import datetime, timedelta

import openpyxl
import pytest

from audit.errors import UnreadableFileError
from tests.ingest.exports import BAD, hourly, lines, read_all

DAY = datetime(2026, 1, 15)


def at(*minutes):
    return [DAY + timedelta(minutes=count) for count in minutes]


@pytest.mark.parametrize("setting", ["Time Zone\t0", "Start Time\t1200", "Time Correction\tNone"])
def test_a_recorders_heading_gives_names_and_units(export, setting):
    found = export(
        lines(
            "REC", "Sampling Interval\t60\tmin", setting, "DST\tOff", "Ch\t0001\t0002\t0003\tMessage",
            "Tag\tDP\tSP\tTF\t ", "Unit\tinH2O\tpsia\t°F\t ", "Kind\tInst\tInst\tInst\tCount", "Sampling Data",
            "2026/01/15 00:00:00\t50.0\t500.0\t60.0\t0", "2026/01/15 01:00:00\t51.0\t500.0\t60.0\t0",
        )
    )  # fmt: skip
    assert [(tag.name, tag.unit) for tag in found.report.tags] == [
        ("DP", "inH2O"),
        ("SP", "psia"),
        ("TF", "°F"),
    ]
    assert (found.values("DP"), found.warnings) == ([50, 51], [])


def test_factorytalk_numbers_its_tags_and_marks_failures_with_letters(export):
    rows = [
        f"2026-01-15 0{hour}:00:00.000,250,{tag},{value},{status}, "
        for hour, status in enumerate(" EUS")
        for tag, value in ((0, 50), (1, 500))
    ]
    found = export(lines("DateAndTime,Millitm,TagIndex,Val,Status,Marker", *rows))
    assert (found.names, found.values("1"), found.qualities("0")) == (
        ["0", "1"],
        [500, BAD, BAD, 500],
        [0, 2, 2, 4],
    )
    assert found.times("0")[0] == DAY + timedelta(milliseconds=250)


def test_any_column_that_numbers_the_tags_makes_a_long_table(export):
    rows = [f"2026-01-15 0{hour}:00,{channel},{channel * 10}" for hour in range(3) for channel in (7, 8)]
    assert export(lines("Time,Channel No,Value", *rows)).values("8") == [80] * 3


@pytest.mark.parametrize(
    ("header", "row", "options", "tag"),
    [
        ("", "101,2026,15,{hhmm},50,500", {"header_row": 0}, "5"),
        ("", "101,2026,15,{hhmm},50,500", {}, "5"),
        ("", "2026,15,{hhmm},50,500", {}, "4"),
        ("Year,DOY,HHMM,DP", "2026,15,{hhmm},50", {}, "DP"),
        ("Year,Day,Hour,Min,DP", "2026,15,{h},{m},50", {}, "DP"),
        ("Date,Hr,Min,DP", "2026-01-15,{h},{m},50", {}, "DP"),
        ("Date,Hour,Min,DP", "15/01/2026,{h},{m},50", {}, "DP"),
        ("Date,Hour,Min,Avg", "2026-01-15,{h},{m},50", {}, "Avg"),
        ("Date,Hours,Minutes,DP", "2026-01-15,{h},{m},50", {}, "DP"),
        ("a,DP,b,c", "{hhmm},50,26,15", {"time_columns": ("b", "c", "a"), "time_format": "%y %j %H%M"}, "DP"),
        ("", "11526,{hhmm},50,1", {"time_columns": ("1", "2"), "time_format": "%m%d%y %H%M"}, "3"),
    ],
)
def test_a_time_in_parts(export, header, row, options, tag):
    minutes = range(0, 150, 30)
    rows = [row.format(h=n // 60, m=n % 60, hhmm=n // 60 * 100 + n % 60) for n in minutes]
    found = export(lines(*filter(None, (header, *rows))), **options)
    assert (found.times(tag), found.values(tag), found.warnings) == (at(*minutes), [50] * 5, [])


def test_a_loggers_tables_are_kept_apart_and_its_midnight_ends_the_day(export):
    found = export(lines("101,2026,15,2300,50,1", "101,2026,15,2400,51,1", "124,2026,15,2400,1200,1"))
    assert (found.times("array 101.5"), found.values("array 124.5")) == (at(23 * 60, 24 * 60), [1200])


def test_a_logger_that_writes_seconds(export):
    found = export(lines(*(f"101,2026,15,100,{second},50,1" for second in (0, 5, 30))))
    assert found.times("6") == at(60, 60 + 5 / 60, 60.5)


@pytest.mark.parametrize(
    "ranges",
    [
        ("11:00 AM - 12:00 PM", "12:00 PM - 1:00 PM", "11:00 PM - 12:00 AM"),
        ("11:00-12:00 PM", "12:00-1:00 PM", "11:00-12:00 AM"),
        ("11am-12pm", "12pm-1pm", "11pm-12am"),
    ],
)
@pytest.mark.parametrize("joint", [" ", ","])
def test_ranges_with_am_and_pm(export, ranges, joint):
    text = lines(f"Date{joint}Time,V", *(f"1/15/2026{joint}{each},1" for each in ranges))
    assert export(text, stamp="start").times("V") == at(660, 720, 1380)
    assert export(text, stamp="end").times("V") == at(720, 780, 1440)


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        ([f"{hour:02}:00" for hour in range(24)], 0),
        ([f"{hour % 24:02}:00" for hour in range(1, 25)], 1),
        ([f"HE{hour}" for hour in range(1, 25)], 1),
        ([str(hour) for hour in range(24)], 0),
    ],
)
def test_hours_across_the_sheet(export, labels, first):
    rows = [
        f"2026-01-{day},{tag},{','.join(str(start + day + n / 4) for n in range(24))},999"
        for day in (15, 16)
        for tag, start in (("DP", 0), ("SP", 500))
    ]
    found = export(
        lines("Hourly report", f"Date,Tag,{','.join(labels)},Total", *rows, "", "Total,," + "1," * 24)
    )
    assert (found.names, found.warnings) == (["DP", "SP"], [])
    assert found.times("SP") == at(*range(60 * first, 60 * (48 + first), 60))
    assert found.values("SP") == [500 + day + n / 4 for day in (15, 16) for n in range(24)]
    assert found.rows("SP") == [4] * 24 + [6] * 24


def test_the_hours_of_a_gas_day_across_the_sheet(export):
    hours = [(9 + n) % 24 for n in range(24)]
    text = lines("Gas Day," + ",".join(f"{hour}:00" for hour in hours), "2026-01-15" + ",1.5" * 24)
    assert export(text, "V.csv", contract_hour=9, stamp="start").times("V") == at(*range(540, 1980, 60))


def test_times_across_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Tag", "Unit", *at(0, 60, 120)], ["DP", "kPa", 1.234, "Bad", 3], ["SP", "bara", 4, 5, 6]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    found = read_all(tmp_path / "a.xlsx")
    assert (found.times("DP"), found.values("DP")) == (at(0, 60, 120), [1.234, BAD, 3])
    assert [tag.unit for tag in found.report.tags] == ["kPa", "bara"]


@pytest.mark.parametrize("dates", [["25/01/15"], ["25/01/05"], ["25/01/31", "25/02/01"], ["25-03-20"]])
def test_a_day_that_starts_with_its_year_is_not_put_years_away(export, dates):
    text = lines("Time,V", *(f"{day} {hour}:00,1" for day in dates for hour in (10, 11)))
    with pytest.raises(UnreadableFileError, match="start with the year"):
        export(text)
    mark = dates[0][2]
    assert export(text, time_format=f"%y{mark}%m{mark}%d %H:%M").times("V")[0].year == 2025


def test_a_day_that_reads_as_a_recent_one_both_ways_is_pointed_out(export):
    text = lines("Time,V", "24/01/25 10:00,1")
    assert export(text).warnings == ["date-order"]
    assert export(text, day_first=True).warnings == export(text.replace("24/", "15/")).warnings == []


def test_time_columns_needs_its_format_and_its_columns(export):
    with pytest.raises(UnreadableFileError, match="needs a time_format"):
        export(hourly("Time,DP", 1), time_columns=("a", "b"))
    with pytest.raises(UnreadableFileError, match='names "a"'):
        export(hourly("Time,DP", 1), time_columns=("a", "b"), time_format="%Y %j")
