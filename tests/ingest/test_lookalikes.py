"""Ordinary files that look like another kind. The expected times are worked by hand; Chicago is UTC-5 in July."""

from datetime import datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from audit.errors import UnreadableFileError
from tests.ingest.exports import lines, read_all

CHICAGO = {"timezone": "America/Chicago"}
SHIFTS = lines("Time,V", "2024-01-15 07:00-17:00,1", "2024-01-15 17:00-07:00,2", "2024-01-16 07:00-17:00,3")


def test_offsets_of_three_zones_are_no_ranges(export):
    rows = [f"M{west},2024-01-15 {hour}:00-0{west}:00,1" for hour in (10, 11) for west in (5, 6, 7)]
    found = export(lines("Meter,Time,DP", *rows))
    assert [found.clocks(f"M{west}.DP") for west in (5, 7)] == ["15:00 16:00", "17:00 18:00"]


def test_shifts_of_unequal_length_are_ranges(export):
    assert export(SHIFTS, stamp="start").clocks("V") == "07:00 17:00 07:00"


@pytest.mark.parametrize("text", [SHIFTS, lines("Time,V", "2024-01-15 09:00 - 09:00,1")])
def test_the_end_of_an_overnight_range_is_not_put_on_its_first_day(export, text):
    with pytest.raises(UnreadableFileError, match='stamp = "start"'):
        export(text, stamp="end")


def test_a_whole_day_passes_for_an_offset_only_if_that_is_the_zone_s(export):
    text = lines("Time,V", "2024-01-15 06:00-06:00,1", "2024-01-16 06:00-06:00,2")
    assert export(text, **CHICAGO).clocks("V") == "12:00 12:00"
    with pytest.raises(UnreadableFileError, match="could be a whole day"):
        export(text, timezone="Europe/Berlin")


@pytest.mark.parametrize("form", ["{end}", "{end}:00", "{start}:00 - {end}:00"])
def test_hour_24_of_a_gas_day_is_the_midnight_within_it(export, form):
    hours = range(12, 60)
    rows = [f"2024-01-{15 + (n - 9) // 24},{form.format(start=n % 24, end=n % 24 + 1)},1" for n in hours]
    found = export(lines("Gas Day,Hour,V", *rows), stamp="end", contract_hour=9)
    assert found.times("V") == [datetime(2024, 1, 15) + timedelta(hours=n + 1) for n in hours]


@pytest.mark.parametrize(
    ("said", "zone", "utc"),
    [
        *((said, "UTC", "16:00") for said in ("UTC−06:00", "UTC - 6", "UTC-6h", "utc_minus_6", "Etc/GMT+6")),
        ("US/Eastern", "UTC", "14:00"),
        ("UTC-6/-5", "America/Chicago", "15:00"),
        ("GMT/BST", "Europe/London", "09:00"),
        ("GMT Standard Time", "Europe/London", "09:00"),
        ("GMT/UTC", "Europe/London", "10:00"),
        ("UTC - 101", "Europe/London", "10:00"),
    ],
)
def test_a_header_s_zone_is_read_to_its_end(export, said, zone, utc):
    found = export(lines(f"Time ({said}),V", "2024-07-15 10:00,1"), timezone=zone)
    assert (found.clocks("V"), found.warnings) == (utc, [])


@pytest.mark.parametrize(
    ("said", "warned"), [("W. Europe Standard Time", True), ("-360", True), ("Local", False)]
)
def test_a_zone_that_is_not_known_is_warned_of(export, said, warned):
    text = lines(f"Time zone: {said}", "Time,V", "2024-07-15 10:00,1")
    assert export(text, **CHICAGO).warnings == ["zone-conflict"] * warned
    assert export(text, own_timezone=True, **CHICAGO).warnings == []


@pytest.mark.parametrize(("old", "own"), [(True, False), (True, True), (False, False)])
def test_spark_s_times_ask_for_the_export_s_own_zone(tmp_path, old, own):
    table = pa.table({"ts": [datetime(2024, 7, 15, 10)], "V": [1.0]})
    pq.write_table(table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=old, store_schema=False)
    found = read_all(tmp_path / "a.parquet", own_timezone=own, **CHICAGO)
    assert (found.clocks("V"), found.warnings) == ("15:00", ["zone-conflict"] * (old and not own))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("year,month,day,hour,ts", "{t:%Y,%m,%d,%H},{epoch}"),
        ("Date,Hour,Timestamp", "{t:%Y-%m-%d,%H},{t}"),
        ("Month,Timestamp", "{t:%b-%y},{t}"),
        ("Year,Month,Day,Time", "{t:%Y,%m,%d,%H%M%S}"),
    ],
)
def test_the_parts_of_a_time_do_not_displace_the_whole(export, header, row):
    times = [datetime(2024, 1, 31, 4) + timedelta(minutes=30 * n) for n in range(48)]
    rows = [row.format(t=t, epoch=(t - datetime(1970, 1, 1)) // timedelta(seconds=1)) for t in times]
    assert export(lines(f"{header},V", *(f"{row},1.5" for row in rows))).times("V") == times


@pytest.mark.parametrize("header", ["Flow Time", "Time On"])
def test_a_month_s_minutes_are_no_date(export, header):
    found = export(lines(f"Year,Month,{header}", "2024,1,44640", "2024,2,41760"))
    assert found.times(header) == [datetime(2024, 1, 1), datetime(2024, 2, 1)]


def test_a_daily_offset_that_changes_in_spring_is_no_pair_of_shifts(export):
    text = lines("Time,V", "2024-03-09 05:00-06:00,1", "2024-03-11 06:00-05:00,2")
    assert export(text).clocks("V") == "11:00 11:00"


def test_an_offset_saved_as_a_float_is_followed(export):
    assert export(lines("Time,UTC Offset,V", "2024-07-15 10:00,-6.0,1"), **CHICAGO).clocks("V") == "16:00"


def test_an_hour_takes_its_half_of_the_day(export):
    text = lines("Date,Hour,AM/PM,V", "2024-01-15,12,AM,1", "2024-01-15,12,PM,2", "2024-01-15,1,PM,3")
    assert export(text).clocks("V") == "00:00 12:00 13:00"


def test_a_file_s_name_shows_that_its_one_day_starts_with_the_year(export):
    text = lines("Time,V", "24/01/15 10:00,1", "24/01/15 11:00,2")
    assert export(text, "log_2015-01-24.csv").times("V")[0] == datetime(2015, 1, 24, 10)
    with pytest.raises(UnreadableFileError, match="start with the year"):
        export(text, "log_2024-01-15.csv")


@pytest.mark.parametrize(
    ("head", "first", "other"),
    [
        ("Time,DP ({}),SP", "inH2O", "kPa"),
        ("Time,DP,SP\n,{},psig", "inH2O", "kPa"),
        ("Time zone: {}\nTime,DP,SP", "America/Chicago", "America/Denver"),
    ],
)
def test_a_later_table_does_not_take_the_units_or_zone_of_the_first(export, head, first, other):
    def report(second):
        tables = (("A", first), ("B", second))
        return "".join(lines(f"Meter: {m}", head.format(x), "2024-01-15 10:00,1,2", "") for m, x in tables)

    assert export(report(first)).values("B.DP") == [1]
    with pytest.raises(UnreadableFileError, match=f'says "{other}" where the first table says "{first}"'):
        export(report(other))


def test_a_continued_page_is_of_the_same_meter(export):
    pages = (("", 10), (" (continued)", 11), (" - cont'd", 12))
    text = "".join(lines(f"Meter: FT-1{more}", "Time,DP,SP", f"2024-01-15 {h}:00,1,2") for more, h in pages)
    assert export(text).clocks("FT-1.DP") == "10:00 11:00 12:00"


def test_null_in_the_column_of_another_type_is_no_bad_reading(export):
    found = export(
        lines(
            "tagpath,intvalue,floatvalue,stringvalue,dataintegrity,t_stamp",
            "Count,7,NULL,NULL,192,1768467600000",
            "DP,NULL,50.25,NULL,192,1768467600000",
            "DP,NULL,NULL,NULL,192,1768471200000",
        )
    )
    assert found.values("Count") == [7]
    assert found.values("DP") == [50.25, None]
