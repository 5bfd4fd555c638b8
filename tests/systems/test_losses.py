"""Losses and balances through whole runs. The meters log round figures, so every expected value is summed by hand."""

import math
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import audit

MCF, MMBTU = 28.316846592, 1055.05585262
HOURS = 10 * 24
HOUR, DAY = np.arange(HOURS), np.arange(HOURS) // 24
HEAD = """
[site]
timezone = "UTC"
[[exports]]
path = "*.csv"
stamp = "start"
period = "1 h"
[contracts.low]
base_pressure = "14.65 psia"
"""
WEST = (
    '[[systems]]\nid = "west"\ninlets = ["A", "B"]\noutlets = ["SALES"]\nfuel = ["FUEL"]\nflare = ["FLARE"]\n'
)
STEADY = {"A": 100.0, "B": 50.0, "FUEL": 2.0, "FLARE": 0.5, "SALES": 147.0}
GULF_COAST = (
    "{ C1 = 96.5222, N2 = 0.2595, CO2 = 0.5956, C2 = 1.8186, C3 = 0.4596, iC4 = 0.0977, nC4 = 0.1007, iC5 = 0.0473, "
    "nC5 = 0.0324, n_hexane = 0.0664 }"
)


def reported(name, more=""):
    tags = f'reported_volume = {{ tag = "{name}", unit = "Mcf" }}, '
    tags += f'reported_energy = {{ tag = "{name}.E", unit = "MMBtu" }}'
    return f'[[meters]]\nid = "{name}"\ntype = "reported"\ntags = {{ {tags} }}\n{more}\n'


def turbine(name, more=""):
    signals = f'actual_volume = {{ tag = "{name}", unit = "acf" }}, pressure = {{ tag = "P", unit = "psia" }}'
    tags = f'tags = {{ {signals}, temperature = {{ value = "70 degF" }} }}'
    return f'[[meters]]\nid = "{name}"\ntype = "turbine"\ngas.composition = {GULF_COAST}\n{tags}\n{more}\n'


def audited(folder, site, signals, hours=slice(None)):
    """Each meter's energy is 1.1 MMBtu to the Mcf."""
    columns = {name: np.broadcast_to(values, HOURS).astype(float) for name, values in signals.items()}
    columns |= {f"{name}.E": 1.1 * values for name, values in columns.items()}
    times = [datetime(2026, 3, 1) + timedelta(hours=int(hour)) for hour in HOUR]
    rows = pl.DataFrame({"time": times, **columns}, nan_to_null=True)[hours]
    rows.write_csv(folder / f"from-{hours.start}.csv", datetime_format="%Y-%m-%d %H:%M")
    (folder / "audit.toml").write_text(HEAD + site, encoding="utf-8")
    result = audit.run(folder / "audit.toml", workers=1)
    assert "meter-failed" not in result.findings["code"]
    return result


def west(folder, more=None, **signals):
    site = "".join(reported(name, (more or {}).get(name, "")) for name in STEADY) + WEST
    return audited(folder, site, STEADY | signals)


def test_the_loss_is_receipts_less_all_the_rest(tmp_path):
    result = west(tmp_path)
    month = result.losses.row(0, named=True)
    hourly = {"receipts": 150, "deliveries": 147, "fuel": 2, "flare": 0.5, "linepack": 0, "loss": 0.5}
    for name, mcf in hourly.items():
        assert month[f"{name}_sm3"] == pytest.approx(mcf * HOURS * MCF)
        assert month[f"{name}_mj"] == pytest.approx(1.1 * mcf * HOURS * MMBTU)
    assert (month["loss_pct"], month["status"]) == (pytest.approx(100 * 0.5 / 150), "ok")
    # A meter with no uncertainty of its own is given 2 %.
    assert month["uncertainty_sm3"] == pytest.approx(0.02 * math.hypot(*STEADY.values()) * HOURS * MCF)
    assert result.balances["imbalance_sm3"].to_list() == pytest.approx([0.5 * 24 * MCF] * 10)
    assert result.suspects.is_empty()
    in_field_units = (
        audit.connect(result.out).sql("SELECT loss_mcf, loss_mmbtu FROM losses_field").fetchall()[0]
    )
    assert in_field_units == pytest.approx((0.5 * HOURS, 0.55 * HOURS))


def test_volumes_are_brought_to_the_sites_base_and_energy_stays(tmp_path):
    month = west(tmp_path, {"A": 'contract = "low"'}).losses.row(0, named=True)
    assert month["receipts_sm3"] == pytest.approx((100 * 14.65 / 14.73 + 50) * HOURS * MCF, rel=1e-4)
    assert month["receipts_mj"] == pytest.approx(165 * HOURS * MMBTU)


def test_a_day_that_one_meter_lacks_is_left_out_of_both_sides(tmp_path):
    result = west(tmp_path, B=np.where(DAY == 3, np.nan, 50))
    month = result.losses.row(0, named=True)
    assert (month["days"], month["unknown_days"], month["incomplete_meters"]) == (9, 1, ["B"])
    assert (month["loss_sm3"], month["unknown_sm3"]) == pytest.approx((0.5 * 216 * MCF, 149.5 * 24 * MCF))
    lacking = result.balances.filter(status="incomplete")
    assert lacking.select("incomplete_meters", "imbalance_sm3").rows() == [(["B"], None)]
    assert result.findings.filter(code="imbalance").is_empty()


def test_an_estimate_counts_and_is_marked(tmp_path):
    estimate = (
        '[[meters.corrections]]\nkind = "estimate"\nfrom = 2026-03-04T00:00:00\nto = 2026-03-05T00:00:00\n'
        'amount = "1200 Mcf"\nreason = "Agreed"'
    )
    month = west(tmp_path, {"B": estimate}, B=np.where(DAY == 3, np.nan, 50)).losses.row(0, named=True)
    assert month["unknown_days"] == 0
    assert (month["loss_sm3"], month["estimated_sm3"]) == pytest.approx((0.5 * HOURS * MCF, 1200 * MCF))


def test_a_retired_meter_carries_nothing(tmp_path):
    signals = {"B": np.where(DAY < 5, 50, np.nan), "SALES": np.where(DAY < 5, 147, 97)}
    result = west(tmp_path, {"B": "retired = 2026-03-06T00:00:00"}, **signals)
    assert result.balances["status"].to_list() == ["ok"] * 10
    assert result.losses["loss_sm3"].item() == pytest.approx(0.5 * HOURS * MCF)


def test_linepack_is_a_gain(tmp_path):
    """Ten miles of 23.25 in pipe hold 12.9 Mcf more for each psi, at 814.73 psia and 70 °F, by AGA-8's own figures."""
    volume_ft3 = 52_800 * math.pi / 4 * (23.25 / 12) ** 2
    system = (
        '[[systems]]\nid = "line"\ninlets = ["IN"]\noutlets = ["OUT"]\n'
        f'linepack = {{ volume = "{volume_ft3} ft3", pressure = ["IN", "OUT"] }}\n'
    )
    signals = {"IN": 36_000, "OUT": 36_000, "P": np.where(HOUR < 110, 814.23, 815.23)}
    result = audited(tmp_path, turbine("IN") + turbine("OUT") + system, signals)
    month = result.losses.row(0, named=True)
    assert month["linepack_sm3"] / MCF == pytest.approx(12.9, abs=0.05)
    assert month["loss_sm3"] == pytest.approx(-month["linepack_sm3"])
    assert (result.balances["linepack_sm3"] != 0).to_list() == [day == 4 for day in range(10)]


@pytest.mark.parametrize(("share", "count"), [(0.991, 0), (0.989, 1)])
def test_a_check_meter_on_both_sides_of_its_tolerance(tmp_path, share, count):
    site = turbine("IN", 'check_meter = "OUT"\ncheck_tolerance = "1 %"') + turbine("OUT")
    result = audited(tmp_path, site, {"IN": 36_000, "OUT": 36_000 * share, "P": 800})
    assert result.balances["imbalance_pct"].to_list() == pytest.approx([100 * (1 - share)] * 10)
    found = result.findings.filter(code="imbalance")
    assert (
        found.select("meter_id", "subject", "duration_s").rows()
        == [("IN", "IN vs OUT", HOURS * 3600)] * count
    )
    assert result.losses.is_empty()


def swinging():
    """B reads 10 % low from the sixth day, and the outlet MID goes on into a second system."""
    random = np.random.default_rng(2)
    a, b, c = (size * random.lognormal(0, 0.2, HOURS) for size in (100, 50, 80))
    true = {"A": a, "B": b, "MID": a + b, "C": c, "SALES": a + b + c}
    signals = {name: flow * random.normal(1, 0.002, HOURS) for name, flow in true.items()}
    systems = (
        '[[systems]]\nid = "field"\ninlets = ["A", "B"]\noutlets = ["MID"]\n'
        '[[systems]]\nid = "trunk"\ninlets = ["MID", "C"]\noutlets = ["SALES"]\n'
    )
    return "".join(map(reported, signals)) + systems, signals | {
        "B": signals["B"] * np.where(DAY < 5, 1, 0.9)
    }


def test_a_run_names_the_culprit_once_and_night_by_night_equals_it(tmp_path):
    site, signals = swinging()
    (tmp_path / "nights").mkdir()
    result = audited(tmp_path, site, signals)
    (suspect,) = result.suspects.rows(named=True)
    assert (suspect["system_id"], suspect["meter_id"], suspect["verdict"]) == ("field", "B", "confirmed")
    assert (f"{suspect['start_utc']:%d %H}", suspect["bias_pct"]) == ("06 00", pytest.approx(-10, abs=0.3))
    assert result.findings.filter(code="imbalance").select("meter_id", "subject").rows() == [("B", "field")]
    assert set(result.reconciliation["meter_id"]) == set(signals)

    for first in (0, 96, 192):
        nights = audited(tmp_path / "nights", site, signals, slice(first, first + 96))
    for name in ("suspects", "losses", "reconciliation"):
        assert getattr(nights, name).equals(getattr(result, name)), name
