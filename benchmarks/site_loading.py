"""How long a large site takes to load, beside the bare parse of the same files.

python -m benchmarks.site_loading [METERS]...
"""

import csv
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from audit.site.load import load
from audit.site.snapshot import site_from_json, site_to_json

_HEAD = """
[site]
timezone = "America/Chicago"
contract_hour = 9
{site}
[[exports]]
path = "exports/*.csv"
stamp = "end"
period = "1 h"

[defaults]
atmospheric_pressure = "13.2 psia"
{defaults}
[defaults.tags]
dp = {{ tag = "{{id}}.DP", unit = "inH2O" }}
pressure = {{ tag = "{{id}}.SP", unit = "psig" }}
temperature = {{ tag = "{{id}}.TF", unit = "degF" }}
reported_volume = {{ tag = "{{id}}.VOL", unit = "Mcf" }}
"""
_COMPONENTS = ("methane", "ethane", "propane", "isobutane", "n_butane", "nitrogen", "carbon_dioxide")


def _gases(count: int) -> list[list[float]]:
    minor = np.random.default_rng(1).uniform(0.1, [6, 2, 0.4, 0.6, 3, 2], (count, 6)).round(4)
    return [[round(100 - sum(row), 4), *row] for row in minor.tolist()]


def _geometry(number: int) -> list[str]:
    return [f"W-{number}", ("3.068", "4.026", "6.065")[number % 3], str(1 + number % 7 / 8)]


def _write_csv(path: Path, rows: Sequence[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def in_toml(folder: Path, meters: int) -> None:
    entries = []
    for number, gas in enumerate(_gases(meters)):
        name, pipe, bore = _geometry(number)
        composition = ", ".join(f"{key} = {share}" for key, share in zip(_COMPONENTS, gas, strict=True))
        entries.append(
            f'[[meters]]\nid = "{name}"\npipe_diameter = "{pipe} in"\nbore_diameter = "{bore} in"\n'
            f"gas.composition = {{ {composition} }}\n"
        )
    (folder / "audit.toml").write_text(
        _HEAD.format(site="", defaults="") + "\n".join(entries), encoding="utf-8"
    )


def in_register(folder: Path, meters: int) -> None:
    rows: list[list[object]] = [[*_geometry(number), *gas] for number, gas in enumerate(_gases(meters))]
    _write_csv(folder / "meters.csv", [["Meter No", "Tube ID (in)", "Plate Size (in)", *_COMPONENTS], *rows])
    (folder / "audit.toml").write_text(
        _HEAD.format(site='meters_file = "meters.csv"', defaults=""), encoding="utf-8"
    )


def with_a_year_of_analyses_and_daily_prices(folder: Path, meters: int) -> None:
    _write_csv(
        folder / "meters.csv",
        [["Meter No", "Tube ID (in)", "Plate Size (in)"], *map(_geometry, range(meters))],
    )
    rows: list[list[object]] = [
        [
            f"W-{number // 4}",
            f"2026-{1 + number % 4 * 3:02}-01",
            *gas,
            round(10.14 * gas[0] + 17.8 * gas[1] + 25.3 * gas[2] + 32.7 * (gas[3] + gas[4]), 1),
        ]
        for number, gas in enumerate(_gases(4 * meters))
    ]
    _write_csv(folder / "lab.csv", [["Meter No", "Effective Date", *_COMPONENTS, "Dry BTU"], *rows])
    days = np.arange("2026-01-01", "2027-01-01", dtype="datetime64[D]")
    _write_csv(
        folder / "prices.csv",
        [["day", "price (USD/MMBtu)"], *([day, 3 + n / 1000] for n, day in enumerate(days))],
    )
    text = _HEAD.format(
        site='meters_file = "meters.csv"\nprices = "prices.csv"', defaults='gas.analyses = "lab.csv"'
    )
    (folder / "audit.toml").write_text(text, encoding="utf-8")


FORMS = (in_toml, in_register, with_a_year_of_analyses_and_daily_prices)


def _bare_parse(folder: Path) -> None:
    tomllib.loads((folder / "audit.toml").read_text(encoding="utf-8"))
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            list(csv.DictReader(file))


def _cpu_s(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(form: Callable[[Path, int], None], meters: int) -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        form(folder, meters)
        sites, texts = [], []
        bare, loading = _cpu_s(lambda: _bare_parse(folder)), _cpu_s(lambda: sites.append(load(folder)))
    saving = _cpu_s(lambda: texts.append(site_to_json(sites[0])))
    reading = _cpu_s(lambda: site_from_json(texts[0]))
    return (
        f"{form.__name__.replace('_', ' '):<42}{meters:>7,}{loading:>8.2f}{1000 * loading / meters:>9.2f}"
        f"{loading / bare:>8.0f}{saving:>8.2f}{reading:>8.2f}{len(texts[0]) / 1e6:>7.1f}"
    )


def main() -> None:
    for form in FORMS:
        measure(form, 5)  # Imports are not part of it.
    print(
        f"{'CPU seconds':<42}{'meters':>7}{'load':>8}{'ms each':>9}{'/ parse':>8}{'store':>8}{'reopen':>8}{'MB':>7}"
    )
    for meters in map(int, sys.argv[1:] or (2_000, 10_000)):
        for form in FORMS:
            print(measure(form, meters), flush=True)


if __name__ == "__main__":
    main()
