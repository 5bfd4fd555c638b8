"""A small site of hourly records, whose true volumes come from `by_hand` and not from the product.

Every meter's gas has a stated heating value of 1,000 Btu/scf, so that an Mcf is an MMBtu. The clock is UTC.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import polars as pl

import audit
from audit.store.database import connect_to
from audit.store.snapshot import open_snapshot
from tests.end_to_end.by_hand import MCF, q

MMBTU = 1055.05585262
HOUR = timedelta(hours=1)

HEAD = """
[site]
name = "Office"
timezone = "UTC"
{site}

[[exports]]
path = "exports/*.csv"
stamp = "start"
period = "1 h"
"""
METER = """
[[meters]]
id = "{id}"
pipe_diameter = "4.026 in"
bore_diameter = "{bore} in"
gas.composition = {{ methane = 95, ethane = 3, nitrogen = 2 }}
gas.heating_value = "{btu} Btu/scf"
tags.dp = {{ tag = "{id}.dp", unit = "inH2O" }}
tags.pressure = {{ value = "500 psia" }}
tags.temperature = {{ value = "60 degF" }}
tags.reported_volume = {{ tag = "{id}.v", unit = "Mcf" }}
{more}
"""


def meter(name="A", more="", *, bore=2.0, btu=1000):
    return METER.format(id=name, bore=bore, btu=btu, more=more)


def correction(kind, start, end=None, more="", reason="Because"):
    to = f"to = {end}\n" if end else ""
    return f'\n[[meters.corrections]]\nkind = "{kind}"\nfrom = {start}\n{to}reason = "{reason}"\n{more}\n'


def hours(first, last=None):
    """Every hour of the days `first` to `last`, such as "2026-03-30"."""
    start, end = datetime.fromisoformat(first), datetime.fromisoformat(last or first) + 24 * HOUR
    return [start + step * HOUR for step in range((end - start) // HOUR)]


def dp_at(hour):
    return 44 + (hour.hour * 7 + hour.day * 3) % 13


@cache
def _mcf(inh2o, bore):
    return q(inh2o, bore_in=bore) / MCF


def mcf(times, bore=2.0):
    """What passes a plate in these hours."""
    return sum(_mcf(dp_at(hour), bore) for hour in times)


def records(times, name="A", *, bore=2.0, factor=1.0, btu=None, no_dp=(), no_volume=()):
    """What a flow computer logs that believes in `bore` and reads `factor` times high."""
    volumes = [round(mcf([hour], bore) * factor, 6) for hour in times]
    columns = {
        "time": [f"{hour:%Y-%m-%d %H:%M}" for hour in times],
        f"{name}.dp": [None if hour in no_dp else dp_at(hour) for hour in times],
        f"{name}.v": [None if hour in no_volume else each for hour, each in zip(times, volumes, strict=True)],
    }
    return pl.DataFrame(columns | ({f"{name}.e": [each * btu / 1000 for each in volumes]} if btu else {}))


def plate_changed(name, before, after, bore=2.25):
    """A steady well whose plate is changed, with the flow computer told of it. Only its dp steps."""
    rows = []
    for hour in before + after:
        plate = bore if hour in after else 2.0
        inh2o = round((50 + dp_at(hour) / 10) * (_mcf(50, 2.0) / _mcf(50, plate)) ** 2, 2)
        rows.append((f"{hour:%Y-%m-%d %H:%M}", inh2o, round(_mcf(inh2o, plate), 6)))
    return pl.DataFrame(rows, ["time", f"{name}.dp", f"{name}.v"], orient="row")


@dataclass
class Office:
    folder: Path

    @property
    def site(self):
        return self.folder / "audit.toml"

    @property
    def out(self):
        return self.folder / "out"

    def configure(self, text, site='price = "3 USD/MMBtu"'):
        self.site.write_text(HEAD.format(site=site) + text, encoding="utf-8")
        return self

    def export(self, name, frame):
        (self.folder / "exports").mkdir(exist_ok=True)
        frame.write_csv(self.folder / "exports" / f"{name}.csv")
        return self

    def run(self, **options):
        result = audit.run(self.site, **{"workers": 1, "samples": False} | options)
        assert not result.failure_messages, result.failure_messages
        return result

    def rows(self, query):
        with connect_to(open_snapshot(self.out), query) as connection:
            return connection.sql(query).fetchall()
