"""What a month's data says about an installation: its highest velocity, speed of sound and pulsation."""

import numpy as np

from audit.arrays import Floats, Ints
from audit.checks.installation.model import Limits
from audit.intervals import US_PER_S, starts_of_runs
from audit.physics.metering import speed_of_sound
from audit.reconcile.model import SettingsPeriod
from audit.site.model import HOUR_US

_SOUND_SAMPLES = 200
_MIN_WINDOW_SAMPLES = 30
_MIN_WINDOWS = 5


def max_velocity_m_s(part: SettingsPeriod, rows: Ints) -> float:
    """In the pipe, over flowing `rows`."""
    area_m2 = np.pi / 4 * part.settings.run.dp_element.pipe_m**2
    return float(np.max(part.flow.mass_kg_s[rows] / part.flow.density_kg_m3[rows])) / area_m2


def speed_of_sound_m_s(part: SettingsPeriod, rows: Ints) -> float:
    """The median over flowing `rows`; NaN where the fluid has no figure."""
    spread = rows[:: max(1, len(rows) // _SOUND_SAMPLES)]
    return float(np.median(speed_of_sound(part.settings.run, part.inputs.take(spread))))


def hourly_pulsation(part: SettingsPeriod, limits: Limits) -> tuple[Ints, Floats]:
    """The start of each hour in which dp is sampled fast enough, and that hour's rms over mean.

    The rms is about a straight line through each window, so that a change of flow is not pulsation. An hour
    takes the median of its windows, so that a step or a spike is not either.
    """
    time_us, dp_pa = _fast_readings(part, limits["max_interval"])
    window_us = round(limits["window"] * US_PER_S)
    if not len(time_us):
        return time_us, dp_pa
    first = np.flatnonzero(starts_of_runs(time_us // window_us))
    count = np.diff(first, append=len(time_us))

    def mean(values: Floats) -> Floats:
        return np.add.reduceat(values, first) / count

    seconds = (time_us % window_us) / US_PER_S
    level = mean(dp_pa)
    x, y = seconds - np.repeat(mean(seconds), count), dp_pa - np.repeat(level, count)
    usable = (count >= _MIN_WINDOW_SAMPLES) & (level > _least_dp_pa(part, limits))
    variance = mean(y * y)[usable] - mean(x * y)[usable] ** 2 / mean(x * x)[usable]
    return _hourly_medians(time_us[first[usable]], np.sqrt(np.maximum(variance, 0)) / level[usable])


def _fast_readings(part: SettingsPeriod, max_interval_s: float) -> tuple[Ints, Floats]:
    signal = part.timeline.signals.get("dp")
    if signal is None:
        return np.empty(0, dtype=np.int64), np.empty(0)
    held_us = signal.end_us - signal.start_us
    # A logger's stamps jitter a little about its interval.
    fast = np.flatnonzero((held_us > 0) & (held_us <= 1.2 * max_interval_s * US_PER_S))
    time_us, dp_pa = signal.start_us[fast], signal.value[fast]
    edges_us = part.timeline.edges_us
    kept = (time_us >= edges_us[0]) & (time_us < edges_us[-1]) & ~signal.is_period[fast] & ~np.isnan(dp_pa)
    time_us, dp_pa = time_us[kept], dp_pa[kept]
    is_used = ~np.isnan(part.inputs.dp_pa[np.searchsorted(edges_us, time_us, side="right") - 1])
    return time_us[is_used], dp_pa[is_used]


def _least_dp_pa(part: SettingsPeriod, limits: Limits) -> float:
    """Below this, a transmitter's own noise is a large share of the reading."""
    return max(part.settings.run.cutoff_pa, limits["min_dp"])


def _hourly_medians(time_us: Ints, values: Floats) -> tuple[Ints, Floats]:
    hour = time_us // HOUR_US
    first = np.flatnonzero(starts_of_runs(hour))
    count = np.diff(first, append=len(hour))
    ordered = values[np.lexsort((values, hour))]
    enough = count >= _MIN_WINDOWS
    return hour[first[enough]] * HOUR_US, ordered[(first + (count - 1) // 2)[enough]]
