"""`flowaudit run` with every default, as a command."""

import shutil
import time
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from statistics import median

import polars as pl

from audit.store.snapshot import open_snapshot
from audit.tables.catalog import PUBLIC
from benchmarks.figures import Figure, require
from benchmarks.processes import peak_bytes, seconds
from benchmarks.sites import Site

METERS, DAYS, NIGHTS = 20, 365, 31
FLEET_METERS, FLEET_DAYS = 2000, 31
_GB = 1e9
# A run trusts no file's stamps until they are this old, as any export's are.
_SETTLING_S = 3.1


class Runs:
    """Sites are written, and the full run is timed, once for all the rows that need them."""

    def __init__(self, folder: Path, scale: float, repeats: int, whole_peer: bool) -> None:
        self._whole_peer = whole_peer
        self._folder, self._scale, self._repeats = folder, scale, repeats
        self._days = max(10, round(DAYS * scale))

    def speed(self) -> Iterator[Figure]:
        ours, measure = self._full_s, f"`flowaudit run`, {self._size(METERS)}"
        timed = self._large if self._whole_peer else self._small
        timed.bring_into_cache()
        peer = seconds("benchmarks.peers", "script", timed.folder)
        beside = f"{peer:.0f} s: the pandas script"
        if timed is not self._large:
            # Its start-up must not be multiplied too.
            idle = Site(self._folder / "idle", 1, 1)
            idle.write_each_meter()
            start = seconds("benchmarks.peers", "script", idle.folder)
            peer = start + (peer - start) * METERS / timed.meters
            beside = f"{peer:.0f} s: the pandas script, from its time on a tenth"
        yield Figure(measure, f"{ours:.1f} s", beside, peer / ours, "{:.3g} times faster", least=30)

    def read(self) -> Iterator[Figure]:
        ours, read = self._full_s, self._bare_read_s(self._large)
        yield Figure(
            f"`flowaudit run`, {self._size(METERS)}",
            f"{ours:.1f} s",
            f"{read:.2f} s: a bare read",
            ours / read,
        )

    def memory(self) -> Iterator[Figure]:
        long = Site(self._folder / "long", METERS, self._days)
        long.write_long()
        small, large, single = (self._peak_gb(site) for site in (self._small, self._large, long))
        shutil.rmtree(long.folder)
        yield Figure(
            "Peak memory, the most of the three", "", "", max(small, large, single), "{:.2g} GB", most=2
        )
        beside = f"{small:.2f} GB: {self._size(self._small.meters)}"
        for measure, peak in ((self._size(METERS), large), ("the same in one long file", single)):
            yield Figure(f"Peak memory, {measure}", f"{peak:.2f} GB", beside, peak / small, most=2)

    def growth(self) -> Iterator[Figure]:
        small, large = self._fresh_s(self._small), self._full_s
        beside = f"{small:.1f} s: {self._size(self._small.meters)}"
        yield Figure("Ten times the size", f"{large:.1f} s", beside, large / small, most=11)

    def nightly(self) -> Iterator[Figure]:
        """A night redoes its month, and the first nights of a month the one before too: so a whole month is run."""
        full, site = self._full_s, self._large
        beside = f"{full:.1f} s: the full run"
        rerun = median(seconds("audit", "run", site.file) for _ in range(self._repeats))
        require(_last_work(site) == (0, 0), "the rerun found work to do")
        yield Figure("A rerun with nothing new", f"{rerun:.2f} s", beside, rerun / full, "{:.0%}")

        wide, times, added, written = site.wide(range(site.meters)), [], [], []
        for day in range(site.days, site.days + max(2, round(NIGHTS * min(self._scale, 1)))):
            added.append(site.write_day(wide, day))
            before = _files(site)
            times.append(seconds("audit", "run", site.file))
            written.append(sum(size for file, size in _files(site).items() if file not in before))
            require(_last_work(site)[0] == 1, "the new day was not read")
        _require_causes(site)
        for path in added:
            path.unlink()
        for which, night in (
            (f"the median of {len(times)} nights", median(times)),
            ("the slowest", max(times)),
        ):
            yield Figure(f"One new day, {which}", f"{night:.2f} s", beside, night / full, "{:.0%}", most=0.15)
        ours, first = f"{written[-1] / 1e6:.1f} MB", f"{written[0] / 1e6:.1f} MB: its first"
        yield Figure("Bytes written on the month's last night", ours, first, written[-1] / written[0], most=2)

    def fleet(self) -> Iterator[Figure]:
        tenth = max(1, round(FLEET_METERS * self._scale / 10))
        small, large = (self._written(meters, FLEET_DAYS, hourly=True) for meters in (tenth, 10 * tenth))
        ours, smaller = self._fresh_s(large), self._fresh_s(small)
        peer = seconds("benchmarks.peers", "script", large.folder)
        measure, beside = (
            f"{large.meters:,} meters, a month of hourly records",
            f"{peer:.0f} s: the pandas script",
        )
        yield Figure(measure, f"{ours:.1f} s", beside, peer / ours, "{:.3g} times faster", least=5)
        beside = f"{smaller:.1f} s: {small.meters:,} meters"
        yield Figure("The same", f"{ours:.1f} s", beside, ours / smaller, most=11)
        files, bound = sum(path.is_file() for path in large.out.rglob("*")), large.meters * len(PUBLIC)
        beside = f"{bound:,}: meters × tables"
        yield Figure("Files in its store", f"{files:,}", beside, files / bound, "{:.1%}", most=0.1)

    @cached_property
    def _small(self) -> Site:
        return self._written(METERS // 10, self._days)

    @cached_property
    def _large(self) -> Site:
        return self._written(METERS, self._days)

    @cached_property
    def _full_s(self) -> float:
        return self._fresh_s(self._large)

    def _size(self, meters: int) -> str:
        return f"{meters * self._days / DAYS:.2g} meter-years"

    def _written(self, meters: int, days: int, hourly: bool = False) -> Site:
        site = Site(self._folder / f"{meters}-{'hourly' if hourly else 'minutes'}", meters, days, hourly)
        site.write_each_meter()
        time.sleep(_SETTLING_S)
        return site

    def _fresh_s(self, site: Site) -> float:
        times = []
        for _ in range(self._repeats):
            shutil.rmtree(site.out, ignore_errors=True)
            site.bring_into_cache()
            times.append(seconds("audit", "run", site.file))
        _require_causes(site)
        return median(times)

    def _peak_gb(self, site: Site) -> float:
        shutil.rmtree(site.out, ignore_errors=True)
        peak = peak_bytes("audit", "run", site.file)
        _require_causes(site)
        return peak / _GB

    def _bare_read_s(self, site: Site) -> float:
        site.bring_into_cache()
        return median(seconds("benchmarks.peers", "read", site.folder) for _ in range(self._repeats))


def _files(site: Site) -> dict[tuple[int, int], int]:
    """The size of each file in the store. Hard links to one file count once."""
    found = (path.stat() for path in site.out.rglob("*") if path.is_file())
    return {(status.st_ino, status.st_mtime_ns): status.st_size for status in found}


def _last_work(site: Site) -> tuple[int, ...]:
    return open_snapshot(site.out).frame("runs").select("files_read", "meter_months").row(-1)


def _require_causes(site: Site) -> None:
    """The timed run did the whole job: it searched the faulty meters, and no others, and found their faults."""
    best = open_snapshot(site.out).frame("causes").filter(pl.col("rank") == 1)
    found = set(best.select("meter_id", "cause").rows())
    require(found == site.faults.items(), f"causes differ from the faults: {found ^ site.faults.items()}")
