"""Tests a meter against the installation rules in force, and puts each result in words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from audit.checks.installation import piping, plate, tube
from audit.checks.installation.model import INCH_M, Criterion, Installation, Limits, Observed
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Packs
from audit.site.inspection import Inspection
from audit.site.model import Meter, Settings, Severity
from audit.wording import Wording, number

Test = Callable[[Installation, Limits], Iterator[Criterion]]

TESTS: dict[str, Test] = {
    "install-diameter": plate.diameters,
    "install-flatness": plate.flatness,
    "install-plate-roughness": plate.plate_roughness,
    "install-bore-thickness": plate.bore_thickness,
    "install-bevel": plate.bevel,
    "install-eccentricity": plate.eccentricity,
    "install-tube-roughness": tube.tube_roughness,
    "install-roundness": tube.roundness,
    "install-tap-location": tube.tap_location,
    "install-tap-hole": tube.tap_hole,
    "install-gauge-line": tube.gauge_line,
    "install-straight-run": piping.straight_run,
    "install-tube-bundle": piping.tube_bundle,
    "install-thermowell": piping.thermowell,
    "install-pulsation": piping.pulsation,
}
_REMEDIES = {
    "install-diameter": "Measure it again, then correct the site file and the flow computer.",
    **dict.fromkeys(
        ("install-flatness", "install-plate-roughness", "install-bore-thickness", "install-bevel"),
        "Replace the plate.",
    ),
    "install-eccentricity": "Centre the plate, and check its carrier and seal.",
    "install-tube-roughness": "Clean or refinish the meter tube.",
    "install-roundness": "Check the meter tube for deposits and dents.",
    "install-tap-location": "Check the gaskets and how the plate is seated.",
    "install-tap-hole": "Clean or rework the taps.",
    "install-gauge-line": "Mount the transmitter closer to the taps.",
    "install-straight-run": "Lengthen the run, or fit a conditioner or a smaller bore.",
    "install-tube-bundle": "Replace the conditioner.",
    "install-thermowell": "Move or replace the well.",
    "install-pulsation": "Damp it at its source, or move the meter away from it.",
}
_NO_DATA = Observed()


@dataclass(frozen=True)
class Assessment:
    """One criterion of a rule. `message` is a sentence that gives its figure, limits and margin."""

    code: str
    severity: Severity
    reference: str
    criterion: Criterion
    message: str

    @property
    def remedy(self) -> str:
        return _REMEDIES[self.code]


def assess(meter: Meter, settings: Settings, packs: Packs, observed: Observed = _NO_DATA) -> list[Assessment]:
    if settings.run.element is None:
        return []
    installation = Installation(settings.run.element, settings.inspection or Inspection(), observed)
    rules, wording = packs.rules(meter.terms, settings), Wording.of(meter)
    return [
        Assessment(code, rule.severity, _reference(rule, criterion), criterion, describe(criterion, wording))
        for code, test in TESTS.items()
        if (rule := rules.get(code))
        for criterion in _criteria(code, test, installation, rule.limits)
    ]


def _reference(rule: Rule, criterion: Criterion) -> str:
    """A clause that gives only the downstream length has no bearing on the criteria that do not use it."""
    if criterion.subject in piping.BY_DOWNSTREAM_LENGTH:
        return rule.reference
    others = rule.only(lambda limits: not limits or not all(key in piping.DOWNSTREAM_KEYS for key in limits))
    return others.reference or rule.reference


def _criteria(code: str, test: Test, installation: Installation, limits: Limits) -> list[Criterion]:
    subject = code.removeprefix("install-").replace("-", " ")
    try:
        return list(test(installation, limits))
    except KeyError as error:
        # A user's pack can bring in a rule that the meter's standard lacks, with only some of its limits.
        return [Criterion(subject, "not-assessed", note=f"no pack in force gives the limit {error.args[0]}")]
    except ZeroDivisionError:
        return [Criterion(subject, "not-assessed", note="a pack gives zero for a limit that cannot be zero")]


def describe(criterion: Criterion, wording: Wording) -> str:
    subject = criterion.subject[0].upper() + criterion.subject[1:]
    if criterion.value is None:
        return f"{subject}: {criterion.note}."

    def shown(si: float, digits: int = 4) -> str:
        return _figure(criterion, si, wording, digits)

    low, high, margin = criterion.low, criterion.high, criterion.margin
    # Enough figures that a value just beyond its limit does not print as that limit.
    digits = next(
        (
            n
            for n in (4, 5, 6)
            if all(shown(criterion.value, n) != shown(end, n) for end in (low, high) if end)
        ),
        4,
    )
    text = f"{subject} is {shown(criterion.value, digits)}"
    if low is not None and high is not None:
        text += f"; it should be {shown(low, digits)}" + (f" to {shown(high, digits)}" if high != low else "")
    elif low is not None:
        text += f"; it should be at least {shown(low, digits)}"
    elif high is not None:
        text += f"; it should be at most {shown(high, digits)}"
    if margin is not None and criterion.verdict != "not-assessed" and low != high:
        side = (
            "to spare"
            if criterion.verdict == "pass"
            else "under"
            if low and criterion.value < low
            else "over"
        )
        text += f" ({shown(abs(margin) if abs(margin) > 1e-9 * abs(criterion.value) else 0, 3)} {side})"
    return f"{text}: {criterion.note}." if criterion.note else f"{text}."


def _figure(criterion: Criterion, si: float, wording: Wording, digits: int) -> str:
    in_field = wording.terms.units == "field"
    size, name = {
        "length": (wording.unit("length").scale, f" {wording.unit('length').name}"),
        "roughness": (INCH_M * 1e-6, " µin") if in_field else (1e-6, " µm"),
        "share": (0.01, " %"),
        "diameters": (1.0, " D"),
        "angle": (1.0, "°"),
        "count": (1.0, ""),
    }[criterion.scale]
    text = number(si / size, digits)
    return (text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text) + name
