"""A night writes the days that have changed, and leaves the month's other rows in their files."""

import polars as pl
import pytest

import audit
from audit.execution.limits import Limits
from tests.engine.field import HEAD, A, B, assert_same, day, rows, scaled
from tests.store.stores import assert_published

# No file is small enough to be merged with another.
APART = Limits(own_file_rows=1)
ESTIMATE = """[[meters.corrections]]
kind = "estimate"
from = 2026-03-02T00:00:00
to = 2026-03-04T00:00:00
neighbour_days = 1
reason = "Outage"
"""


def written_days(result, table):
    files = [path for path in result.store.files(table) if path.parent == result.store.staging.folder]
    start = pl.read_parquet(files)["start_utc"]
    return sorted(set((start - pl.Series([15 * 3600_000_000]).cast(pl.Duration("us"))).dt.date()))


@pytest.fixture
def begun(field):
    field.export("a.csv", rows(15, 19))
    field.run(limits=APART)
    return field


def test_a_night_writes_its_own_day_and_the_one_that_it_completes(begun):
    begun.export("b.csv", rows(20))
    result = begun.run(limits=APART)
    assert written_days(result, "samples") == written_days(result, "hourly") == [day(19), day(20)]
    assert_same(result, begun.afresh())
    assert_published(begun.out)


def test_a_late_correction_and_a_plain_reader(begun):
    begun.export("b.csv", rows(20))
    begun.run()
    begun.export("c.csv", pl.concat([scaled(rows(17), "A.dp", 1.1), rows(21)]))
    result = begun.run()
    assert_same(result, begun.afresh())
    for table in ("samples", "hourly"):
        public = pl.read_parquet(begun.out / table / "**" / "*.parquet")
        assert public.sort("meter_id", "start_utc").equals(getattr(result, table))
        assert result.store.frame(table).filter(meter_id="A")["start_utc"].is_sorted()


def test_days_that_stay_lose_an_estimate_that_is_taken_back(field):
    field.export("a.csv", pl.concat([rows(13, 15), rows(17, 19)]))
    field.configure(HEAD + A + ESTIMATE + B)
    assert field.run().hourly["estimated_sm3"].sum() > 0
    field.configure(HEAD + A + B)
    assert_same(field.run(), field.afresh())


def test_pruned_samples_come_back_whole_when_their_month_is_computed_again(begun):
    audit.prune(begun.out, samples_days=0)
    begun.export("b.csv", rows(20))
    assert_same(begun.run(), begun.afresh(), ["samples"])
