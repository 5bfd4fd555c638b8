"""`flowaudit calc flow`, `dp` and `bore` as a user types them."""

import json
import math
from datetime import datetime

import fluids
import pytest

import audit
from tests.calculator.cases import GAS, ORIFICE, flags

PSI, INH2O = 6894.757293168, 6894.757293168 / 27.7070

WATER = {"fluid": "water", "pressure": None}


@pytest.fixture
def calc(flowaudit):
    def call(unknown, inputs):
        status, out, err = flowaudit("calc", unknown, *flags(inputs), "--json")
        assert (status, err) == (0, "")
        return json.loads(out)["cases"][0]

    return call


def test_the_corrected_gas_example(calc):
    """The figures are those of ISO 5167-2 worked by hand; the version in circulation gives 0.892 m³/s."""
    example = {
        "standard": "iso5167", "pipe": "402.4 mm", "bore": "220 mm", "dp": "18.4 psi", "pressure": "3200 psia",
        "temperature": "120 degF", "molar_mass": 18.2, "z": 0.842, "kappa": 1.292, "viscosity": "0.0114 cP",
        "pipe_expansion": 0, "plate_expansion": 0,
    }  # fmt: skip
    found = calc("flow", example)["figures"]
    assert round(found["density_kg_m3"], 2) == 178.11
    assert f"{found['reynolds']:.2e}" == "4.47e+07"
    assert round(found["cd"], 5) == 0.60240
    assert round(found["mass_kg_s"], 2) == 161.04
    assert round(found["actual_m3_s"], 4) == 0.9042
    assert found["base_sm3_s"] is None
    ideal_base_density = 14.73 * PSI * 0.0182 / (8.31451 * 519.67 / 1.8)
    with_base = calc("flow", example | {"base_z": 0.9975})["figures"]
    assert with_base["base_sm3_s"] == pytest.approx(found["mass_kg_s"] * 0.9975 / ideal_base_density)


def test_the_corrected_water_example(calc):
    """The version in circulation gives 100.0 gpm, with C = 0.605 and Re 5e5."""
    example = {"fluid": "water", "pipe": "4 in", "bore": "2 in", "dp": "50 inH2O", "temperature": "60 degF"}
    case = calc("flow", example)
    assert case["answer"].startswith("Flow: 100.5") and case["answer"].endswith(" gal/min")
    assert round(case["figures"]["cd"], 4) == 0.6071
    assert f"{case['figures']['reynolds']:.1e}" == "7.1e+04"


@pytest.mark.parametrize(
    ("meter", "meter_type", "throat_m"),
    [
        ({"standard": "iso5167", "taps": "corner", "bore": "60 mm"}, "ISO 5167 orifice", 0.06),
        (
            {"element": "venturi", "variant": "as-cast", "bore": "60 mm"},
            "as cast convergent venturi tube",
            0.06,
        ),
        ({"element": "nozzle", "bore": "60 mm"}, "ISA 1932 nozzle", 0.06),
        ({"element": "nozzle", "variant": "long-radius", "bore": "60 mm"}, "long radius nozzle", 0.06),
        ({"element": "cone", "cone_diameter": "80 mm"}, "cone meter", 0.08),
        ({"element": "wedge", "wedge_gap": "40 mm"}, "wedge meter", 0.04),
        ({"element": "eccentric-orifice", "bore": "60 mm"}, "ISO 15377 eccentric orifice", 0.06),
    ],
)
def test_each_element_agrees_with_fluids_and_inverts(calc, meter, meter_type, throat_m):
    gas = {"fluid": "gas", "density": "20 kg/m3", "viscosity": "0.011 cP", "pressure": "25 bara"}
    given = gas | {"temperature": "20 degC", "pipe": "100 mm"}
    expected = fluids.differential_pressure_meter_solver(
        D=0.1,
        D2=throat_m,
        P1=25e5,
        P2=25e5 - 2e4,
        rho=20,
        mu=1.1e-5,
        k=1.3,
        meter_type=meter_type,
        taps="corner",
    )
    assert calc("flow", given | meter | {"dp": "20 kPa"})["figures"]["mass_kg_s"] == pytest.approx(
        expected, 1e-6
    )
    flow = {"flow": f"{expected} kg/s"}
    assert calc("dp", given | meter | flow)["figures"]["dp_pa"] == pytest.approx(2e4, 1e-5)
    unsized = {
        name: text for name, text in meter.items() if name not in ("bore", "cone_diameter", "wedge_gap")
    }
    sized = calc("bore", given | unsized | flow | {"dp": "20 kPa"})
    assert sized["figures"]["throat_m"] == pytest.approx(throat_m, 1e-5)
    assert bool(sized["plates"]) == ("orifice" in meter_type)


def test_a_generic_element_and_steam(calc):
    """By hand: qm = K Ev (π/4) d² √(2 ρ dp), with the steam tables' 5.145 kg/m³ at 1 MPa, saturated."""
    given = {"element": "generic", "k": "0.8 +- 1 %", "pipe": "100 mm", "beta": 0.5, "dp": "10 kPa"}
    steam = {"fluid": "saturated steam", "pressure": "1 MPaa", "pipe_expansion": 0, "plate_expansion": 0}
    case = calc("flow", given | steam | {"temperature": "150 degC"})
    expected = 0.8 / math.sqrt(1 - 0.5**4) * math.pi / 4 * 0.05**2 * math.sqrt(2 * 5.145 * 1e4)
    assert case["figures"]["mass_kg_s"] == pytest.approx(expected, 1e-4)
    assert case["figures"]["loss_pa"] is None and case["answer"].endswith("kg/h")
    assert case["warnings"] == ["--temperature plays no part for saturated-steam."]


@pytest.mark.parametrize("tap", ["upstream", "downstream"])
def test_a_flow_in_any_unit_gives_the_dp_back(tap):
    meter = ORIFICE | {"static_tap": tap, "dp": "60 psi"}
    found = audit.calculate("flow", **meter).figures
    for figure, unit in (
        ("mass_kg_s", "kg/s"), ("base_sm3_s", "Sm3/s"), ("actual_m3_s", "Am3/s"), ("energy_mj_s", "MJ/s"),
    ):  # fmt: skip
        back = audit.calculate("dp", **meter | {"dp": None, "flow": f"{found[figure]} {unit}"})
        assert back.figures["dp_pa"] == pytest.approx(60 * PSI, 1e-9)


def test_stock_plates_lie_either_side_and_pass_the_flow(calc):
    case = calc("bore", GAS | {"flow": "12 MMscfd", "dp": "50 inH2O"})
    assert [plate["bore"] for plate in case["plates"]] == ["2.875 in", "3.000 in", "3.125 in", "3.250 in"]
    assert [plate["dp_pa"] > 50 * INH2O for plate in case["plates"]] == [True, True, False, False]
    assert ["beta-range" in plate["warnings"] for plate in case["plates"]] == [False, False, True, True]
    for plate in case["plates"]:
        through = audit.calculate("flow", **GAS, bore=plate["bore"], dp=f"{plate['dp_pa']} Pa")
        assert through.figures["base_sm3_s"] == pytest.approx(12e6 * 0.3048**3 / 86400, 1e-9)


def test_the_sheet_marks_every_assumption(flowaudit):
    _, out, _ = flowaudit("calc", "flow", *flags(ORIFICE))
    lines = {line.split("  ")[1]: line for line in reversed(out.splitlines()) if line.startswith("  ")}
    for label in ("Standard", "Taps", "Static tap", "Viscosity", "Base pressure", "Pipe material"):
        assert lines[label].endswith("assumed")
    assert not lines["Bore"].endswith("assumed")
    assert {
        "Reynolds number, pipe",
        "Loss",
        "Combined",
        "2013 against 1992",
        "Expansion factor, Y",
    } < lines.keys()
    assert "from 0.5 %, assumed" in out


def test_the_editions_differ_as_their_formulas_do(calc):
    """By hand from the two formulas: 0.430 % at β = 0.5, x = 0.1, κ = 1.3."""
    case = calc("flow", GAS | {"beta": 0.5, "dp": "50 psi"})
    assert case["figures"]["edition_difference_pct"] == pytest.approx(0.430, abs=1e-3)


def test_range_warnings(calc):
    case = calc("flow", ORIFICE | {"bore": "3.3 in", "dp": "150 psi"})
    assert {"beta-range", "pressure-ratio"} <= {warning.split(":")[0] for warning in case["warnings"]}
    assert calc("flow", ORIFICE)["warnings"] == []


@pytest.mark.parametrize("at", ["2026-02-01", "2026-03-20 12:00", None])
def test_a_site_files_meter_gives_what_the_audit_would(calc, site, at):
    given = {"site": site, "meter": "A", "dp": "200 inH2O", "pressure": "500 psia"} | (
        {"at": at} if at else {}
    )
    case = calc("flow", given)
    row = audit.flow(
        audit.load(site).meter("A"), 200 * INH2O, 500 * PSI, at=at and datetime.fromisoformat(at)
    )
    for name in ("base_sm3_s", "energy_mj_s", "uncertainty_pct", "beta"):
        assert case["figures"][name] == pytest.approx(row[name][0], 1e-11)
    assert case["assumed"] == []
    assert [warning.split(":")[0] for warning in case["warnings"]] == ["dp-high"]


def test_flags_override_the_meter(calc, flowaudit, site):
    given = {"site": site, "meter": "B", "dp": "20 kPa", "pressure": "30 bara", "temperature": "10 degC"}
    assert "--relative-density: B reads this from its tags" in flowaudit("calc", "flow", *flags(given))[2]
    case = calc("flow", given | {"sg": 0.65})
    row = audit.flow(audit.load(site).meter("B"), 2e4, 30e5, 283.15, live={"relative_density": 0.65})
    assert case["figures"]["base_sm3_s"] == pytest.approx(row["base_sm3_s"][0], 1e-11)

    resized = calc("flow", given | {"sg": 0.65, "beta": 0.5})
    assert "cd" not in resized["inputs"] and "wedge_gap" not in resized["inputs"]
    assert any("calibration" in warning for warning in resized["warnings"])


@pytest.mark.parametrize(
    ("unknown", "change", "message"),
    [
        ("flow", {"pressure": "500 psi"}, '--pressure: "psi" does not say gauge or absolute'),
        ("flow", {"pressure": "500 psig"}, "--atmospheric-pressure: the pressure is gauge"),
        ("flow", {"bore": "50 in"}, '--bore-diameter: 50 in does not fit in a pipe of 4.026 in. "50 mm"'),
        ("flow", {"taps": "corner"}, "add --standard iso5167-2003"),
        ("flow", {"beta": 0.5}, "--beta: --bore-diameter is given too"),
        ("flow", {"dp": "600 psi"}, "--dp: this is not below the absolute pressure"),
        ("flow", {"dp": "-5 inH2O"}, "--dp: -5 inH2O is not a possible dp"),
        ("flow", {"dp": None}, "--dp: this is missing"),
        ("flow", {"composition": "C1=80"}, "--composition: the components sum to 80"),
        ("flow", {"composition": None}, "--fluid: this is missing"),
        ("flow", {"composition": None, "sg": 0.6}, '--nitrogen: method "gross-2" needs this.'),
        ("flow", {"z": 0.9}, "--molar-mass: this is missing"),
        ("flow", {"meter": "A"}, "--meter: this needs a site file"),
        ("flow", {"dp_accuracy": "0.1 % of span"}, "--dp-accuracy: no span is known"),
        ("flow", {"fluid": "water", "temperature": "400 degC"}, "would boil or freeze"),
        ("flow", {"composition": None, "pipe": None}, "--pipe-diameter: this is missing"),
        ("flow", {"fluid": "liquid", "sg": 0.85}, "--density: a liquid needs this in place of"),
        ("flow", WATER | {"temperature": "150 degC"}, "--pressure: the assumed 101.325 kPaa is too low"),
        ("flow", WATER | {"dp": "2 bar"}, "--pressure: the assumed"),
        ("dp", WATER | {"dp": None, "flow": "900 gpm"}, "--pressure: the assumed"),
        ("dp", {"dp": None, "flow": "100 m3/h"}, '--flow: "m3/h" does not say at what conditions'),
        ("dp", {"dp": None, "flow": "500 MMscfd"}, "--flow: no dp passes it"),
        ("dp", {"dp": None, "flow": "0 kg/s"}, "--flow: this is not above zero"),
        ("bore", {"bore": None, "flow": "1 kg/s", "dp": "0 Pa"}, "--flow: no bore passes it"),
    ],
)
def test_a_refusal_names_the_flag(flowaudit, unknown, change, message):
    given = {name: text for name, text in (ORIFICE | change).items() if text is not None}
    status, out, err = flowaudit("calc", unknown, *flags(given))
    assert (status, out) == (2, "")
    assert message in err
    assert "audit.toml" not in err and "tags." not in err
