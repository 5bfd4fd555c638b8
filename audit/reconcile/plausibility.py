"""Readings that cannot be true: beyond physical bounds, a logger's error code, or at odds with another signal."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from audit.arrays import Floats, Mask
from audit.intervals import US_PER_S, containing, pick, ratio, runs, starts_of_runs
from audit.meters.differential import main_dp
from audit.physics.bounds import bounds_of, bounds_table
from audit.physics.constants import GAS_CONSTANT
from audit.physics.fluids.gas_quality import has_composition, quality_of
from audit.physics.metering import gas_figures
from audit.physics.model import COMPONENTS, LINEAR_ROLES, Gas, MeterRun
from audit.readings import Quality
from audit.reconcile.model import EventKind, SignalIncidents, Timeline
from audit.reconcile.period_records import mean_root
from audit.reconcile.signal import Signal
from audit.site.model import Settings

# A code is told from a true reading by this many on either side of it.
_NEARBY = 24
_PERIOD_QUANTITIES = {"reported_volume", "reported_energy"} | {
    role for role, (_, form) in LINEAR_ROLES.items() if form == "period"
}
_LIKE_FORMS = (("reported_energy", "reported_volume"), ("reported_energy_rate", "reported_rate"))
_OF_THE_GAS = ("heating_value", "relative_density", "base_density")


def screened(role: str, signal: Signal, run: MeterRun) -> tuple[Signal, list[SignalIncidents]]:
    """The signal with its impossible readings marked bad. An incident has the reading, and then its SI value."""
    low, high = bounds_of(role, run.fluid.phase, signal.tag.quantity)
    if run.type == "reported" and role.startswith("reported"):
        low, high = (bound * bounds_table()["reported"]["unchecked"] for bound in (low, high))
    raw, is_counter = signal.series.value, role.endswith("_total")
    if role not in _PERIOD_QUANTITIES or not len(raw):
        shortest_s = 1.0
    else:
        shortest_s = float((signal.end_us - signal.start_us).min()) / US_PER_S
    if not is_counter and _plainly_sound(signal, low * shortest_s, high * shortest_s):
        return signal, []
    if is_counter:
        signal = replace(signal, highest_rate=high)
        beyond = np.abs(raw) >= bounds_table()["codes"]["any_from"]
    else:
        value = signal.value
        if role in _PERIOD_QUANTITIES:
            value = ratio(value, (signal.end_us - signal.start_us) / US_PER_S)
        beyond = (value < low) | (value > high) | (np.abs(raw) >= bounds_table()["codes"]["any_from"])
    codes = _codes(np.where(beyond, np.nan, raw) if beyond.any() else raw, is_counter)
    if codes is None and not beyond.any():
        return signal, []
    coded = beyond & np.isin(np.abs(raw), _code_values())
    coded = coded if codes is None else coded | codes
    rejected = beyond | coded
    kinds: dict[EventKind, Mask] = {"logger-code": coded, "out-of-bounds": rejected & ~coded}
    events = [
        SignalIncidents(kind, role, signal.start_us[rows], signal.end_us[rows], raw[rows], signal.value[rows])
        for kind, rows in kinds.items()
    ]
    return _without(signal, rejected), events


def _plainly_sound(signal: Signal, low: float, high: float) -> bool:
    """Whether the extremes alone show that no reading is out of bounds or a code, as they mostly do."""
    raw = signal.series.value
    if not len(raw):
        return True
    least, most = float(np.fmin.reduce(signal.value)), float(np.fmax.reduce(signal.value))
    if not low <= least <= most <= high:
        return False
    least, most = float(np.fmin.reduce(raw)), float(np.fmax.reduce(raw))
    smallest, leap = _code_values()[0] * (1 - 1e-7), bounds_table()["codes"]["leap"]
    return bool(least > -smallest and (most < smallest or least < most < leap * least))


def _without(signal: Signal, rejected: Mask) -> Signal:
    series = replace(
        signal.series,
        value=np.where(rejected, np.nan, signal.series.value),
        quality=np.where(rejected, np.uint8(Quality.BAD), signal.series.quality),
    )
    value, end_value = np.where(rejected, np.nan, signal.value), signal.end_value
    if end_value is not None:
        end_value = np.where(rejected | np.append(rejected[1:], False), value, end_value)
    return replace(
        signal,
        series=series,
        value=value,
        end_value=end_value,
        rejected=rejected,
        unscreened=signal,
    )


@cache
def _code_values() -> Floats:
    return np.array(sorted(bounds_table()["codes"]["values"]), dtype=np.float64)


def _codes(raw: Floats, is_counter: bool) -> Mask | None:
    """The readings that have a code's value and stand out from the true ones around them, if there are any."""
    values, size, rules = _code_values(), np.abs(raw), bounds_table()["codes"]
    (large,) = np.nonzero(size >= values[0] * (1 - 1e-7))
    if not len(large):
        return None
    # A code that was kept in single precision, such as 999.9, comes back a little off.
    nearest = values[np.minimum(np.searchsorted(values, size[large] * (1 - 1e-7)), len(values) - 1)]
    suspects = large[(size[large] == nearest) | (size[large] == nearest.astype(np.float32))]
    if not len(suspects):
        return None
    others = ~np.isnan(raw)
    others[suspects] = False
    true, code, found = raw[others], raw[suspects], np.zeros(len(raw), dtype=bool)
    following = np.cumsum(others)[suspects]
    if not len(true):
        found[suspects] = (np.abs(code) >= rules["alone"]) & (not is_counter)
    elif is_counter:
        before, after = pick(true, following - 1), np.append(true, np.nan)[following]
        out_of_order = (code < before) | (code > after) | (np.isnan(after) & (code > rules["leap"] * before))
        found[suspects] = np.where(np.isnan(before), code < 0, out_of_order & ~(after < before))
    else:
        distinct = starts_of_runs(following)
        nearby = true[np.clip(following[distinct, None] + np.arange(-_NEARBY, _NEARBY), 0, len(true) - 1)]
        run = np.cumsum(distinct) - 1
        reach = np.where(code > 0, nearby.max(axis=1)[run], -nearby.min(axis=1)[run])
        found[suspects] = np.abs(code) > rules["leap"] * reach
    return found if found.any() else None


def cross_checked(settings: Settings, timeline: Timeline) -> Timeline:
    """Makes a signal unknown wherever the others rule it out. An incident has its SI value, and then theirs."""
    if settings.run.type == "reported":
        timeline = _energy_against_volume(settings, timeline)
    values, events = dict(timeline.values), list(timeline.events)
    for role, expected, wrong in _contradictions(settings, timeline, values):
        if wrong.any():
            first, stop = runs(wrong)
            start_us, end_us = timeline.edges_us[first], timeline.edges_us[stop]
            events.append(
                SignalIncidents("contradiction", role, start_us, end_us, values[role][first], expected[first])
            )
            values[role] = np.where(wrong, np.nan, values[role])
    return (
        replace(timeline, values=values, events=tuple(events))
        if len(events) > len(timeline.events)
        else timeline
    )


def _energy_against_volume(settings: Settings, timeline: Timeline) -> Timeline:
    """Nothing is recomputed for such a meter, so nothing else would stop an impossible energy from being billed."""
    gas, role, of_volume = settings.run.fluid, settings.energy_role or "", settings.reported_role or ""
    energy, volume = timeline.signals.get(role), timeline.signals.get(of_volume)
    if energy is None or volume is None or not isinstance(gas, Gas) or volume.tag.quantity != "volume":
        return timeline
    if (role, of_volume) not in _LIKE_FORMS or not len(energy):
        return timeline
    entry = volume.covering(energy.start_us)
    alike = (entry >= 0) & (
        pick(volume.end_us - volume.start_us + 0.0, entry) == energy.end_us - energy.start_us
    )
    volume_m3 = np.where(alike, pick(volume.value, entry), np.nan)
    live = {name: timeline.values[name] for name in (*COMPONENTS, *_OF_THE_GAS) if name in timeline.values}
    j_m3 = np.broadcast_to(
        gas_figures(gas, settings.run.base, live).dry_heating_value_j_m3, len(timeline.edges_us) - 1
    )
    j_m3 = pick(j_m3, containing(timeline.edges_us[:-1], timeline.edges_us[1:], energy.start_us))
    factor, most = bounds_table()["agreement"]["gas_quality"], bounds_of("heating_value", "gas")[1]
    # Either figure may have been rounded to a whole unit.
    low = (volume_m3 - volume.tag.scale) * np.nan_to_num(j_m3) / factor - energy.tag.scale
    high = (volume_m3 + volume.tag.scale) * np.fmin(j_m3 * factor, most) + energy.tag.scale
    wrong = (volume_m3 >= 0) & ((energy.value < low) | (energy.value > high))
    if not wrong.any():
        return timeline
    expected = volume_m3 * np.fmin(j_m3, most)
    event = SignalIncidents(
        "contradiction",
        role,
        energy.start_us[wrong],
        energy.end_us[wrong],
        energy.value[wrong],
        expected[wrong],
    )
    return replace(timeline, events=(*timeline.events, event))


def _contradictions(
    settings: Settings, timeline: Timeline, values: Mapping[str, Floats]
) -> Iterator[tuple[str, Floats, Mask]]:
    gas, signals, limits = settings.run.fluid, timeline.signals, bounds_table()["agreement"]
    if "integral" in signals and settings.run.has_dp and "pressure" in values:
        dp_pa = main_dp(values)
        # The mean of a root is never more than the root of the means.
        most = np.sqrt(np.maximum(dp_pa * values["pressure"], 0))
        logged = mean_root(settings, timeline, values)
        wrong = (logged > limits["integral"] * most) & (dp_pa > limits["integral_least_dp"])
        yield "integral", values["integral"] * ratio(most, logged), wrong
    if not isinstance(gas, Gas):
        return
    if not signals.keys().isdisjoint(_OF_THE_GAS):
        yield from _against_the_composition(settings, gas, timeline, values)
    if "density" in signals and "pressure" in values and "temperature" in values:
        live = {role: values[role] for role in (*COMPONENTS, *_OF_THE_GAS) if role in values}
        with np.errstate(all="ignore"):
            quality, run = quality_of(gas, settings.run.base, live)
            molar_mass = quality.molar_mass_kg_mol[0 if run is None else run]
            ideal = values["pressure"] * molar_mass / (GAS_CONSTANT * values["temperature"])
        low_z, high_z = limits["compressibility"]
        yield (
            "density",
            ideal,
            (ideal > 0) & ((ideal < low_z * values["density"]) | (ideal > high_z * values["density"])),
        )


def _against_the_composition(
    settings: Settings, gas: Gas, timeline: Timeline, values: Mapping[str, Floats]
) -> Iterator[tuple[str, Floats, Mask]]:
    limits, rows = bounds_table()["agreement"], len(timeline.edges_us) - 1
    if not has_composition(gas, values):
        if "heating_value" in timeline.signals:
            value, (low, high) = values["heating_value"], limits["pipeline_heating_value"]
            yield "heating_value", np.clip(value, low, high), (value < low) | (value > high)
        return
    components = {role: values[role] for role in COMPONENTS if role in values}
    figures = gas_figures(Gas("detail", gas.composition), settings.run.base, components)
    implied = (figures.dry_heating_value_j_m3, figures.relative_density, figures.base_density_kg_m3)
    for role, own in zip(_OF_THE_GAS, implied, strict=True):
        if role in timeline.signals:
            value, expected, factor = values[role], np.broadcast_to(own, rows), limits["gas_quality"]
            slack = limits["heating_value_slack"] * (role == "heating_value")
            yield role, expected, (value > factor * expected + slack) | (value < expected / factor - slack)
