"""Audits of one simulated meter in memory, with both passes of the causes and no store."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import polars as pl

from audit.causes import passes
from audit.tables.pass_tables import PassTables
from benchmarks.causes.auditing import audited
from tests.causes.fleet import HOUR_US
from tests.support.simulator.faults import Planted
from tests.support.simulator.records import FORMS, MARCH_US
from tests.support.simulator.stations import random_station


def moment(hours):
    """So many hours into the record."""
    return datetime.fromtimestamp((MARCH_US + hours * HOUR_US) / 1e6, UTC)


def hourly_station(kind="gas", days=8):
    """In field units."""
    return random_station(np.random.default_rng(2), kind, days, 60)


def with_computers(station, computers, heating=None):
    """`computers` has the flow computer from each hour on. `heating` gives one's heating value, if it logs energy."""
    sound = station.rates(station.computer)
    rates, values = sound.copy(), np.full(len(sound), heating(station.computer) if heating else np.nan)
    for hour, computer in computers.items():
        rates[hour:] = station.rates(computer)[hour:]
        values[hour:] = heating(computer) if heating else np.nan
    return Planted((), station, {}, min(computers, default=0), sound, rates, values if heating else None)


class Audit:
    def __init__(self, planted, form="hourly totals", **keys):
        found = audited(planted, FORMS[form], MARCH_US, 1, keys)
        self.planted, self.tables, self.meter = planted, found.tables, found.meter

    def episodes(self, check=None, **changes):
        """The rows of rank 1. `changes` are made to the meter, and `check` is the audit of its check meter."""
        tables = self.tables
        if check:
            theirs = check.tables["hourly"].with_columns(meter_id=pl.lit("CHECK"))
            tables = tables | {"hourly": pl.concat([tables["hourly"], theirs])}
        meters, pairs = {"M": replace(self.meter, **changes)}, {"M": ("CHECK",)} if check else {}
        return (
            passes.join_pass(meters, PassTables.of(tables, pairs))["causes"].filter(rank=1).rows(named=True)
        )

    def episode(self, check=None, **changes):
        (row,) = self.episodes(check, **changes)
        return row
