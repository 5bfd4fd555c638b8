"""The same rows give the same tables, however they are split over files, runs and workers."""

import numpy as np
import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

import audit
from audit.archive.lookup import StoredReadings
from audit.archive.sync import ExportSync
from audit.checks.rules.packs import load_packs
from audit.engine.evaluate import month_tables
from audit.engine.stored_month import StoredMeter
from audit.execution.executor import executor
from audit.reconcile.calendar import contract_month
from audit.reconcile.needed_readings import narrow
from audit.sources.files import discover
from audit.store.snapshot import open_snapshot
from audit.store.transaction import transaction
from tests.engine.field import HEAD, TINY, B, Field, assert_same, faulty_rows, history

FAULTY = True


def test_overlapping_reversed_and_long_files_in_any_order(field, whole):
    field.export("z.csv", faulty_rows(12, 24).reverse())
    field.run()
    field.export(
        "m.csv",
        faulty_rows(0, 7).unpivot(index="time", variable_name="tag").sample(fraction=1, seed=1, shuffle=True),
    )
    field.run()
    field.export("a.csv", faulty_rows(6, 14))
    assert_same(field.run(), whole)


def test_worker_processes(audited, whole):
    assert_same(audited.afresh(workers=2), whole)


def test_small_tasks_segments_and_files(audited, whole):
    result = audited.afresh(limits=TINY)
    assert_same(result, whole)
    assert pl.read_parquet(result.out / "samples" / "**" / "*.parquet").height == whole.samples.height


def test_a_month_can_be_computed_again_from_the_store_alone(whole):
    stored = StoredMeter(open_snapshot(whole.out), "B")
    found = stored.month("2026-03")
    tables = month_tables(stored.meter, "2026-03", found.readings, load_packs(stored.site))
    assert found.current
    assert [file.path for file in found.files] == ["exports/all.csv"]
    assert tables["daily"].equals(whole.daily.filter(meter_id="B", contract_month="2026-03"))


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), files=st.integers(1, 12), kept=st.sampled_from([0.004, 0.02, 0.5]))
def test_the_index_finds_every_reading_that_a_month_rests_on(tmp_path_factory, seed, files, kept):
    """Against `narrow` on all the readings. Sparse counters reach furthest for their neighbours."""
    field, random = Field(tmp_path_factory.mktemp("sparse")), np.random.default_rng(seed)
    field.configure(HEAD + B)
    sparse = history().filter(random.random(history().height) < kept)
    sparse = sparse.with_columns(
        pl.when(pl.Series(random.random(sparse.height) < 0.3))
        .then(pl.lit("Bad Input"))
        .otherwise(pl.col("B.total").cast(str))
        .alias("B.total")
    )
    for number, part in enumerate(sparse.iter_slices(sparse.height // files + 1)):
        field.export(f"{number}.csv", part)
    site = audit.load(field.site)
    meter = site.meters[0]
    with transaction(field.out) as store, executor(1, None, None) as pool:
        synced = ExportSync(site, store, pool).sync([], discover(site, store.folder))
        archive = StoredReadings(store, synced.versions, site.meters, pool.limits)
        for label in ("2026-01", "2026-02", "2026-03", "2026-04"):
            month = contract_month(meter.terms, label)
            chosen = archive.select(meter, month)
            chunks = archive.chunks.select("chunk", "key").cast({"chunk": pl.Int64})
            everything = {ref: chunks.filter(key=ref.key)["chunk"].to_numpy() for ref in chosen}
            loaded = archive.chunk_set([everything]).loaded()
            got, wanted = (
                narrow(meter, month, loaded.of(each, (0, 0))).series for each in (chosen, everything)
            )
            assert len(wanted) >= 3
            for ref in wanted:
                np.testing.assert_array_equal(got[ref].time_us, wanted[ref].time_us)
