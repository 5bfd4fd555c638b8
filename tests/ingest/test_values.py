"""Numbers and their quality. Vendors' codes are those of rules/vendors.toml's sources."""

import pytest

from audit.errors import UnreadableFileError
from tests.ingest.exports import BAD, hourly, lines


def test_a_state_number_is_bad_only_beside_good_false(export):
    text = hourly("Timestamp,Value,Good", "50,True", "255,False", "50,True", "255,True")
    assert export(text, "dp.csv").values("dp") == [50, BAD, 50, 255]


def test_not_a_number_is_never_one_or_zero(export):
    found = export(hourly("Time,DP", "50", "1.#QNAN", "-nan", "50"))
    assert (found.values("DP"), found.report.rows_bad) == ([50, BAD, BAD, 50], 2)


@pytest.mark.parametrize(
    "cell",
    ["I/O Timeout", "[-11059] No Good Data For Calculation", "inf", "1e999", "#N/A", "NULL", "-", "5 0"],
)
def test_text_in_a_value_cell_is_bad(export, cell):
    assert export(hourly("Time,DP", "0", "-0.05", "1e-6", cell)).values("DP") == [0, -0.05, 1e-6, BAD]


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (";", ["1.234,5", "1.234", "0,5"], [1234.5, 1234, 0.5]),
        (";", ["1 234,5", "1\u00a0234", "−2,5"], [1234.5, 1234, -2.5]),
        (";", ["1'234.5", "2.5-", "(3.5)"], [1234.5, -2.5, -3.5]),
        (",", ['"1,234"', '"1,234.5"', '"12,34,567.5"'], [1234, 1234.5, 1234567.5]),
        (",", ['"1,234"', '"1,5"'], [1.234, 1.5]),
        (",", ["998", "1.002", "５０.５"], [998, 1.002, 50.5]),
        ("\t", ["50.125", " 51.25 "], [50.125, 51.25]),
        (",", ["50.125", " 51.250 "], [50.125, 51.25]),
    ],
)
def test_decimal_marks_and_thousands(export, separator, cells, expected):
    assert export(hourly(f"Time{separator}P", *cells, separator=separator)).values("P") == expected


@pytest.mark.parametrize(
    ("separator", "cells"),
    [
        (",", ['"1,234"', '"1,240"']),
        ("\t", ["1,234", "7"]),
        (";", ["1.234", "1.240"]),
        (";", ["998", "1,002"]),
        (";", ["1,442", "1,250"]),
        ("\t", ["1.442", "1.250"]),
    ],
)
def test_an_ambiguous_mark_is_refused_until_it_is_set(export, separator, cells):
    text = hourly(f"Time{separator}P", *cells, separator=separator)
    with pytest.raises(UnreadableFileError, match=r'row \d: "1.\d+" could be 1\.\d+ or 1\d+.*Set decimal'):
        export(text)
    assert export(text, decimal=",").values("P") != export(text, decimal=".").values("P")


def test_a_number_below_the_sample_settles_the_mark(export):
    rows = "".join(f"2024-01-15 00:{minute:02}\t1,234\n" for minute in range(59))
    assert export(f"Time\tP\n{rows}2024-01-15 00:59\t1,234.5\n").values("P")[0] == 1234


def test_cells_with_the_other_mark_are_bad_and_not_a_thousand_times_out(export):
    found = export(hourly("Time;P", "1,5", "1,25", "1.5", "1.250", separator=";"))
    assert (found.values("P"), found.warnings) == ([1.5, 1.25, BAD, BAD], ["mixed-decimals"])


def test_a_column_may_have_its_own_mark(export):
    found = export(hourly("Time;P;T;DP", "1,5;2,5;3.5", "1,25;2,25;3.125", separator=";"))
    assert (found.values("P"), found.values("DP")) == ([1.5, 1.25], [3.5, 3.125])


@pytest.mark.parametrize(
    ("header", "cells", "options", "expected"),
    [
        ("Quality", [192, 216, 64, 0, 24, 68], {}, [0, 3, 1, 2, 2, 4]),
        ("Quality", [448, 256, 192 + 0x40000], {}, [0, 2, 0]),
        ("StatusCode", [0, 0x00960000, 0x00A50000, 0x40900000, -(2**31)], {}, [0, 3, 4, 4, 2]),
        (
            "Status",
            ["Good_LocalOverride", "GoodNoData", "Substituted", "Bad_NoData", "No Data"],
            {},
            [3, 4, 3, 2, 2],
        ),
        ("IP_TREND_QLEVEL", ["Good", "Suspect", "Bad"], {}, [0, 1, 2]),
        ("IP_TREND_QLEVEL", [0, 1, 2], {}, [0, 1, 2]),
        ("QualityDetail", [192, 24, 202, 65536], {}, [0, 2, 3, 2]),
        ("OPCQuality,QualityDetail", ["192,192", "192,17", "192,202", "24,202"], {}, [0, 0, 3, 2]),
        ("Good,Substituted", ["true,false", "true,true", "false,true", "true,NULL"], {}, [0, 3, 2, 0]),
        ("Quality", ["0xC0", "192.0", "0x18"], {}, [0, 0, 2]),
        ("Quality", [0, 133, 16, 1], {}, [0, 0, 1, 2]),
        ("StatusCode", [0, 0x40000000, 0x80000000], {}, [0, 1, 2]),
        ("Status", ["Good", "", "Uncertain_Sensor", "Bad (comm)", "No Good Data"], {}, [0, 0, 1, 2, 2]),
        ("Status", [0, 4, 2, 1, 5, 6], {"vendor": "ip21"}, [0, 3, 2, 1, 1, 2]),
        ("Status", [0, 1, 2], {"good_quality": ("1",), "uncertain_quality": ("2",)}, [2, 0, 1]),
        ("Status", [0, 1], {"quality_column": ""}, [0, 0]),
        ("Confidence", [100, 50, 0, -1], {}, [0, 1, 2, 2]),
        ("Questionable", ["False", "TRUE"], {}, [0, 1]),
        ("OPCQuality", [192, 448, 128], {}, [0, 0, 2]),
        ("Remark 1", ["Good", "Bad"], {}, [0, 2]),
    ],
)
def test_quality_codes(export, header, cells, options, expected):
    found = export(hourly(f"Time,Tag,Value,{header}", *(f"DP,50,{cell}" for cell in cells)), **options)
    assert found.qualities("DP") == expected
    assert found.values("DP") == [BAD if code == 2 else 50 for code in expected]


@pytest.mark.parametrize("cells", [[0, 0], [0, 1], ["A", "B"], [192, 0, 0x80000000], [192, 133]])
def test_a_quality_that_could_mean_either_asks_for_a_setting(export, cells):
    with pytest.raises(UnreadableFileError, match=r'column "Quality".*good_quality'):
        export(hourly("Time,Tag,Value,Quality", *(f"DP,50,{cell}" for cell in cells)))


def test_opc_codes_win_over_headers_that_look_like_ip21(export):
    assert export(hourly("ts,name,value,status", "DP,50,192", "DP,0,0")).values("DP") == [50, BAD]


def test_an_unknown_state_is_bad_and_reported(export):
    found = export(hourly("Time,Tag,Value,Quality", "DP,50,Good", "DP,50,Clamped"))
    assert (found.values("DP"), found.warnings) == ([50, BAD], ["unknown-quality"])


@pytest.mark.parametrize(
    "header",
    ["DP,Quality,P,Quality", "DP (kPa),DP Status,P,P_Q", "DP.Value,DP.Quality,P.Value,P.Quality"],
)
def test_each_column_of_a_wide_table_may_have_its_own_quality(export, header):
    found = export(hourly(f"Time,{header}", "1,192,2,192", "3,0,4,192", "5,192,,0"))
    assert (found.values("DP"), found.values("P"), len(found.names)) == ([1, BAD, 5], [2, 4, BAD], 2)


def test_a_lone_quality_column_is_the_whole_rows(export):
    found = export(hourly("Time,DP,P,Quality", "1,2,Good", "3,4,Bad"))
    assert (found.values("DP"), found.values("P")) == ([1, BAD], [2, BAD])


def test_a_flow_named_q_and_a_steam_quality_are_tags(export):
    assert export(hourly("Time,DP,Q,Quality", "1,200,0.98", "2,210,0.97")).names == ["DP", "Q", "Quality"]


def test_a_unit_after_each_number(export):
    found = export(hourly("Time,P,T", "1.5 psig,60°F", "2.5 psig,61°F", "3.5 bara,62°F"))
    assert (found.values("P"), found.values("T")) == ([1.5, 2.5, BAD], [60, 61, 62])
    assert ([tag.unit for tag in found.report.tags], found.warnings) == (["psig", "degF"], ["unit-change"])


def test_a_letter_among_plain_numbers_is_a_flag_and_no_unit(export):
    assert export(hourly("Time,T", 60, "61 F", 62)).values("T") == [60, BAD, 62]


def test_durations_are_seconds(export):
    assert export(hourly("Time,DP,Flow Time", "1,01:00:00", "2,0:30:15", "0,0")).values("Flow Time") == [
        3600,
        1815,
        0,
    ]


def test_placeholders_are_bad_unless_the_list_is_changed(export):
    text = hourly("Time,DP", -9999, 3.4e38, -1)
    assert export(text).values("DP") == [BAD, BAD, -1]
    assert export(text, bad_values=(-1,)).values("DP") == [-9999, BAD, BAD]


def test_a_column_of_remarks_makes_no_row_bad(export):
    assert (
        export(hourly("Time,DP,Operator", "1,day shift", "Bad,day shift", "3,night shift")).report.rows_bad
        == 1
    )


@pytest.mark.parametrize(
    ("text", "tag"),
    [
        (lines("Time;P", "15.01.2026 00:00;12,442"), "P"),
        (lines("Time\tP", "1/15/2026 1:00 AM\t12.442"), "P"),
        (hourly("Time;P;DP;T", "12,442;50,125;15,600", separator=";"), "P"),
        (hourly("Time;Tag;Value", "P;12,442", "DP;50,125", "T;15,600", separator=";"), "P"),
    ],
)
def test_the_dates_or_three_signals_settle_a_number_that_reads_both_ways(export, text, tag):
    assert export(text).values(tag) == [12.442]


def test_cells_in_other_units_are_converted_to_the_tags_usual_one(export):
    found = export(hourly("Time,DP,T", "950 Pa,10 °C", "12.4 kPa,10 °C", "12.4 kPa,59 °F", "1.01 MPa,11 °C"))
    assert found.values("DP") == pytest.approx([0.95, 12.4, 12.4, 1010])
    assert found.values("T") == pytest.approx([10, 10, 15, 11])
    assert ([tag.unit for tag in found.report.tags], found.warnings) == (["kPa", "degC"], [])


@pytest.mark.parametrize(
    "title", ["Extra Data,PlusOver,8888,MinusOver,-8888", "Over range: 8888\nError = -8888"]
)
def test_a_title_may_declare_the_loggers_codes(export, title):
    text = hourly("Time,DP,P,T", "8888,1,1", "-8888,1,1", "999999999,1,1", "8887,1,1")
    assert export(f"{title}\n{text}").values("DP") == [BAD, BAD, BAD, 8887]


@pytest.mark.parametrize(
    "text",
    [
        hourly("Time;DP;P;Q1;T", "12,442;3,447;4,345;16", separator=";"),
        hourly("Time;Tag;Value", "DP;12,442", "P;3,447", "F;4,345", "T;16", separator=";"),
        hourly("Time,DP,P,F", '"12,442","3,447","4,345"'),
        lines("Time;DP;P;F", "15.01.2026 00:00;12.442;3.447;4.345"),
    ],
)
def test_three_signals_in_the_thousands_do_not_pass_for_decimals(export, text):
    with pytest.raises(UnreadableFileError, match="Set decimal"):
        export(text)


def test_a_meters_number_that_was_saved_as_a_float(export):
    assert export(hourly("Time,Meter,DP,P", "1001.0,50,500", "1001.0,51,500")).values("1001.DP") == [50, 51]
