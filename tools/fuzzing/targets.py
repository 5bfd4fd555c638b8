"""Each reader that is fuzzed: the good files to start from, and how a damaged one is tried.

A trial returns, or raises AuditError. Anything else is a failure.
"""

import csv
import io
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import polars as pl
import xlsxwriter

import audit
from audit.tabular.options import ReadOptions
from tools.fuzzing.oracles import differences_in_bulk

_SAMPLES = Path(__file__).resolve().parents[2] / "data_samples"
_LOGGERS = {
    "logger.dat": "101,2026,15,100,50,500,60\n101,2026,15,200,51,500,60\n101,2026,15,300,52,500,60\n",
    "across.csv": "Date,Tag,00:00,01:00,02:00\n2026-01-15,DP,1,2,3\n2026-01-16,DP,4,5,6\n",
    "parts.csv": "Year,Month,Day,Hour,Min,DP\n2026,1,15,0,0,50\n2026,1,15,0,30,51\n2026,1,15,1,0,52\n",
    "ranges.csv": "Date,Time,DP\n1/15/2026,11:00 AM - 12:00 PM,12 kPa\n1/15/2026,12:00 PM - 1:00 PM,950 Pa\n",
    "stacked.csv": "Meter: A1\nTime,DP\n2026-01-15 00:00,1\n\nMeter: B1\nTime,DP\n2026-01-15 00:00,2\n",
}
_SETTINGS = {
    "meters": "Meter No,Plate Size (in),Tube ID (in),Tolerance (%),Route\nM1,1.25,4.026,2,North\nM2,2,4.026,1,South\n",
    "lab": "Meter,Date,C1,C2,N2,Dry BTU\nM1,2026-01-01,95,3,2,1017\nM2,2026-01-01,95,3,2,1017\n",
    "prices": "From,Price (USD/MMBtu)\n2026-01-01,3.10\n2026-02-01,2.85\n",
    "log": "Meter,Date/Time,Description,Old Value,New Value\nM1,2026-01-15 10:00,Orifice Diameter,1.25,1.5\n",
}
_SITE = """
[site]
timezone = "America/Chicago"
meters_file = "{meters}"
prices = "{prices}"

[[events]]
path = "{log}"

[defaults]
gas.analyses = "{lab}"
tags.dp = {{ tag = "{{id}}.DP", unit = "inH2O" }}
tags.pressure = {{ value = "500 psia" }}
tags.temperature = {{ value = "60 degF" }}
"""


class Target(NamedTuple):
    """`write` fills a folder with good files. `attempt` is given a good one, and its damaged copy."""

    write: Callable[[Path], None]
    attempt: Callable[[Path, Path], None]


def _write_workbook(path: Path, text: str) -> None:
    with xlsxwriter.Workbook(
        path, {"strings_to_numbers": True, "default_date_format": "yyyy-mm-dd hh:mm"}
    ) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(csv.reader(io.StringIO(text))):
            sheet.write_row(number, 0, list(map(_typed, row)))


def _typed(cell: str) -> object:
    with suppress(ValueError):
        return datetime.fromisoformat(cell)
    return cell


def _write_exports(folder: Path) -> None:
    hourly = _SAMPLES / "wrong-plate" / "hourly.csv"
    for sample in (*(_SAMPLES / "layouts").iterdir(), hourly):
        (folder / sample.name).write_bytes(sample.read_bytes())
    for name, text in _LOGGERS.items():
        (folder / name).write_text(text, encoding="utf-8")
    _write_workbook(folder / "across.xlsx", _LOGGERS["across.csv"])
    _write_workbook(folder / "hourly.xlsx", hourly.read_text(encoding="utf-8"))
    pl.read_csv(folder / "long.csv", try_parse_dates=True).write_parquet(folder / "long.parquet")


def _attempt_export(good: Path, damaged: Path) -> None:
    options = ReadOptions(timezone="America/Chicago", stamp="start", contract_hour=9)
    if differences_in_bulk([(path, options, path.name) for path in (good, damaged, good, damaged)]):
        raise AssertionError("it reads differently among like files")


def _write_registers(folder: Path) -> None:
    for name, text in _SETTINGS.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        _write_workbook(folder / f"{name}.xlsx", text)


def _attempt_register(good: Path, damaged: Path) -> None:
    paths = {name: good.with_name(f"{name}.csv") for name in _SETTINGS} | {good.stem: damaged}
    site = damaged.with_name("audit.toml")
    site.write_text(_SITE.format(**{name: path.as_posix() for name, path in paths.items()}), encoding="utf-8")
    audit.load(site)


def _write_bundle(folder: Path) -> None:
    store = folder.with_name("store")
    audit.run(_SAMPLES / "wrong-plate", store, workers=1)
    audit.write_evidence(store, "FT-2", folder / "bundle.zip", month="2026-01")


def _attempt_bundle(good: Path, damaged: Path) -> None:
    audit.verify(damaged)


TARGETS = {
    "exports": Target(_write_exports, _attempt_export),
    "registers": Target(_write_registers, _attempt_register),
    "bundles": Target(_write_bundle, _attempt_bundle),
}
