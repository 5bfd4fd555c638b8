"""Which expansion factor a reporting system uses, and what the other would be worth."""

import pytest

import audit


def test_the_evident_edition_is_the_reporting_systems(cases):
    shown = {
        name: cases.table("editions", name).select("stated_edition", "evident_edition").row(0)
        for name in ("1992", "sound")
    }
    assert shown == {"1992": ("2013", "1992"), "sound": ("2013", "2013")}


def test_scatter_larger_than_the_change_shows_no_edition(cases):
    assert cases.table("editions", "scattered")["evident_edition"].to_list() == [None]


def test_the_change_is_worth_what_the_other_computer_makes_it(cases):
    member, row = cases.members["1992"], cases.table("editions", "1992").row(0, named=True)
    assert row["change_pct"] == pytest.approx(100 * (1 / (1 + member.effect) - 1), rel=1e-3)
    mass_kg = row["change_sm3"] * member.planted.station.computer.base_density
    assert row["change_money"] == pytest.approx(0.2 * mass_kg, rel=1e-4)


def test_only_orifices_on_gas_or_steam_have_editions(cases):
    meters = set(cases.table("editions")["meter_id"])
    assert "steam" in meters
    assert not meters & {"liquid viscosity", "cone", "venturi"}


def test_a_view_ranks_the_fleet_by_the_worth_of_the_change(cases):
    evident = {}
    for out in cases.outs:
        query = (
            "SELECT meter_id, evident_edition, abs(gap_money_per_month) FROM y_editions WHERE gap_money <> 0"
        )
        rows = audit.connect(out).sql(query).fetchall()
        assert [row[2] for row in rows] == sorted((row[2] for row in rows), reverse=True)
        evident |= {meter: edition for meter, edition, _ in rows}
    assert (evident["1992"], evident["sound"]) == ("1992", "2013")
