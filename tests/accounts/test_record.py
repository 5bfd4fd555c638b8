"""Which figure each day takes. One run holds a meter for each rule. Volumes are by hand, at USD 3 the Mcf."""

import random
from datetime import date

import polars as pl
import pytest
from pytest import approx

from tests.accounts.office import HOUR, MMBTU, Office, correction, hours, mcf, meter, records
from tests.end_to_end.by_hand import MCF

ALL, DAY = hours("2026-03-01", "2026-03-04"), hours("2026-03-03")
GAP, REST = DAY[6:9], DAY[:6] + DAY[9:]
GAP_TIMES = ("2026-03-03T06:00:00", "2026-03-03T09:00:00")
RECOMPUTED = 'contract.record = "recomputed"'
ENERGY = 'tags.reported_energy = { tag = "{id}.e", unit = "MMBtu" }'
ESTIMATE = correction("estimate", *GAP_TIMES, 'amount = "100 Mcf"')
HIGH = 1.005

# By meter: its site file's lines, its records, and on 3 March its volume, source and whether it is edited.
CASES = {
    "plain": ("", {}, HIGH * mcf(DAY), "reported", False),
    "contract-recomputes": (RECOMPUTED, {}, mcf(DAY), "recomputed", False),
    "chosen-from-noon": (
        correction("use-recomputed", "2026-03-03T12:00:00"),
        {},
        HIGH * mcf(DAY[:12]) + mcf(DAY[12:]),
        "mixed",
        True,
    ),
    "chosen-within-a-record": (
        correction("use-recomputed", "2026-03-03T10:15:00", "2026-03-03T14:30:00"),
        {},
        HIGH * mcf(DAY[:10] + DAY[15:]) + mcf(DAY[10:15]),
        "mixed",
        True,
    ),
    "chosen-reported": (
        RECOMPUTED + correction("use-reported", "2026-03-02"),
        {},
        HIGH * mcf(DAY),
        "reported",
        True,
    ),
    "no-volume": ("", {"no_volume": GAP}, HIGH * mcf(REST) + mcf(GAP), "mixed", True),
    "no-dp": ("", {"no_dp": GAP}, HIGH * mcf(DAY), "reported", False),
    "no-dp-recomputed": (RECOMPUTED, {"no_dp": GAP}, mcf(REST) + HIGH * mcf(GAP), "mixed", True),
    "neither": ("", {"no_dp": GAP, "no_volume": GAP}, HIGH * mcf(REST), "reported", False),
    "estimated": (ESTIMATE, {"no_dp": GAP, "no_volume": GAP}, HIGH * mcf(REST) + 100, "mixed", True),
    "estimate-before-recomputed": (ESTIMATE, {"no_volume": GAP}, HIGH * mcf(REST) + 100, "mixed", True),
    "estimate-not-needed": (ESTIMATE, {"no_dp": GAP}, HIGH * mcf(DAY), "reported", False),
    "estimate-before-the-other": (RECOMPUTED + ESTIMATE, {"no_dp": GAP}, mcf(REST) + 100, "mixed", True),
    "disregarded": (
        correction("disregard", *GAP_TIMES) + ESTIMATE,
        {},
        HIGH * mcf(REST) + 100,
        "mixed",
        True,
    ),
    "other-is-wrong": (
        correction("use-recomputed", "2026-03-02"),
        {"no_dp": GAP},
        mcf(REST),
        "recomputed",
        True,
    ),
    "energy": (ENERGY, {"btu": 900}, HIGH * mcf(DAY), "reported", False),
    "energy-recomputed": (f"{ENERGY}\n{RECOMPUTED}", {"btu": 900}, mcf(DAY), "recomputed", False),
    "unpriced": (
        'prices = [{ from = 2026-03-01, to = 2026-03-02, price = "3 USD/Mcf" }]',
        {},
        HIGH * mcf(DAY),
        "reported",
        False,
    ),
}
TRANSMITTER = correction("transmitter", "2026-03-03", "2026-03-03", 'signal = "dp"\nerror = "1 inH2O"')


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    office = Office(tmp_path_factory.mktemp("record"))
    text = "".join(meter(name, case[0]) for name, case in CASES.items())
    for name, case in CASES.items():
        office.export(name, records(ALL, name, factor=HIGH, **case[1]))
    office.export("transmitter", records(ALL, "transmitter"))
    by_day = records(ALL, "by-day", factor=HIGH)
    office.export("by-day", by_day.drop("by-day.v"))
    totals = (
        by_day.group_by(time=pl.col("time").str.head(10) + " 00:00")
        .agg(pl.col("by-day.v").sum())
        .sort("time")
    )
    totals.write_csv(office.folder / "totals.csv")
    text += meter("transmitter", TRANSMITTER) + meter(
        "by-day", correction("use-recomputed", "2026-03-03T18:00:00")
    )
    return office.configure(
        text + '[[exports]]\npath = "totals.csv"\nstamp = "start"\nperiod = "1 day"'
    ).run()


def day_of(result, name, day=3):
    return result.statement.filter(meter_id=name, contract_day=date(2026, 3, day)).row(0, named=True)


@pytest.mark.parametrize("name", CASES)
def test_each_rule_gives_its_volume_and_says_whence(result, name):
    day = day_of(result, name)
    assert (day["final_sm3"] / MCF, day["source"], day["edited"]) == (
        approx(CASES[name][2]),
        *CASES[name][3:],
    )
    assert day["from_reported_sm3"] + day["from_recomputed_sm3"] + day["estimated_sm3"] == approx(
        day["final_sm3"]
    )


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("energy", "unpriced")])
def test_energy_is_the_final_volume_times_the_heating_value(result, name):
    day, volume = day_of(result, name), CASES[name][2]
    assert (day["final_mj"] / MMBTU, day["final_money"]) == approx((volume, 3 * volume))
    assert day["energy_basis"] == "calculated"


def test_a_reported_energy_goes_with_the_reported_figure(result):
    day, energy = day_of(result, "energy"), 0.9 * HIGH * mcf(DAY)
    assert (day["final_mj"] / MMBTU, day["final_money"]) == approx((energy, 3 * energy))
    assert day["energy_basis"] == "reported"


def test_a_day_with_no_price_has_no_money(result):
    assert day_of(result, "unpriced")["final_money"] is None
    assert day_of(result, "unpriced", 2)["final_money"] == approx(3 * HIGH * mcf(hours("2026-03-02")))


def test_missing_time_is_counted_and_a_wrong_figure_does_not_fill_it(result):
    found = result.findings.filter(code="no-figure-of-record")
    assert found.select("meter_id", "severity", "duration_s").rows() == [
        ("other-is-wrong", "error", 3 * 3600)
    ]
    for name in ("neither", "other-is-wrong"):
        day = day_of(result, name)
        assert (day["unknown_s"], day["coverage"]) == (3 * 3600, 21 / 24)
        assert "no figure for 3 h" in day["reason"]


def test_a_transmitter_correction_makes_the_corrected_figure_the_record(result):
    day = day_of(result, "transmitter")
    assert (day["source"], day_of(result, "transmitter", 2)["source"]) == ("recomputed", "reported")
    # 1 inH2O off about 50 is 1 % of the flow.
    assert day["final_sm3"] / MCF == approx(0.99 * mcf(DAY), rel=3e-4)


def test_a_daily_total_goes_whole_with_a_correction_that_starts_within_it(result):
    assert [day_of(result, "by-day", day)["final_sm3"] / MCF for day in (2, 3)] == approx(
        [HIGH * mcf(hours("2026-03-02")), mcf(DAY)]
    )


def test_random_gaps_and_choices_agree_with_a_choice_made_hour_by_hour(office):
    chance, text, expected = random.Random(7), "", {}

    def some_hours():
        start = chance.randrange(1, len(ALL) - 30)
        return ALL[start : start + chance.randrange(1, 29)]

    for name in map("M{}".format, range(12)):
        no_dp, no_volume, corrected = some_hours(), some_hours(), some_hours()
        record, choice = (chance.choice(["reported", "recomputed"]) for _ in range(2))
        times = (corrected[0].isoformat(), (corrected[-1] + HOUR).isoformat())
        text += meter(name, f'contract.record = "{record}"' + correction(f"use-{choice}", *times))
        office.export(name, records(ALL, name, factor=HIGH, no_dp=no_dp, no_volume=no_volume))
        for hour in ALL:
            figures = {"reported": HIGH * (hour not in no_volume), "recomputed": 1.0 * (hour not in no_dp)}
            factor = figures[choice] if hour in corrected else figures[record] or max(figures.values())
            expected[name, hour.date()] = expected.get((name, hour.date()), 0) + factor * mcf([hour])
    days = office.configure(text).run().statement.select("meter_id", "contract_day", "final_sm3").fill_null(0)
    assert {(name, day): sm3 / MCF for name, day, sm3 in days.rows()} == approx(expected)


def test_a_counters_rise_across_midnight_is_shared_and_a_live_heating_value_is_held(office):
    """The counter and the heating value are silent from 20:00 on the 2nd to 04:00 on the 3rd."""
    edges = [*ALL, ALL[-1] + HOUR]
    rows = [(str(edge), 500 + HIGH * mcf(ALL[:n]), 1010) for n, edge in enumerate(edges) if not 44 < n < 52]
    pl.DataFrame(rows, ["time", "total", "btu"], orient="row").write_csv(office.folder / "instants.csv")
    text = meter(more='tags.heating_value = { tag = "btu", unit = "Btu/scf" }').replace(
        'reported_volume = { tag = "A.v"', 'reported_total = { tag = "total"'
    )
    office.export("a", records(ALL)).configure(f'{text}[[exports]]\npath = "instants.csv"')
    days = office.run().statement
    by_hand = [HIGH * mcf(ALL[start : start + 24]) for start in range(0, len(ALL), 24)]
    assert (days["final_sm3"] / MCF).sum() == approx(sum(by_hand))
    assert (days["final_sm3"] / MCF).to_list() == approx(by_hand, rel=0.01)
    assert (days["final_mj"] / MMBTU).sum() == approx(1.01 * sum(by_hand))
    assert ["shared among" in each and "stands in" in each for each in days["reason"]] == [
        False,
        True,
        True,
        False,
    ]
