"""Energy, money and bases. The gas has a stated heating value of 40 MJ/m³, so energy follows from volume by hand."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from audit.reconcile.calendar import contract_month
from audit.reconcile.estimates import UNKNOWN_TIME, estimate, with_estimates
from audit.reconcile.implied_energy import with_implied_energy
from audit.reconcile.rollup import month_of_days
from audit.site.model import ContractChange, Correction, DatedPrice, Price, Timing
from audit.tables.table import STAMP
from audit.tables.volumes import DAILY, HOURLY, MONTHLY
from tests.reconcile import builders
from tests.reconcile.builders import BASE, DAY, GAS_RUN, HOUR, METHANE, at, readings, rows_of, steps, tag
from tests.reconcile.by_hand import DP, NAN, T0, hourly

RUN = replace(GAS_RUN, fluid=replace(METHANE, heating_value_j_m3=40e6))
RECORDS, DAYS = Timing("start", HOUR), Timing("start", period_days=1)
PER_GJ, PER_M3 = Price(3e-9, "energy", "USD", "3 USD/GJ"), Price(0.1, "volume", "USD", "0.1 USD/m3")
Q = rows_of(HOURLY, builders.meter(run=RUN), readings(RECORDS, dp=hourly([DP])))["recomputed_sm3"].item()


def meter(energy="reported_energy", price=PER_GJ, **more):
    tags = {energy: tag(energy, quantity="energy")} if energy else {}
    return builders.meter("reported_volume", run=RUN, tags=tags, price=price, **more)


def logged(volume=1.0, hours=48, timings=None, **energy):
    return readings(
        RECORDS, timings, dp=hourly([DP] * hours), reported_volume=hourly([volume * Q] * hours), **energy
    )


def first_day(meter, data):
    return rows_of(DAILY, meter, data).row(0, named=True)


@pytest.mark.parametrize(
    ("role", "values", "timing"),
    [
        ("reported_energy", hourly([36e6 * Q] * 48), RECORDS),
        ("reported_energy", steps(T0, DAY, [24 * 36e6 * Q] * 2), DAYS),
        ("reported_energy_rate", hourly([1e4 * Q] * 49), Timing()),
        ("reported_energy_total", hourly([36e6 * Q * hour for hour in range(49)]), Timing()),
    ],
)
def test_a_low_heating_value_shows_in_energy_though_the_volumes_agree(role, values, timing):
    day = first_day(meter(role), logged(timings={role: timing}, **{role: values}))
    assert (day["status"], day["energy_status"], day["energy_basis"]) == ("ok", "deviation", "reported")
    assert (day["reported_mj"], day["compared_mj"]) == approx((36 * 24 * Q, 40 * 24 * Q))
    assert (day["difference_mj"], day["difference_money"]) == approx((-4 * 24 * Q, -4 * 24 * Q * 0.003))


@pytest.mark.parametrize(("price", "per_m3"), [(PER_GJ, -0.8 * 0.003), (PER_M3, 0.02 * 0.1)])
def test_money_follows_the_quantity_that_the_price_is_for(price, per_m3):
    day = first_day(meter(price=price), logged(1.02, reported_energy=hourly([39.2e6 * Q] * 48)))
    assert day["difference_money"] == approx(24 * Q * per_m3)


def test_energy_is_inferred_where_none_was_reported_and_says_so():
    data = logged(1.02, reported_energy=hourly([40e6 * Q] * 18 + [NAN] * 6 + [40e6 * Q] * 24))
    days, hours = rows_of(DAILY, meter(), data), rows_of(HOURLY, meter(), data)
    assert days["energy_basis"].to_list() == ["inferred", "reported"]
    assert days["difference_mj"].to_list() == approx([6 * 0.8 * Q, 0], abs=1e-6)
    assert hours["energy_basis"].to_list()[17:19] == ["reported", "inferred"]
    alone = first_day(meter(None), logged(1.02))
    assert (alone["reported_mj"], alone["energy_basis"], alone["energy_status"]) == (
        None,
        "inferred",
        "not-compared",
    )
    assert alone["difference_mj"] == approx(24 * 0.8 * Q)


def dated(*prices):
    return tuple(
        DatedPrice(date(2026, 1, day), date(2026, 1, day), replace(PER_M3, per_unit=price))
        for day, price in enumerate(prices, 10)
        if price
    )


def test_each_day_has_its_own_price_and_one_with_none_has_no_money():
    priced, data = meter(None, None, prices=dated(0.1, None, 0.3)), logged(1.02, 72)
    assert rows_of(DAILY, priced, data)["difference_money"].to_list() == [
        approx(0.048 * Q),
        None,
        approx(0.144 * Q),
    ]
    assert rows_of(MONTHLY, priced, data)["difference_money"].item() is None


def test_a_total_of_several_days_is_priced_by_the_gas_of_each():
    data = readings(
        RECORDS,
        {"reported_volume": Timing("start", period_days=2)},
        dp=hourly([DP] * 24 + [0] * 12 + [DP] * 12),
        reported_volume=([T0], [39 * Q]),
    )
    month = rows_of(MONTHLY, meter(None, None, prices=dated(0.1, 0.4)), data)
    assert month["difference_money"].item() == approx(2 * Q * 0.1 + Q * 0.4)


def moved(**more):
    """To a base of half the pressure after one day, and from a price by energy to one by volume."""
    base = replace(BASE, pressure_pa=BASE.pressure_pa / 2)
    run = replace(RUN, base=base, fluid=replace(METHANE, heating_value_j_m3=20e6))
    found = meter(None, changes=[(T0 + DAY, {"run": run})], **more)
    change = ContractChange(T0 + DAY, date(2026, 1, 11), replace(found.terms, base=base, price=PER_M3))
    return replace(found, contract_changes=(change,))


def test_a_month_in_which_the_base_changes_is_converted_to_its_last():
    data = readings(RECORDS, dp=hourly([DP] * 48), reported_volume=hourly([1.1 * Q] * 24 + [2.2 * Q] * 24))
    days, month = rows_of(DAILY, moved(), data), rows_of(MONTHLY, moved(), data)
    assert days["base_pressure_pa"].to_list() == [BASE.pressure_pa, BASE.pressure_pa / 2]
    assert days["recomputed_sm3"].to_list() == approx([24 * Q, 48 * Q], rel=2e-3)
    assert days["difference_money"].to_list() == approx([2.4 * Q * 0.12, days["difference_sm3"][1] * 0.1])
    assert month["reported_sm3"].item() == approx(2.2 * 48 * Q)
    for name in ("recomputed_sm3", "difference_sm3"):
        assert month[name].item() == approx(2 * days[name][0] + days[name][1])
    assert_frame_equal(month_of_days(moved(), contract_month(moved().terms, "2026-01"), days), month)


def estimated(asking, data):
    found = estimate({"M": asking}, rows_of(UNKNOWN_TIME, asking, data), rows_of(DAILY, asking, data), None)
    return found, with_estimates(rows_of(MONTHLY, asking, data), found.hours).row(0, named=True)


def test_an_estimate_has_energy_and_is_converted_with_its_month():
    asking = moved(corrections=[Correction("estimate", T0, T0 + DAY, "outage", amount=100.0)])
    found, month = estimated(asking, readings(RECORDS, dp=hourly([NAN] * 4 + [DP] * 44)))
    assert found.corrections.select("effect_sm3", "effect_mj").row(0) == approx((100, 4000))
    assert (month["estimated_sm3"], month["estimated_mj"]) == approx((200, 4000))


def test_an_estimate_takes_the_last_known_heating_value_where_the_analyser_was_out_too():
    asking = builders.meter(
        "heating_value",
        corrections=[Correction("estimate", T0 + DAY, T0 + 2 * DAY, "outage", neighbour_days=1)],
    )
    data = readings(
        RECORDS, dp=hourly([DP] * 24 + [NAN] * 24), heating_value=hourly([38e6] * 24 + [NAN] * 24)
    )
    assert estimated(asking, data)[1]["estimated_mj"] == approx(24 * Q * 38)


def test_a_gap_in_the_invoiced_figure_alone_is_estimated_for_the_statement_only():
    asking = meter(None, corrections=[Correction("estimate", T0, T0 + DAY, "lost", amount=90.0)])
    data = readings(RECORDS, dp=hourly([DP] * 24), reported_volume=hourly([Q] * 21 + [NAN] * 3))
    found, month = estimated(asking, data)
    assert found.hours.select("inputs_known", "effect_sm3").rows() == [(True, approx(30))] * 3
    assert month["estimated_sm3"] == 0


def test_a_transmitter_that_read_a_share_high_is_divided_by_it():
    found = Correction("transmitter", T0, T0 + DAY, "as found", "dp", error_share=0.008)
    data = readings(RECORDS, dp=hourly([1.008 * DP] * 24))
    assert first_day(builders.meter(run=RUN, corrections=[found]), data)["recomputed_sm3"] == approx(24 * Q)


def test_an_inferred_energy_follows_the_gas_that_a_cause_implies_until_the_cause_goes():
    """From noon, 2 % more volume of a gas with 95 % of the heat is 3.1 % less energy."""
    own = meter(None)
    data = readings(RECORDS, dp=hourly([DP] * 48), reported_volume=hourly([Q] * 12 + [1.02 * Q] * 36))
    tables = {table.name: rows_of(table, own, data) for table in (HOURLY, DAILY, MONTHLY)}
    episodes = pl.DataFrame(
        {
            "meter_id": "M",
            "start_utc": at("2026-01-10T12:00"),
            "end_utc": T0 + 2 * DAY,
            "heating_value_ratio": 0.95,
        }
    ).cast({"start_utc": STAMP, "end_utc": STAMP})
    implied = with_implied_energy(tables, episodes, {"M": own})
    assert implied["daily"]["difference_mj"].to_list() == approx(
        [-0.031 * 40 * Q * hours for hours in (12, 24)]
    )
    assert implied["monthly"]["difference_money"].item() == approx(-0.031 * 40 * Q * 36 * 0.003)
    again, undone = (with_implied_energy(implied, each, {"M": own}) for each in (episodes, episodes.clear()))
    for name, table in tables.items():
        assert again[name].equals(implied[name])
        assert_frame_equal(undone[name], table)
