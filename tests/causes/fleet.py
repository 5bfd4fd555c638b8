"""Meters with planted faults, written out as site files and exports, and audited by a real run.

Their reported figures come from the benchmark's flow computer, which shares no code with `audit`. Every expected
cause, value, time and volume is what was planted there.
"""

import json
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

import audit
from benchmarks.causes.scoring import fault_us
from tests.support.simulator.faults import Planted
from tests.support.simulator.records import FORMS, MARCH_US, MINUTE_US, columns_of, meter_table, site_table

HOUR_US = 60 * MINUTE_US
DAY_US = 24 * HOUR_US


@dataclass(frozen=True)
class Member:
    planted: Planted
    form: str = "rates"
    start_us: int = MARCH_US

    @property
    def fault_us(self):
        return fault_us(self.planted, self.start_us)

    @property
    def effect(self):
        """The fault's share of the sound volume. The last sample has no duration."""
        return self.planted.rates[:-1].sum() / self.planted.sound[:-1].sum() - 1


def write_site(folder, members, until_us=None):
    """The members must share their base conditions. Writing again with a later `until_us` adds to the exports."""
    folder.mkdir(exist_ok=True)
    rows = defaultdict(list)
    for name, member in members.items():
        planted, form = member.planted, FORMS[member.form]
        columns = columns_of(planted.station, planted.rates, form, member.start_us, np.random.default_rng(1))
        for role, column in columns.items():
            frame = pl.DataFrame({"time": column.time_us, "tag": f"{name}.{role}", "value": column.values})
            rows[column.period_minutes].append(frame.filter(pl.col("time") < until_us) if until_us else frame)
    exports = []
    for minutes, frames in rows.items():
        pl.concat(frames).cast({"time": pl.Datetime("us", "UTC")}).write_parquet(
            folder / f"{minutes}.parquet"
        )
        period = {"stamp": "start", "period": f"{minutes} min"} if minutes else {}
        exports.append({"path": f"{minutes}.parquet", **period})
    tables = {
        "site": site_table(next(iter(members.values())).planted.station),
        "exports": exports,
        "meters": [
            meter_table(each.planted.station, FORMS[each.form], name) for name, each in members.items()
        ],
    }
    site = folder / "audit.toml"
    site.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in tables.items()), encoding="utf-8")
    return site


def _toml(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(each)}' for key, each in value.items())} }}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


class Fleet:
    """One site in field units and one in metric units, read as one."""

    def __init__(self, folder, members):
        self.members, sites = members, defaultdict(dict)
        for name, member in members.items():
            sites["field" if member.planted.station.field else "metric"][name] = member
        self.outs = [folder / name / "out" for name in sites]
        self._results = [
            audit.run(write_site(folder / name, each), samples=False, workers=1)
            for name, each in sites.items()
        ]
        assert [result.exit_status for result in self._results] == [0] * len(sites)

    def table(self, name, meter=None):
        """Stamps are in microseconds."""
        frame = pl.concat([getattr(result, name) for result in self._results])
        frame = frame.with_columns(pl.selectors.datetime().cast(pl.Int64))
        return frame.filter(meter_id=meter) if meter else frame

    def leading(self, meter):
        """The only row of rank 1: there is one episode, and one cause."""
        (row,) = self.table("causes", meter).filter(rank=1).rows(named=True)
        return row
