"""A month's volume statements for a large fleet, beside the bare writing of the same days by polars."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

import audit
from audit.engine.closing import close_month
from audit.statements.write import write_statement
from benchmarks.figures import HEADING, Figure
from benchmarks.sites import START, Site

METERS, MOST_S = 2_000, 60


def figures(folder: Path, scale: float) -> Iterator[Figure]:
    site, month = (
        Site(folder / "statements", max(2, round(METERS * scale)), 31, hourly=True),
        f"{START:%Y-%m}",
    )
    site.write_each_meter()
    audit.run(site.file, samples=False)
    taken = _seconds(partial(close_month, site.out, month))
    yield Figure(f"Closing a month of {site.meters:,} meters", f"{taken:.1f} s", "", taken, "{:.1f} s")
    for kind in ("csv", "xlsx"):
        taken = _seconds(partial(write_statement, site.out, folder / f"statements.{kind}", month=month))
        days = pl.read_csv(folder / "statements.csv")
        bare = _seconds(
            partial(days.write_csv if kind == "csv" else days.write_excel, folder / f"bare.{kind}")
        )
        yield Figure(
            f"Statements for {site.meters:,} meters as {kind.upper()}",
            f"{taken:.1f} s",
            f"{bare:.2f} s: polars writing the finished rows",
            taken,
            "{:.1f} s",
            most=MOST_S,
        )


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print(HEADING, *figures(Path(scratch), 1.0), sep="\n")
