import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit.errors import AuditError
from audit.site.load import load_text
from audit.site.snapshot import meter_from_json, meter_to_json, site_from_json, site_to_json
from tests.site.sites import EVERYTHING, meter_of, site_text


def test_round_trip_is_exact():
    site = load_text(EVERYTHING)
    text = site_to_json(site)
    assert site.meter("A").history[0].tags["dp"].ref.key == "a.dp"
    assert site_from_json(text) == site == pickle.loads(pickle.dumps(site))
    assert site_to_json(site_from_json(text)) == site_to_json(site) == text
    assert repr(site_from_json(text)) == repr(site)


@given(st.floats(0.01, 0.99), st.floats(0.1, 10))
def test_floats_survive(beta, nitrogen):
    meter = meter_of(f"beta = {beta!r}\ngas.composition = {{ C1 = {100 - nitrogen!r}, N2 = {nitrogen!r} }}")
    assert meter_from_json(meter_to_json(meter)) == meter


def test_a_meter_holds_nothing_of_the_others():
    assert "private" not in meter_to_json(load_text(EVERYTHING).meter("A"))


def test_fields_may_come_and_go_between_releases():
    meter = meter_of()
    fields = json.loads(meter_to_json(meter))
    fields["history"][0]["added_later"] = 1
    del fields["history"][0]["diagnostics"]
    assert meter_from_json(json.dumps(fields)) == meter


@pytest.mark.parametrize("text", ["", "[]", '{"id": "A"}', "[" * 10_000])
def test_damage_is_refused(text):
    with pytest.raises(AuditError, match="damaged"):
        meter_from_json(text)


def test_prices_that_meters_share_are_stored_once():
    contracts = "".join(
        f'[contracts.{name}]\nprices = [{{ from = 2026-01-01, price = "{price} USD/Mcf" }}]\n'
        for name, price in (("north", 3.21), ("south", 4.32))
    )
    moving = 'contract = "north"\nchanges = [{ at = 2026-02-01, contract = "south" }]\n'
    site = load_text(site_text(f'{moving}[[meters]]\nid = "B"\ncontract = "south"\n{contracts}'))
    text = site_to_json(site)
    assert (site_from_json(text), text.count("4.32 USD")) == (site, 1)
