"""The shipped sample of each layout, and other people's files. Expected values are read off the files."""

from datetime import datetime

import pytest

from tests.ingest.exports import BAD, SAMPLES, read_all

DP = [50.25, 51.5, BAD, 49.75]
HOURS = [datetime(2026, 1, 15, hour) for hour in (9, 10, 11, 12)]


@pytest.mark.parametrize(
    ("file", "tag", "layout", "vendor"),
    [
        ("wide.csv", "PDT101.PV", "wide", None),
        ("long.csv", "PDT101.PV", "long", None),
        ("pairs.csv", "PDT101.PV", "pairs", None),
        ("PDT101.PV.csv", "PDT101.PV", "single", None),
        ("by-meter.csv", "North.DP", "wide", None),
        ("workbook.xlsx", "FT-101.DP", "wide", None),
        ("pi.csv", "PDT101.PV", "long", "pi"),
        ("ip21.csv", "PDT101.PV", "long", "ip21"),
        ("wonderware.csv", "PDT101.PV", "long", "wonderware"),
        ("phd.csv", "PDT101.PV", "long", "phd"),
        ("ignition.csv", "PDT101.PV", "long", "ignition"),
        ("proficy.csv", "PDT101.PV", "long", "proficy"),
        ("wincc.csv", "PDT101.PV", "long", "wincc"),
        ("wincc-tag-log.csv", "PDT101.PV", "long", None),
        ("wincc-trend.csv", "PDT101", "pairs", None),
        ("influxdb.csv", "PDT101.PV", "long", "influxdb"),
        ("totalflow.csv", "FT-101.DP", "wide", "totalflow"),
        ("roc.csv", "hw", "wide", "roc"),
    ],
)
def test_every_sample_gives_the_same_dp(file, tag, layout, vendor):
    found = read_all(SAMPLES / file)
    assert dict(zip(found.times(tag), found.values(tag), strict=True)) == dict(zip(HOURS, DP, strict=True))
    assert (found.report.detected["layout"], found.report.detected.get("vendor")) == (layout, vendor)
    assert found.warnings == []
    if file.endswith(".csv"):
        assert found.report.rows == (SAMPLES / file).read_bytes().count(b"\n")


def test_a_tag_log_keeps_its_milliseconds_and_takes_128_for_good():
    found = read_all(SAMPLES / "wincc-tag-log.csv")
    assert found.names == ["PDT101.PV", "PT101.PV"]
    assert found.values("PT101.PV") == [501, 502, 503]
    assert found.times("PT101.PV")[0] == datetime(2026, 1, 15, 9, 0, 7, 250000)
    assert (found.report.readings_bad, found.report.readings_uncertain) == (1, 0)


def test_a_trend_in_utf16_has_a_time_column_for_each_tag():
    found = read_all(SAMPLES / "wincc-trend.csv")
    assert found.report.detected["encoding"] == "utf-16"
    assert found.values("PT101 ValueY") == found.values("PT101") == [501, 502, 503]
    assert found.times("PT101")[1] == datetime(2026, 1, 15, 10, 0, 7, 500000)


def test_real_french_datalink_file_that_was_cut_short(real):
    found = read_all(real / "layouts" / "pi-datalink-french.csv", timezone="Europe/Paris")
    times, values = found.times("pi-datalink-french"), found.values("pi-datalink-french")
    assert (times[0], values[0]) == (datetime(2013, 6, 5, 22, 4), 29.48000145)
    assert (times[-1], values[-1]) == (datetime(2013, 11, 30, 8, 21), 25.90999985)
    # The file's "août" lost its accent before we got it.
    assert times[99] == datetime(2013, 8, 1, 5, 31)
    assert (len(times), found.report.rows, found.warnings) == (198, 200, ["cut-short"])


def test_real_pi_file_with_no_header(real):
    found = read_all(real / "layouts" / "pi-no-header.csv")
    values = found.values("pi-no-header")
    assert (len(values), values.count(BAD), values[0], values[-1]) == (200, 60, 39.16999817, 42.22999954)
    assert found.times("pi-no-header")[0] == datetime(2013, 7, 17, 8, 4)


def test_real_station_report(real):
    found = read_all(real / "mardakan" / "hourly.csv", timezone="Asia/Baku")
    tag = "TƏZYİQLƏR FƏRQİ (kPa)"
    assert (found.times(tag)[0], found.values(tag)[0]) == (datetime(2020, 12, 31, 21), 10.7729)
    assert found.rows(tag)[0] == 6
    assert found.report.rows_used == 13_007
    assert found.report.skipped == {"title or header": 1, "subtotal": 25}
    assert (found.report.day_first, found.warnings) == (True, [])


def test_real_parquet_gaps_are_bad_readings(real):
    found = read_all(real / "compressor" / "live-composition.parquet")
    assert [found.values(tag).count(BAD) for tag in ("ps", "Ts", "delta_p", "fluid_methane")] == [
        164,
        22,
        76,
        0,
    ]
    assert found.report.rows_used == 5780
