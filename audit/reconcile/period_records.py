"""Period records that carry a flow time or an integral value, as API 21.1 flow computers log them."""

from collections.abc import Mapping

import numpy as np

from audit.arrays import Floats, Mask
from audit.intervals import US_PER_S, pick, ratio
from audit.meters.differential import main_dp
from audit.physics.model import LINEAR_ROLES, Inputs
from audit.reconcile.model import EventKind, SignalIncidents, Timeline
from audit.reconcile.signal import Signal
from audit.site.model import Settings

RECORD_ROLES = ("flow_time", "integral")

# Logs round the flow time and close their periods a little late; more than this is a wrong unit or period.
_MAX_FLOWING_SHARE = 1.05


def flowing_share(timeline: Timeline, values: Mapping[str, Floats]) -> Floats:
    """The share of each sample in which its record says that there was flow."""
    if "flow_time" not in timeline.signals:
        return np.ones(len(timeline.edges_us) - 1)
    share = values["flow_time"] / _period_s(timeline, "flow_time")
    return np.where((share >= 0) & (share <= _MAX_FLOWING_SHARE), share, np.nan)


def quantity_share(settings: Settings, timeline: Timeline) -> Floats | None:
    """The share of each sample over which a linear meter's counted quantity passed. None for any other signal.

    The quantity stands whatever its flow time says: that only gives the rate at which to read the meter's curve.
    """
    role = settings.linear_role
    if role is None or LINEAR_ROLES[role][1] == "rate" or "flow_time" not in timeline.signals:
        return None
    share = flowing_share(timeline, timeline.values)
    return np.where(share > 0, share, 1.0)


def duty(settings: Settings, timeline: Timeline, values: Mapping[str, Floats], inputs: Inputs) -> Floats:
    """Mean flow over the flow at the record's mean dp and pressure.

    The integral value belongs to the dp and pressure as logged, so a correction to either still takes effect.
    """
    if settings.run.type == "reported":
        return np.ones(len(inputs))
    if (counted := quantity_share(settings, timeline)) is not None:
        return counted
    share = flowing_share(timeline, values)
    if "integral" not in timeline.signals or not settings.run.has_dp:
        return share
    root = mean_root(settings, timeline, values)
    logged = main_dp(timeline.values) * timeline.values.get("pressure", inputs.pressure_pa)
    found = ratio(np.where(root >= 0, root, np.nan), np.sqrt(np.maximum(logged, 0)))
    return np.where((share == 0) | (root == 0), 0.0, found)


def mean_root(settings: Settings, timeline: Timeline, values: Mapping[str, Floats]) -> Floats:
    """The mean of √(dp·P) over the whole of each sample's record, by its integral value."""
    if settings.tags["integral"].mean:
        return values["integral"] * flowing_share(timeline, values)
    return values["integral"] / _period_s(timeline, "integral")


def record_events(timeline: Timeline) -> list[SignalIncidents]:
    events = []
    for role in RECORD_ROLES:
        if (signal := timeline.signals.get(role)) is not None and not signal.tag.mean:
            events.append(events_where("needs-period", role, signal, ~signal.is_period))
    if (signal := timeline.signals.get("flow_time")) is not None:
        too_long = signal.value > _MAX_FLOWING_SHARE * (signal.end_us - signal.start_us) / US_PER_S
        events.append(
            events_where("flow-time-exceeds-period", "flow_time", signal, too_long & signal.is_period)
        )
    return events


def events_where(kind: EventKind, role: str, signal: Signal, entries: Mask) -> SignalIncidents:
    return SignalIncidents(kind, role, signal.start_us[entries], signal.end_us[entries])


def _period_s(timeline: Timeline, role: str) -> Floats:
    signal = timeline.signals[role]
    length_s = (signal.end_us - signal.start_us) / US_PER_S
    return pick(np.where(signal.is_period, length_s, np.nan), timeline.entries[role])
