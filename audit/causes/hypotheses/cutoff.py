"""The reporting system counts no flow below some dp, or some indicated flow. `parameter` is that limit."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from audit.causes.catalogue import Cause
from audit.causes.comparison.bins import BinnedComparison
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.proposals import DiscreteCandidate, FittedParameter, Proposal, hypothesis
from audit.causes.values import in_words
from audit.intervals import starts_of_runs
from audit.wording import Wording

_STARTS = 24
_LEAST_DIP = 0.004
# Within a record's period, ln(dp) is taken to be spread evenly over this width.
_STRADDLE = 1.0


def _has_dips(binned: BinnedComparison, bins: slice) -> bool:
    """A cutoff takes whole samples out of an hour, and never the same share of every hour."""
    ratios = binned.reported[bins] / binned.recomputed[bins]
    return binned.bin_hours > 1.01 or len(ratios) < 8 or not np.ptp(ratios) < _LEAST_DIP * ratios.max()


@hypothesis("low-flow-cutoff", only_if=_has_dips)
def low_flow_cutoff(replay: Replay, cause: Cause) -> Iterator[Proposal]:
    """A higher cutoff is replayed on the samples themselves, since it divides the points."""
    binned, run = replay.binned, replay.site.run
    own = run.linear.cutoff if run.linear else run.cutoff_pa
    shown = f"{run.linear.measures}/h" if run.linear else "dp"
    stated = in_words(own, shown, Wording.of(binned.result.meter)) if own else "none"
    if own:
        none = {"linear": replace(run.linear, cutoff=0.0)} if run.linear else {"cutoff_pa": 0.0}
        yield DiscreteCandidate(
            "no low-flow cutoff", stated, partial(SimulatedFlowComputer.with_run, **none), 0.2, 0.0
        )
    flows = _LowFlows(binned)
    if len(flows.signal) < 2:
        return
    low, high = float(flows.signal[0]), float(flows.signal[-1])
    usual = max(math.sqrt(low * high) / 2, low)
    sharp = FittedParameter(
        "a low-flow cutoff of {}", stated, flows.cut, shown, usual, cause["spread"], 0.999 * low,
        1.001 * high, share=0.8, scan=flows.best_cutoff, probe=0.04, least_error=0.01,
    )  # fmt: skip
    yield sharp
    if binned.is_averaged:
        yield _straddled(binned, sharp, np.geomspace(low, high, _STARTS).tolist())


class _LowFlows:
    """The flowing cells but for the highest fifth, in order of their signal. There are none if it never changes."""

    def __init__(self, binned: BinnedComparison) -> None:
        self._binned, cells = binned, binned.cells
        signal = binned.signal[cells.row]
        order = np.flatnonzero(cells.volume_m3 > 0)
        varies = len(order) and np.ptp(signal[order]) > 0
        order = order[signal[order] <= np.quantile(signal[order], 0.8)] if varies else order[:0]
        order = order[np.argsort(signal[order])]
        self.signal, self._bin, self._volume_m3 = signal[order], cells.bin[order], cells.volume_m3[order]
        # What each cell's bin has lost once the cutoff has reached that cell.
        by_bin = np.argsort(self._bin.astype(np.min_scalar_type(len(binned))), kind="stable")
        total_m3 = np.cumsum(self._volume_m3[by_bin])
        first = starts_of_runs(self._bin[by_bin])
        self._lost_m3 = np.empty(len(order))
        self._lost_m3[by_bin] = total_m3 - (total_m3 - self._volume_m3[by_bin])[first][np.cumsum(first) - 1]

    def cut(self, system: SimulatedFlowComputer, cutoff: float) -> SimulatedFlowComputer:
        count, recomputed = np.searchsorted(self.signal, cutoff, side="right"), self._binned.recomputed
        left = recomputed - np.bincount(self._bin[:count], self._volume_m3[:count], len(recomputed))
        return system.with_volumes(np.where(left > 1e-9 * recomputed, left, 0.0))

    def best_cutoff(self, bins: slice) -> float:
        """Of all cutoffs, the lowest with the least absolute misfit in `bins`."""
        misfit_m3 = (self._binned.reported - self._binned.recomputed)[self._bin] + self._lost_m3
        changes = np.abs(misfit_m3) - np.abs(misfit_m3 - self._volume_m3)
        losses = np.cumsum(changes * ((self._bin >= bins.start) & (self._bin < bins.stop)))
        ends = np.flatnonzero(np.append(np.diff(self.signal) > 0, True))
        return float(self.signal[ends[losses[ends].argmin()]]) * (1 + 1e-9)


def _straddled(binned: BinnedComparison, sharp: FittedParameter, starts: list[float]) -> FittedParameter:
    """A period whose average dp is near the cutoff was below it for part of the time."""
    cells = binned.cells
    log_dp = np.log(np.fmax(binned.part.inputs.dp_pa[cells.row], 1e-9))

    def cut(system: SimulatedFlowComputer, cutoff_pa: float) -> SimulatedFlowComputer:
        below = (0.5 - (log_dp - math.log(cutoff_pa)) / _STRADDLE).clip(0, 1)
        return system.with_volumes(
            np.maximum(binned.recomputed - binned.by_bin(cells.volume_m3 * below), 0.0)
        )

    evident = "a low-flow cutoff of about {} (crossed within the records' periods)"
    return replace(
        sharp, evident=evident, apply=cut, low=sharp.low / 2, starts=starts, scan=None, provable=False
    )
