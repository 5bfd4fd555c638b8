"""Values that cannot be in their stated unit, and the unit that they would fit."""

import math
from collections.abc import Iterator

import numpy as np

from audit.arrays import Floats, Mask
from audit.checks.context import SHUT_IN_PA, CheckContext
from audit.checks.month_log import Note, as_read
from audit.checks.outlines import TRANSMITTERS
from audit.checks.rules.model import Rule
from audit.checks.signals.spikes import leaps, lowest_reading
from audit.physics.model import Element, Liquid
from audit.reconcile.signal import Signal
from audit.site.model import Tag
from audit.site.quantities.units import Unit
from audit.wording import Wording

_MM_PER_INCH = 25.4
_ATMOSPHERE_PA = 101_325.0
_FEWEST_READINGS = 12
# A reported figure this near to ours was computed from the same units.
_AGREES = 0.05
# NAMUR NE 43's measuring range.
_LOOP_MA = (3.8, 20.5)
_AROUND_A_STEP = 6
_SMALLEST_STEP = 10  # degrees

# The lowest, a typical and the highest value that such a fluid can have in a pipe, in SI.
_Band = tuple[float, float, float]
_POSSIBLE: dict[str, dict[str, _Band]] = {
    "gas": {
        "density": (0.06, 30, 600),
        "base_density": (0.07, 0.8, 3),
        "viscosity": (4e-6, 1.1e-5, 1e-4),
        "heating_value": (2e6, 39e6, 130e6),
        "methane": (0.0105, 0.9, 1.05),
    },
    "liquid": {
        "temperature": (75, 300, 700),
        "density": (250, 900, 3000),
        "base_density": (250, 900, 3000),
        "viscosity": (3e-5, 1e-3, 20),
    },
    "water": {"temperature": (268, 300, 650), "density": (300, 1000, 1300), "viscosity": (3e-5, 1e-3, 5e-3)},
    "steam": {"temperature": (330, 470, 950), "density": (0.05, 6, 300), "viscosity": (5e-6, 1.6e-5, 1e-4)},
}


def check_suspect_units(context: CheckContext) -> None:
    if (rule := context.rules.get("unit-suspect")) is None:
        return
    settings, signals = context.part.settings, context.part.timeline.signals
    for subject, odd in suspect_diameters(
        settings.run.element, rule, context.wording, f"{context.meter_id}'s"
    ):
        context.add_whole(rule, subject, odd)
    bands = _bands(context, rule)
    for role in (role for role in settings.tags if role in bands or role in TRANSMITTERS):
        signal = signals[role].as_logged if role in signals else None
        note = _milliamps(context, signal) if role == "dp" and signal else None
        if role == "pressure" and signal and (found := _gauge_or_absolute(context)):
            context.add_samples(rule, role, *found)
        elif note := note or (_implausible(context, role, bands[role]) if role in bands else None):
            context.add_whole(rule, role, note)
        if signal and role in TRANSMITTERS and not signal.tag.milliamps:
            _unit_steps(context, rule, role, signal)


def suspect_diameters(
    element: Element | None, rule: Rule, wording: Wording, owner: str
) -> Iterator[tuple[str, Note]]:
    if element is None:
        return
    is_a_pipe = rule["min_pipe"] <= element.pipe_m <= rule["max_pipe"]
    if is_a_pipe and element.beta * _MM_PER_INCH >= 1:
        return
    pipe, bore = (wording.quantity("length", metres) for metres in (element.pipe_m, element.bore_m))
    if not is_a_pipe:
        large = element.pipe_m > rule["max_pipe"]
        meant = element.pipe_m / _MM_PER_INCH if large else element.pipe_m * _MM_PER_INCH
        advice = (
            f"Read as {'mm, not inches' if large else 'inches, not mm'}, it would be "
            f"{wording.quantity('length', meant)}. Check the units of both diameters."
        )
        yield "pipe_diameter", Note(f"{owner} pipe diameter was an unlikely {pipe}", advice, element.pipe_m)
    else:
        advice = (
            f"Read as inches, not mm, the bore would give a diameter ratio of {element.beta * _MM_PER_INCH:.3f}; "
            "so would the pipe, read as mm. Check the units of both."
        )
        yield (
            "bore_diameter",
            Note(f"{owner} bore was an unlikely {bore} in a {pipe} pipe", advice, element.bore_m),
        )


def _bands(context: CheckContext, rule: Rule) -> dict[str, _Band]:
    fluid = context.part.settings.run.fluid
    bands = {
        "dp": (-math.inf, 15e3, rule["max_dp"]),
        "pressure": (rule["min_pressure"], 2e6, rule["max_pressure"]),
    }
    if fluid.phase == "gas":
        bands["temperature"] = rule["min_gas_temperature"], 290.0, rule["max_gas_temperature"]
    return bands | _POSSIBLE["water" if isinstance(fluid, Liquid) and fluid.water else fluid.phase]


def _implausible(context: CheckContext, role: str, band: _Band) -> Note | None:
    low, typical, high = band
    if context.stays_within(role, low, high):
        return None
    values = context.part.timeline.as_logged(role)
    if not ((values < low).any() or (values > high).any()):
        return None
    # A line that is shut in may be cold or blown down.
    values = values[((values if role == "dp" else context.primary) > context.idle) & ~np.isnan(values)]
    if not len(values) or low <= (median := float(np.median(values))) <= high:
        return None
    tag = context.part.settings.tags[role]
    raw, reference = (median - tag.offset) / tag.scale, ("g" if tag.gauge else "a") * (role == "pressure")
    readings = {unit.name + reference: _in_unit(raw, unit, tag) for unit in context.packs.units[role]}
    if role == "pressure" and not tag.gauge:
        readings[f"{tag.unit[:-1]}g"] = median + _ATMOSPHERE_PA if median < 0 else math.nan
    fits = [name for name, si in readings.items() if max(low, 0) < si <= high]
    fits.sort(key=lambda name: abs(math.log(readings[name] / typical)))
    advice = f"It would fit {' or '.join(fits[:2])}." if fits else "No usual unit fits it."
    what = f"{context.name(role)} read an implausible {as_read(float(f'{raw:.4g}'), tag.unit)} or so"
    return Note(what, f"{advice} Check the tag and its unit.", median)


def _in_unit(raw: float, unit: Unit, tag: Tag) -> float:
    """A reading in SI, had it been in `unit`. A gauge pressure stays one."""
    return raw * unit.scale + (tag.offset if tag.gauge else unit.offset)


def _gauge_or_absolute(context: CheckContext) -> tuple[Mask, Note] | None:
    """A line that is open to the air reads zero in gauge units, and the atmosphere in absolute ones."""
    tag = context.part.settings.tags["pressure"]
    open_pa = 2 * tag.offset if tag.gauge else 0.0
    if context.stays_within("pressure", open_pa + 0.1 * _ATMOSPHERE_PA):
        return None
    pressure_pa = context.part.timeline.as_logged("pressure")
    blown_down = np.abs(context.primary) <= context.idle
    blown_down &= np.abs(pressure_pa - open_pa) < (0.02 if tag.gauge else 0.1) * _ATMOSPHERE_PA
    if len(resting := pressure_pa[blown_down]) < 3:
        return None
    if tag.gauge:
        # A low-pressure line may well pass through, or rest at, one atmosphere gauge.
        running = pressure_pa[context.flowing]
        below = (pressure_pa < open_pa - 0.02 * _ATMOSPHERE_PA).any()
        if below or len(resting) < _FEWEST_READINGS or not len(running) or np.median(running) < 2 * open_pa:
            return None
    lowest = float(np.median(resting))
    meant, why = (
        ("a", "That is the atmosphere's own pressure")
        if tag.gauge
        else ("g", "A line that is blown down is not at a vacuum")
    )
    return blown_down, Note(
        f"{context.name('pressure')} read {context.reading('pressure', lowest)} while shut in",
        f"{why}: it would fit {tag.unit[:-1]}{meant}. Check whether the transmitter is gauge or absolute.",
        lowest,
    )


def _milliamps(context: CheckContext, signal: Signal) -> Note | None:
    tag, span = signal.tag, context.outline.spans.get("dp")
    if tag.milliamps or (span and (span.high - tag.offset) / tag.scale > 2 * _LOOP_MA[1]):
        return None
    raw = signal.series.value[context.own_entries(signal)]
    if len(raw) < _FEWEST_READINGS or not _within_loop(raw[:_FEWEST_READINGS]):
        return None
    if not _within_loop(raw) or np.isnan(raw).all() or _agrees(context, int(context.edges_us[0])):
        return None
    low, high = float(np.nanmin(raw)), float(np.nanmax(raw))
    rests_at_four = np.count_nonzero(np.abs(raw - 4) <= 0.05) >= max(3, 0.02 * len(raw)) and high > 6
    others = [each for name, each in context.part.timeline.signals.items() if name in TRANSMITTERS]
    all_three = len(others) == len(TRANSMITTERS) and all(_within_loop(each.series.value) for each in others)
    if not (
        rests_at_four or (low < 6.5 and high > 17.5) or (all_three and len(context.log.result.comparison))
    ):
        return None
    return Note(
        f"{context.name('dp')} lived only between {as_read(low, '')} and {as_read(high, signal.tag.unit)}",
        'That would fit a raw 4-20 mA signal. If it is one, set unit = "mA" and give its range.',
        low * signal.tag.scale,
        minor=not (rests_at_four or (low < 4.5 and high > 19.5)) and not len(context.log.result.comparison),
    )


def _within_loop(raw: Floats) -> bool:
    return not ((raw < _LOOP_MA[0]).any() or (raw > _LOOP_MA[1]).any())


def _agrees(context: CheckContext, start_us: int, end_us: int | None = None) -> bool:
    spans = context.log.result.comparison
    during = (spans.end_us > start_us) & (spans.start_us < (end_us or context.edges_us[-1]))
    ours, theirs = spans.recomputed_m3[during].sum(), spans.reported_m3[during].sum()
    return bool(abs(theirs - ours) < _AGREES * ours)


def _unit_steps(context: CheckContext, rule: Rule, role: str, signal: Signal) -> None:
    """A step by just the ratio of two units, between two steady levels."""
    tag, raw, size = signal.tag, signal.series.value, _AROUND_A_STEP
    if len(raw) < 4 * size:
        return
    lowest = max(lowest_reading(context, role, signal) - tag.offset, SHUT_IN_PA)
    floor = _SMALLEST_STEP * tag.scale if role == "temperature" else lowest
    if not len(steps := leaps(context, role, signal, 3, floor) + 1):
        return
    steps = steps[(steps >= size) & (steps <= len(raw) - size)]
    steps = steps[context.flows_at(signal.start_us[steps - 1]) | (role == "dp")]
    for step in steps[np.argsort(-np.abs(raw[steps] - raw[steps - 1]))[:20]]:
        before, after, at_us = raw[step - size : step], raw[step : step + size], int(signal.start_us[step])
        agreed = _agrees(context, at_us) and _agrees(context, int(context.edges_us[0]), at_us)
        if not agreed and (told := _as_unit_change(before, after, tag, context.packs.units[role])):
            what = f"{context.name(role)} stepped from {as_read(before[-1], '')} to {as_read(after[0], '')}"
            chance = ", though a valve could do the same" * (role == "dp")
            advice = (
                f"That matches a change {told}{chance}. If the tag's unit did change, the flow is wrong on one "
                "side of it: record it under [[meters.changes]]."
            )
            note = Note(what, advice, signal.value[step], momentary=True)
            span = signal.start_us[step : step + 1], signal.end_us[step : step + 1]
            context.add_intervals(rule, f"{role} step", *span, note)


def _as_unit_change(before: Floats, after: Floats, tag: Tag, units: tuple[Unit, ...]) -> str | None:
    own = Unit(tag.unit, units[0].kind, tag.scale, 0.0 if tag.gauge else tag.offset)
    best, told = 1.0, None

    def named(unit: Unit) -> str:
        return unit.name + "g" * (tag.gauge and unit is not own)

    for other in units:
        for old, new in ((own, other), (other, own)):
            earlier, later = before * old.scale + old.offset, after * new.scale + new.offset
            if own.kind == "temperature":
                scale, distinct = 50.0, abs(after[0] - before[-1]) > _SMALLEST_STEP
            else:
                scale, distinct = (
                    earlier[-1],
                    not 0.5 < old.scale / new.scale < 2 and earlier[-1] > SHUT_IN_PA,
                )
            if not distinct:
                continue
            noise = float(np.mean(np.abs([*np.diff(earlier), *np.diff(later)]))) / scale
            misfit = abs(later[:2].mean() - earlier[-2:].mean()) / scale / max(0.003, 3 * noise)
            if noise < 0.015 and misfit < best:
                best, told = misfit, f"from {named(old)} to {named(new)}"
    return told
