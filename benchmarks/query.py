"""A fleet query on `daily` after a year of real nightly runs, beside the same rows in one file."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import duckdb

import audit
from benchmarks.figures import Figure
from benchmarks.sites import Site

METERS, NIGHTS = 100, 365
_ROUNDS = 101
_QUERY = """
    SELECT meter_id, contract_month, sum(recomputed_sm3), sum(difference_sm3), avg(coverage)
    FROM read_parquet(?) GROUP BY ALL ORDER BY ALL
"""


def figures(folder: Path, scale: float) -> Iterator[Figure]:
    site = Site(folder / "nightly", METERS, max(2, round(NIGHTS * scale)), hourly=True, faulty=False)
    site.describe()
    wide, settings = site.wide(range(site.meters)), audit.load(site.file)
    for day in range(site.days):
        site.write_day(wide, day)
        result = audit.run(settings)
    single = site.folder / "daily.parquet"
    result.daily.write_parquet(single)

    times: dict[Path, list[float]] = {site.out / "daily" / "**" / "*.parquet": [], single: []}
    with duckdb.connect() as connection:
        for _ in range(_ROUNDS):
            for source, taken in times.items():
                start = time.perf_counter()
                connection.sql(_QUERY, params=[str(source)]).to_arrow_table()
                taken.append(1000 * (time.perf_counter() - start))
    ours, peer = map(median, times.values())
    measure = f"A query on `daily`, {site.meters} meters after {site.days} nightly runs"
    yield Figure(measure, f"{ours:.1f} ms", f"{peer:.1f} ms: one file", ours / peer, most=2)
