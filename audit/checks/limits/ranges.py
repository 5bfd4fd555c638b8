"""The range of use of the flow equations: geometry, Reynolds number, dp, and the state of water and steam."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.checks.context import CheckContext
from audit.checks.contract.differences import tolerance_of
from audit.checks.limits.breach import Breach, beyond, holds
from audit.checks.limits.gas_range import gas_breaches, gas_is_in_range
from audit.checks.limits.requirements import unmet
from audit.checks.outlines import Span
from audit.checks.rules.model import CALIBRATION, Rule
from audit.checks.rules.packs import Packs, Rules, load_packs
from audit.physics.fluids.aga8_gross import air_density
from audit.physics.fluids.water import superheat
from audit.physics.model import COMPONENTS, Element, Flow, Gas, Inputs, Liquid, MeterRun, Steam
from audit.site.model import ALWAYS_US, ASSUMED_WATER_PA, Meter, Settings, Terms
from audit.tables.findings import LIMITS
from audit.wording import Wording, number

_EXTRAPOLATED = "The flow is computed all the same, but the stated uncertainty does not hold."
# Just above the triple point, below which water has no boiling point.
_NEAR_VACUUM_PA = 612.0


@dataclass(frozen=True)
class RangeWarning:
    code: str
    message: str
    reference: str


class OperatingLimits(NamedTuple):
    """None where no rule in force sets the limit."""

    least_reynolds: float | None
    most_reynolds: float | None
    most_ratio: float | None


def operating_limits(settings: Settings, rules: Rules) -> OperatingLimits:
    """The Reynolds numbers, and the ratio of dp to upstream pressure, beyond which a sample is flagged."""
    run = settings.run
    if run.element is None:
        return OperatingLimits(None, None, None)
    ratio = _ratio_rule(rules, run)
    return OperatingLimits(
        _strictest_reynolds(rules.get("reynolds-low"), "min", run.element),
        _strictest_reynolds(rules.get("reynolds-high"), "max", run.element),
        ratio.limits.get("max") if ratio else None,
    )


def _strictest_reynolds(rule: Rule | None, key: str, element: Element) -> float | None:
    return _reynolds_limit(rule.limits, key, element).get(key) if rule else None


def limits_table(meters: Iterable[Meter], packs: Packs) -> pl.DataFrame:
    """The rows of `limits`, so that a report can draw an old run with the limits that it was judged by."""
    rows = []
    for meter in meters:
        for settings in meter.history:
            rules = (
                packs.latest(meter) if settings is meter.history[-1] else packs.rules(meter.terms, settings)
            )
            beta = rule.limits if (rule := rules.get("beta-range")) else {}
            rows.append(
                {
                    "meter_id": meter.id,
                    "start_utc": None if settings.start_us == ALWAYS_US else settings.start_us,
                    **operating_limits(settings, rules)._asdict(),
                    "least_beta": beta.get("min"),
                    "most_beta": beta.get("max"),
                    "tolerance": tolerance_of(meter, rules.get("deviation")),
                }
            )
    return LIMITS.from_rows(rows)


def check_ranges(context: CheckContext) -> None:
    if _is_surely_in_range(context):
        return
    part, owner = context.part, f"{context.meter_id}'s"
    for breach in breaches(part.settings.run, part.inputs, part.flow, context.rules, context.wording):
        if np.ndim(breach.outside) == 0:
            context.add_whole(breach.rule, breach.subject, breach.note(owner, 0), float(breach.excess))
        elif (outside := breach.outside & context.flowing).any():
            context.add_samples(
                breach.rule, breach.subject, outside, partial(breach.note, owner), breach.excess
            )


def _is_surely_in_range(context: CheckContext) -> bool:
    """By the outline alone, which is enough for a gas whose readings have had no correction."""
    part, rules, spans = context.part, context.rules, context.outline.spans
    run, element = part.settings.run, part.settings.run.element
    if not (
        element and isinstance(run.fluid, Gas) and part.values is part.timeline.values and len(spans) == 4
    ):
        return False
    dp, pressure, reynolds = spans["dp"], spans["pressure"], spans["reynolds"]
    limits = operating_limits(part.settings, rules)
    sizes = {"beta-range": element.beta, "bore-small": element.bore_m, "pipe-size": element.pipe_m}
    if not (
        all(holds(rules.get(code), key, size, size) for code, size in sizes.items() for key in ("min", "max"))
        and holds(rules.get("dp-high"), "max", *dp)
        and (limits.least_reynolds or 0.0)
        <= reynolds.low
        <= reynolds.high
        <= (limits.most_reynolds or np.inf)
        and (limits.most_ratio is None or dp.high <= limits.most_ratio * pressure.low)
    ):
        return False
    if (rule := rules.get("gas-range")) is None:
        return True
    moving = {"pressure": Span(pressure.low, pressure.high + dp.high), "temperature": spans["temperature"]}
    moving |= {name: _span(values) for name, values in part.inputs.live.items() if name in COMPONENTS}
    if "min_relative_density" in rule.limits or "max_relative_density" in rule.limits:
        moving["relative_density"] = _span(part.flow.base_density_kg_m3 / air_density(run.base))
    return gas_is_in_range(run.fluid, rule, moving)


def _span(values: Floats) -> Span:
    return Span(float(np.fmin.reduce(values)), float(np.fmax.reduce(values)))


def range_warnings(
    run: MeterRun,
    inputs: Inputs,
    flow: Flow,
    packs: Packs | None = None,
    terms: Terms | None = None,
    max_dp_pa: float | None = None,
) -> list[list[RangeWarning]]:
    """For each row of a calculation, the limits that it breaks."""
    settings, terms = Settings(ALWAYS_US, run, {}, max_dp_pa=max_dp_pa), terms or Terms("UTC", run.base)
    rules = (packs or load_packs()).rules(terms, settings)
    warnings: list[list[RangeWarning]] = [[] for _ in inputs.dp_pa]
    for breach in breaches(run, inputs, flow, rules, Wording(terms, run.fluid.phase)):
        outside = breach.outside & ((flow.mass_kg_s > 0) | (np.ndim(breach.outside) == 0))
        for row in np.flatnonzero(outside):
            warnings[row].append(_warning(breach, int(row)))
    return warnings


def settings_warnings(settings: Settings, terms: Terms, packs: Packs) -> list[RangeWarning]:
    """The limits that a meter breaks whatever flows through it."""
    rules, wording = packs.rules(terms, settings), Wording(terms, settings.run.fluid.phase)
    run = settings.run
    found = (
        *(_geometry(run.element, rules, wording) if run.element else ()),
        *gas_breaches(run, rules, wording),
    )
    return [_warning(breach, 0) for breach in found] + [
        RangeWarning(rule.code.name, f"{note.what}. {note.advice}", rule.reference)
        for rule, _, note in unmet(run, rules, wording, "The", "is")
    ]


def breaches(run: MeterRun, inputs: Inputs, flow: Flow, rules: Rules, wording: Wording) -> Iterator[Breach]:
    if run.element:
        yield from _geometry(run.element, rules, wording)
        yield from _reynolds(run.element, flow, rules)
        yield from _dp(run, inputs, flow, rules, wording)
    yield from gas_breaches(run, rules, wording, inputs, flow)
    if isinstance(run.fluid, Steam) and not run.fluid.saturated and (rule := rules.get("wet-steam")):
        yield from _wet_steam(rule, flow, wording)
    if isinstance(run.fluid, Liquid) and run.fluid.water and (rule := rules.get("flashing")):
        yield from _flashing(rule, inputs, flow, wording)


def _wet_steam(rule: Rule, flow: Flow, wording: Wording) -> Iterator[Breach]:
    advice = (
        "The steam is wet, or its pressure or temperature is misread. It is computed as dry and saturated, "
        "which leaves out the water that it carries."
    )
    shortfall_k = -superheat(flow.pressure_pa, flow.temperature_k)
    for breach in beyond(rule, "max_below", shortfall_k, "temperature", partial(_degrees, wording), advice):
        yield replace(breach, measured_from="below saturation")


def _flashing(rule: Rule, inputs: Inputs, flow: Flow, wording: Wording) -> Iterator[Breach]:
    advice = (
        "The water cavitates or flashes there, and the equations are for one phase: the flow is overstated. "
        "Raise the pressure, or fit a larger bore."
    )
    upstream_pa = np.where(inputs.pressure_pa == ASSUMED_WATER_PA, np.nan, flow.pressure_pa)
    excess_k = superheat(np.maximum(upstream_pa - inputs.dp_pa, _NEAR_VACUUM_PA), flow.temperature_k)
    for breach in beyond(rule, "max_above", excess_k, "temperature", partial(_degrees, wording), advice):
        yield replace(breach, measured_from="above the boiling point at the low-pressure tap")


def _degrees(wording: Wording, step_k: float) -> str:
    degree = wording.unit("temperature")
    return f"{number(step_k / degree.scale, 2)} {degree.name}"


def _warning(breach: Breach, row: int) -> RangeWarning:
    note = breach.note("The", row, "is")
    return RangeWarning(
        breach.rule.code.name, f"{note.what}. {note.advice}", (note.rule or breach.rule).reference
    )


def _geometry(element: Element, rules: Rules, wording: Wording) -> Iterator[Breach]:
    def length(metres: float) -> str:
        return wording.quantity("length", metres)

    for code, value, name, show, remedy in (
        ("beta-range", element.beta, "diameter ratio", number, "Check both diameters, or change the bore."),
        ("bore-small", element.bore_m, "bore", length, "Check the figure, or have the meter calibrated."),
        (
            "pipe-size",
            element.pipe_m,
            "pipe diameter",
            length,
            "Check the figure, or have the meter calibrated.",
        ),
    ):
        if rule := rules.get(code):
            for key in ("min", "max"):
                yield from beyond(rule, key, value, name, show, remedy, consequence=_EXTRAPOLATED)


def _reynolds(element: Element, flow: Flow, rules: Rules) -> Iterator[Breach]:
    for code, key, remedy in (
        ("reynolds-low", "min", "Flow this low needs a smaller meter, or a calibration that covers it."),
        ("reynolds-high", "max", "Flow this high needs a calibration that covers it."),
    ):
        if rule := _reynolds_rule(rules, code, key, element):
            if rule.clauses[-1].source == CALIBRATION:
                remedy = "The calibrated coefficient is extrapolated: have the calibration extended."
            yield from beyond(
                rule, key, flow.reynolds, "Reynolds number", number, remedy, idle=0, consequence=_EXTRAPOLATED
            )


def _reynolds_rule(rules: Rules, code: str, key: str, element: Element) -> Rule | None:
    if (rule := rules.get(code)) is None:
        return None
    clauses = (
        replace(each, limits={**each.limits, **_reynolds_limit(each.limits, key, element)})
        for each in rule.clauses
    )
    return replace(rule, clauses=tuple(clauses))


def _reynolds_limit(limits: Mapping[str, Any], key: str, element: Element) -> dict[str, float]:
    """A clause's terms in β and the pipe diameter, as the one figure that they come to."""
    beta = element.beta
    factors = {
        "": 1,
        "_per_beta": beta,
        "_per_beta2": beta**2,
        "_per_beta2_mm": beta**2 * element.pipe_m * 1000,
    }
    figures = [limits[key + suffix] * factor for suffix, factor in factors.items() if key + suffix in limits]
    return {key: (max if key == "min" else min)(figures)} if figures else {}


def _ratio_rule(rules: Rules, run: MeterRun) -> Rule | None:
    return None if run.fluid.phase == "liquid" else rules.get("pressure-ratio")


def _dp(run: MeterRun, inputs: Inputs, flow: Flow, rules: Rules, wording: Wording) -> Iterator[Breach]:
    if rule := _ratio_rule(rules, run):
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = inputs.dp_pa / flow.pressure_pa
        advice = "Check the units of dp and pressure; if they are right, a larger bore lowers the dp."
        name, consequence = "ratio of dp to pressure", "The expansion factor is extrapolated there."
        yield from beyond(
            rule, "max", ratio, name, partial(number, digits=3), advice, consequence=consequence
        )
    if rule := rules.get("dp-high"):
        advice = "A plate that has been bent reads low from then on: inspect it."
        yield from beyond(rule, "max", inputs.dp_pa, "dp", lambda pa: wording.quantity("dp", pa), advice)
