"""A reading leaves the store only when a later version gives its tag again over the same time, or on request."""

import shutil
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import audit
from audit.archive import catalogue, segments
from audit.archive.segments import READING_CHUNKS
from audit.archive.sync import ExportSync
from audit.execution.executor import executor
from audit.execution.limits import Limits
from audit.site.model import HOUR_US
from audit.sources.files import discover
from audit.store.transaction import transaction
from tests.archive.erased_days import ARCHIVE, DAYS, write_night
from tests.engine.field import HEAD, TINY, A, Field, assert_same, codes, restated, rows

TAGS = ("A.dp", "A.p", "spare")
# Hour 24 starts another slot of the index.
START = datetime(2026, 3, 3, tzinfo=UTC)
STRAY_HOUR = 36 * 8766
MAX_GAP_H = 2


@pytest.fixture
def field(tmp_path):
    return Field(tmp_path / "field")


def long(frame):
    return frame.unpivot(index="time", variable_name="tag").select("tag", "time", "value")


def in_one_file(field, frame):
    whole = Field(field.folder.with_name("whole"))
    whole.export("all.csv", frame)
    return whole.run()


@pytest.mark.parametrize("stamp", ["2026-02-01 00:00:00", "2062-02-15 00:00:00"])
def test_a_nightly_file_with_one_stale_or_stray_stamp_erases_nothing(field, stamp):
    odd = pl.DataFrame({"tag": "spare", "time": stamp, "value": 1.0})
    for night in range(3):
        field.export("latest.csv", pl.concat([long(rows(night)), odd]))
        result = field.run()
    assert_same(result, in_one_file(field, rows(0, 2)), ["daily", "findings"])
    assert result.warnings == ()


def test_a_file_saved_again_for_another_meter_leaves_the_first_its_readings(field):
    for meter in "AB":
        field.export("export.csv", rows(0, 1).select("time", f"^{meter}\\..*$", ambient=20.5))
        result = field.run()
    assert_same(result, in_one_file(field, rows(0, 1)), ["daily"])


def test_a_file_cut_short_loses_nothing_and_says_how_to_withdraw_the_rest(field):
    field.export("days.csv", rows(0, 3))
    before = field.run()
    field.export("days.csv", rows(0, 3).head(3))
    result = field.run()
    assert_same(result, before, ["daily", "findings"])
    assert result.runs["lost_s"].to_list() == [0, 0]

    (warning,) = result.warnings
    result = audit.withdraw(field.out, warning.split()[-1])
    lost = result.findings.filter(code="coverage-lost", meter_id="A").row(0, named=True)
    # Four days less their last 20 minutes were known, and 40 minutes still are.
    assert lost["duration_s"] == pytest.approx(95 * 3600)
    assert "days.csv was withdrawn" in lost["message"]
    assert result.runs["lost_s"][-1] == pytest.approx(2 * 95 * 3600)
    assert "coverage-lost" not in codes(field.run())


def test_a_loss_is_told_though_its_day_gains_more_than_it_loses(field):
    field.export("a.csv", rows(0, 1).head(60))
    field.run()
    hour = pl.int_range(pl.len()).is_between(48, 50)
    bad = pl.when(hour).then(pl.lit("Bad Input")).otherwise(pl.col("A.dp").cast(str))
    field.export("a.csv", rows(0, 1).with_columns(bad.alias("A.dp")))
    lost = field.run().findings.filter(code="coverage-lost").select("meter_id", "duration_s", "start_utc")
    assert lost.rows() == [("A", pytest.approx(3600), datetime(2026, 2, 15, 16, tzinfo=UTC))]


def test_hours_that_move_to_another_day_or_month_are_not_lost(field):
    field.export("a.csv", rows(12, 15))
    field.run()
    field.configure(field.site.read_text().replace("contract_hour = 9", "contract_hour = 6"))
    result = field.run()
    assert restated(result).height
    assert "coverage-lost" not in codes(result)


def test_days_that_the_first_release_erased_come_back_as_adjustments(tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path / "out")
    reported = "SELECT contract_day, reported_sm3 FROM daily ORDER BY 1"
    assert audit.connect(tmp_path / "out").sql(reported).fetchall() == [(DAYS[-1], 24_000)]
    site = write_night(tmp_path, DAYS[-1])
    result = audit.run(site)
    assert audit.connect(result.out).sql(reported).fetchall() == [(each, 24_000) for each in DAYS]
    back = restated(result).filter(
        pl.col("reason").str.contains("latest.csv, which flowaudit 1.0 had wrongly")
    )
    assert back.select("contract_day", "previous_reported_sm3", "current_reported_sm3").rows() == [
        (each, None, 24_000) for each in DAYS[:-1]
    ]
    assert restated(audit.run(site)).is_empty()


def _hours(first, count, step, holes):
    return [hour for hour in range(first, first + count * step, step) if hour not in holes]


_RUN_OF_HOURS = st.builds(
    _hours, st.integers(0, 40), st.integers(1, 20), st.integers(1, 3), st.sets(st.integers(0, 50), max_size=8)
)
_VERSION = st.dictionaries(
    st.sampled_from(TAGS), _RUN_OF_HOURS | st.just([0]) | st.just([STRAY_HOUR]), min_size=1
)
# What a step saves under one of two names: new readings, or again what an earlier step saved. None deletes.
_STEP = st.tuples(
    st.sampled_from(["latest.csv", "other.csv"]), _VERSION | _VERSION | st.integers(0, 5) | st.none()
)


def _model(known, given):
    """What one name should hold once a version with the readings `given` has followed those `known`."""

    def given_again(tag, hour):
        own = [each for name, each in given if name == tag]
        before, after = [each for each in own if each <= hour], [each for each in own if each >= hour]
        return before and after and min(after) - max(before) <= MAX_GAP_H

    return {key: value for key, value in known.items() if not given_again(*key)} | given


def _synced(site, out, limits):
    """Takes in the exports, and gives every reading that the store then holds."""
    with transaction(out) as store, executor(1, None, None, limits=limits) as pool:
        versions = ExportSync(site, store, pool).sync(catalogue.load(store), discover(site, out)).versions
        catalogue.save(store, versions)
        store.commit()
    chunks, paths = store.frame(READING_CHUNKS), {version.number: version.path for version in versions}
    loaded = segments.load(chunks, segments.locate(store, chunks))
    return sorted(
        (paths[source], name, (time_us - int(START.timestamp() * 1e6)) // HOUR_US, value)
        for (source, name), each in zip(chunks.select("source", "name").rows(), loaded, strict=True)
        for time_us, value in zip(each.time_us.tolist(), each.value.tolist(), strict=True)
    )


@settings(max_examples=25)
@given(steps=st.lists(_STEP, min_size=3, max_size=6), limits=st.sampled_from([Limits(), TINY]))
def test_any_history_of_rolling_shrinking_and_resaved_files(tmp_path_factory, steps, limits):
    field = Field(tmp_path_factory.mktemp("history"))
    field.configure(f'{HEAD}max_gap = "{MAX_GAP_H} h"\n{A}')
    site, known, saved = audit.load(field.site), {}, {}
    for number, (name, version) in enumerate(steps):
        earlier = saved.setdefault(name, [])
        if isinstance(version, dict):
            readings = {(tag, hour): number + 0.5 for tag, hours in version.items() for hour in hours}
        else:
            readings = earlier[version % len(earlier)] if earlier and version is not None else {}
        if readings:
            earlier.append(readings)
            lines = [
                f"{tag},{START + timedelta(hours=hour):%F %T},{value}"
                for (tag, hour), value in readings.items()
            ]
            field.export(name, "\n".join(["Tag,Time,Value", *lines, ""]).encode())
            known[name] = _model(known.get(name, {}), readings)
        else:
            (field.folder / "exports" / name).unlink(missing_ok=True)
        expected = [(f"exports/{path}", *key, value) for path in known for key, value in known[path].items()]
        assert _synced(site, field.out, limits) == sorted(expected)
