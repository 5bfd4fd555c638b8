"""How much of a difference the form of the records could cause by itself, on a meter with nothing wrong."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from audit.arrays import Floats, Ints, Mask
from audit.intervals import US_PER_S, holding, pick, ratio, sum_by, sums_within
from audit.meters import type_of
from audit.reconcile.compare import reported_units_per_m3
from audit.reconcile.model import MeterMonth, SettingsPeriod, Spans
from audit.reconcile.reported import energy_role
from audit.reconcile.signal import Signal

REASONS = ("whole-units", "late-stamps", "averages")

# A figure that is polled apart from its inputs is taken to be stamped up to this much later than they are.
_LATE_US = 300_000_000
_LATE_SHARES = np.array([0.25, 0.5, 0.75, 1.0])
_DECIMALS = 4
# A record is judged among this many on either side of it.
_NEARBY = 12
# Swings differ from record to record, so their mean shortfall is at most this many times its usual change.
_SWING_MEAN = 4.0
# The flow within a record may pass the means of its neighbours by this factor in dp.
_OVERSHOOT = 1.5
# Neighbouring means that differ by this factor show a start or a stop.
_UPSET = 2.0

# Given the edges of periods and each one's difference, the size of what could be put down to the records.
Allowance = Callable[[Ints, Floats], Floats]


class Figures(NamedTuple):
    """A month's comparison of volume or of energy. `rate` is the recomputed one of each sample."""

    spans: Spans
    reported: Floats
    recomputed: Floats
    rate: Floats
    is_energy: bool

    @classmethod
    def of(cls, result: MeterMonth, is_energy: bool) -> "Figures":
        volume, energy, samples = result.comparison, result.energy, result.samples
        if is_energy:
            return cls(energy, energy.reported_j, energy.recomputed_j, samples.energy_w, True)
        return cls(volume, volume.reported_m3, volume.recomputed_m3, samples.base_m3_s, False)


def allowances(result: MeterMonth, figures: Figures) -> dict[str, Allowance]:
    """Those that apply, by reason. Most records have none."""
    if not len(figures.spans) or result.parts[0].settings.run.equations.first_release:
        return {}
    found = zip(
        REASONS, (each(result, figures) for each in (_whole_units, _late_stamps, _averages)), strict=True
    )
    return {reason: allowance for reason, allowance in found if allowance}


def _signals(
    result: MeterMonth, figures: Figures
) -> Iterator[tuple[SettingsPeriod, str, Signal, str, Signal]]:
    """Each settings period with the role and signal of its reported figure, and of its primary input."""
    for part in result.parts:
        settings, signals = part.settings, part.timeline.signals
        role = energy_role(settings) if figures.is_energy else settings.reported_role
        primary = type_of(settings.run).primary_role(settings)
        if role and primary and role in signals and primary in signals:
            yield part, role, signals[role], primary, signals[primary]


def _whole_units(result: MeterMonth, figures: Figures) -> Allowance | None:
    """A counter's rise is uncertain by one step of its last digit, however long the time."""
    step = 0.0
    for part, role, reported, primary, measured in _signals(result, figures):
        own = 0.0
        if role.endswith("_total"):
            own += _last_digit(reported) / (1.0 if figures.is_energy else _usual(reported_units_per_m3(part)))
        if primary.endswith("_total"):
            own += _last_digit(measured) * _usual(
                ratio(figures.rate[part.rows], part.values[primary] * part.duty)
            )
        step = float(np.fmax(step, own))
    if not step:
        return None

    def allowance(edges_us: Ints, difference: Floats) -> Floats:
        period, start_us, end_us = _unbroken(figures.spans, edges_us)
        allowed = sum_by(period, np.full(len(period), step), len(difference))
        whole = np.zeros(len(difference), dtype=bool)
        whole[period[end_us - start_us == np.diff(edges_us)[period]]] = True
        compared = sums_within(edges_us, figures.spans.start_us, figures.spans.end_us)(figures.recomputed)
        return allowed * ~_adds_up(difference, result.meter.terms.tolerance * compared, whole, step)

    return allowance


def _adds_up(difference: Floats, tolerated: Floats, whole: Mask, step: float) -> Mask:
    """The periods that share in a difference which is too small to see in each, and too large over several.

    What a counter's rounding gives to one period it takes from the next, so a run of them is still out by one step.
    """
    doubtful = whole & (np.abs(difference) <= tolerated + step)
    sums = np.cumsum(
        [np.append(0, np.where(doubtful, each, 0)) for each in (difference, tolerated, doubtful)], axis=1
    )
    found, length, longest = np.zeros(len(whole), dtype=bool), 2, len(whole)
    while length <= longest and (doubtful & (np.abs(difference) > tolerated)).any():
        total, allowed, count = sums[:, length:] - sums[:, :-length]
        beyond = np.sign(total) * ((count == length) & (np.abs(total) > allowed + step))
        if beyond.any():
            found |= np.convolve(beyond, np.ones(length)) * difference > 0
            # Longer runs would reach further into the sound time on either side.
            longest = min(longest, 2 * length)
        length = 2 * length if length == longest else min(2 * length, longest)
    return found


def _last_digit(counter: Signal) -> float:
    """In SI. Zero for a counter with more decimals than matter."""
    values = counter.series.value[~np.isnan(counter.series.value)]
    for decimals in range(_DECIMALS):
        steps = values * 10**decimals
        if (np.abs(steps - np.rint(steps)) <= 1e-13 * np.abs(steps)).all():
            return counter.tag.scale / float(10**decimals)
    return 0.0


def _usual(values: Floats) -> float:
    usable = values[values > 0]
    return float(np.median(usable)) if len(usable) else np.nan


def _unbroken(spans: Spans, edges_us: Ints) -> tuple[Ints, Ints, Ints]:
    """The period, start and end of each run of spans that follow one another within one period."""
    period = holding(edges_us, spans.start_us, spans.end_us)
    first = np.append(True, (period[1:] != period[:-1]) | (spans.start_us[1:] != spans.end_us[:-1]))
    held = period[first] >= 0
    return period[first][held], spans.start_us[first][held], spans.end_us[np.roll(first, -1)][held]


def _late_stamps(result: MeterMonth, figures: Figures) -> Allowance | None:
    """A figure that is stamped late moves the gas of the last minutes of each period into the next."""
    late_us = max((_lateness_us(each[2], each[4]) for each in _signals(result, figures)), default=0)
    if not late_us:
        return None
    samples, spans, known = result.samples, figures.spans, ~np.isnan(figures.rate)
    rate = np.interp(samples.start_us, samples.start_us[known], figures.rate[known])
    # What flowed just before the month is known only from the late figure itself.
    earlier = figures.reported[0] / spans.known_s[0] * late_us / US_PER_S
    times_us = np.append(samples.edges_us[0] - late_us, samples.edges_us)
    passed = np.cumsum(np.concatenate([[0.0, earlier], rate * samples.duration_s]))

    def allowance(edges_us: Ints, difference: Floats) -> Floats:
        period, start_us, end_us = _unbroken(spans, edges_us)
        lags_us = np.append(0, _LATE_SHARES * late_us)[:, None]
        volumes = np.interp(end_us - lags_us, times_us, passed) - np.interp(
            start_us - lags_us, times_us, passed
        )
        moved = np.array([sum_by(period, each - volumes[0], len(difference)) for each in volumes])
        most: Floats = (moved * np.sign(difference)).max(axis=0)
        return most

    return allowance


def _lateness_us(reported: Signal, measured: Signal) -> int:
    """Zero where most of the reported readings have the very stamps of the inputs, or are period records."""
    if not len(reported) or not len(measured) or reported.is_period.all() or measured.is_period.all():
        return 0
    own_us, inputs_us = reported.series.time_us, measured.series.time_us
    if own_us is inputs_us or np.array_equal(own_us, inputs_us):
        return 0
    # A historian may thin either tag, so the one with fewer readings is looked for among the other's.
    fewer_us, more_us = sorted((own_us, inputs_us), key=len)
    if 2 * np.count_nonzero(more_us[np.searchsorted(more_us, fewer_us) % len(more_us)] == fewer_us) > len(
        fewer_us
    ):
        return 0
    return _LATE_US


def _averages(result: MeterMonth, figures: Figures) -> Allowance | None:
    """The root of a mean dp is more than the mean of its roots, so a sound reported figure falls short of it.

    A wrong setting gives an even shortfall, and swings an uneven one. A record beside a shut-in or a step may also
    hold part of it, and falls short alone.
    """
    spans = figures.spans
    averaged = [
        (part, measured)
        for part, _, _, _, measured in _signals(result, figures)
        if part.settings.run.has_dp and "integral" not in part.settings.tags and measured.is_period.any()
    ]
    if (
        not averaged
        or not (figures.reported < (1 - result.meter.terms.tolerance / 2) * figures.recomputed).any()
    ):
        return None
    of_steps = np.full(len(figures.rate), np.nan)
    for part, measured in averaged:
        entry = measured.covering(part.timeline.edges_us[:-1])
        of_steps[part.rows] = pick(_step_shortfall(measured, "flow_time" in part.settings.tags), entry)
    amounts = figures.rate[spans.cell_sample] * spans.cell_s
    most = ratio(
        sum_by(spans.cell_span, amounts * of_steps[spans.cell_sample], len(spans)), figures.recomputed
    )
    (rows,) = np.nonzero(~np.isnan(most))
    shortfall = 1 - figures.reported[rows] / figures.recomputed[rows]
    level = np.maximum(_running_median(shortfall), 0) * (len(rows) > _NEARBY)
    alone = np.clip(shortfall - level, 0, most[rows])
    uneven = _SWING_MEAN * _running_median(
        np.abs(np.diff(shortfall, prepend=shortfall[1:2] if len(rows) > 1 else shortfall))
    )
    allowed = np.zeros(len(spans))
    allowed[rows] = np.clip(shortfall, 0, alone + uneven) * figures.recomputed[rows]
    return lambda edges_us, difference: (
        sums_within(edges_us, spans.start_us, spans.end_us)(allowed) * (difference < 0)
    )


def _step_shortfall(dp: Signal, while_flowing: bool) -> Floats:
    """By how much a record is overstated if it was spent at the lowest and highest dp around it, and nowhere else."""
    mean = np.maximum(dp.value, 0)
    # A flow time leaves a shut-in out of the means. Without one, an unknown neighbour may have been one.
    levels = np.where(mean == 0, np.nan, mean) if while_flowing else np.nan_to_num(mean)
    around = sliding_window_view(np.pad(levels, 2, constant_values=np.nan if while_flowing else 0.0), 5)
    least: Floats = np.fmin.reduce(around[:, 1:-1], axis=1)
    most: Floats = np.fmax.reduce(around[:, 1:-1], axis=1)
    # In an upset the neighbours are mixed too, so the true levels lie further apart than their means.
    upset = most > _UPSET * least
    low = np.sqrt(np.where(upset & (not while_flowing), 0.0, least))
    farther: Floats = np.fmax.reduce(around, axis=1)
    high = np.sqrt(np.where(upset, farther, most) * _OVERSHOOT)
    shortfall = 1 - ratio(mean + low * high, (low + high) * np.sqrt(mean))
    if not while_flowing:
        # A flow computer that stops or restarts within a period logs only a part of it.
        holes, bad = dp.start_us[1:] > dp.end_us[:-1], np.isnan(dp.value)
        shortfall[np.append(holes | bad[1:], False) | np.append(False, holes | bad[:-1])] = 1.0
    return np.where(dp.is_period, np.nan_to_num(shortfall), np.nan)


def _running_median(values: Floats) -> Floats:
    if not len(values):
        return values
    around = sliding_window_view(np.pad(values, _NEARBY, "symmetric"), 2 * _NEARBY + 1)
    return np.sort(around, axis=1)[:, _NEARBY]
