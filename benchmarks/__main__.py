"""Measures flowaudit beside its peers, and prints Markdown tables. Exits with 1 if a target is missed."""

import argparse
import platform
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import loky

from audit import __version__
from benchmarks import kernel, pull, query, scale, statements
from benchmarks.causes import speed as search
from benchmarks.figures import HEADING, Figure
from benchmarks.runs import Runs

# Those that measure the speed targets, and run by default.
_USUAL = ("kernel", "speed", "nightly", "fleet", "search", "index")
_ROWS = (*_USUAL, "read", "growth", "memory", "query", "statements", "pull", "10000", "year")
# These print tables of their own.
_PROGRAMS = {
    "causes": "benchmarks.causes.measure",
    "steps": "benchmarks.steps",
    "systems": "benchmarks.systems",
    "report": "benchmarks.report",
}
_LIBRARIES = ("numpy", "polars", "duckdb", "pandas", "fluids", "pyaga8")


def main(argv: list[str]) -> int:
    options = _options(argv)
    libraries = ", ".join([f"flowaudit {__version__}", *(f"{name} {version(name)}" for name in _LIBRARIES)])
    print(
        f"{platform.platform()}, {loky.cpu_count()} cores; Python {platform.python_version()}, {libraries}\n"
    )
    with TemporaryDirectory(dir=options.scratch) as scratch:
        missed = _table(options, Path(scratch))
    for name in (name for name in options.rows if name in _PROGRAMS):
        print()
        sizes = ["--meters", str(max(10, round(2000 * options.scale)))] if name == "report" else []
        missed |= bool(import_module(_PROGRAMS[name]).main(sizes))
    return int(missed)


def _table(options: argparse.Namespace, folder: Path) -> bool:
    runs = Runs(folder, options.scale, options.repeats, options.whole_peer)
    measures: dict[str, Callable[[], Iterator[Figure]]] = {
        "kernel": partial(kernel.figures, options.scale),
        "speed": runs.speed,
        "read": runs.read,
        "growth": runs.growth,
        "memory": runs.memory,
        "nightly": runs.nightly,
        "fleet": runs.fleet,
        "search": partial(search.figures, options.scale),
        "query": partial(query.figures, folder, options.scale),
        "statements": partial(statements.figures, folder, options.scale),
        "pull": partial(pull.figures, folder, options.scale, options.repeats),
        "index": partial(scale.year, folder, options.scale, all_months=False),
        "year": partial(scale.year, folder, options.scale, all_months=True),
        "10000": partial(scale.month, folder, options.scale),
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
        "--rows", nargs="+", choices=(*_ROWS, *_PROGRAMS), default=_USUAL, help=f"default: {' '.join(_USUAL)}"
    )
    parser.add_argument("--scale", type=float, default=1.0, help="of the sizes; the targets are for 1")
    parser.add_argument("--repeats", type=int, default=3, help="of each timed command, for the median")
    parser.add_argument(
        "--whole-peer", action="store_true", help="run the script on all 20 meter-years, not 2"
    )
    parser.add_argument(
        "--scratch", type=Path, help="a folder with 8 GB free, or 20 for `year`; default the temporary one"
    )
    options = parser.parse_args(argv)
    if options.scale < 0.01 or options.repeats < 1:
        parser.error("--scale must be at least 0.01, and --repeats at least 1")
    return options


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
