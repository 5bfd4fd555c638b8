"""Writes a site file and its exports as an analyst would, and audits them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest

import audit

CHICAGO = ZoneInfo("America/Chicago")
HEAD = """
[site]
timezone = "America/Chicago"
{site}

[defaults]
pipe_diameter = "4.026 in"
bore_diameter = "2.000 in"
atmospheric_pressure = "14.696 psia"
gas.composition = {{ methane = 95, ethane = 3, nitrogen = 2 }}
tags.dp = {{ tag = "DP", unit = "inH2O" }}
tags.pressure = {{ value = "500 psia" }}
tags.temperature = {{ value = "60 degF" }}
"""
STARTS = 'stamp = "start"\nperiod = "1 h"'
ENDS = 'stamp = "end"\nperiod = "1 h"'


def close(expected, rel=2e-6):
    return [None if value is None else pytest.approx(value, rel=rel, abs=1e-9) for value in expected]


def clock(start, count, minutes=60, form="%Y-%m-%d %H:%M"):
    """Chicago's clock at even steps of real time."""
    first = datetime.fromisoformat(start).replace(tzinfo=CHICAGO).astimezone(UTC)
    return [(first + timedelta(minutes=minutes * n)).astimezone(CHICAGO).strftime(form) for n in range(count)]


def table(times, **columns):
    """A wide file. A column that is not a list has one value throughout."""
    filled = [cells if isinstance(cells, list) else [cells] * len(times) for cells in columns.values()]
    rows = [("Time", *columns), *zip(times, *filled, strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def tag(role, name, unit, more=""):
    return f'tags.{role} = {{ tag = "{name}", unit = "{unit}"{more and ", "}{more} }}\n'


class Station:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "audit.toml"
        self._exports, self._meters = "", ""

    def export(self, name, content, settings=""):
        (self.folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        self._exports += f'\n[[exports]]\npath = "{name}"\n{settings}\n'
        return self

    def meter(self, name="M", *settings):
        self._meters += f'\n[[meters]]\nid = "{name}"\n' + "\n".join(settings) + "\n"
        return self

    def write(self, site=""):
        meters = self._meters or '[[meters]]\nid = "M"\n'
        self.file.write_text(HEAD.format(site=site) + self._exports + meters, encoding="utf-8")
        return self.file

    def run(self, site=""):
        return Audited(audit.run(self.write(site), workers=1))


class Audited:
    def __init__(self, result):
        self.result = result

    def rows(self, name, meter="M"):
        return getattr(self.result, name).filter(pl.col("meter_id") == meter).sort("start_utc")

    def hourly(self, column="recomputed_sm3", meter="M"):
        return self.rows("hourly", meter)[column].to_list()

    def daily(self, column="recomputed_sm3", meter="M"):
        return self.rows("daily", meter)[column].to_list()

    def monthly(self, column="recomputed_sm3", meter="M"):
        return self.rows("monthly", meter)[column].to_list()

    def findings(self, meter="M"):
        """The messages of each code. Those about files have no meter."""
        found = {}
        for row in self.result.findings.filter(pl.col("meter_id").eq_missing(meter)).iter_rows(named=True):
            found[row["code"]] = found.get(row["code"], "") + row["message"]
        return found
