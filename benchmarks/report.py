"""The size of a large fleet's report, and the time to write and to open it.

    python -m benchmarks.report [--meters 1000] [--months 12] [--keep DIR]

The store is made from the demo's tables rather than by an audit. Each meter is a copy of one of the demo's, with
noise of its own on every figure, so that the page compresses no better than a real fleet's would.
"""

import argparse
import shutil
import sys
import tempfile
import time
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import polars as pl
from playwright.sync_api import sync_playwright

import audit
from audit.demo import write_site
from audit.site.snapshot import site_to_json
from audit.store.snapshot import Snapshot
from audit.store.transaction import transaction
from audit.tables.catalog import PUBLIC

MOST_BYTES = 20e6
MOST_OPENING_S = 5.0
FINDINGS_A_METER_MONTH = 2

_SOURCE_MONTH = date(2026, 3, 1)
_HOURLY = (
    "meter_id",
    "start_utc",
    "y1992_sm3",
    "y2013_sm3",
    "mean_dp_pa",
    "mean_pressure_pa",
    "mean_reynolds",
)


class Fleet:
    """Copies the demo's March to other meters and months."""

    def __init__(self, demo: Snapshot, site: audit.Site, meters: int) -> None:
        self.demo, self.random = demo, np.random.default_rng(1)
        originals = [site.meters[number % len(site.meters)] for number in range(meters)]
        copies = tuple(replace(meter, id=f"{meter.id}-{number}") for number, meter in enumerate(originals))
        self.site = replace(site, meters=copies, systems=())
        self.ids = pl.DataFrame({"meter_id": [m.id for m in originals], "copy": [m.id for m in copies]})

    def copies(self, rows: pl.DataFrame) -> pl.DataFrame:
        return (
            rows.join(self.ids, on="meter_id", maintain_order="right")
            .with_columns(meter_id="copy")
            .drop("copy")
        )

    def month(self, name: str, first_day: date) -> pl.DataFrame:
        shift, label = first_day - _SOURCE_MONTH, f"{first_day:%Y-%m}"
        rows = (
            self.demo.frame(name)
            .filter(contract_month=f"{_SOURCE_MONTH:%Y-%m}")
            .with_columns(pl.col("^(.*_utc|contract_day)$") + shift, contract_month=pl.lit(label))
        )
        if "contract_day" in rows:
            rows = rows.filter(pl.col("contract_day").dt.month() == first_day.month)
        rows = self.copies(rows.select(_HOURLY) if name == "hourly" else rows)
        flow = self._noise(rows, 0.3)
        rows = rows.with_columns(
            pl.col("^(.*_(sm3|kg_s|money)|.*reynolds)$") * flow,
            pl.col("^(mean_)?dp_.*pa$") * flow**2,
            pl.col("^mean_pressure_pa$") * self._noise(rows, 0.1),
            pl.col("^(difference|plr)_pct$") + self._noise(rows, 0.1).log(),
        )
        return rows.with_columns(pl.col("^(reported_sm3|k|kr|kppl)$") * self._noise(rows, 0.002))

    def findings(self, first_day: date, months: int) -> pl.DataFrame:
        """The demo's sentences, each with other digits."""
        found = self.demo.frame("findings")
        size = FINDINGS_A_METER_MONTH * months * self.ids.height
        rows = found.sample(size, with_replacement=True, seed=1)
        start_us = int(datetime(first_day.year, first_day.month, 1, tzinfo=UTC).timestamp() * 1e6)
        starts = pl.Series(start_us + self.random.integers(0, months * 28 * 86400, size) * 10**6)
        digits = "0123456789"
        messages = [
            message.translate(str.maketrans(digits, "".join(self.random.choice(list(digits), 10))))
            for message in rows["message"]
        ]
        return rows.with_columns(
            pl.col("impact_sm3", "impact_money") * self._noise(rows, 1),
            meter_id=self.ids["copy"].sample(size, with_replacement=True, seed=2),
            start_utc=starts,
            end_utc=starts + self.random.integers(3600, 864000, size) * 10**6,
            message=pl.Series(messages),
        )

    def _noise(self, rows: pl.DataFrame, spread: float) -> pl.Series:
        return pl.Series(self.random.lognormal(0, spread, rows.height))


def write_store(folder: Path, meters: int, months: int) -> Path:
    site = audit.load(write_site(folder / "demo"))
    fleet = Fleet(audit.run(site, workers=1).store, site, meters)
    firsts = (
        (np.datetime64("2026-04") - np.arange(months, dtype="timedelta64[M]")[::-1])
        .astype("datetime64[D]")
        .tolist()
    )
    out = folder / f"fleet-{meters}-{months}"
    with transaction(out) as change:

        def write(name: str, key: tuple[str, ...], rows: pl.DataFrame) -> None:
            change.write(name, key, PUBLIC[name].conform(rows))

        change.put_document("site", site_to_json(fleet.site))
        write("runs", (), fleet.demo.frame("runs"))
        write("findings", (), fleet.findings(firsts[0], months))
        for name in ("meters", "causes"):
            write(name, (), fleet.copies(fleet.demo.frame(name)))
        for first in firsts:
            for name in ("hourly", "daily", "monthly", "diagnostics", "bridge", "editions"):
                write(name, (f"{first:%Y-%m}",), fleet.month(name, first))
        change.commit()
    return out


def opening_s(page: Path) -> tuple[float, float]:
    """From the request to the first frame with the tables drawn: by the clock, and in the tab's CPU time."""
    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=shutil.which("chromium")) as browser,
    ):
        tab = browser.new_page()
        tab.goto(page.absolute().as_uri())
        tab.wait_for_selector("#waiting", state="detached")
        drawn_ms = tab.evaluate("new Promise(done => requestAnimationFrame(() => done(performance.now())))")
        tools = tab.context.new_cdp_session(tab)
        tools.send("Performance.enable")
        metrics = {each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]}
        return drawn_ms / 1000, metrics["ProcessTime"]


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--meters", type=int, default=1000)
    parser.add_argument("--months", type=int, default=12)
    parser.add_argument("--keep", type=Path, help="a folder to leave the store and its reports in")
    options = parser.parse_args(argv)
    met = True
    print("| Meters | Months | File, MB | Writing, CPU s | Opening, s | Opening, CPU s |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        store = write_store(options.keep or Path(scratch), options.meters, options.months)
        for months in sorted({1, min(12, options.months), options.months}):
            started = time.process_time()
            page = audit.write_report(store, store / f"{months}.html", months=months)
            writing, size = time.process_time() - started, page.stat().st_size
            opening, opening_cpu = opening_s(page)
            figures = " | ".join(f"{each:.1f}" for each in (size / 1e6, writing, opening, opening_cpu))
            print(f"| {options.meters:,} | {months} | {figures} |")
            met &= size < MOST_BYTES and opening < MOST_OPENING_S
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
