"""What a meter at one-minute samples costs each night, from which docs/performance.md sizes a large fleet."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from audit.archive.segments import SEGMENTS
from audit.store.snapshot import open_snapshot
from benchmarks.figures import Figure
from benchmarks.processes import peak_bytes, seconds
from benchmarks.sites import Site

METERS = 200
_MONTH, _YEAR = 31, 365


def figures(folder: Path, scale: float) -> Iterator[Figure]:
    """Each day's export is one wide file. A rerun's cost is taken off, since start-up is not a meter's."""
    meters = max(10, round(METERS * scale))
    month = Site(folder / "month", meters, _MONTH - 1)
    month.write_each_day()
    seconds("audit", "run", month.file)
    idle_s, idle_bytes = _rerun(month)
    month.write_day(month.wide(range(meters)), month.days)
    night_s = seconds("audit", "run", month.file, "--workers", 1, one_core=True) - idle_s
    yield Figure("A month's last night, a meter", "", "", night_s / meters, "{:.2g} core-s")

    store = open_snapshot(month.out)
    for measure, table in (("Samples, a meter-month", "samples"), ("Readings, a meter-month", SEGMENTS)):
        size = sum(path.stat().st_size for path in store.files(table))
        yield Figure(measure, "", "", size / meters / 1e6, "{:.2g} MB")
    shutil.rmtree(month.folder)

    # The index has an entry for each tag and file, however many readings that is.
    year = Site(folder / "year", meters, _MONTH - 1 + _YEAR, hourly=True, faulty=False)
    year.write_each_day()
    seconds("audit", "run", year.file)
    later_s, later_bytes = _rerun(year)
    measure = "Planning, for each meter-year of daily files in the store"
    yield Figure(measure, "", "", 1000 * (later_s - idle_s) / meters, "{:.0f} core-ms")
    yield Figure("The same", "", "", (later_bytes - idle_bytes) / meters / 1e6, "{:.2g} MB of memory")


def _rerun(site: Site) -> tuple[float, int]:
    peak = peak_bytes("audit", "run", site.file, "--workers", 1)
    return seconds("audit", "run", site.file, "--workers", 1, one_core=True), peak
