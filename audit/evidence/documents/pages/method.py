"""How the flow was recomputed."""

from collections.abc import Iterator

from audit.evidence.documents.phrases import Phrases, listed, share
from audit.physics.dp.discharge import calibrated_coefficient
from audit.physics.dp.expansion import expansion_of
from audit.physics.model import Base, Fluid, Gas, MeterRun, Steam
from audit.report.pdf import document
from audit.report.pdf.document import Block

_STANDARDS = {
    "aga3-2013": "AGA Report No. 3 (API MPMS 14.3), with the expansion factor of 2013",
    "aga3-1992": "AGA Report No. 3 (API MPMS 14.3), with the expansion factor of 1992",
    "iso5167-2003": "ISO 5167-2:2003",
    "venturi": "ISO 5167-4",
    "nozzle": "ISO 5167-3",
    "cone": "ISO 5167-5",
    "wedge": "ISO 5167-6",
    "eccentric-orifice": "ISO/TR 15377",
    "generic": "The meter's calibration",
    "turbine": "AGA Report No. 7",
    "rotary": "AGA Report No. 7",
    "ultrasonic": "AGA Report No. 9",
    "coriolis": "AGA Report No. 11",
}
_WATER = {
    "dry": "dry",
    "saturated": "saturated with water at base conditions",
    "as-delivered": "with the water that the gas holds as delivered",
    "line-saturated": "saturated with water at line conditions",
}
METHODS = {
    "detail": "AGA-8 DETAIL",
    "gross-1": "AGA-8 GROSS, method 1",
    "gross-2": "AGA-8 GROSS, method 2",
    "gerg-2008": "GERG-2008",
}


def method(say: Phrases) -> Iterator[Block]:
    runs = [settings.run for _, _, settings in say.meter.during(*say.claim.reach)]
    base, gas = say.terms.base, say.words.phase == "gas"
    standards = dict.fromkeys(map(standard_of, runs))
    yield document.section("Method")
    for run in {run.type: run for run in runs}.values():
        yield from _equation(run)
    no_expansion = runs[-1].has_dp and not any(expansion_of(run) for run in runs if run.has_dp)
    heating = "GPA 2145-16" if base.heating_value_basis == "gpa2145" else "ISO 6976:2016"
    yield document.facts(
        [
            ("Cd and Y" if runs[-1].has_dp else "Standard", "; ".join(standards) + ". Y is 1" * no_expansion),
            ("Density", "; ".join(dict.fromkeys(_density_method(run.fluid) for run in runs))),
            (
                "Heating value",
                f"Gross, {water_basis(base)}; as stated or measured, else by {heating}"
                if gas and say.has_energy
                else None,
            ),
            (
                "Difference",
                "Reported less recomputed, over the time in which both are known; per cent of recomputed",
            ),
            (
                "Deviation",
                f"A day that differs by more than both {share(say.claim.tolerance)} and "
                f"{say.least_deviation}",
            ),
            ("Rules", listed(say.claim.inputs.rules)),
            ("Program", f"flowaudit {say.claim.inputs.version}"),
        ]
    )


def standard_of(run: MeterRun) -> str:
    if (element := run.element) is None:
        return _STANDARDS.get(run.type, "None: there is nothing to recompute")
    calibrated = "; Cd by the meter's calibration" * bool(
        calibrated_coefficient(element) and element.kind != "generic"
    )
    return _STANDARDS[element.standard if element.kind == "orifice" else element.kind] + calibrated


def water_basis(base: Base) -> str:
    return _WATER[base.water]


def _equation(run: MeterRun) -> Iterator[Block]:
    if run.has_dp:
        yield document.paragraph(
            "The flow is worked out afresh from the meter's own differential pressure, static pressure and",
            "temperature, at every change of any of them, and summed as rate times duration:",
        )
        yield document.flow_equation()
    elif run.linear and run.linear.measures == "mass":
        yield document.paragraph(
            "The volume is worked out afresh from the meter's own mass, its meter factor MF and the base density:",
            "Qb = m × MF / ρb. The line's pressure and temperature play no part.",
        )
    elif run.linear:
        yield document.paragraph(
            "The volume is worked out afresh from the meter's own actual volume Qf, its meter factor MF, and its",
            "pressure and temperature, at every change of any of them: Qb = Qf × MF × ρ / ρb.",
            "For a gas, ρ / ρb is (P / Pb) × (Tb / T) × (Zb / Z)." * isinstance(run.fluid, Gas),
        )


def _density_method(fluid: Fluid) -> str:
    if isinstance(fluid, Gas):
        return METHODS[fluid.method]
    return "IAPWS-IF97" if isinstance(fluid, Steam) or fluid.water else "As stated or measured"
