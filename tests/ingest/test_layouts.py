"""Tables as people lay them out. Each expected value is the cell that was written."""

from datetime import datetime, timedelta

import pytest

from audit.errors import UnreadableFileError
from tests.ingest.exports import BAD, hourly, lines

A, B = "2024-01-15 00:00", "2024-01-15 01:00"

SAME_DP = {
    "dated title": lines("Daily report", f"From,{A}", f"To,{B}", "", "Time,DP,P", f"{A},50.5,1", f"{B},51,2"),
    "date alone above": lines("2024-02-01 08:00", "Time,DP", f"{A},50.5", f"{B},51"),
    "title in the time column": lines(f"From:,{A}", "Tag,Time,Value", f"DP,{A},50.5", f"DP,{B},51"),
    "title, unknown headers": lines(f"Stand,{A}", "Was,Wann,Wieviel", f"DP,{A},50.5", f"DP,{B},51"),
    "settings above": lines(*(f"Setting {n},{n}.5" for n in range(40)), "Time,DP", f"{A},50.5", f"{B},51"),
    "unknown time header": lines("Report,January", "when,DP", f"{A},50.5", f"{B},51"),
    "no time header": lines(",DP", f"{A},50.5", f"{B},51"),
    "row numbers": lines(",Time,DP", f"0,{A},50.5", f"1,{B},51"),
    "time last": lines("P,DP,Time", f"1,50.5,{A}", f"2,51,{B}"),
    "units above": lines(",inH2O,psig", "Time,DP,P", f"{A},50.5,1", f"{B},51,2"),
    "names above units": lines(",DP,P", "Time,inH2O,psig", f"{A},50.5,1", f"{B},51,2"),
    "descriptions": lines("Time,DP,P", ",Orifice dp,Line", ",inH2O,psig", f"{A},50.5,1", f"{B},51,2"),
    "names above descriptions": lines("Tag,DP,P", "Time,Orifice,Line", f"{A},50.5,1", f"{B},51,2"),
    "ruled": lines("Time,DP", "----,--", f"{A},50.5", f"{B},51", "", "(2 rows affected)"),
    "commented header": lines("# made by a logger", "# Time,DP", f"{A},50.5", f"{B},51"),
    "repeated header": lines("Time,DP", f"{A},50.5", "Page 2", "Time,DP", f"{B},51"),
    "joined files": lines("\ufeffTime,DP", f"{A},50.5", "\ufeffTime,DP", f"{B},51"),
    "labelled total": lines("Time,Note,DP", f"{A},,50.5", f"{B},,51", f"{B},Total,101.5"),
    "date and time": lines("Date,Time,DP", "15/01/2024,0:00,50.5", "15/01/2024,1:00,51"),
    "time and date": lines("Time,Date,DP", "12:00 AM,1/15/2024,50.5", "1:00 AM,1/15/2024,51"),
    "Access's time": lines("Date,Time,DP", "1/15/2024,12/30/1899 0:00,50.5", "1/15/2024,12/30/1899 1:00,51"),
    "SQL's time": lines("Date,Time,DP", "2024-01-15,1900-01-01 00:00,50.5", "2024-01-15,1900-01-01 01:00,51"),
    "OPC HDA": lines("Tag,Time,Value,Quality", f"DP,{A},50.5,262336", f"DP,{B},51,262336"),
    "code and word": lines(
        "Tag,Time,Value,Quality", f"DP,{A},50.5,192 - Good", f"DP,{B},51,OPC_QUALITY_GOOD"
    ),
    "remark after the value": lines("Meter,Time,Value,Shift", f"DP,{A},50.5,early", f"DP,{B},51,late"),
    "date once": lines("Date,Time,DP", "2024-01-15,00:00,50.5", ",01:00,51"),
    "date and hour": lines("Date,Hour,DP", "2024-01-14,24,50.5", "2024-01-15,1,51"),
    "date and hhmm": lines("Date,Time,DP", "20240115,0,50.5", "20240115,100,51"),
    "serial date and time": lines("Date,Time,DP", "45306,0,50.5", "45306,0.041666667,51"),
    "date beside stamp": lines("Date,Timestamp,DP", f"2024-01-15,{A},50.5", f"2024-01-15,{B},51"),
    "start and end": lines("Start,End,DP", f"{A},{B},50.5", f"{B},2024-01-15 02:00,51"),
    "edited at": lines("Time,P,Modified,DP", f"{A},1,{A},50.5", f"{B},2,{B},51"),
    "epoch beside counter": lines("Total,epoch,DP", "1700000001,1705276800,50.5", "1700000002,1705280400,51"),
    "stamp beside counter": lines("Time,Total,DP", f"{A},45001,50.5", f"{B},45002,51"),
    "query above, no time header": lines(f"Start,{A},", f"End,{B},", ",DP,P", f"{A},50.5,1", f"{B},51,2"),
    "name over the time": lines("DP,", "Number of Values:,2", f"{A},50.5", f"{B},51"),
    "server in the name": lines(r"Time,\\PI01\DP,\\PI01\P", f"{A},50.5,1", f"{B},51,2"),
    "data source": lines("Data Source,Time,Value", f"DP,{A},50.5", f"DP,{B},51", f"P,{A},1"),
    "PI by SQL": lines("tag,time,value,svalue,status,questionable", f"DP,{A},50.5,,0,0", f"DP,{B},51,,0,0"),
    "Ignition dataset": lines("#NAMES", "t_stamp,DP", "#TYPES", "date,D", "#ROWS,2", f"{A},50.5", f"{B},51"),
    "padded with zero bytes": lines("Tag,Time,Value", f"DP\0,{A},50.5\0", f"DP,{B},51"),
    "fixed width": lines(
        "Time             P    DP   Note",
        "---------------- ---- ---- ------",
        f"{A}      50.5 a b, c",
        f"{B} 1000   51",
    ),
    "long, no header": lines(f"DP,{A},50.5,Good", f"DP,{B},51,Good"),
    "long, time first, no header": lines(f"{A},DP,50.5,192", f"{A},P,1,192", f"{B},DP,51,192"),
    "long, ids": lines(
        "TagId,Tag,Description,Time,Value", f"7,DP,Total dp,{A},50.5", f"7,DP,Total dp,{B},51"
    ),
    "long, averages": lines("Tag,Time,Average", f"DP,{A},50.5", f"DP,{B},51"),
    "long, mixed case": lines("Tag,Time,Value", f"DP,{A},50.5", f" dp ,{B},51"),
    "long, in German": lines("Zeit;Messpunkt;Wert", f"{A};DP;50,5", f"{B};DP;51"),
    "pairs, names over times": lines("P,,,DP,", f"{A},1,,{A},50.5", f",,,{B},51"),
    "pairs, names over values": lines("Time,P,Time,DP", f"{B},1,{A},50.5", f",,{B},51"),
    "pairs, first empty": lines("Time,P,Time,DP", f",,{A},50.5", f",,{B},51"),
    "pairs, values first": lines("P,Time,DP,Time", f"1,{B},50.5,{A}", f",,51,{B}"),
    "two tables": lines("Date,Volume,,Time,P,DP", f"2024-01-15,9,,{A},1,50.5", f",,,{B},2,51"),
    "tag in title": lines("Tag:,DP", "Timestamp,Value", f"{A},50.5", f"{B},51"),
    "zero bytes": lines("Time,DP", f"{A},50.5", "\0" * 300 + f"{B},51"),
    "row ids": lines("id,Time,DP", f"1,{A},50.5", f"2,{B},51"),
    "meter reading": lines("Time,DP,Meter", f"{A},50.5,500", f"{B},51,600"),
    "alarm codes": lines("Time,DP,Mode", f"{A},50.5,A1", f"{B},51,A2"),
    "pipes": lines("Time|DP", f"{A}|50.5", f"{B}|51"),
    "aligned spaces": lines("Time              DP    P", f"{A}  50.5  1", f"{B}  51    2"),
    "single spaces": lines("Date Time DP P", f"{A} 50.5 1", f"{B} 51 2"),
    "stray quote": lines("Time,Note,DP", f'{A},"2 in plate,50.5', f'{B},2" plate,51'),
    "cell of two lines": lines("Time,Note,DP", f'{A},"plate\nchanged",50.5', f"{B},,51"),
    "trailing separators": lines("Time,DP", f"{A},50.5,", f"{B},51,,"),
    "spreadsheet guards": lines("Time,DP", f'="{A}",\'50.5', f"'{B},51"),
}


@pytest.mark.parametrize("name", SAME_DP)
def test_layout_gives_the_same_dp(export, name):
    found = export(SAME_DP[name])
    assert found.times("DP") == [datetime(2024, 1, 15, 0), datetime(2024, 1, 15, 1)]
    assert (found.values("DP"), found.warnings) == ([50.5, 51], [])
    assert found.report.rows == SAME_DP[name].count("\n") - (name == "cell of two lines")


def test_an_empty_cell_is_no_reading_in_a_wide_table_and_a_bad_one_in_a_long(export):
    wide = hourly("Time,DP,P", "50,1", ",2", ",", "51,")
    assert (export(wide).values("DP"), export(wide).report.skipped["no values"]) == ([50, 51], 1)
    assert export(wide, empty_cells="bad").values("DP") == [50, BAD, BAD, 51]
    assert export(hourly("Time,Tag,Value", "DP,50", "DP,")).values("DP") == [50, BAD]


def test_a_tag_that_starts_with_an_outage_is_still_a_tag(export):
    found = export(hourly("Time,DP,P", *["Tag not found,1"] * 23, "50,1"))
    assert found.values("DP") == [BAD] * 23 + [50]


@pytest.mark.parametrize("header", ["Meter", "Station Name", "Anlage", "ID", "Name"])
def test_a_meter_column_prefixes_each_tag(export, header):
    found = export(lines(f"Time,{header},DP,P", f"{A},East,1,2", f"{A},West,3,4", f"{B},East,5,6"))
    assert found.names == ["East.DP", "East.P", "West.DP", "West.P"]
    assert found.values("East.DP") == [1, 5]
    assert not any(tag.answers_to("dp") for tag in found.report.tags)


@pytest.mark.parametrize("header", ["Station,Run,Time,DP", "Name,Parameter,Time,Value"])
def test_two_columns_may_name_a_tag_though_the_first_rows_do_not_show_it(export, header):
    found = export(lines(header, *[f"North,1,{A},5"] * 30, f"North,2,{A},6", f"South,1,{A},7"))
    assert [name.removesuffix(".DP") for name in found.names] == ["North.1", "North.2", "South.1"]


@pytest.mark.parametrize("header", ["Ts", "Day", "Hours", "Start"])
def test_a_number_beside_a_date_is_not_taken_for_its_hour(export, header):
    found = export(lines(f"Date,{header},Volume", "2024-01-15,15,5", "2024-01-16,16,6"))
    assert (found.clocks("Volume"), found.values(header)) == ("00:00 00:00", [15, 16])


def test_merged_headings_tell_meters_apart(export):
    found = export(",East,,West,\n" + hourly("Time,DP,P,DP,P", "1,2,3,4"))
    assert (found.values("West.DP"), found.values("East.P")) == ([3], [2])


def test_a_bare_name_stands_for_a_header_only_where_it_fits_one(export):
    found = export(hourly("Time,DP (inH2O),Flow (Mcf/d),Flow [MMBtu/d],T_degF", "1,2,3,4"))
    assert [tag.unit for tag in found.report.tags] == ["inH2O", "Mcf/d", "MMBtu/d", "degF"]
    assert found.values("dp") == found.values("DP(inH2O)") == [1]
    assert not any(tag.answers_to("flow") for tag in found.report.tags)


def test_columns_of_one_name_are_told_apart(export):
    found = export(hourly("Time,DP,DP", "1,2"))
    assert (found.values("DP"), found.values("DP #2"), found.warnings) == ([1], [2], ["repeated-column"])


def test_a_file_names_its_only_tag_with_or_without_its_date(export):
    found = export(hourly("Timestamp,Value", 50), "PT101_2024-01.csv")
    assert found.values("PT101") == found.values("PT101_2024-01") == [50]
    assert export(hourly("Timestamp,Value", 50), tag="Other").names == ["Other"]


def test_a_unit_that_changes_is_reported(export):
    assert export(hourly("Time,Tag,Value,Unit", "P,1,psig", "P,2,barg")).warnings == ["unit-change"]


def test_the_stamp_setting_chooses_between_start_and_end(export):
    assert export(SAME_DP["start and end"], stamp="end").clocks("DP") == "01:00 02:00"


def test_settings_override_what_is_detected(export):
    text = lines("a~b~c~d~e", "x~y~z~w~v", "DP~1~50,5~015.2024 00h~fine", "DP~2~51~015.2024 01h~poor")
    found = export(
        text.encode("cp500"), encoding="cp500", separator="~", decimal=",", header_row=2, layout="long",
        tag_column="x", value_column="z", time_column="w", time_format="%j.%Y %Hh", quality_column="v",
        good_quality=("fine",),
    )  # fmt: skip
    assert (found.values("DP"), found.times("DP")[1]) == ([50.5, BAD], datetime(2024, 1, 15, 1))


def test_a_row_with_too_many_cells_is_bad_and_not_shifted(export):
    found = export(hourly("Time,P,T", "999.5,60", "1,000.5,60", "998.5,61"))
    assert (found.values("P"), found.values("T")) == ([999.5, BAD, 998.5], [60, BAD, 61])
    assert found.warnings == ["misaligned-row"]


@pytest.mark.parametrize(
    "text", ["", "Time,DP\n", "Tag,Time,Value,Quality\n", f"Printed:,{A}\n\nTime,DP\n,inH2O\nTotal,0\n"]
)
def test_a_header_and_no_rows_is_no_data(export, text):
    found = export(text)
    assert (found.chunks, found.warnings, found.report.rows) == ([], ["no-data"], text.count("\n"))


def test_a_tag_with_no_rows_is_listed_and_has_no_readings(export):
    assert export(hourly("Time,DP,P", "50,", "51,")).values("P") == []


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (hourly("Time,DP,P", "50,5,100,25", "51,5,100,75"), {}, "row 2: has more cells than the header"),
        (lines("Time,DP,P", f"{A},1,2", "Time,P,DP", f"{B},2,1"), {}, "row 3: a new header"),
        pytest.param(
            lines("Meter: 1", "Time,DP", *[f"{A},1"] * 1000, "Meter: 2", "Time,DP", f"{A},2"),
            {},
            'from meter "1" to "2"',
            id="a second meter far down",
        ),
        (lines("Meter: 1", "Time,DP,P", f"{A},1,2", "Meter: 2", "Time,P,DP", f"{A},2,1"), {}, "a new header"),
        (lines("Date,Tag,22:00,23:00,00:00,01:00", "2024-01-15,DP,1,2,3,4"), {}, "pass midnight"),
        (lines("Time,DP", f"{A},1", "", "Timestamp,P", f"{B},2"), {}, "row 4: a new header"),
        (lines(",DP,T", f"{A},1,2", "", ",P,Q", f"{B},2,3"), {}, "row 4: a new header"),
        (hourly("Time,DP", 1, 2, 3, 4) + hourly("Time,DP", 5, 6, 7, 8), {}, "row 6: the times start again"),
        (hourly("Time,DP", 1, 2, 3, 4) + lines("Elm", "2024-01-15 00:30,7"), {}, 'start again under "Elm"'),
        (
            hourly("Time,Tag,Value", "DP,1", "DP,2") + hourly("Time,Tag,Value", "DP,3", "DP,4"),
            {},
            "start again",
        ),
        (lines("Date:,2024-01-15", "Time,DP", "00:00,1", "01:00,2", "02:00,3"), {}, "and no date"),
        (lines("Oak", "Time,DP", f"{A},1", "Elm", "Time,DP", f"{A},2"), {}, 'start again under "Elm"'),
        (lines(f"Tag,{A},{B},2024-01-15 02:00", "DP,a,b,c"), {}, "the times run across"),
        (lines("Step,DP", "1,50", "2,51"), {}, "no column holds dates and times"),
        (lines("Step,Total", "1,45001", "2,45002"), {}, "no column holds dates and times"),
        (lines("Time,DP,Logged,P,T", f"{A},1,{B},2,3", f"{B},1,{A},2,3"), {}, "Set time_column"),
        (hourly("Time,DP", 1), {"time_column": "Tme"}, 'no column "Tme". The nearest are: Time'),
        (hourly("Time,DP", 1), {"vendor": "acme"}, "not a known vendor. Choose from: pi, "),
        (hourly("Time,DP", 1), {"layout": "long"}, "Set tag_column"),
        (hourly("Time,DP", 1), {"header_row": 9}, "has no row 9"),
        ("<html><table></table></html>", {}, "HTML, XML or JSON"),
        (bytes(range(256)) * 4, {}, "not text"),
    ],
)
def test_refusals_name_the_file_and_the_remedy(export, text, options, message):
    with pytest.raises(UnreadableFileError, match=f"^export.csv.*{message}"):
        export(text, **options)


@pytest.mark.parametrize("title", ["Meter: {}", "Meter ID:,{}", "Hourly log\nStation: North,Meter: {}"])
def test_reports_of_several_meters_one_below_another(export, title):
    def report(meter, dp):
        return lines(
            title.format(meter), "Time,DP,P", ",inH2O,psig", f"{A},{dp},1", f"{B},{dp + 1},2", "Total,,3", ""
        )

    text = report("007", 50) + report("8", 60)
    found = export(text)
    assert (found.values("007.DP"), found.values("8.DP"), found.warnings) == ([50, 51], [60, 61], [])
    assert (found.names, found.report.rows) == (["007.DP", "007.P", "8.DP", "8.P"], text.count("\n"))


def test_tags_one_below_another(export):
    found = export(lines("Tag: DP", "Time,Value", f"{A},50", "Tag: P", "Time,Value", f"{A},500"))
    assert (found.values("DP"), found.values("P")) == ([50], [500])


def test_a_column_of_unknown_name_beside_the_meter_s_says_what_was_measured(export):
    rows = [
        f"M1,{what},2024-01-15 00:{n:02},{value}"
        for what, value in (("DP", 50), ("P", 500))
        for n in range(30)
    ]
    found = export(lines("Facility,Code,Time,Value", *rows))
    assert (found.values("M1.DP"), found.values("M1.P")) == ([50] * 30, [500] * 30)


def test_overlapping_exports_joined_in_one_file_are_one_table(export):
    found = export(hourly("Time,DP", 1, 2, 3, 4) + hourly("Time,DP", 1, 2, 3, 4.5, 5))
    assert (len(found.values("DP")), found.warnings) == (9, [])


@pytest.mark.parametrize(
    ("second", "warned"), [("Elm", True), ("FT-102", True), ("Page 2", False), ("March", False)]
)
def test_a_later_table_under_another_title_is_pointed_out(export, second, warned):
    text = lines("Oak", "Time,DP", f"{A},1", "", second, "Time,DP", f"{B},2")
    assert export(text).warnings == ["stacked-tables"] * warned


def test_long_tables_of_two_meters_one_below_another(export):
    tables = (
        lines(f"Meter: {meter}", "Tag,Time,Value", f"DP,{A},{dp}") for meter, dp in (("A1", 1), ("B1", 2))
    )
    found = export("".join(tables))
    assert (found.values("A1.DP"), found.values("B1.DP")) == ([1], [2])


def test_a_long_table_whose_last_tag_starts_far_down(export):
    start = datetime(2024, 1, 15)
    times = [start + timedelta(minutes=n) for n in range(2600)]
    rows = [f"{tag},{time},{n}" for n, time in enumerate(times) for tag in "ABCD"]
    found = export(lines("Tag,Time,Value", *rows, "D,,7", f"E,{start},5"))
    assert (found.times("C"), found.values("D")) == (times, list(range(2600)))
    assert (found.times("E"), found.names) == ([start], list("ABCDE"))
