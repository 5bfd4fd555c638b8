"""Measures flowaudit beside its peers, and prints Markdown tables. Exits with 1 if a target is missed."""

import argparse
import platform
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import loky

from benchmarks import kernel, query, sizing
from benchmarks.figures import HEADING, Figure
from benchmarks.runs import Runs

_ROWS = (
    "kernel",
    "speed",
    "read",
    "growth",
    "memory",
    "nightly",
    "fleet",
    "query",
    "sizing",
    "causes",
    "report",
)
_LIBRARIES = ("flowaudit", "numpy", "polars", "duckdb", "pandas", "fluids", "pyaga8")


def main(argv: list[str]) -> int:
    options = _options(argv)
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    print(
        f"{platform.platform()}, {loky.cpu_count()} cores; Python {platform.python_version()}, {libraries}\n"
    )
    with TemporaryDirectory(dir=options.scratch) as scratch:
        missed = _table(options, Path(scratch))
    if "causes" in options.rows:
        from benchmarks.causes import measure

        print()
        missed |= bool(measure.main([]))
    if "report" in options.rows:
        from benchmarks import report

        print()
        missed |= bool(report.main(["--meters", str(max(10, round(2000 * options.scale)))]))
    return int(missed)


def _table(options: argparse.Namespace, folder: Path) -> bool:
    runs = Runs(folder, options.scale, options.repeats)
    measures: dict[str, Callable[[], Iterator[Figure]]] = {
        "kernel": partial(kernel.figures, options.scale),
        "speed": runs.speed,
        "read": runs.read,
        "growth": runs.growth,
        "memory": runs.memory,
        "nightly": runs.nightly,
        "fleet": runs.fleet,
        "query": partial(query.figures, folder, options.scale),
        "sizing": partial(sizing.figures, folder, options.scale),
    }
    chosen = [measure for name, measure in measures.items() if name in options.rows]
    if chosen:
        print(HEADING)
    missed = False
    for figure in (figure for measure in chosen for figure in measure()):
        print(figure, flush=True)
        missed |= figure.missed
    return missed


def _options(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--rows", nargs="+", choices=_ROWS, default=_ROWS, help="what to measure; default all"
    )
    parser.add_argument("--scale", type=float, default=1.0, help="of the sizes; the targets are for 1")
    parser.add_argument("--repeats", type=int, default=3, help="of each timed command, for the median")
    parser.add_argument("--scratch", type=Path, help="a folder with 8 GB free; default the temporary one")
    options = parser.parse_args(argv)
    if options.scale < 0.01 or options.repeats < 1:
        parser.error("--scale must be at least 0.01, and --repeats at least 1")
    return options


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
