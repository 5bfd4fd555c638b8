"""An ultrasonic meter's speed of sound against AGA-8's, which shows a wrong temperature or composition."""

from dataclasses import replace

import numpy as np

from audit.checks.context import CheckContext
from audit.checks.month_log import Note
from audit.intervals import US_PER_S, merge_intervals, starts_of_runs
from audit.physics.metering import aga8_sound_speed
from audit.physics.model import Gas
from audit.site.model import HOUR_US
from audit.wording import number, percent

_ROLE = "sound_speed"
# An hour's mean needs no more than one sample in this time, and each costs a solution of AGA-8.
_EVERY_US = HOUR_US // 12


def check_sound_speed(context: CheckContext) -> None:
    """Hours are judged by their mean, and only while gas flows: in a still pipe the sensor's temperature is its own."""
    part, rule = context.part, context.rules.get("sound-speed")
    if rule is None or _ROLE not in part.values or not isinstance(part.settings.run.fluid, Gas):
        return
    rows = np.flatnonzero(context.flowing & (part.values[_ROLE] > 0))
    if not len(rows):
        return
    hour = context.edges_us[rows] // HOUR_US
    first = np.flatnonzero(starts_of_runs(hour))
    start_us, end_us = (
        context.edges_us[rows[first]],
        context.edges_us[rows[np.append(first[1:], len(rows)) - 1] + 1],
    )
    rows = rows[starts_of_runs(context.edges_us[rows] // _EVERY_US)]
    computed = aga8_sound_speed(part.settings.run, part.inputs.take(rows))
    if np.isnan(computed).all():
        advice = "AGA-8 gives one only for a full composition: give the meter's gas one."
        context.add_whole(
            rule, "composition", Note(f"{context.name(_ROLE)} could not be checked", advice, minor=True)
        )
        return
    first = np.flatnonzero(starts_of_runs(context.edges_us[rows] // HOUR_US))
    share = np.add.reduceat(part.values[_ROLE][rows], first) / np.add.reduceat(computed, first) - 1
    out = np.flatnonzero(np.abs(share) > rule["max"])
    if not len(out):
        return
    merged = merge_intervals(out, out + 1, keys=(share[out] > 0,))
    lasting = merged.sum(end_us[out] - start_us[out]) >= rule["min_duration"] * US_PER_S
    out = out[lasting[merged.episode]]

    def describe(index: int) -> Note:
        place = int(first[out[index]])
        return _note(context, int(rows[place]), float(computed[place]), float(share[out[index]]))

    context.add_intervals(rule, "", start_us[out], end_us[out], describe, np.abs(share[out]))


def _note(context: CheckContext, row: int, computed_m_s: float, share: float) -> Note:
    inputs, wording = context.part.inputs.take(slice(row, row + 1)), context.wording
    warmer = aga8_sound_speed(
        context.part.settings.run, replace(inputs, temperature_k=inputs.temperature_k + 1)
    )
    degree = wording.unit("temperature")
    degrees = abs(share * computed_m_s / (float(warmer[0]) - computed_m_s)) / degree.scale
    what = (
        f"{context.name(_ROLE)} was up to {percent(abs(share))} {'above' if share > 0 else 'below'} the "
        f"{wording.quantity('velocity', computed_m_s)} that AGA-8 gives for its gas"
    )
    advice = (
        f"Either the gas is {'lighter' if share > 0 else 'heavier'} than its analysis says, or the temperature "
        f"reads about {number(degrees, 2)} {degree.name} {'low' if share > 0 else 'high'}. Both make the volume "
        "wrong on both sides. Check those two, and then the meter's transducers for dirt."
    )
    return Note(what, advice, share)
