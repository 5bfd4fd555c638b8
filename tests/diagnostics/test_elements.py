"""Every element through a whole run. Flows and losses come from fluids, and densities from pyaga8."""

from datetime import datetime, timedelta

import pytest
from fluids import flow_meter as peer

from audit.engine import run
from data_samples import make

PIPE_M = 0.15405
# Each element's type in fluids, and the key and size of its throat.
ELEMENTS = {
    "venturi": (peer.MACHINED_CONVERGENT_VENTURI_TUBE, "bore_diameter", 0.08),
    "nozzle": (peer.ISA_1932_NOZZLE, "bore_diameter", 0.08),
    "cone": (peer.CONE_METER, "cone_diameter", 0.125),
    "wedge": (peer.WEDGE_METER, "wedge_gap", 0.05),
    "eccentric-orifice": (peer.ISO_15377_ECCENTRIC_ORIFICE, "bore_diameter", 0.09),
}
SITE = """
[site]
timezone = "UTC"
[[exports]]
path = "historian.csv"
[defaults]
pipe_diameter = "154.05 mm"
pipe_expansion = "0 / degC"
plate_expansion = "0 / degC"
atmospheric_pressure = "1.01325 bar"
gas.composition = { methane = 91, nitrogen = 2, carbon_dioxide = 1, ethane = 4.5, propane = 1.5 }
gas.viscosity = "0.011 cP"
[defaults.tags]
dp = { tag = "dp", unit = "mbar" }
pressure = { tag = "pressure", unit = "bara" }
temperature = { tag = "temperature", unit = "degC" }
reported_rate = { tag = "{id}", unit = "kg/s" }
"""


def mass_kg_s(kind, dp_mbar, pressure_bar, temperature_c):
    meter_type, _, size_m = ELEMENTS[kind]
    return peer.differential_pressure_meter_solver(
        D=PIPE_M,
        D2=size_m,
        P1=pressure_bar * 1e5,
        P2=pressure_bar * 1e5 - dp_mbar * 100,
        rho=make.density(pressure_bar, temperature_c),
        mu=make.VISCOSITY_PA_S,
        k=1.3,
        meter_type=meter_type,
    )


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """From the third day, each flow computer takes the temperature to be 25 °C."""
    folder, rows = tmp_path_factory.mktemp("elements"), []
    for hour in range(97):
        dp, pressure, temperature = make.conditions(hour)
        flows = [
            f"{mass_kg_s(kind, dp, pressure, temperature if hour < 48 else 25):.6f}" for kind in ELEMENTS
        ]
        rows.append([datetime(2026, 1, 12) + timedelta(hours=hour), dp, pressure, temperature, *flows])
    header = ",".join(["time", "dp", "pressure", "temperature", *ELEMENTS])
    (folder / "historian.csv").write_text(make.table(header, rows), encoding="utf-8")
    meters = [
        f'[[meters]]\nid = "{kind}"\nelement = "{kind}"\n{key} = "{size} m"\n'
        for kind, (_, key, size) in ELEMENTS.items()
    ]
    (folder / "audit.toml").write_text(SITE + "".join(meters), encoding="utf-8")
    return run(folder, workers=1)


@pytest.mark.parametrize("kind", ELEMENTS)
def test_each_element_reconciles_and_its_fault_is_named(result, kind):
    daily = result.daily.filter(meter_id=kind)
    assert daily["difference_pct"][:2].abs().max() < 1e-4
    assert daily["status"].to_list() == ["ok", "ok", "deviation", "deviation"]
    causes = result.causes.filter(meter_id=kind, rank=1).select("cause", "parameter")
    assert causes.rows() == [("fixed-temperature", pytest.approx(298.15, abs=0.05))]
