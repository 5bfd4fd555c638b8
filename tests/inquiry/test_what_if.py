"""What-if and SQL, on a store and on a bundle. Each answer is checked against a run with that site file."""

import json

import polars as pl
import pytest
from pytest import approx

import audit
from audit.inquiry.connection import connect
from audit.inquiry.what_if import what_if
from tests.commands import flowaudit
from tests.engine.field import HEAD, MCF, A, B, Field, rows
from tests.store.stores import tree

__all__ = ["flowaudit"]

PRICES = 'prices = [{ from = 2026-02-01, price = "3 USD/Mcf" }, { from = 2026-03-02, price = "4 USD/Mcf" }]'
LABELLED = A.replace('id = "A"', 'id = "A"\nlabels = { producer = "North\'s Co" }')
SITE = HEAD.replace('price = "3 USD/Mcf"', PRICES) + LABELLED + B
WIDER = SITE.replace('"2.000 in"', '"2.125 in"')


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    field = Field(tmp_path_factory.mktemp("what-if") / "field")
    field.configure(SITE)
    field.export("a.csv", rows(12, 17))
    field.run()
    audit.write_evidence(field.out, "A", month="2026-03", to=field.folder / "a.zip")
    return field


@pytest.fixture(scope="module")
def wider(field):
    (field.folder / "wider.toml").write_text(WIDER, encoding="utf-8")
    return audit.run(field.folder / "wider.toml", field.folder / "wider")


@pytest.mark.parametrize("source", ["out", "a.zip"])
@pytest.mark.parametrize("how", ["settings", "site"])
def test_another_plate_gives_what_a_run_with_it_gives(field, wider, source, how):
    change = {"settings": {"bore_diameter": "2.125 in"}, "site": field.folder / "wider.toml"}[how]
    before = tree(field.folder)
    (row,) = what_if(field.folder / source, "2026-03", meters="A", **{how: change}).summary["meters"]
    assert tree(field.folder) == before
    for side, out in (("before", field.out), ("after", wider.out)):
        days = connect(out).sql("FROM daily WHERE meter_id = 'A' AND contract_month = '2026-03'").pl()
        mcf = days["recomputed_sm3"] / MCF
        assert row[f"{side}_sm3"] == approx(days["recomputed_sm3"].sum(), rel=1e-12)
        assert row[f"{side}_mj"] == approx(days["recomputed_mj"].sum(), rel=1e-12)
        assert row[f"{side}_money"] == approx(3 * mcf[0] + 4 * mcf[1:].sum(), rel=1e-12)


def test_our_own_site_file_serves_for_a_bundle_with_other_tags(field, wider):
    (field.folder / "ours.toml").write_text(WIDER.replace('tag = "A.', 'tag = "OURS.'), encoding="utf-8")
    tried = what_if(field.folder / "a.zip", "2026-03", site=field.folder / "ours.toml")
    expected = wider.monthly.filter(meter_id="A", contract_month="2026-03")["recomputed_sm3"].item()
    assert tried.meters["after_sm3"].item() == approx(expected, rel=1e-12)


def test_a_transmitter_that_reads_high(field):
    """Flow goes as the root of dp. Cd and Y move it by parts in 100,000."""
    meters = what_if(field.out, "2026-02", settings={"dp.error": "0.8 %"}).meters
    assert (meters["before_sm3"] / meters["after_sm3"]).to_list() == approx([1.008**0.5] * 2, abs=5e-5)


def test_another_base_moves_the_volume_and_not_the_mass(field):
    """By Boyle's law. Z at base changes by parts in 100,000."""
    tried = what_if(field.out, "2026-03", meters=["B"], settings={"base_pressure": "14.65 psia"})
    row = tried.meters.row(0, named=True)
    assert row["after_sm3"] / row["before_sm3"] == approx(14.73 / 14.65, abs=3e-5)
    assert row["after_kg"] == approx(row["before_kg"], rel=1e-12)
    assert "The base differs for B" in tried.notes[0]


def test_a_day_with_no_price_leaves_the_value_unknown(field):
    (field.folder / "late.toml").write_text(SITE.replace('{ from = 2026-02-01, price = "3 USD/Mcf" }, ', ""))
    tried = what_if(field.out, "2026-03", meters="A", site=field.folder / "late.toml")
    assert tried.meters.select("after_money", "change_money", "change_sm3").row(0) == (None, None, 0)
    assert tried.days.select(pl.col("after_money").is_null()).to_series().to_list() == [
        True,
        False,
        False,
        False,
    ]


def test_the_command(field, flowaudit):
    arguments = ("what-if", field.out, "--month", "2026-03", "--set", "bore_diameter=2.125 in")
    status, out, _ = flowaudit(*arguments, "--json")
    first = json.loads(out)["meters"][0]
    assert (status, first["meter_id"]) == (0, "A")
    shown = flowaudit(*arguments)[1]
    assert f"{first['after_sm3'] / MCF:,.3f}" in shown and f"{first['change_money']:+,.2f}" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--month", "2026-03"], "Say what to try"),
        (["--month", "2026-05", "--set", "taps=flange"], "It holds 2026-02 to 2026-03"),
        (["--month", "2026-03", "--set", "bore_diamter=2 in"], "bore_diameter"),
        (["--month", "2026-03", "--set", "taps=flange", "--meter", "C"], 'no meter "C"'),
    ],
)
def test_refusals(field, flowaudit, arguments, message):
    status, _, error = flowaudit("what-if", field.out, *arguments)
    assert status == 2 and message in error


@pytest.mark.parametrize(("source", "producer"), [("out", "North's Co"), ("a.zip", None)])
def test_sql_groups_by_a_label_which_stays_out_of_a_bundle(field, flowaudit, source, producer):
    query = """SELECT labels['producer'] AS producer, sum(final_mcf) AS mcf FROM statement_field
        JOIN meter_labels USING (meter_id) WHERE meter_id = 'A' AND contract_month = '2026-03' GROUP BY ALL"""
    status, out, _ = flowaudit("sql", field.folder / source, query, "--format", "json")
    (reported,) = (
        connect(field.out)
        .sql("SELECT reported_mcf FROM monthly_field WHERE meter_id = 'A' ORDER BY start_utc DESC")
        .fetchall()[0]
    )
    assert (status, json.loads(out)) == (0, [{"producer": producer, "mcf": approx(reported)}])


def test_every_view_can_be_read_on_a_bundle(field, flowaudit):
    listed = json.loads(flowaudit("sql", field.folder / "a.zip", "--format", "json")[1])
    connection = connect(field.folder / "a.zip")
    counts = {each["name"]: connection.sql(f"FROM {each['name']}").pl().height for each in listed}
    assert counts["hourly_field"] == counts["hourly"] > 0 == counts["runs"]
