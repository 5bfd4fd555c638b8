"""The size of the report of a year of hourly meters, and the time to write and to open it.

    python -m benchmarks.report [--meters 2000] [--audited 40] [--keep DIR]

Some meters are audited, one in ten of them faulty, and their tables are copied to the rest. Each copy has a size of
its own, and each meter's charts are compressed apart, so the page is no smaller than a real fleet's would be. Every
meter-month also gets two warnings. With `--audited` equal to `--meters`, nothing is copied.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from playwright.sync_api import sync_playwright

import audit
from audit.site.model import HOUR_US
from audit.site.snapshot import site_to_json
from audit.store.snapshot import Snapshot
from audit.store.transaction import transaction
from audit.tables.catalog import PUBLIC
from benchmarks.sites import START, Site

MOST_BYTES = 20e6
MOST_OPENING_S = 2.0
FINDINGS_A_METER_MONTH = 2

_DAYS = 365
_OPENINGS = 5
_COPIED = (
    "meters",
    "limits",
    "causes",
    "bridge",
    "editions",
    "claims",
    "statement",
    "monthly",
    "daily",
    "hourly",
)
_GAP = (
    "{}'s dp ({}.DP) has no readings from {} to {} ({} h). The flow is unknown there, and is left out of both "
    "sides. Check the export and the historian."
)
_DRAWN = """() => new Promise((done) => {
  const end = () => setTimeout(() => done(performance.now()));
  const look = () => (document.querySelector("main[aria-busy]") ? requestAnimationFrame(look) : end());
  requestAnimationFrame(look);
})"""


class Copies:
    """Copies the rows of some audited meters to a whole fleet."""

    def __init__(self, site: audit.Site, meters: int) -> None:
        self.random = np.random.default_rng(1)
        originals = [site.meters[number % len(site.meters)] for number in range(meters)]
        copies = tuple(replace(meter, id=f"W-{number:05d}") for number, meter in enumerate(originals))
        self.site = replace(site, meters=copies)
        sizes = self.random.lognormal(0, 0.5, meters)
        self.ids = pl.DataFrame(
            {"meter_id": [m.id for m in originals], "copy": [m.id for m in copies], "size": sizes}
        )

    def of(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        amounts = pl.col("^.*_(sm3|kg|mj|money)$").exclude("price_per_sm3", "price_per_kg", "price_per_mj")
        copied = self.ids.lazy().join(rows, on="meter_id", maintain_order="left_right")
        return copied.with_columns(amounts * pl.col("size"), meter_id="copy").drop("copy", "size")

    def findings(self, audited: pl.DataFrame) -> pl.DataFrame:
        count = FINDINGS_A_METER_MONTH * 12 * self.ids.height
        hours = pl.Series(self.random.integers(1, 40, count))
        starts = pl.Series(
            np.datetime64(START, "us") + self.random.integers(0, 24 * (_DAYS - 2), count) * HOUR_US
        )
        start, end, meter_id = pl.col("start_utc"), pl.col("end_utc"), pl.col("meter_id")
        gaps = pl.DataFrame({
            "meter_id": self.ids["copy"].sample(count, with_replacement=True, seed=2),
            "start_utc": starts.dt.replace_time_zone("UTC"),
        }).with_columns(end_utc=start + pl.duration(hours=hours))  # fmt: skip
        times = (each.dt.strftime("%-d %B %Y %H:%M") for each in (start, end))
        gaps = gaps.with_columns(
            code=pl.lit("gap"),
            severity=pl.lit("warning"),
            subject=pl.lit("dp"),
            impact_sm3=pl.Series(self.random.lognormal(8, 1, count)),
            message=pl.format(_GAP, meter_id, meter_id, *times, pl.lit(hours)),
        )
        return pl.concat([self.of(audited.lazy()).collect(), PUBLIC["findings"].conform(gaps)])


def write_store(folder: Path, meters: int, audited: int) -> Path:
    out = folder / f"fleet-{meters}-{audited}"
    if out.exists():
        return out
    sample = Site(folder / f"site-{audited}", audited, _DAYS, hourly=True)
    sample.write_each_meter()
    site = audit.load(sample.file)
    if audited >= meters:
        return audit.run(site, out).out
    store: Snapshot = audit.run(site).store
    copies = Copies(site, meters)
    with transaction(out) as change:
        change.put_document("site", site_to_json(copies.site))
        change.write("runs", (), store.frame("runs"))
        change.write("findings", (), copies.findings(store.frame("findings")))
        for name in _COPIED:
            for key in store.entries(name):
                change.write(name, key, copies.of(store.scan(name, [key])).collect())
        change.commit()
    return out


def opening_s(page: Path) -> dict[str, float]:
    """Medians, from the request in a new tab until the file is read and the page drawn, and then for a meter's."""
    times = []
    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=shutil.which("chromium")) as browser,
    ):
        for _ in range(_OPENINGS):
            tab = browser.new_page()
            tab.goto(page.absolute().as_uri())
            opened_ms = tab.evaluate(_DRAWN)
            tools = tab.context.new_cdp_session(tab)
            tools.send("Performance.enable")
            metrics = {
                each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]
            }
            clicked_ms = tab.evaluate(
                '() => { const now = performance.now(); document.querySelector(".card h3 a").click(); return now; }'
            )
            times.append(
                (opened_ms / 1000, metrics["ProcessTime"], (tab.evaluate(_DRAWN) - clicked_ms) / 1000)
            )
            tab.close()
    names = ("Opening, s", "Opening, CPU s", "Opening a meter, s")
    return dict(zip(names, map(statistics.median, zip(*times, strict=True)), strict=True))


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--meters", type=int, default=2000)
    parser.add_argument(
        "--audited", type=int, default=40, help="how many of them are audited, and not copied"
    )
    parser.add_argument("--keep", type=Path, help="a folder to leave the store and its report in")
    options = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as scratch:
        store = write_store(
            options.keep or Path(scratch), options.meters, min(options.audited, options.meters)
        )
        started = time.process_time()
        page = audit.write_report(store)
        size = page.stat().st_size
        figures = {"File, MB": size / 1e6, "Writing, CPU s": time.process_time() - started, **opening_s(page)}
        print(f"{options.meters:,} hourly meters for a year; blocks of detail: {_blocks(page)}")
    for name, figure in figures.items():
        print(f"{name:20} {figure:6.2f}")
    return 0 if size < MOST_BYTES and figures["Opening, s"] < MOST_OPENING_S else 1


def _blocks(page: Path) -> str:
    """How many blocks of each kind the page holds, and their size."""
    counts, sizes = Counter[str](), Counter[str]()
    for line in page.read_text(encoding="utf-8").splitlines():
        if line.startswith('<template id="'):
            kind = line.split('"')[1].split("-")[0]
            counts[kind] += 1
            sizes[kind] += len(line)
    return ", ".join(f"{kind} {counts[kind]:,} ({sizes[kind] / 1e6:.1f} MB)" for kind in counts)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
