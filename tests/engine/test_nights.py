"""Thirty nights, with all that goes wrong in a month, end as one run over everything does."""

import subprocess
import sys
from datetime import timedelta

import polars as pl
import pytest

from audit.store.snapshot import open_snapshot
from tests.engine.field import HEAD, A, B, assert_same, codes, day, faulty_rows, restated, scaled

LATE, LATE_ARRIVES = 4, 9
WRONG, CORRECTED = 12, 17
PLATE_CHANGED, PLATE_RECORDED = 19, 22
BROKEN, MENDED = 24, 26
# A run is killed as it computes, just before its commit, and just after.
KILLS = {7: "audit.engine.update:merge_months", 15: "audit.store.transaction:Transaction._switch"}
KILLED_AFTER_COMMIT = 27
# Files arrive on these nights too, but nobody runs.
IDLE = {1, 2, 3, 4, 5, 10, 11, 12, 13, 18, 19, 20, 23, 24, 28}

DYING = """
import importlib, os, signal, sys
import audit
module, _, name = sys.argv[2].partition(":")
*owners, name = name.split(".")
owner = importlib.import_module(module)
for step in owners:
    owner = getattr(owner, step)
setattr(owner, name, lambda *_, **__: os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM)))
audit.run(sys.argv[1], workers=1)
"""


def kill_a_run(field, where):
    ended = subprocess.run([sys.executable, "-c", DYING, str(field.site), where], capture_output=True)
    assert ended.returncode != 0
    assert not ended.stderr


def test_thirty_nights(field):
    results = {}
    for night in range(30):
        if night == BROKEN:
            field.export(f"{night:02}.csv", b"PK\x03\x04 half a zip")
        elif night != LATE:
            field.export(f"{night:02}.csv", scaled(faulty_rows(night), "A.dp", 1.5 if night == WRONG else 1))
        for number, due in ((LATE, LATE_ARRIVES), (WRONG, CORRECTED), (BROKEN, MENDED)):
            if night == due:
                field.export(f"{number:02}.csv", faulty_rows(number))
        if night == PLATE_RECORDED:
            change = f'[[meters.changes]]\nat = {day(PLATE_CHANGED)}T12:00:00\nbore_diameter = "2.03 in"\n'
            field.configure(HEAD + A + B + change)

        if night in IDLE:
            continue
        if night in KILLS:
            kill_a_run(field, KILLS[night])
            assert open_snapshot(field.out).run_id == results[night - 1].run_id
            continue
        if night == KILLED_AFTER_COMMIT:
            kill_a_run(field, "audit.store.publish:Publication.finish")
            assert open_snapshot(field.out).frame("daily")["contract_day"].max() == day(night)
            continue
        results[night] = field.run()
        assert results[night].exit_status == (3 if BROKEN <= night < MENDED else 0)

    last, once = results[29], field.afresh()
    assert_same(last, once)
    assert last.inputs.drop("run_id").equals(once.inputs.drop("run_id"))
    assert "deviation" in codes(last, "B")
    assert last.causes.height
    assert (
        pl.read_parquet(field.out / "daily" / "**" / "*.parquet")
        .sort("meter_id", "start_utc")
        .equals(last.daily)
    )

    def spanned(meters, number):
        """A UTC day's file reaches into two contract days, which start at 09:00 in Chicago."""
        return [(meter, each) for meter in meters for each in (day(number) - timedelta(1), day(number))]

    plate_days = [("B", day(number)) for number in range(PLATE_CHANGED, PLATE_RECORDED)]
    expected = {
        LATE_ARRIVES: (spanned("AB", LATE), "exports/04.csv was added"),
        CORRECTED: (spanned("A", WRONG), "exports/12.csv changed"),
        PLATE_RECORDED: (plate_days, "bore_diameter changed from 50.8 to 51.562 mm"),
        MENDED: (spanned("AB", BROKEN), "exports/24.csv was added"),
    }
    assert last.adjustments.height == sum(len(days) for days, _ in expected.values())
    for night, (days, reason) in expected.items():
        found = restated(results[night])
        assert found.select("meter_id", "contract_day").rows() == days
        assert all(each.startswith(reason) for each in found["reason"])
        for name, result in (("previous_sm3", results[night - 1]), ("current_sm3", results[night])):
            stated = found.join(result.daily, on=["meter_id", "contract_day"], maintain_order="left")
            assert stated[name].to_list() == pytest.approx(stated["recomputed_sm3"].to_list())
