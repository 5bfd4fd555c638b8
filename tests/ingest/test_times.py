"""Stamps, day and month order, and clock changes. Chicago went back at 07:00 UTC on 3 November 2024."""

from datetime import datetime, timedelta

import pytest

from audit.errors import UnreadableFileError
from audit.ingest.read import AmbiguousDatesError, DayOrder, day_order, settle
from audit.tabular.options import ReadOptions
from audit.tabular.text import lines as line_blocks
from tests.ingest.exports import lines

CHICAGO = {"timezone": "America/Chicago"}


def stamped(*stamps):
    return lines("Time;DP", *(f"{stamp};{n}" for n, stamp in enumerate(stamps)))


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-08-15 14:30", "2024/8/15 14:30:00.000", "2024-08-15T19:30:00Z", "2024-08-15T21:30:00+02:00",
        "2024-08-15 14:30:00 -0500", "2024-08-15 19:30:00 UTC", "2024-08-15 14:30:00 CDT", "20240815T143000",
        "2024-08-15 19:30:00+00", "8/15/2024 2:30 PM", "8/15/24 2:30:00 pm", "15.08.2024 14:30:00,000",
        "15/08/2024 2:30:00 p. m.", "15-AUG-24 02.30.00.000000 PM", "15AUG2024:14:30:00", "15 août 2024 14h30",
        "Thursday, August 15, 2024 2:30 PM", "Aug 15th, 2024 @ 14:30", "15. Aug. 2024 14:30 Uhr",
        "15 de agosto de 2024 14:30", "15-ago-24 14:30", "1723750200", "1723750200000", "1723750200000000000",
        "45519.604166667", "45519,604166667", "202408151430", "20240815143000", "8/15/2024  2:30:00\u202fPM",
        "Thu Aug 15 14:30:00 CDT 2024", "Thu Aug 15 14:30:00 2024", "14:30:00 15/08/2024", "2024年8月15日 14:30",
        "Thu Aug 15 2024 14:30:00 GMT-0500 (Central Daylight Time)", "15/Aug/2024:14:30:00 -0500",
        "638593290000000000", "133682238000000000",
    ],
)  # fmt: skip
def test_spellings_of_one_instant(export, stamp):
    assert export(stamped(stamp), **CHICAGO).times("DP") == [datetime(2024, 8, 15, 19, 30)]


@pytest.mark.parametrize(
    ("month", "names"),
    [
        (1, "janv. ene Jän gen"), (2, "févr. fev fÃ©vr."), (3, "mars Mär Mrz março mrt"), (4, "avr. abr"),
        (5, "Mai mayo mei mag"),
        (6, "juin junho"), (7, "juil. Juli"), (9, "sept. set"), (10, "Okt out"), (12, "déc. Dez dic"),
    ],
)  # fmt: skip
def test_month_names(export, month, names):
    stamps = [f"05-{name}-24 00:00" for name in names.split()]
    assert export(stamped(*stamps)).times("DP") == [datetime(2024, month, 5)] * len(stamps)


def test_midnight_in_its_spellings(export):
    found = export(stamped("1/14/2024 24:00", "1/15/2024", "1/15/2024 12:00:00 AM", "1/15/2024 12:00:00 PM"))
    assert found.times("DP") == [datetime(2024, 1, 15)] * 3 + [datetime(2024, 1, 15, 12)]


def test_a_midnight_after_the_last_hour_of_its_own_date(export):
    evening = ("2024-01-15 22:00", "2024-01-15 23:00")
    late = export(stamped(*evening, "2024-01-15 00:00", "2024-01-16 01:00"))
    assert (late.times("DP")[2], late.warnings) == (datetime(2024, 1, 16), ["late-midnight"])
    total = export(stamped(*evening, "2024-01-15", "2024-01-16 00:00"))
    assert (total.values("DP"), total.report.skipped["subtotal"]) == ([0, 1, 3], 1)


def test_rows_dated_by_their_contract_day_are_refused(export):
    rows = [f"2024-01-{day},{(9 + hour) % 24}:00,1" for day in (15, 16) for hour in range(24)]
    with pytest.raises(UnreadableFileError, match="row 17: the time passes midnight and the date stays"):
        export(lines("Date,Time,DP", *rows))


@pytest.mark.parametrize("top", ["Time (UTC),DP", "TimestampUtc,DP", "Time zone:,Africa/Abidjan\nTime,DP"])
def test_a_zone_that_the_file_states_is_followed(export, top):
    assert export(lines(top, "2024-01-15 10:00,1"), **CHICAGO).clocks("DP") == "10:00"


def test_placeholders_and_damaged_stamps_are_counted(export):
    found = export(stamped("1970-01-01 00:00", "2024-01-15 00:00", "2024-02-30 00:00", "2099-12-31 00:00"))
    assert found.values("DP") == [1]
    assert found.report.skipped == {"title or header": 1, "implausible time": 2, "unreadable time": 1}
    assert found.warnings == ["implausible-time", "unreadable-time"]


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["24-01-15 00:00", "24-01-16 00:00"], "seem to start with the year"),
        (["1.70528E+12", "1.70528E+12"], "lost their last digits"),
        (["Jan 15 10:00", "Jan 15 11:00"], "A date needs its year"),
        (["15.01. 10:00", "15.01. 11:00"], "A date needs its year"),
        (["2601151000", "2601151100", "2601151200"], "a date with a two-digit year"),
        (["2024-01-15"] * 3, "no time of day"),
        (["2024-01-15 00:00 XYZ"], "not a known zone"),
        (["13/01/2024 00:00", "01/14/2024 00:00"], 'row 3: "01/14/2024" can only be month-first'),
    ],
)
def test_stamps_that_would_be_misread_are_refused(export, stamps, message):
    with pytest.raises(UnreadableFileError, match=message):
        export(stamped(*stamps))


def test_ambiguous_dates_need_day_first(export):
    text = stamped("01/02/2024 00:00", "02/02/2024 00:00")
    with pytest.raises(AmbiguousDatesError, match=r'row 2: "01/02/2024".*day_first'):
        export(text)
    assert export(text, day_first=True).times("DP")[0] == datetime(2024, 2, 1)
    assert export(text, day_first=False).times("DP")[0] == datetime(2024, 1, 2)
    assert export(stamped("01/01/2024 00:00")).report.day_first is None


def test_a_date_far_down_the_file_settles_the_order_or_contradicts_it(export, monkeypatch):
    monkeypatch.setattr(line_blocks, "BLOCK_BYTES", 2048)
    text = stamped(*(f"{day:02}/02/2024 {hour:02}:00" for day in range(1, 14) for hour in range(24)))
    found = export(text)
    assert (found.times("DP")[0], found.report.day_first) == (datetime(2024, 2, 1), True)
    assert len(found.chunks) > 2
    with pytest.raises(UnreadableFileError, match=r'row 290: "13/02/2024" can only be day-first'):
        export(text, day_first=False)


def test_wincc_day_numbers_settle_the_order(export):
    text = lines("VarName;TimeString;VarValue;Validity;Time_ms", "DP;01.02.2024 12:00:00;5;1;45323500000,0")
    assert export(text).times("DP") == [datetime(2024, 2, 1, 12)]


def test_what_each_file_proves(tmp_path):
    def proof(stamp):
        (tmp_path / "a.csv").write_text(stamped(stamp), encoding="utf-8")
        return day_order(tmp_path / "a.csv", ReadOptions())

    proofs = [proof(stamp) for stamp in ("13/01/2024", "01/13/2024", "01/02/2024", "2024-01-02")]
    assert proofs == [DayOrder.DAY_FIRST, DayOrder.MONTH_FIRST, DayOrder.UNSETTLED, DayOrder.NOT_NEEDED]
    assert [settle(proofs[first:]) for first in range(3)] == [None, False, None]


def autumn(clocks):
    return stamped(*(f"2024-11-03 {clock}" for clock in clocks.split()))


@pytest.mark.parametrize(
    ("local", "utc"),
    [
        ("00:30 01:00 01:30 01:00 01:30 02:00", "05:30 06:00 06:30 07:00 07:30 08:00"),
        ("00:00 01:00 01:00 02:00", "05:00 06:00 07:00 08:00"),
        ("01:00 02:00 02:00 03:00", "06:00 07:00 08:00 09:00"),
        ("01:30 02:00 01:30 02:00 02:30", "06:30 07:00 07:30 08:00 08:30"),
        ("00:30 01:00 01:30", "05:30 06:00 06:30"),
        ("01:15 01:45 02:15", "07:15 07:45 08:15"),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_row_order_settles_the_repeated_hour(export, local, utc, step):
    found = export(autumn(" ".join(local.split()[::step])), **CHICAGO)
    assert (found.clocks("DP").split(), found.warnings) == (utc.split()[::step], [])


@pytest.mark.parametrize("local", ["00:00 01:00 02:00", "00:30 01:00 01:00 01:30 01:30 02:00"])
def test_a_repeated_hour_that_order_cannot_settle_is_uncertain_and_reported(export, local):
    found = export(autumn(local), **CHICAGO)
    assert found.qualities("DP") == [int(clock.startswith("01")) for clock in local.split()]
    assert found.warnings == ["repeated-hour"]


def test_a_sparse_tag_takes_its_pass_from_the_rows_round_it(export):
    clocks = ["00:50", "01:10", "01:40", "01:10", "01:40", "02:10"]
    rows = [f"2024-11-03 {clock},DP,1" for clock in clocks]
    rows[4:4] = ["2024-11-03 01:20,P,2"]
    found = export(lines("Time,Tag,Value", "2024-11-03 00:00,P,1", *rows, "2024-11-03 03:00,P,3"), **CHICAGO)
    assert (found.clocks("P"), found.warnings) == ("05:00 07:20 09:00", [])


def test_times_that_spring_leaves_out(export):
    def spring(clocks):
        return export(stamped(*(f"2024-03-10 {clock}" for clock in clocks.split())), **CHICAGO)

    standard = spring("01:00 02:00 02:30 03:00")
    assert (standard.clocks("DP"), standard.warnings) == ("07:00 08:00", ["nonexistent-time"])
    end_stamped = spring("01:00 02:00 04:00")
    assert (end_stamped.clocks("DP"), end_stamped.warnings) == ("07:00 08:00 09:00", [])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Year,Month,Day,Hour,Minute", "2024,1,5,{},30"),
        ("Day,Month,Year,Time", "05,Jan,24,{}:30"),
        ("Jahr,Monat,Tag,Stunde,Minute,Sekunde", "2024,01,05,{},30,0"),
        ("Month,Day,Time", "2024-01,5,{}:30"),
        ("Date,Hour,Minute", "2024-01-05,{},30"),
        ("Date,Time,Millitm", "2024-01-05,{}:30:00,0"),
    ],
)
def test_a_time_in_several_columns(export, header, row):
    found = export(lines(f"{header},DP", *(f"{row.format(hour)},{hour}.5" for hour in (13, 14))))
    assert found.times("DP") == [datetime(2024, 1, 5, hour, 30) for hour in (13, 14)]
    assert (found.names, found.values("DP")) == (["DP"], [13.5, 14.5])


def test_half_days_and_offsets_in_columns_of_their_own(export):
    rows = ("2024-01-05 12:30,AM,-06:00,1", "2024-01-05 1:30,PM,-05:00,2")
    assert export(lines("Time,AM/PM,UTC Offset,DP", *rows)).clocks("DP") == "06:30 18:30"


@pytest.mark.parametrize(
    ("zone", "month", "options", "clock", "warnings"),
    [
        ("UTC", 1, {}, "12:00", []),
        ("UTC", 1, {"own_timezone": True}, "12:00", ["zone-conflict"]),
        ("UTC", 1, {"zone_from_file": False}, "18:00", []),
        ("Europe/Paris", 7, {}, "10:00", []),
        ("CST", 1, {}, "18:00", []),
        ("CST", 7, {}, "17:00", ["zone-conflict"]),
        ("CST", 7, {"own_timezone": True}, "17:00", []),
        ("Central Time", 7, {}, "17:00", []),
    ],
)
def test_a_stated_zone_against_the_site_s(export, zone, month, options, clock, warnings):
    found = export(
        lines(f"Time ({zone}),DP", f"2024-0{month}-15 12:00,1"), timezone="America/Chicago", **options
    )
    assert (found.clocks("DP"), found.warnings) == (clock, warnings)


def test_the_short_name_of_another_zone_is_refused(export):
    with pytest.raises(UnreadableFileError, match="Give the export a timezone"):
        export(lines("Time (EST),DP", "2024-01-15 12:00,1"), timezone="America/Chicago")


@pytest.mark.parametrize(
    ("header", "stamp", "warned"),
    [("Gas Day", "end", True), ("Gas Day", "start", False), ("Date", "end", False)],
)
def test_a_gas_day_taken_for_the_end_of_its_period_is_warned_of(export, header, stamp, warned):
    found = export(lines(f"{header},V", "2024-01-15,1", "2024-01-16,2"), stamp=stamp, whole_days=True)
    assert found.warnings == ["stamp-conflict"] * warned


def test_the_small_hours_of_a_gas_day_are_on_the_next_date(export):
    rows = [f"2024-01-{day},{hour % 24:02}:00,1" for day in (15, 16) for hour in range(9, 33)]
    found = export(lines("Gas Day,Time,DP", *rows), stamp="start", contract_hour=9)
    assert found.times("DP") == [datetime(2024, 1, 15, 9) + timedelta(hours=n) for n in range(48)]


@pytest.mark.parametrize("header", ["PDT101,", "PDT-101 Time,Value", "WEST Time,Value", "Time PDT 101,Value"])
def test_a_tag_named_like_a_zone_is_no_zone(export, header):
    found = export(lines(header, "2024-01-15 12:00,1"), "DP.csv", **CHICAGO)
    assert (found.clocks("DP"), found.warnings) == ("18:00", [])


@pytest.mark.parametrize(
    "rows",
    [
        ("Date;Time", "15.01.2024;22:00 - 23:00", "15.01.2024;23:00 - 00:00"),
        ("Period", "2024-01-15 22:00-23:00", "2024-01-15 23:00-24:00"),
        ("Period", "2024-01-15 22:00:00-23:00:00", "2024-01-15 23:00:00-00:00:00"),
        ("Period", "15.01.2024 22:00 - 15.01.2024 23:00", "15.01.2024 23:00 - 16.01.2024 00:00"),
    ],
)
@pytest.mark.parametrize(("stamp", "first"), [("start", 22), ("end", 23)])
def test_a_range_gives_the_edge_that_the_export_is_stamped_with(export, rows, stamp, first):
    found = export(lines(f"{rows[0]};DP", *(f"{row};1" for row in rows[1:])), stamp=stamp)
    assert found.times("DP") == [datetime(2024, 1, 15, first) + timedelta(hours=n) for n in range(2)]


@pytest.mark.parametrize("gap", ["", " "])
def test_an_offset_that_changes_in_autumn_is_no_range(export, gap):
    clocks = [f"00:00{gap}-05:00", f"01:00{gap}-05:00", f"01:00{gap}-06:00", f"02:00{gap}-06:00"]
    found = export(stamped(*(f"2024-11-03 {clock}" for clock in clocks)))
    assert found.clocks("DP") == "05:00 06:00 07:00 08:00"


@pytest.mark.parametrize("form", ["T{}:00-{}", " {}:00-{}", " {}:00 -{}", "T{}-{}"])
@pytest.mark.parametrize("stamp", ["instant", "end"])
@pytest.mark.parametrize(
    ("offsets", "utc"),
    [(["06:00"] * 3, "16:00 17:00 18:00"), (["05:00", "06:00", "08:00"], "15:00 17:00 20:00")],
)
def test_an_offset_west_of_greenwich_is_no_range(export, form, stamp, offsets, utc):
    stamps = ["2024-01-15" + form.format(f"{10 + n}:00", offset) for n, offset in enumerate(offsets)]
    assert export(stamped(*stamps), stamp=stamp).clocks("DP") == utc


def test_a_range_far_to_the_right_is_not_taken_for_an_offset(export):
    with pytest.raises(UnreadableFileError, match="look like ranges"):
        export(lines("A,B,C,D,Time", "1,2,3,4,2024-01-15 00:00-01:00", "1,2,3,4,2024-01-15 01:00-02:00"))


@pytest.mark.parametrize(
    ("time_format", "first"),
    [("%y%m%d%H%M", datetime(2026, 1, 15, 10)), ("%s", datetime(1970, 1, 1) + timedelta(seconds=2601151000))],
)
def test_time_format_says_what_ten_digits_are(export, time_format, first):
    assert (
        export(stamped("2601151000", "2601151100", "2601151200"), time_format=time_format).times("DP")[0]
        == first
    )


@pytest.mark.parametrize(("clock", "time"), [("00:00:00", (16, 0)), ("09:00:00", (15, 9))])
def test_a_clock_on_the_first_of_january_1900_is_excel_s_24_00_only_at_midnight(export, clock, time):
    assert export(lines("Date,Time,DP", f"2024-01-15,1900-01-01 {clock},1")).times("DP") == [
        datetime(2024, 1, *time)
    ]


@pytest.mark.parametrize(("name", "hour"), [("America/Edmonton", 18), ("America/Vancouver", 19)])
def test_zones_that_stopped_changing_their_clocks_in_2026(export, name, hour):
    """Alberta stays at UTC-6 and British Columbia at UTC-7, which older copies of the database do not know."""
    found = export(lines("Time,V", "2027-01-15 12:00,1", "2027-03-14 02:30,2"), timezone=name)
    assert (found.times("V")[0], found.warnings) == (datetime(2027, 1, 15, hour), [])
