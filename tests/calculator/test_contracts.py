"""A meter from a site file is calculated on its contract's base and water basis.

The gas is GPA 2172's example. Its real heating values at 14.65 psia are worked by hand from GPA 2145's constants.
That working takes Z from summation factors, which differs from AGA-8 by some parts in 100,000.
"""

import pytest

import audit

SITE = """
[site]
timezone = "UTC"

[contracts.north]
base_pressure = "14.65 psia"
{water}

[[meters]]
id = "M1"
contract = "north"
pipe_diameter = "4.026 in"
bore_diameter = "2 in"

[meters.gas.composition]
C1 = 83.02
C2 = 7.45
C3 = 4.39
iC4 = 0.83
nC4 = 1.08
iC5 = 0.31
nC5 = 0.25
C6 = 0.30
He = 0.03
N2 = 0.32
CO2 = 2.02
"""
CONDITIONS = {"dp": "50 inH2O", "pressure": "1000 psia", "temperature": "100 degF"}
MJ_M3 = 1055.05585262 / 0.3048**3 / 1e6
DRY, SATURATED = 1179.796, 1159.604


@pytest.mark.parametrize(
    ("water", "btu_scf"),
    [
        ("", DRY),
        ('water = "saturated"', SATURATED),
        # Each lb/MMscf is 2.113e-5 of the molecules, and saturation is 0.017502 of them.
        (
            'water = "as-delivered"\nwater_content = "7 lb/MMscf"',
            DRY - (DRY - SATURATED) * 7 * 2.113e-5 / 0.017502,
        ),
    ],
)
def test_the_heating_value_is_the_contracts(tmp_path, water, btu_scf):
    (tmp_path / "audit.toml").write_text(SITE.format(water=water), encoding="utf-8")
    result = audit.calculate("flow", site=tmp_path, **CONDITIONS)
    assert result.figures["heating_value_mj_sm3"] / MJ_M3 == pytest.approx(btu_scf, rel=5e-5)
    audit.save_calculations([result], tmp_path / "saved.csv")
    assert audit.calculate_batch(tmp_path / "saved.csv")[0].figures == pytest.approx(result.figures)
    dry = audit.calculate("flow", site=tmp_path, water_basis="dry", **CONDITIONS)
    assert dry.figures["heating_value_mj_sm3"] / MJ_M3 == pytest.approx(DRY, rel=5e-5)


def test_water_that_comes_from_a_tag_must_be_given(tmp_path):
    water = 'water = "as-delivered"\nwater_content = { tag = "H2O", unit = "lb/MMscf" }'
    (tmp_path / "audit.toml").write_text(SITE.format(water=water), encoding="utf-8")
    with pytest.raises(audit.SettingsError, match=r"water_content.*reads this from its tags"):
        audit.calculate("flow", site=tmp_path, **CONDITIONS)
