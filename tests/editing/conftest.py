"""Twenty days of hourly records of meters whose plates were changed, audited once."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import audit
from audit.site.load import load_text

HOURS = 20 * 24
HEAD = """# Our own record. Keep it tidy!
[site]
timezone = "America/Chicago"   # the field's clock
price = "3 USD/Mcf"
{site}
[[exports]]
path = "hourly.csv"
stamp = "start"
period = "1 h"

[defaults]
pipe_diameter = "4.026 in"
gas.composition = {{ methane = 95, ethane = 5 }}
tags.dp = {{ tag = "{{id}}.DP", unit = "inH2O" }}
tags.pressure = {{ value = "500 psia" }}
tags.temperature = {{ value = "60 degF" }}
tags.reported_volume = {{ tag = "{{id}}.VOL", unit = "Sm3" }}
"""
METERS = """
# Changed for a week, and nobody told us.
[[meters]]
id = "season"
bore_diameter = "2 in"  # measured in May

[meters.labels]
route = "7"

# The change was written down five days late.
[[meters]]
id = "late"
bore_diameter = "2 in"

[[meters.changes]]
at = 2026-01-11T00:00:00  # from the work order
bore_diameter = "2.25 in"

[[meters]]
id = "keyed"
bore_diameter = "2 in"
contract = { threshold = "2 %", look_back_days = 3 }

[[meters]]
id = "mended"
bore_diameter = "2 in"

[[meters]]
id = "twice"
bore_diameter = "2 in"

[[meters]]
id = "always"
bore_diameter = "2 in"  # or so we think
# The end.
"""
# By meter: the plate in the line and the one in the flow computer, each from a day of January on.
PLATES = {
    "season": ({1: 2, 6: 2.25, 13: 2}, {1: 2, 6: 2.25, 13: 2}),
    "late": ({1: 2, 6: 2.25}, {1: 2, 6: 2.25}),
    "keyed": ({1: 2}, {1: 2, 11: 2.25}),
    "mended": ({1: 2}, {1: 2, 6: 1.75, 13: 2}),
    "twice": ({1: 2, 6: 2.25}, {1: 2, 6: 2.25, 13: 2.5}),
    "always": ({1: 2.125}, {1: 2.125}),
}


def flow_m3_h(plates, dp_inh2o):
    flows = np.zeros(HOURS)
    for day, bore in plates.items():
        meter = load_text(HEAD.format(site="") + f'[[meters]]\nid = "m"\nbore_diameter = "{bore} in"').meters[
            0
        ]
        rows = audit.flow(meter, dp_inh2o * 248.845, np.full(HOURS, 3_447_378.6), np.full(HOURS, 288.7056))
        flows[(day - 1) * 24 :] = 3600 * rows["base_sm3_s"].to_numpy()[(day - 1) * 24 :]
    return flows


@pytest.fixture(scope="session")
def audited_plates(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("plates"), np.random.default_rng(3)
    columns = {
        "Time": [f"{datetime(2026, 1, 1) + timedelta(hours=hour):%Y-%m-%d %H:%M}" for hour in range(HOURS)]
    }
    for meter_id, (in_line, keyed) in PLATES.items():
        usual = 60 * np.exp(np.cumsum(rng.normal(0, 0.015, HOURS)))
        dp = usual * (flow_m3_h({1: 2}, usual) / flow_m3_h(in_line, usual)) ** 2
        columns |= {f"{meter_id}.DP": dp, f"{meter_id}.VOL": flow_m3_h(keyed, dp)}
    pl.DataFrame(columns).write_csv(folder / "hourly.csv", float_precision=4)
    (folder / "audit.toml").write_text(HEAD.format(site="") + METERS, encoding="utf-8")
    audit.run(folder / "audit.toml", workers=1)
    return folder


@pytest.fixture
def site(audited_plates, tmp_path):
    """The path of a copy's site file."""
    return shutil.copytree(audited_plates, tmp_path / "site") / "audit.toml"
