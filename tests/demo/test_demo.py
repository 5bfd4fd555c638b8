"""The demo's reported figures come from our own equations: these tests prove the audit, not the equations."""

import shutil

import polars as pl
import pytest
from typer.testing import CliRunner

from audit.cli.app import build
from audit.demo import HEALTHY, PLANTED, planted, write_site
from audit.errors import AuditError
from audit.site.model import DAY_US, HOUR_US
from audit.store.snapshot import open_snapshot

MICROSECONDS = pl.col("start_utc", "end_utc").cast(pl.Int64)


@pytest.fixture
def table(demo_store):
    return open_snapshot(demo_store).frame


@pytest.fixture
def own_copy(demo_store, tmp_path):
    return shutil.copytree(demo_store.parent, tmp_path / "demo")


@pytest.mark.parametrize("fault", PLANTED, ids=lambda fault: f"{fault.meter_id} {fault.code}")
def test_each_planted_fault_is_one_finding_with_its_start(table, fault):
    (found,) = (
        table("findings")
        .filter(meter_id=fault.meter_id, code=fault.code)
        .with_columns(MICROSECONDS)
        .rows(named=True)
    )
    assert found["start_utc"] == pytest.approx(fault.start_us, abs=HOUR_US)
    if not fault.code.startswith("install-"):
        assert found["end_utc"] == pytest.approx(fault.end_us, abs=HOUR_US)


@pytest.mark.parametrize("fault", [fault for fault in PLANTED if fault.cause], ids=lambda fault: fault.cause)
def test_each_planted_deviation_has_its_cause(table, fault):
    (found,) = table("causes").filter(meter_id=fault.meter_id, rank=1).rows(named=True)
    assert (found["cause"], found["verdict"]) == (fault.cause, "confirmed")
    if fault.parameter:
        assert found["parameter"] == pytest.approx(fault.parameter, rel=1e-4)


def test_nothing_else_is_found(table):
    following = {("FT-103", "deviation"), ("FT-105", "y-edition")}
    assert set(table("findings").select("meter_id", "code").rows()) == following | {
        (fault.meter_id, fault.code) for fault in PLANTED
    }
    assert set(table("meters")["meter_id"]) == {*HEALTHY, *(fault.meter_id for fault in PLANTED)}


def test_only_the_wrong_flow_computers_put_money_at_stake(table):
    stakes = table("findings").drop_nulls("stake").select("meter_id", "wrong_side", "stake")
    assert stakes.rows() == [
        ("FT-103", "reported", "owed"),
        ("FT-104", "site-file", "none"),
        ("FT-105", "undecided", "undecided"),
        ("W-302", "reported", "owed"),
    ]


def test_the_balance_finds_the_fault_that_both_figures_share(table):
    (suspect,) = table("suspects").rows(named=True)
    assert (suspect["meter_id"], suspect["verdict"]) == (planted.LEAKING_MANIFOLD.meter_id, "confirmed")
    assert suspect["bias_pct"] == pytest.approx(100 * planted.LEAKING_MANIFOLD_BIAS, abs=0.3)


@pytest.mark.parametrize("meter", [*(each for each in HEALTHY if each != "FUEL-305"), "FT-108", "W-303"])
def test_sound_flow_computers_agree_every_day(table, meter):
    daily = table("daily").filter(meter_id=meter)
    assert (daily.height, daily["coverage"].min()) == (89, 1)
    assert daily["difference_pct"].abs().max() < 0.02


def test_the_backwards_plate_is_in_alarm_from_the_hour_it_went_in(table):
    hours = table("diagnostics").with_columns(MICROSECONDS)
    assert hours["alarm"].to_list() == (hours["start_utc"] >= planted.BACKWARDS_PLATE.start_us).to_list()
    assert {tuple(each) for each in hours.filter("alarm")["suspects"]} == {
        ("inlet-low", "throat-low", "downstream-high", "element")
    }


def test_the_clocks_change_and_every_file_is_read(table):
    days = table("daily").filter(meter_id="W-202").select(MICROSECONDS)
    assert sorted(days["end_utc"] - days["start_utc"]) == [23 * HOUR_US] + [DAY_US] * 88
    assert table("inputs")["status"].to_list() == ["read"] * 12


def test_a_second_demo_writes_the_same_site_and_mends_a_missing_file(own_copy, demo_store):
    lost = "exports/scada/wells_2026-03.csv"
    (own_copy / lost).unlink()
    (own_copy / "notes.txt").write_text("mine", encoding="utf-8")
    result = CliRunner().invoke(build(), ["demo", str(own_copy)], catch_exceptions=False)
    assert result.exit_code == 0
    assert all(fault.meter_id in result.stdout for fault in PLANTED)
    assert (own_copy / lost).read_bytes() == (demo_store.parent / lost).read_bytes()
    assert (own_copy / "notes.txt").read_text(encoding="utf-8") == "mine"
    assert open_snapshot(own_copy / "out").frame("adjustments").is_empty()


def test_a_changed_site_file_is_kept(own_copy):
    (own_copy / "audit.toml").write_text("# mine", encoding="utf-8")
    with pytest.raises(AuditError, match=r"audit\.toml: this has been changed"):
        write_site(own_copy)
    assert (own_copy / "audit.toml").read_text(encoding="utf-8") == "# mine"


def test_a_folder_or_file_that_is_not_the_demos_is_refused(tmp_path):
    (tmp_path / "audit.toml").write_text("# mine", encoding="utf-8")
    with pytest.raises(AuditError, match="not the demo's"):
        write_site(tmp_path)
    with pytest.raises(AuditError, match="this is a file"):
        write_site(tmp_path / "audit.toml")
    assert [path.name for path in tmp_path.iterdir()] == ["audit.toml"]


def test_explain_gives_an_analysis_one_entry_and_steam_by_mass(demo_store):
    def explained(meter):
        arguments = ["explain", str(demo_store), "--meter", meter, "--at", "2026-03-01"]
        return " ".join(CliRunner().invoke(build(), arguments, catch_exceptions=False).stdout.split())

    gas, steam = explained("FT-101"), explained("FT-110")
    assert gas.count("analysis of 2026-02-11") == 1 and "mol %: methane 90.98, nitrogen 1.95," in gas
    # The export's own figure is 6,640.6 lb/h.
    assert "or 159,374.4 lb/d" in steam and "bbl" not in steam
