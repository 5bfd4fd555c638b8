"""A small site whose exports a test writes file by file.

The reported figures come from our own kernel: these tests prove the engine's bookkeeping, not the physics.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache, partial
from pathlib import Path

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

import audit
from audit.execution.limits import Limits
from audit.site.load import load_text
from audit.tables.catalog import PUBLIC

START = date(2026, 2, 15)
DAYS = 45
STEP_S = 1200
ROWS_A_DAY = 86400 // STEP_S
MCF = 28.316846592
# The clocks go forward on 8 March. In the faulty history B's control system reads 3 % high from day 10.
FAULT_DAY = 10

HEAD = """
[site]
name = "Field"
timezone = "America/Chicago"
contract_hour = 9
price = "3 USD/Mcf"

[[exports]]
path = "exports/**/*.csv"
timezone = "UTC"
"""
METER = """
[[meters]]
id = "{id}"
pipe_diameter = "4.026 in"
bore_diameter = "2.000 in"
atmospheric_pressure = "14.4 psia"
gas.composition = {{ methane = 92, ethane = 5, nitrogen = 3 }}

[meters.tags]
dp = {{ tag = "{id}.dp", unit = "inH2O" }}
pressure = {{ tag = "{id}.p", unit = "psig" }}
temperature = {{ tag = "{id}.t", unit = "degF" }}
{reported}
"""
A = METER.format(id="A", reported='reported_rate = { tag = "A.rate", unit = "Mcf/d" }')
B = METER.format(id="B", reported='reported_total = { tag = "B.total", unit = "Mcf" }')
SITE = HEAD + A + B

# Every task, file and group is as small as it can usefully be.
TINY = Limits(
    task_bytes=1, task_readings=1, task_meter_months=1, segment_readings=1000, segment_row_group=100,
    index_rows=4, index_file_rows=2, own_file_rows=900, held_bytes=0,
)  # fmt: skip

_BOOKKEEPING = {"runs", "adjustments", "inputs"}


def day(number):
    return START + timedelta(days=number)


@cache
def history(faulty=False):
    """Every row, from the UTC midnight that starts day 0."""
    steps = np.arange(DAYS * ROWS_A_DAY)
    start = datetime(START.year, START.month, START.day, tzinfo=UTC)
    columns = {
        "time": [f"{start + timedelta(seconds=int(step) * STEP_S):%Y-%m-%d %H:%M:%S}" for step in steps]
    }
    random = np.random.default_rng(1)
    for meter in load_text(SITE).meters:
        dp = np.round(60 + 25 * np.sin(steps / 17) + random.normal(0, 1, len(steps)), 3)
        psig = np.round(400 + 30 * np.sin(steps / 41) + random.normal(0, 1, len(steps)), 2)
        degf = np.round(65 + 8 * np.sin(steps / 11.5) + random.normal(0, 0.1, len(steps)), 2)
        rows = audit.flow(meter, dp * 248.845, (psig + 14.4) * 6894.757293, (degf + 459.67) / 1.8)
        mcf_s = rows["base_sm3_s"].to_numpy() / MCF
        columns |= {f"{meter.id}.dp": dp, f"{meter.id}.p": psig, f"{meter.id}.t": degf}
        if meter.id == "A":
            columns["A.rate"] = np.round(mcf_s * 86400, 4)
        else:
            counted = mcf_s * STEP_S * np.where(faulty & (steps >= FAULT_DAY * ROWS_A_DAY), 1.03, 1)
            columns["B.total"] = np.round(100_000 + np.cumsum(counted) - counted, 5)
    return pl.DataFrame(columns)


def rows(first, last=None, *, faulty=False):
    """The rows of UTC days `first` to `last`, both included."""
    return history(faulty)[first * ROWS_A_DAY : ((first if last is None else last) + 1) * ROWS_A_DAY]


faulty_rows = partial(rows, faulty=True)


def scaled(frame, column, factor):
    return frame.with_columns((pl.col(column) * factor).round(3))


@dataclass
class Field:
    folder: Path

    def __post_init__(self):
        (self.folder / "exports").mkdir(parents=True)
        self.configure(SITE)

    @property
    def site(self):
        return self.folder / "audit.toml"

    @property
    def out(self):
        return self.folder / "out"

    def configure(self, text):
        self.site.write_text(text, encoding="utf-8")

    def export(self, name, frame):
        path = self.folder / "exports" / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(frame if isinstance(frame, bytes) else frame.write_csv().encode())
        return path

    def run(self, **options):
        return audit.run(self.site, **options)

    def afresh(self, name="fresh", **options):
        return audit.run(self.site, self.folder / name, **options)


def assert_same(one, other, tables=None):
    for name in tables or PUBLIC.keys() - _BOOKKEEPING:
        assert_frame_equal(getattr(one, name), getattr(other, name), rel_tol=1e-12, abs_tol=1e-12)


def codes(result, meter=None):
    return set((result.findings.filter(meter_id=meter) if meter else result.findings)["code"])


def work(result):
    """The files read and meter-months computed."""
    return result.runs.select("files_read", "meter_months").row(-1)


def restated(result):
    """This run's adjustments."""
    return result.adjustments.filter(run_id=result.run_id)
