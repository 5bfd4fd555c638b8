"""10,000 hourly meters: a first month and a night, locally and on Dask; and the client's memory with a year."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from audit.store.snapshot import open_snapshot
from benchmarks.figures import Figure, require
from benchmarks.processes import Usage, usage
from benchmarks.sites import START, Site
from benchmarks.stored_year import KINDS, like_meters, store_days

METERS, DAYS, YEAR_DAYS = 10_000, 30, 364
_WORKERS = 3
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_COMPARED = ("meter_id", "contract_day", "recomputed_sm3", "recomputed_mj", "reported_sm3", "status")
_GB = 1e9


def month(folder: Path, scale: float) -> Iterator[Figure]:
    """A file for each meter's first 30 days, and then one long file with the 31st of all."""
    site = Site(folder / "ten-thousand", max(10, round(METERS * scale)), DAYS, hourly=True)
    last_day = site.long(site.write_each_meter(keep_day=DAYS))
    night, on_dask = site.exports / "night.csv", site.folder / "on-dask"
    size = f"{site.meters:,} hourly meters"

    first = usage("audit", "run", site.file)
    yield _figure(f"{size}, a first month", first)
    with _cluster(folder) as (address, workers):
        options = ("audit", "run", site.file, "--out", on_dask, "--scheduler", address)
        killer = threading.Timer(first.seconds / 2, workers[0].kill)
        killer.start()
        clustered = usage(*options, others=[worker.pid for worker in workers])
        killer.cancel()
        require(workers[0].poll() is not None, "the run ended before the worker was killed")
        yield _figure(f"The same on {_WORKERS} Dask workers, one killed midway", clustered)
        site.write(last_day, night)
        yield _figure(f"{size}, the month's last night", usage("audit", "run", site.file))
        yield _figure(
            "The same on the workers that are left",
            usage(*options, others=[each.pid for each in workers[1:]]),
        )
    local, other = (open_snapshot(out).frame("daily", columns=_COMPARED) for out in (site.out, on_dask))
    require(local["contract_day"].n_unique() == DAYS + 1, "the new day was not audited")
    assert_frame_equal(local, other, rel_tol=1e-12, abs_tol=1e-12)
    shutil.rmtree(site.folder)


def year(folder: Path, scale: float, *, all_months: bool) -> Iterator[Figure]:
    """The store has a year of daily files. Without `all_months`, only the last month of it is audited."""
    site = Site(folder / "year", max(10, round(METERS * scale)), YEAR_DAYS, hourly=True, faulty=False)
    site.describe(KINDS)
    values = like_meters(site)
    store_days(site, values)
    options = ("audit", "run", site.file, "--no-samples", *(() if all_months else ("--from", "2025-12-01")))
    what = f"The client's memory, {site.meters:,} meters with a year of daily files"
    first = usage(*options)
    yield _figure(f"{what}: auditing {'all of it' if all_months else 'its last month'}", first, most=2)
    hours = [START + timedelta(days=YEAR_DAYS, hours=hour) for hour in range(24)]
    day = values[:, 24 * YEAR_DAYS : 24 * YEAR_DAYS + 24][np.arange(len(site.tags)) % len(values)]
    rows = {"Tag": np.tile(site.tags, 24), "Time": pl.Series(hours).gather(np.arange(24).repeat(len(day)))}
    site.write(pl.DataFrame(rows | {"Value": day.T.ravel()}), site.exports / "night.csv")
    yield _figure("The same: one more night", usage(*options), most=2)
    last = open_snapshot(site.out).frame("daily", [("2025-12",)]).filter(contract_day=hours[0].date())
    require((last["status"] == "ok").sum() == site.meters, "the new day was not audited")
    shutil.rmtree(site.folder)


def _figure(measure: str, used: Usage, most: float | None = None) -> Figure:
    beside = f"{used.all_bytes / _GB:.2f} GB with its workers"
    return Figure(
        measure, f"{used.seconds:.0f} s", beside, used.own_bytes / _GB, "{:.3g} GB in the client", most=most
    )


@contextmanager
def _cluster(folder: Path) -> Iterator[tuple[str, list["subprocess.Popen[bytes]"]]]:
    """A scheduler's address and its workers, each a process that listens on loopback alone."""
    import distributed

    with ExitStack() as stack:

        def start(*arguments: object) -> "subprocess.Popen[bytes]":
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *map(str, arguments), *_LOOPBACK],
                env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file = folder / "scheduler.json"
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", file)
        while not (file.exists() and file.read_text(encoding="utf-8").rstrip().endswith("}")):
            require(scheduler.poll() is None, "the Dask scheduler did not start")
            time.sleep(0.1)
        address = json.loads(file.read_text(encoding="utf-8"))["address"]
        workers = [
            start("worker", address, "--no-nanny", "--nthreads", 1, "--memory-limit", 0)
            for _ in range(_WORKERS)
        ]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(_WORKERS, timeout=120)
        yield address, workers
