"""Small stores whose figures are round enough to check by hand."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl
from typer.testing import CliRunner

from audit.cli.app import build
from audit.store.snapshot import open_snapshot
from audit.store.transaction import transaction
from audit.tables.catalog import PUBLIC

MCF = 28.316846592
ZONE = "America/Chicago"
ROOT = Path(__file__).resolve().parents[2]


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def put_state(change, value):
    """Each state has other partitions than the last, and `value` in every row."""
    for month in ("2026-01", f"2026-{value + 1:02d}"):
        change.write("daily", (month,), pl.DataFrame({"contract_month": [month], "recomputed_sm3": [value]}))
    if value > 1:
        change.remove("daily", (f"2026-{value:02d}",))
    change.write("samples", ("a", "2026-01"), pl.DataFrame({"meter_id": ["a"], "dp_pa": [value]}))
    change.write("findings", (), pl.DataFrame({"worst": [value] * (value % 2)}))
    change.write("readings", ("x",), pl.DataFrame({"value": [value]}))
    change.put_document("note", str(value))
    change.append("runs", (), pl.DataFrame({"run_id": [change.run_id]}))


def commit_state(folder, value):
    with transaction(folder) as change:
        put_state(change, value)
        assert change.commit() == []
    return change.run_id


def state_of(folder, as_of=None):
    """The value that every table agrees on."""
    store = open_snapshot(folder, as_of)
    value = int(store.document("note"))
    days = store.frame("daily", columns=["contract_month", "recomputed_sm3"])
    assert days.rows() == [("2026-01", value), (f"2026-{value + 1:02d}", value)]
    assert store.frame("samples")["dp_pa"].to_list() == [value]
    assert store.frame("findings")["worst"].to_list() == [value] * (value % 2)
    assert store.frame("readings")["value"].to_list() == [value]
    return value


def assert_published(folder):
    store = open_snapshot(folder)
    for name in PUBLIC:
        files = sorted((folder / name).rglob("*.parquet"))
        assert len(files) == max(1, len(store.files(name))), name
        assert pl.read_parquet(files, glob=False).equals(store.frame(name)), name


def tree(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def command(*arguments, stdin=None):
    return CliRunner().invoke(build(), list(map(str, arguments)), input=stdin, catch_exceptions=False)


def python(code, *arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-c", code, *map(str, arguments)], cwd=ROOT, text=True, **options
    )


def hours(meter, mcf_h, reported_share):
    """February and March 2026 at a steady rate, 1 MMBtu and 20 kg to the Mcf, and USD 3 the MMBtu."""
    first, last = (datetime(2026, month, 1, 9, tzinfo=ZoneInfo(ZONE)).astimezone(UTC) for month in (2, 4))
    start = pl.datetime_range(first, last, timedelta(hours=1), closed="left", time_unit="us", eager=True)
    local = pl.col("start_utc").dt.convert_time_zone(ZONE).dt.replace_time_zone(None)
    day = (local - timedelta(hours=9)).dt.date()
    sums = {
        "recomputed_sm3": MCF,
        "recomputed_kg": 20.0,
        "recomputed_mj": 1055.05585262,
        "compared_sm3": MCF,
        "reported_sm3": MCF * reported_share,
        "difference_sm3": MCF * (reported_share - 1),
        "difference_money": 3 * (reported_share - 1),
        "y1992_sm3": MCF * 0.999,
        "y2013_sm3": MCF,
    }
    return pl.DataFrame({"start_utc": start}).with_columns(
        meter_id=pl.lit(meter),
        end_utc=pl.col("start_utc") + timedelta(hours=1),
        contract_day=day,
        contract_month=day.dt.strftime("%Y-%m"),
        **{name: pl.lit(float(per_mcf * mcf_h)) for name, per_mcf in sums.items()},
        **dict.fromkeys(("coverage", "reported_coverage", "compared_coverage"), 1.0),
        flow_time_s=3600.0,
        mean_dp_pa=24884.5,
        difference_pct=100.0 * (reported_share - 1),
        partial=False,
        status=pl.lit("ok" if reported_share == 1 else "deviation"),
    )


def summed(hourly, period):
    totals = pl.col("^.*_(sm3|kg|mj|money|time_s)$").sum()
    firsts = pl.col("partial", "status", "difference_pct", "mean_dp_pa", *({"contract_month"} - {period}))
    return hourly.group_by("meter_id", period, maintain_order=True).agg(
        pl.col("start_utc").min(),
        pl.col("end_utc").max(),
        totals,
        pl.col("^.*coverage$").mean(),
        firsts.first(),
    )


def finding(meter, code, start, end, severity="error", subject=""):
    return {
        "meter_id": meter,
        "code": code,
        "severity": severity,
        "subject": subject,
        "start_utc": start,
        "end_utc": end,
        "message": "Something is wrong.",
    }


def fleet(rates=None, findings=None):
    """FT-1 is right at 100 Mcf/h, FT-2 reads 10 % high at 10 Mcf/h, and FT-3 5 % low at 50 Mcf/h."""
    rates = {"FT-1": (100, 1), "FT-2": (10, 1.1), "FT-3": (50, 0.95)} | (rates or {})
    hourly = pl.concat(hours(meter, *rate) for meter, rate in rates.items())
    register = pl.DataFrame({"meter_id": list(rates)}).with_columns(
        timezone=pl.lit(ZONE),
        contract_hour=9,
        pipe_diameter_m=0.1016,
        bore_diameter_m=0.0508,
        beta=0.5,
        base_pressure_pa=101560.0,
        base_temperature_k=288.71,
        price_per_mj=3 / 1055.05585262,
        currency=pl.lit("USD"),
    )
    if findings is None:
        findings = [
            finding("FT-2", "deviation", utc(2026, 2, 1, 15), utc(2026, 4, 1, 14)),
            finding("FT-3", "gap", utc(2026, 2, 3, 15), utc(2026, 2, 3, 18), "warning", "dp"),
            finding("FT-3", "gap", utc(2026, 3, 20, 15), utc(2026, 3, 20, 18), "warning", "dp"),
            finding("FT-1", "y-edition", utc(2026, 2, 1, 15), utc(2026, 2, 2, 15), "info"),
        ]
    samples = hourly.select(
        "meter_id", "start_utc", "contract_month",
        duration_s=3600.0, dp_pa=24884.5, pressure_pa=689475.7293, temperature_k=288.70556,
        base_sm3_s=pl.col("recomputed_sm3") / 3600,
    )  # fmt: skip
    return {
        "samples": samples,
        "hourly": hourly,
        "daily": summed(hourly, "contract_day"),
        "monthly": summed(hourly, "contract_month"),
        "meters": register,
        "findings": pl.DataFrame(findings),
    }


def commit_fleet(folder, tables=None):
    with transaction(folder) as change:
        for name, frame in (tables or fleet()).items():
            keys = ["meter_id"] * (name == "samples") + ["contract_month"] * ("contract_month" in frame)
            for key, part in (frame.partition_by(keys, as_dict=True) if keys else {(): frame}).items():
                change.write(name, key, part, "fingerprint")
        change.append(
            "runs", (), pl.DataFrame({"run_id": [change.run_id], "started_utc": [change.started_us]})
        )
        change.commit()
    return change.run_id
