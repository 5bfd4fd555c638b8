"""`audit.solve_dp` and `audit.solve_bore`."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import audit

METER = {"pipe": "100 mm", "composition": {"methane": 92, "ethane": 5, "nitrogen": 3}}


@settings(max_examples=25)
@given(
    beta=st.floats(0.15, 0.75),
    standard=st.sampled_from(["aga3-2013", "aga3-1992", "iso5167-2003"]),
    tap=st.sampled_from(["upstream", "downstream"]),
    pressure_pa=st.floats(2e5, 1e7),
    quantity=st.sampled_from(["mass_kg_s", "base_sm3_s"]),
)
def test_the_inverses_return_to_their_inputs(beta, standard, tap, pressure_pa, quantity):
    meter = audit.make_meter(**METER, beta=beta, standard=standard, static_tap=tap)
    dp_pa, temperature_k = np.geomspace(10, 0.2 * pressure_pa, 8), np.linspace(270, 330, 8)
    flow = {quantity: audit.flow(meter, dp_pa, pressure_pa, temperature_k)[quantity]}
    assert audit.solve_dp(meter, pressure_pa, temperature_k, **flow)["dp_pa"].to_numpy() == pytest.approx(
        dp_pa, 1e-9
    )
    other = audit.make_meter(**METER, beta=0.3, standard=standard, static_tap=tap)
    sized = audit.solve_bore(other, dp_pa, pressure_pa, temperature_k, **flow)
    assert sized["bore_m"].to_numpy() == pytest.approx(0.1 * beta, 1e-9)


def test_a_row_with_no_answer_says_why():
    meter = audit.make_meter(**METER, beta=0.5, temperature="15 degC")
    rows = audit.solve_dp(
        meter, pl.Series([3e6, 3e6, 3e6, 3e6, None]), mass_kg_s=pd.Series([1, 0, 1e4, None, 1])
    )
    assert rows["dp_pa"].is_null().to_list() == [False, False, True, True, True]
    assert rows["fault"].to_list() == [None, None, "no-convergence", "input-unknown", "input-unknown"]
    sized = audit.solve_bore(meter, [1e4, 0, 4e6], 3e6, mass_kg_s=1)
    assert sized["fault"].to_list() == [None, "no-convergence", "dp-above-pressure"]
    assert sized["mass_kg_s"].to_list() == [pytest.approx(1), None, None]


def test_refusals():
    meter = audit.make_meter(**METER, beta=0.5, cd="0.6 +- 1 %")
    with pytest.raises(audit.AuditError, match="either mass_kg_s or base_sm3_s"):
        audit.solve_dp(meter, 3e6, 288)
    with pytest.raises(audit.AuditError, match="its own bore only"):
        audit.solve_bore(meter, 1e4, 3e6, 288, mass_kg_s=1)
    with pytest.raises(audit.SettingsError, match='Did you mean "viscosity"'):
        audit.make_meter(**METER, viscosty="1 cP")


def test_a_generic_element_is_sized_at_its_own_coefficient():
    """By hand: 0.7 / √(1 − 0.5⁴) × π/4 × 0.05² × √(2 × 1000 × 1e4) is 6.34828 kg/s."""
    liquid = {"fluid": "liquid", "density": "1000 kg/m3", "viscosity": "1 cP"}
    meter = audit.make_meter(element="generic", k="0.7 +- 1 %", pipe="100 mm", bore="30 mm", **liquid)
    found = audit.solve_bore(meter, 1e4, temperature_k=293.15, mass_kg_s=6.34828)
    assert found["bore_m"].item() == pytest.approx(0.05, rel=1e-5)


def test_a_liquid_takes_centistokes_and_is_told_what_to_do_with_api_gravity():
    """By hand: 40 cSt at 850 kg/m3 is 34 cP."""
    case = {"fluid": "liquid", "pipe": "100 mm", "bore": "50 mm", "dp": "10 kPa", "density": "850 kg/m3"}
    kinematic, dynamic = (audit.calculate("flow", **case, viscosity=text) for text in ("40 cSt", "34 cP"))
    assert kinematic.figures["mass_kg_s"] == pytest.approx(dynamic.figures["mass_kg_s"], rel=1e-12)
    with pytest.raises(audit.SettingsError, match="gravity at 60 degF"):
        audit.calculate("flow", **case | {"density": "35 °API"}, viscosity="34 cP")
