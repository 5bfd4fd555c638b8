"""All that can be said of a meter with no data: its range of use, and its latest inspection."""

from collections.abc import Iterator
from dataclasses import dataclass

from audit.checks.installation.assess import assess
from audit.checks.installation.model import Verdict
from audit.checks.limits.ranges import settings_warnings
from audit.checks.rules.packfile import VOLUME_CLASSES
from audit.checks.rules.packs import Packs
from audit.checks.units.implausible import suspect_diameters
from audit.site.model import ALWAYS_US, Meter, Settings, Severity
from audit.wording import Wording, percent


@dataclass(frozen=True)
class Result:
    """One line of a review. The figures are those of the `installation` table."""

    code: str
    verdict: Verdict
    severity: Severity
    message: str
    reference: str
    value: float | None = None
    low: float | None = None
    high: float | None = None
    remedy: str = ""


def out_of_range(meter: Meter, packs: Packs) -> list[Result]:
    """Each limit that any of the meter's settings break, with the time from which they first do."""
    found: dict[str, Result] = {}
    for settings in meter.history:
        since = (
            "" if settings.start_us == ALWAYS_US else f"From {Wording.of(meter).when(settings.start_us)}: "
        )
        rules = packs.rules(meter.terms, settings)
        for code, message, reference in _breaches(meter, settings, packs):
            severity = rule.severity if (rule := rules.get(code)) else "warning"
            found.setdefault(message, Result(code, "fail", severity, since + message, reference))
    return list(found.values())


def uncertainty_limits(meter: Meter, packs: Packs) -> list[Result]:
    """Only the data can show the uncertainty, but the dp transmitter's accuracy says where it must be too high."""
    settings, wording, results = meter.history[-1], Wording.of(meter), []
    rules, accuracy = packs.rules(meter.terms, settings), settings.accuracies.dp
    for name in VOLUME_CLASSES if rules.get("volume-class") else (None,):
        rule = rules.in_class(name).get("uncertainty-high")
        if rule is None or (limit := rule.limits.get("max")) is None:
            continue
        by_class = any("volume_class" in clause.when for clause in rule.clauses)
        message = f"The limit of {percent(limit)}{f' for a {name}-volume meter' * by_class} needs data."
        # Flow goes as the root of the dp, so it takes half of the dp's error.
        if settings.run.has_dp and accuracy.fixed and (left := 2 * limit - accuracy.of_reading) > 0:
            message += f" The dp transmitter alone breaks it below {wording.quantity('dp', accuracy.fixed / left, 3)}."
        results.append(
            Result(rule.code.name, "not-assessed", rule.severity, message, rule.reference, high=limit)
        )
    return list(dict.fromkeys(results))


def installation(meter: Meter, packs: Packs) -> list[Result]:
    results = []
    for each in assess(meter, meter.history[-1], packs):
        found = each.criterion
        figures = (found.value, found.low, found.high)
        remedy = each.remedy if found.verdict == "fail" else ""
        results.append(
            Result(each.code, found.verdict, each.severity, each.message, each.reference, *figures, remedy)
        )
    return results


def _breaches(meter: Meter, settings: Settings, packs: Packs) -> Iterator[tuple[str, str, str]]:
    for warning in settings_warnings(settings, meter.terms, packs):
        yield warning.code, warning.message, warning.reference
    if rule := packs.rules(meter.terms, settings).get("unit-suspect"):
        for _, note in suspect_diameters(settings.run.element, rule, Wording.of(meter), "The"):
            yield "unit-suspect", f"{note.what}. {note.advice}", rule.reference
