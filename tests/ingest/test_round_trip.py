"""Random series, written in random forms by the standard library, come back the same."""

import csv
import gzip
import io
from datetime import UTC, datetime, timedelta, timezone
from unittest import mock
from zoneinfo import ZoneInfo

import polars as pl
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from audit.tabular.text import lines as line_blocks
from tests.ingest.exports import BAD, read_all

FRENCH = ["janv.", "févr.", "mars", "avr.", "mai", "juin", "juil.", "août", "sept.", "oct.", "nov.", "déc."]
STAMPS = {
    "iso": lambda t: f"{t:%Y-%m-%d %H:%M:%S}",
    "offset": lambda t: t.isoformat(),
    "offset, no seconds": lambda t: t.isoformat(" ", "minutes"),
    "several offsets": lambda t: t.astimezone(timezone(-timedelta(hours=5 + t.hour % 3))).isoformat(
        " ", "minutes"
    ),
    "utc": lambda t: f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z",
    "us": lambda t: f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M:%S} {'AP'[t.hour > 11]}M",
    "german": lambda t: f"{t:%d.%m.%Y %H:%M}",
    "french": lambda t: f"{t:%d}-{FRENCH[t.month - 1]}-{t:%y %H:%M:%S}",
    "epoch": lambda t: str(int(t.timestamp()) * 1000),
    "serial": lambda t: f"{(t.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1):.10f}",
}
# Each starts some hours before a clock change, or at no special time.
STARTS = [
    ("America/Chicago", datetime(2024, 11, 3, 4, tzinfo=UTC)),
    ("America/Chicago", datetime(2024, 3, 10, 5, tzinfo=UTC)),
    ("Europe/Berlin", datetime(2023, 10, 28, 22, tzinfo=UTC)),
    ("Australia/Adelaide", datetime(2024, 4, 6, 13, 30, tzinfo=UTC)),
    ("Asia/Baku", datetime(2021, 12, 31, 17, tzinfo=UTC)),
]
TAGS = ["PDT-1.PV", "Pression réseau", "TT 101"]


@st.composite
def cases(draw):
    zone, start = draw(st.sampled_from(STARTS))
    step = draw(st.sampled_from([5, 20, 60]))
    times = [start + timedelta(minutes=step * n) for n in range(360 // step + 1)]
    chance = draw(st.randoms(use_true_random=True))
    series = {
        tag: [BAD if chance.random() < 0.1 else chance.randint(-99, 999_999) / 100 for _ in times]
        for tag in TAGS
    }
    return zone, times, series


def table(shape, stamps, series, number):
    def cell(value):
        return "I/O Timeout" if value is BAD else number(value)

    indices = range(len(stamps))
    if shape == "wide":
        return [
            ["Timestamp", *TAGS],
            *([stamps[n], *(cell(series[tag][n]) for tag in TAGS)] for n in indices),
        ]
    if shape == "pairs":
        rows = ([part for tag in TAGS for part in (stamps[n], cell(series[tag][n]))] for n in indices)
        return [[part for tag in TAGS for part in ("Time", tag)], *rows]
    order = [(tag, n) for tag in TAGS for n in indices]
    order.sort(key=lambda pair: pair[1] if shape == "interleaved" else 0)
    rows = (
        [t, stamps[n], number(series[t][n] or 0), "Bad" if series[t][n] is BAD else "Good"] for t, n in order
    )
    return [["Tag", "Timestamp", "Value", "Quality"], *rows]


def assert_same(found, times, series):
    for tag, values in series.items():
        expected = [(time.replace(tzinfo=None), value) for time, value in zip(times, values, strict=True)]
        assert sorted(zip(found.times(tag), found.values(tag), strict=True), key=lambda r: r[0]) == expected
    assert (found.warnings, found.report.readings_uncertain) == ([], 0)


SHAPES = st.sampled_from(["wide", "pairs", "long", "interleaved"])


@settings(max_examples=70)
@given(
    case=cases(),
    shape=SHAPES,
    stamp=st.sampled_from(sorted(STAMPS)),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    habits=st.sets(st.sampled_from(["backwards", "title", "footer", "gzip", "small blocks", "partitions"])),
)
def test_text_forms(
    tmp_path_factory, case, shape, stamp, separator, marks, encoding, ending, quoting, habits
):
    zone, times, series = case
    spelling = str.maketrans({".": marks[0], ",": marks[1:]})
    stamps = [STAMPS[stamp](time.astimezone(ZoneInfo(zone))) for time in times]
    header, *rows = table(shape, stamps, series, lambda value: f"{value:,.2f}".translate(spelling))
    if "partitions" in habits and shape == "wide":
        header = [*header, "year", "month", "day", "hour"]
        rows = [[*row, *time.timetuple()[:4]] for row, time in zip(rows, times, strict=True)]
    rows = [header, *rows[:: -1 if "backwards" in habits else 1]]
    rows = [["Gas report"], ["Printed:", "2025-01-31 08:00"], []] * ("title" in habits) + rows
    rows += [[], ["End of report"]] * ("footer" in habits)
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(rows)
    content = text.getvalue().encode(encoding)
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    path.write_bytes(gzip.compress(content) if "gzip" in habits else content)

    with mock.patch.object(line_blocks, "BLOCK_BYTES", 1500 if "small blocks" in habits else 1 << 20):
        found = read_all(path, timezone=zone, day_first=stamp != "us")

    assert_same(found, times, series)
    assert found.report.rows == len(rows)


@settings(max_examples=25)
@given(case=cases(), shape=SHAPES, kind=st.sampled_from(["xlsx", "parquet"]))
def test_typed_forms(tmp_path_factory, case, shape, kind):
    zone, times, series = case
    series = {tag: [value and value / 7 for value in values] for tag, values in series.items()}
    series = {tag: [value and float(f"{value:.15g}") for value in values] for tag, values in series.items()}
    stamps = [time.astimezone(ZoneInfo(zone)).replace(tzinfo=None) for time in times]
    path = tmp_path_factory.getbasetemp() / f"round-trip.{kind}"
    if kind == "xlsx":
        with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(table(shape, stamps, series, float)):
                sheet.write_row(number, 0, row)
    else:
        header, *rows = table(shape.replace("pairs", "wide"), stamps, series, float)
        rows = [[float("nan") if cell == "I/O Timeout" else cell for cell in row] for row in rows]
        pl.DataFrame(rows, schema=header, orient="row").write_parquet(path)

    assert_same(read_all(path, timezone=zone), times, series)
