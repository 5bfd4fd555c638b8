"""`run`, `explain` and `withdraw` as a user sees them."""

import copy
import io
import json
import math
from datetime import UTC, datetime

import pytest
import tzdata
from rich.console import Console

from audit import engine
from audit.report.terminal.run_summary import print_summary
from tests.engine.field import MCF, ROWS_A_DAY, SITE, rows

FAULTY = True


def screen(summary, width):
    console = Console(file=io.StringIO(), width=width)
    print_summary(summary, console)
    return console.file.getvalue()


def test_exit_statuses(audited, flowaudit):
    assert flowaudit("run", audited.site, "--fail-on", "warning")[0] == 1
    assert flowaudit("run", audited.site, "--fail-on", "warning", "--meter", "A")[::2] == (0, "")
    assert flowaudit("run", audited.site, "--meter", "C")[:2] == (2, "")
    audited.export("broken.csv", b"\x1f\x8b not gzip")
    status, out, err = flowaudit("run", audited.site, "--json")
    assert status == json.loads(out)["exit_status"] == 3
    assert "broken.csv" in err
    assert flowaudit("withdraw", audited.out, "broken.csv")[0] == 0


def test_the_summary_puts_the_worst_meter_first_and_prices_it(whole):
    worst, healthy = json.loads(json.dumps(whole.summary, allow_nan=False))["meters"]
    assert (worst["meter_id"], worst["status"], healthy["status"]) == ("B", "deviation", "ok")
    # 3 % high on 15 days of 25, at 3 USD/Mcf.
    assert worst["difference_pct"] == pytest.approx(3 * 15 / 25, abs=0.05)
    assert worst["difference_money"] == pytest.approx(3 * worst["difference_sm3"] / MCF)
    assert worst["cause"]["impact_sm3"] == pytest.approx(worst["difference_sm3"], rel=0.01)
    assert f"{worst['recomputed_sm3'] / MCF:,.0f}" in screen(whole.summary, 80)


@pytest.mark.parametrize("width", [80, 120])
def test_two_thousand_meters_fit_one_screen_with_no_figure_cut(whole, width):
    summary = copy.deepcopy(whole.summary) | {"out": "out"}
    big = summary["meters"][0] | dict.fromkeys(("recomputed_sm3", "reported_sm3"), 87654321 * MCF)
    summary["meters"] = [big | {"meter_id": f"[red]{number}-a-very-long-name\x1b"} for number in range(2000)]
    text = screen(summary, width)
    assert len(text.splitlines()) <= 40
    assert max(map(len, text.splitlines())) <= width
    assert text.count("87,654,321") == 24
    assert "[red]0" in text and "\x1b" not in text and "1,988 more" in text


def test_explain_needs_only_the_store_and_its_factors_multiply_out(audited, whole, flowaudit):
    out = audited.afresh(samples=False).out
    audited.site.unlink()
    (audited.folder / "exports" / "all.csv").unlink()
    facts = engine.explain(out, "B", "2026-03-01 06:10")
    sample = whole.samples.filter(meter_id="B", start_utc=datetime(2026, 3, 1, 12, tzinfo=UTC))
    assert facts["flow"]["mass_kg_s"] == sample["mass_kg_s"].item()
    f = facts["factors"]
    area = math.pi / 4 * f["bore_m"] ** 2
    mass = f["cd"] * f["ev"] * f["y"] * area * math.sqrt(2 * f["density_kg_m3"] * f["dp_pa"])
    assert facts["flow"]["mass_kg_s"] == pytest.approx(mass, rel=1e-9)
    assert facts["comparison"]["difference_pct"] == pytest.approx(3, abs=0.001)
    assert "deviation" in [finding["code"] for finding in facts["findings"]]

    status, text, _ = flowaudit("explain", out, "--meter", "B", "--at", "2026-03-01T12:10Z")
    assert status == 0
    # Noon is the 37th row of day 14, below one header line.
    assert f"exports/all.csv, row {14 * ROWS_A_DAY + 38}" in text
    assert f"B.dp = {rows(14)['B.dp'][36]} inH2O" in text
    assert facts["causes"][0]["cause"] in text and "Run again" not in text


def test_explain_says_why_a_flow_is_unknown(field, flowaudit):
    field.configure(SITE)
    field.export("0.csv", rows(0))
    field.export("2.csv", rows(2))
    _, text, _ = flowaudit("explain", field.run().out, "--meter", "A", "--at", "2026-02-16 08:00")
    assert "an input is unknown" in text and "no reading stands" in text


@pytest.mark.parametrize(
    ("meter", "at", "message"),
    [
        ("A", "2027-01-01", "no record at"),
        ("A", "2026-03-08 02:30", "never happens"),
        ("A", "last week", "is not a time"),
        ("a", "2026-03-01", "nearest"),
    ],
)
def test_explain_refusals(whole, flowaudit, meter, at, message):
    status, _, err = flowaudit("explain", whole.out, "--meter", meter, "--at", at)
    assert status == 2
    assert message in err


def test_a_full_disk_is_a_refusal_that_names_the_cause(field, flowaudit):
    resource = pytest.importorskip("resource")
    field.export("a.csv", rows(0, 9))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, limits[1]))
    try:
        status, _, error = flowaudit("run", field.site)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2 and "File too large" in error
    assert not field.out.exists()


def test_each_run_records_its_zone_database(whole):
    assert whole.runs["tzdata"].to_list() == [tzdata.IANA_VERSION]
