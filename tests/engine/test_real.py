"""Other people's files, as they are. The expected figures come from a calculation independent of this program."""

import csv
from datetime import UTC, date, datetime

import polars as pl
import pytest

import audit


@pytest.fixture(scope="module")
def mardakan(real, tmp_path_factory):
    return audit.run(real / "mardakan" / "audit.toml", tmp_path_factory.mktemp("mardakan") / "out")


def test_mardakan_january_agrees_with_the_independent_calculation(mardakan):
    january = mardakan.monthly.filter(contract_month="2021-01").row(0, named=True)
    assert january["recomputed_sm3"] / 1000 == pytest.approx(4693.5, abs=0.1)
    assert january["reported_sm3"] / 1000 == pytest.approx(4693.6, abs=0.05)


def test_mardakan_days_agree_until_the_plate_was_changed(mardakan):
    before = mardakan.daily.filter(pl.col("contract_day") < date(2021, 5, 20))
    assert before.height == 139
    assert (before["difference_pct"].abs() < 0.1).sum() >= 130
    assert mardakan.daily.filter(contract_day=date(2021, 5, 21))["status"].item() == "deviation"


def test_mardakan_rows_are_all_accounted_for(mardakan, real):
    file = mardakan.inputs.row(0, named=True)
    with (real / "mardakan" / "hourly.csv").open(encoding="utf-8", newline="") as lines:
        assert file["rows_total"] == len(list(csv.reader(lines)))
    assert (
        file["rows_used"] + file["rows_bad"] + file["rows_duplicate"] + file["rows_skipped"]
        == file["rows_total"]
    )


def test_mardakan_plate_change_is_a_stale_setting(mardakan):
    then = datetime(2021, 6, 1, tzinfo=UTC)
    during = mardakan.findings.filter(pl.col("start_utc") < then, pl.col("end_utc") > then)
    found = during.filter(code="stale-setting")
    assert during.filter(code="deviation").is_empty()
    assert found["start_utc"].item().date() in (date(2021, 5, 19), date(2021, 5, 20))


def test_live_composition_runs_with_its_gaps_and_nans_counted(real, tmp_path):
    export = real / "compressor" / "live-composition.parquet"
    columns = {
        "methane": "methane", "ethane": "ethane", "propane": "propane", "n_butane": "n-butane",
        "isobutane": "i-butane", "n_heptane": "n-heptane", "isopentane": "i-pentane", "n_hexane": "hexane",
        "nitrogen": "n2", "carbon_dioxide": "co2",
    }  # fmt: skip
    components = "\n".join(f'{name} = {{ tag = "fluid_{tag}", unit = "%" }}' for name, tag in columns.items())
    (tmp_path / "audit.toml").write_text(
        f"""
        site = {{ name = "Compressor", timezone = "UTC" }}
        exports = [{{ path = '{export.as_posix()}' }}]
        [[meters]]
        id = "suction"
        standard = "iso5167-2003"
        pipe_diameter = "590.55 mm"
        bore_diameter = "366.13 mm"
        gas.method = "detail"
        [meters.tags]
        dp = {{ tag = "delta_p", unit = "mmH2O" }}
        pressure = {{ tag = "ps", unit = "bara" }}
        temperature = {{ tag = "Ts", unit = "degC" }}
        {components}
        """,
        encoding="utf-8",
    )
    result = audit.run(tmp_path / "audit.toml")

    raw = pl.read_parquet(export).rename({"__index_level_0__": "time"})
    held_s = (pl.col("time").shift(-1) - pl.col("time")).dt.total_seconds()
    good = pl.all_horizontal(pl.col("delta_p", "ps", "Ts").is_not_null())
    known_s = raw.select(held_s.filter(good & (held_s <= 3600)).sum()).item()
    assert result.exit_status == 0
    assert result.daily["coverage"].sum() * 86400 == pytest.approx(known_s)
    assert result.daily["bad_readings"].sum() == sum(
        raw.head(-1).select("delta_p", "ps", "Ts").null_count().row(0)
    )
    assert set(result.daily["status"]) == {"not-compared"}
    assert "bad-quality" in result.findings["code"]
