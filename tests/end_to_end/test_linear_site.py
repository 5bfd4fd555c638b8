"""A site of linear and reported-only meters, from its export to `explain` on the store and on a bundle.

Each hour is the worked case of `tests/physics/test_linear.py`, which was calculated apart from the product.
"""

from datetime import datetime, timedelta

import polars as pl
import pytest
from pytest import approx

import audit

MCF, MMBTU_MJ = 28.316846592, 1055.05585262
SITE = """
[site]
timezone = "America/Chicago"
price = "3.00 USD/MMBtu"

[[exports]]
path = "hourly.csv"
stamp = "end"
period = "1 h"

[defaults]
tags.reported_volume = { tag = "Volume", unit = "Mcf" }
gas.heating_value = "1000 Btu/scf"

[defaults.gas.composition]
C1 = 96.5222
N2 = 0.2595
CO2 = 0.5956
C2 = 1.8186
C3 = 0.4596
iC4 = 0.0977
nC4 = 0.1007
iC5 = 0.0473
nC5 = 0.0324
n_hexane = 0.0664

[[meters]]
id = "USM"
type = "ultrasonic"
k_factor = "10 / ft3"
meter_factor = 1.002
tags.pulses = "Pulses"
tags.pressure = { tag = "P", unit = "psia" }
tags.temperature = { tag = "T", unit = "degF" }
tags.sound_speed = { tag = "SOS", unit = "ft/s" }
tags.reported_energy = { tag = "Energy", unit = "MMBtu" }

[[meters]]
id = "MASS"
type = "coriolis"
tags.mass = { tag = "Mass", unit = "lb" }

[[meters]]
id = "FUEL"
type = "reported"
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """The energy is logged at 900 Btu/scf, and the pressure is a logger's code for one hour."""
    folder = tmp_path_factory.mktemp("linear")
    rows = (
        f"{datetime(2026, 2, 2, 1) + timedelta(hours=hour)},360000,{9999 if hour == 5 else 814.73},70,1376.5,"
        "97211.9,2186.171,1967.554\n"
        for hour in range(72)
    )
    header = "Time,Pulses,P,T,SOS,Mass,Volume,Energy\n"
    (folder / "hourly.csv").write_text(header + "".join(rows), encoding="utf-8")
    (folder / "audit.toml").write_text(SITE, encoding="utf-8")
    return audit.run(folder / "audit.toml", out=folder / "out", workers=1)


def test_each_type_of_meter_has_its_day(result):
    days = result.daily.filter(pl.col("contract_day").dt.day() == 3)
    day = approx(24 * 2186.171 * MCF, rel=1e-6)
    assert days.select("meter_id", "recomputed_sm3", "reported_sm3", "status", "energy_status").rows() == [
        ("FUEL", None, day, "not-compared", "not-compared"),
        ("MASS", day, day, "ok", "not-compared"),
        ("USM", day, day, "ok", "deviation"),
    ]
    assert days["difference_money"][2] == approx(-24 * 218.617 * 3, rel=1e-5)
    assert {"energy-deviation", "out-of-bounds"} <= set(result.findings.filter(meter_id="USM")["code"])


def test_a_bundle_explains_a_moment_as_its_store_does(result, tmp_path):
    audit.write_evidence(result.out, "USM", tmp_path / "usm.zip", month="2026-02")
    stored, bundled = (
        audit.explain(result.out, "USM", "2026-02-03 10:30"),
        audit.explain(tmp_path / "usm.zip", None, "2026-02-03 10:30"),
    )
    assert stored["energy"]["difference_mj"] == approx(-218.617 * MMBTU_MJ, rel=1e-5)
    assert stored["factors"]["aga8_sound_speed_m_s"] == approx(1376.52 * 0.3048, abs=0.002)
    for section in ("inputs", "steps", "flow", "comparison", "energy"):
        assert bundled[section] == stored[section]
    with pytest.raises(audit.AuditError, match='is for the meter "USM"'):
        audit.explain(tmp_path / "usm.zip", "MASS", "2026-02-03")


@pytest.mark.parametrize(
    ("meter", "at", "phrases"),
    [
        (
            "USM",
            "2026-02-03 10:30",
            ("Zb / Z", "36,072.00 acf/h", "by AGA-8", "USD -655.85 at 3.00 USD/MMBtu"),
        ),
        ("USM", "2026-02-02 05:30", ("P = 9999 psia", "not used: it is a logger's error code")),
        ("MASS", "2026-02-03 10:30", ("97,211.90 lb/h", "the reported volume at the heating value in force")),
        ("FUEL", "2026-02-03 10:30", ("nothing to recompute", "2,186.171 Mcf from 10:00 to 11:00")),
    ],
)
def test_explain_prints_each_type(result, flowaudit, meter, at, phrases):
    status, text, _ = flowaudit("explain", result.out, "--meter", meter, "--at", at)
    assert status == 0
    assert [phrase for phrase in phrases if phrase not in " ".join(text.split())] == []
