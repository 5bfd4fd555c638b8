"""The two sides treat time differently: another clock, or flow worked out from averages."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from audit.arrays import Floats, Ints
from audit.causes.catalogue import Cause
from audit.causes.comparison.bins import BinnedComparison
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.hypotheses.averaging_bias import PLAINLY_UNEVEN, shortfall_of
from audit.causes.proposals import DiscreteCandidate, FittedParameter, Proposal, hypothesis
from audit.intervals import US_PER_S, ratio
from audit.physics.metering import compute
from audit.physics.model import Inputs
from audit.reconcile.month import base_rate, inputs_of, mean_rate
from audit.reconcile.period_records import duty
from audit.reconcile.timeline import build_timeline
from audit.site.model import HOUR_US
from audit.wording import duration

_LEAST_KNOWN = 0.5
_LEAST_OF_CHANGE = 0.15
_LEAST_UNEVENNESS, _MOST_STEADY_SHORTFALL = 0.1, 0.1


def _is_uneven(binned: BinnedComparison, bins: slice) -> bool:
    """A shift of even half an hour leaves a good part of the flow's change from hour to hour."""
    reported, recomputed = binned.reported[bins], binned.recomputed[bins]
    if binned.bin_hours > 1.01 or len(reported) < 8:
        return True
    left = np.abs(reported - recomputed * reported.sum() / recomputed.sum()).sum()
    return not left < _LEAST_OF_CHANGE * np.abs(np.diff(recomputed)).sum()


@hypothesis("clock-shift", only_if=_is_uneven)
def clock_shift(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    """`parameter` is the seconds by which the reported figures are stamped late."""
    binned = replay.binned
    edges_us, volume_m3, known_s = _with_margins(binned, int(max(cause["hours"]) * HOUR_US))
    for hours in (sign * hours for hours in cause["hours"] for sign in (1, -1)):
        start_us, end_us = binned.start_us - hours * HOUR_US, binned.end_us - hours * HOUR_US
        volume, seconds = (
            np.interp(end_us, edges_us, each) - np.interp(start_us, edges_us, each)
            for each in (volume_m3, known_s)
        )
        known = seconds > _LEAST_KNOWN * binned.known_s
        if known.mean() > _LEAST_KNOWN:
            volumes = np.where(known, ratio(volume, seconds) * binned.known_s, binned.recomputed)
            length = duration(abs(hours) * 3600).replace("60 min", "1 h")
            evident = f"figures stamped {length} {'late' if hours > 0 else 'early'}"
            share = 0.2 if abs(hours) == 1 else 0.02
            apply = partial(SimulatedFlowComputer.with_volumes, volumes=volumes)
            yield DiscreteCandidate(evident, "the same clock as the inputs", apply, share, hours * 3600)


def _with_margins(binned: BinnedComparison, margin_us: int) -> tuple[Floats, Floats, Floats]:
    """`binned.cumulative`, carried on beyond both ends of the month."""
    edges_us, volume_m3, known_s = binned.cumulative
    result = binned.result
    sides = []
    for part, start_us in (
        (result.parts[0], int(edges_us[0]) - margin_us),
        (result.parts[-1], int(edges_us[-1])),
    ):
        timeline = build_timeline(part.settings, result.readings, start_us, start_us + margin_us, [])
        inputs = inputs_of(timeline.values)
        flow = compute(part.settings.run, inputs, editions=False)
        rate = base_rate(
            mean_rate(flow.mass_kg_s, duty(part.settings, timeline, timeline.values, inputs)), flow
        )
        seconds = np.diff(timeline.edges_us) / US_PER_S * ~np.isnan(rate)
        sums = (np.append(0.0, np.cumsum(each)) for each in (np.nan_to_num(rate) * seconds, seconds))
        sides.append((timeline.edges_us, *sums))
    before, after = sides
    return (
        np.concatenate([before[0][:-1], edges_us, after[0][1:]]),
        np.concatenate([before[1][:-1] - before[1][-1], volume_m3, after[1][1:] + volume_m3[-1]]),
        np.concatenate([before[2][:-1] - before[2][-1], known_s, after[2][1:] + known_s[-1]]),
    )


def _could_be_averages(binned: BinnedComparison, bins: slice) -> bool:
    """Where the audit has each sample, another system's averages can only overstate the flow."""
    difference = (binned.reported - binned.recomputed)[bins]
    return binned.is_averaged or bool(difference.sum() > -0.5 * np.abs(difference).sum())


@hypothesis("averaging", only_if=_could_be_averages)
def averaging(replay: Replay, cause: Cause) -> Iterator[Proposal]:
    """`parameter` is the period of the other system's averages, or the factor where ours are the averages."""
    binned, month = replay.binned, replay.binned.result.month
    cells, inputs = binned.cells, binned.part.inputs
    start_us, flowing = binned.part.timeline.edges_us[cells.row], cells.volume_m3 > 0
    readings = np.array([np.maximum(inputs.dp_pa, 0), inputs.pressure_pa, inputs.temperature_k])[:, cells.row]
    ways = {"averages": cells.seconds} | (
        {} if flowing.all() else {"flow-time averages": cells.seconds * flowing}
    )
    for way, seconds in ways.items():
        weights = seconds * ~np.isnan(readings)
        sums = np.concatenate([np.nan_to_num(readings) * weights, weights])
        for name, edges_us, length_s in (
            ("hourly", month.hour_edges_us, 3600),
            ("daily", month.day_edges_us, 86400),
        ):
            first = np.unique(np.searchsorted(start_us, edges_us[:-1]))
            first = first[first < len(start_us)]
            if len(first) < len(start_us):
                volumes = _from_averages(binned, first, np.add.reduceat(sums, first, axis=1), seconds)
                apply = partial(SimulatedFlowComputer.with_volumes, volumes=volumes)
                yield DiscreteCandidate(
                    f"flow worked out from {name} {way}", "flow from each sample", apply, 0.3, length_s
                )
    yield from _averaged_inputs(binned, cause)


def _from_averages(binned: BinnedComparison, first: Ints, sums: Floats, seconds: Floats) -> Floats:
    """`first` is each period's first cell. `sums` has its weighted readings, and then their weights."""
    row = binned.cells.row
    live = {key: values[row[first]] for key, values in binned.part.inputs.live.items()}
    dp_pa, pressure_pa, temperature_k = sums[:3] / sums[3:]
    flow = compute(binned.settings.run, Inputs(dp_pa, pressure_pa, temperature_k, live), editions=False)
    rate = np.nan_to_num(base_rate(flow.mass_kg_s, flow)).repeat(np.diff(first, append=len(row)))
    return binned.by_bin(rate * seconds * np.nan_to_num(binned.part.duty[row]))


def _averaged_inputs(binned: BinnedComparison, cause: Cause) -> Iterator[FittedParameter]:
    """Period records with no integral value overstate a flow that swings. Nothing in them can prove by how much."""
    if not binned.is_averaged:
        return

    def favour(bins: slice) -> float:
        """Flow that swings within its periods never swings by the same amount in each."""
        shortfall, unevenness = shortfall_of(binned, bins)
        if unevenness > PLAINLY_UNEVEN:
            return 1e5
        if not unevenness < _LEAST_UNEVENNESS:
            return 10.0
        return 0.05 if shortfall < _MOST_STEADY_SHORTFALL else 1e-5

    yield FittedParameter(
        "a flow that swings within the records' periods, so that their average dp overstates it (a factor of {})",
        "period averages with no integral value",
        SimulatedFlowComputer.times,
        "number",
        1.0,
        cause["spread"],
        low=0.7,
        high=1.0,
        favour=favour,
        provable=False,
    )
