"""`flowaudit pull` beside the driver's own bare fetch of the same rows, on SQLite and on PostgreSQL.

python -m benchmarks.pull [--scale 1]
"""

import argparse
import os
import shutil
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.figures import HEADING, Figure
from benchmarks.processes import peak_bytes, seconds

# 10,080,000 rows: a reading a minute.
TAGS, DAYS = 200, 35
_FIRST = date(2025, 1, 1)
_BATCH_ROWS = 5_000
_SELECT = "SELECT tag, ts, value, quality FROM history"
_SITE = f"""
[site]
timezone = "UTC"

[[exports]]
path = "pulled/*.parquet"

[[sources]]
name = "historian"
url_env = "BENCHMARK_URL"
query = "{_SELECT} WHERE ts >= :start AND ts < :end"
to = "pulled"

[[meters]]
id = "FT-1"
type = "reported"
tags.reported_rate = {{ tag = "FT-1.PV", unit = "Mcf/d" }}
"""
_FILL_SQLITE = """
WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT {rows})
INSERT INTO history SELECT 'FT-' || (i % {tags}) || '.PV', datetime('{first}', (i / {tags}) || ' minutes'),
    abs(random() % 100000) / 1000.0, 192 FROM n
"""
_FILL_POSTGRES = """
INSERT INTO history SELECT 'FT-' || i % {tags} || '.PV', timestamptz '{first} 00:00Z' + i / {tags} * interval '1 min',
    floor(random() * 100000) / 1000, 192 FROM generate_series(0, {rows} - 1) i
"""
_TABLE = "CREATE TABLE history (tag text, ts timestamptz, value float8, quality int)"
_INDEX = "CREATE INDEX by_time ON history (ts)"


def figures(folder: Path, scale: float, repeats: int = 3) -> Iterator[Figure]:
    from tests.sources.postgres import programs, running_server

    days = max(2, round(DAYS * scale))
    sizes = {"rows": TAGS * days * 1440, "tags": TAGS, "first": _FIRST}
    folder = folder / "pull"
    folder.mkdir()
    (folder / "audit.toml").write_text(_SITE, encoding="utf-8")
    with closing(sqlite3.connect(folder / "history.db")) as database:
        database.executescript(f"{_TABLE}; {_FILL_SQLITE.format(**sizes)}; {_INDEX}")
    yield from _measured("SQLite", f"sqlite:///{folder / 'history.db'}", folder, days, repeats)
    if programs():
        with running_server() as server:
            with server.connect() as connection:
                for statement in (_TABLE, _FILL_POSTGRES.format(**sizes), _INDEX, "VACUUM ANALYZE"):
                    connection.execute(statement)
            yield from _measured("PostgreSQL", server.url(), folder, days, repeats)
    shutil.rmtree(folder)


def _measured(name: str, url: str, folder: Path, days: int, repeats: int) -> Iterator[Figure]:
    import polars as pl

    os.environ["BENCHMARK_URL"] = url

    def afresh(count: int) -> tuple[object, ...]:
        shutil.rmtree(folder / "pulled", ignore_errors=True)
        return "audit", "pull", folder, "--from", _FIRST, "--to", _FIRST + timedelta(days=count - 1)

    pairs = [(seconds(*afresh(days)), seconds("benchmarks.pull", "--bare", days)) for _ in range(repeats)]
    ours, bare = map(median, zip(*pairs, strict=True))
    rows = pl.scan_parquet(folder / "pulled" / "*.parquet").select(pl.len()).collect().item()
    if rows != TAGS * days * 1440:
        raise SystemExit(f"The figure would be void: {rows:,} rows were pulled.")
    measure = f"`flowaudit pull`, {rows:,} rows from {name}"
    yield Figure(measure, f"{ours:.1f} s", f"{bare:.1f} s: the driver's bare fetch", ours / bare, most=2)
    few = max(1, days // 10)
    large, small = (peak_bytes(*afresh(count)) / 1e6 for count in (days, few))
    yield Figure(
        "Its peak memory", f"{large:.0f} MB", f"{small:.0f} MB: {few} of the days", large / small, most=1.5
    )


def _bare_fetch(days: int) -> None:
    """One query, whose rows are fetched in batches and thrown away."""
    url, edges = os.environ["BENCHMARK_URL"], (_FIRST, _FIRST + timedelta(days=days))
    query = f"{_SELECT} WHERE ts >= '{edges[0]} 00:00:00' AND ts < '{edges[1]} 00:00:00'"
    if url.startswith("sqlite"):
        cursor = sqlite3.connect(url.removeprefix("sqlite:///")).cursor()
    else:
        import psycopg

        connection = psycopg.connect(url.replace("+psycopg", ""), options="-c timezone=UTC")
        cursor = connection.cursor("bare")
    cursor.execute(query)
    while cursor.fetchmany(_BATCH_ROWS):
        pass
    cursor.close()


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.pull", description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="of the size; the target is for 1")
    parser.add_argument("--repeats", type=int, default=3, help="of each timed command, for the median")
    parser.add_argument("--bare", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args(argv)
    if options.bare:
        _bare_fetch(options.bare)
        return 0
    print(HEADING)
    missed = False
    with TemporaryDirectory() as scratch:
        for figure in figures(Path(scratch), options.scale, options.repeats):
            print(figure, flush=True)
            missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
