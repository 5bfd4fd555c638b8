"""A linear meter's signal as a rate, whether it was logged as one, as a counter or as each period's quantity."""

from dataclasses import replace

import numpy as np

from audit.intervals import US_PER_S, ratio
from audit.physics.model import LINEAR_ROLES
from audit.reconcile.counter import counter_rises, reading_times_us
from audit.reconcile.model import SignalIncidents
from audit.reconcile.period_records import events_where
from audit.reconcile.signal import Scaling, Signal
from audit.site.model import Terms


def as_rate(
    role: str, signal: Signal, terms: Terms | None, others: list[Scaling]
) -> tuple[Signal, list[SignalIncidents]]:
    """The signal in pulses, m³ or kg each second. A counter's rise belongs to the reading that ends it."""
    form = LINEAR_ROLES[role][1]
    if form == "rate" or not len(signal):
        return signal, []
    if form == "period":
        length_s = (signal.end_us - signal.start_us) / US_PER_S
        rate = np.where(signal.is_period, ratio(signal.value, length_s), np.nan)
        return replace(signal, value=rate, end_value=None), [
            events_where("needs-period", role, signal, ~signal.is_period)
        ]
    rises, time_us = counter_rises(signal, terms, role, others), reading_times_us(signal)
    ending = np.searchsorted(time_us, rises.end_us)
    end_us = np.full(len(signal), time_us[0])
    end_us[ending] = rises.end_us
    end_us = np.maximum.accumulate(end_us)
    start_us, rate, is_period = end_us.copy(), np.full(len(signal), np.nan), signal.is_period.copy()
    start_us[ending] = rises.start_us
    rate[ending] = rises.amount * signal.tag.scale / ((rises.end_us - rises.start_us) / US_PER_S)
    is_period[ending] |= ~rises.steady
    changed = replace(
        signal, start_us=start_us, end_us=end_us, value=rate, end_value=None, is_period=is_period
    )
    return changed, rises.events
