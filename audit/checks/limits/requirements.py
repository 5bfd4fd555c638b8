"""Settings that a regulation or a contract prescribes: the base, the water basis and the flow equation."""

from collections.abc import Iterator

from audit.checks.context import CheckContext
from audit.checks.month_log import Note
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Rules
from audit.physics.model import MeterRun
from audit.wording import Wording

# Half of the last digit of 14.73 psia, and of 15.6 °C.
_CLOSE = {"pressure": 35.0, "temperature": 0.05}
_CONVERT = "Figures on this basis must be converted before they are filed: `flowaudit what-if` does that."


def check_requirements(context: CheckContext) -> None:
    owner = f"{context.meter_id}'s"
    for rule, subject, note in unmet(context.part.settings.run, context.rules, context.wording, owner, "was"):
        context.add_whole(rule, subject, note)


def unmet(
    run: MeterRun, rules: Rules, wording: Wording, owner: str, verb: str
) -> Iterator[tuple[Rule, str, Note]]:
    if rule := rules.get("required-base"):
        for kind, value in (("pressure", run.base.pressure_pa), ("temperature", run.base.temperature_k)):
            if abs(value - rule.limits.get(kind, value)) > _CLOSE[kind]:
                found, wanted = (wording.quantity(kind, each) for each in (value, rule[kind]))  # type: ignore[arg-type]
                what = f"{owner} base {kind} {verb} {found}, not the required {wanted},"
                yield rule, kind, Note(what.removesuffix("," * (verb == "is")), _CONVERT, value)
        if run.base.water not in rule.limits.get("water", (run.base.water,)):
            advice = f"It must be {' or '.join(rule['water'])}. {_CONVERT}"
            yield rule, "water", Note(f"{owner} heating value {verb} on the {run.base.water} basis", advice)
    if (rule := rules.get("required-equation")) and run.element:
        standard = run.element.standard
        if standard not in rule.limits.get("standards", (standard,)):
            advice = (
                f"The rule calls for {' or '.join(rule['standards'])}. Check which the flow computer uses."
            )
            yield rule, "", Note(f"{owner} flow {verb} computed by {standard}", advice)
