"""A made-up historian with one steady meter, and a site that pulls from it."""

import sqlite3
from contextlib import closing
from datetime import datetime, timedelta

import polars as pl

import audit

QUERY = 'query = "SELECT tag, ts, value, quality FROM history WHERE ts >= :start AND ts < :end"'
# 09:00 in Chicago, in UTC. The clocks go forward on 8 March, so the contract day of the 7th has 23 hours.
START = datetime(2026, 3, 5, 15)
HOURS = {"2026-03-05": 24, "2026-03-06": 24, "2026-03-07": 23, "2026-03-08": 24}
DAYS = {"first_day": "2026-03-05", "last_day": "2026-03-08"}
_SITE = """
[site]
timezone = "America/Chicago"
contract_hour = 9

[[exports]]
path = "pulled/*.parquet"
stamp = "start"
period = "1 h"

[[meters]]
id = "M1"
pipe_diameter = "4.026 in"
bore_diameter = "2 in"
gas.composition = { methane = 95, ethane = 3, nitrogen = 2 }
tags.dp = { tag = "m1/dp", unit = "inH2O" }
tags.pressure = { tag = "m1/sp", unit = "psia" }
tags.temperature = { tag = "m1/tf", unit = "degF" }

[[sources]]
name = "historian"
to = "pulled"
"""


def readings(hours=95):
    values = {"m1/dp": 50.0, "m1/sp": 500.0, "m1/tf": 60.0}
    return [
        (tag, START + timedelta(hours=n), value, 192) for n in range(hours) for tag, value in values.items()
    ]


def write_site(folder, *source):
    (folder / "audit.toml").write_text(_SITE + "\n".join(source), encoding="utf-8")
    return folder / "audit.toml"


def sqlite_site(folder, *source, spell=str, rows=None):
    execute(folder, "CREATE TABLE history (tag, ts, value, quality)")
    insert(folder, readings() if rows is None else rows, spell)
    return write_site(folder, 'url = "sqlite:///historian.db"', *source or [QUERY])


def insert(folder, rows, spell=str):
    rows = [(tag, spell(time), *rest) for tag, time, *rest in rows]
    execute(folder, "INSERT INTO history VALUES (?, ?, ?, ?)", rows)


def execute(folder, statement, rows=((),)):
    with closing(sqlite3.connect(folder / "historian.db")) as database, database:
        for row in rows:
            database.execute(statement, row)


def hours_on_disk(folder):
    """Every file that is not the record of what was pulled must be a day's."""
    files = sorted(path for path in folder.glob("pulled/*") if path.suffix != ".jsonl")
    return {path.stem.removeprefix("historian-"): pl.read_parquet(path).height / 3 for path in files}


def contents(folder):
    return {
        path.name: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.glob("pulled/*.parquet")
    }


def audited_hours(site):
    daily = audit.run(site, workers=1).daily
    return {str(day): seconds / 3600 for day, seconds in daily.select("contract_day", "flow_time_s").rows()}
