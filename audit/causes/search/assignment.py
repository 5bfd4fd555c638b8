"""Which explanation holds when: a settings period as runs of bins that agree or share a fault."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from audit.arrays import Floats, Ints
from audit.causes.comparison.bins import BinnedComparison
from audit.causes.comparison.noise import noise_of, spread
from audit.causes.comparison.screen import SHORTEST_HOURS, UPSET_HOURS, suspect_bins
from audit.causes.search.ranking import MOST_LEFT, Explanation, Search
from audit.causes.search.segmentation import split_intervals
from audit.intervals import starts_of_runs

_MOST_SEARCHES = 6
# A change of explanation costs this much, and one bin can count for this much: three hours make a run.
_SWITCH_COST, _BIN_COST = 20.0, 14.0
_LONG_SWITCH_COST, _LONG_BIN_COST = 12.0, 30.0
_LONG_BIN_HOURS = 3
# Two ratios are alike if they differ by under this share of the fault.
_ALIKE = 0.02
# Hours are disturbed if they scatter by this share, and so many times more than those around them.
_DISTURBED, _WILDER = 0.02, 8.0
# So many bins may be disturbed beside a step of at least this share.
_DISTURBED_BINS, _PLAIN_STEP = 8, 0.1


@dataclass(frozen=True, eq=False)
class Assignment:
    """Bins that agree, if there is no `explanation`. They are `idle` if the fault beside them could not show."""

    bins: slice
    explanation: Explanation | None = None
    idle: bool = False


@dataclass(frozen=True, eq=False)
class _Model:
    """A prediction for every bin of the settings period, and how closely it held where it was found."""

    predicted: Floats
    sigma: Floats
    explanation: Explanation | None

    def costs(self, binned: BinnedComparison) -> Floats:
        """-2 ln of Student's density with four degrees of freedom."""
        return 2 * np.log(self.sigma) + 5 * np.log1p(
            ((binned.reported - self.predicted) / self.sigma) ** 2 / 4
        )


def assign_explanations(binned: BinnedComparison) -> list[Assignment]:
    whole = slice(0, len(binned))
    if suspect_bins(binned, whole) is None:
        return [Assignment(whole)]
    search = Search(binned)
    found = sorted(_alike_joined(binned, split_intervals(binned)), key=lambda bins: bins.start - bins.stop)
    suspects = [suspect_bins(binned, bins) for bins in found]
    faults: list[_Model] = []
    for bins in [bins for bins in suspects if bins and not _is_changeover(binned, bins)] or [whole]:
        if faults and (_is_brief(binned, bins) or _is_disturbed(binned, bins, faults[0])):
            continue
        if len(faults) < _MOST_SEARCHES and not any(_holds(search, model, bins) for model in faults):
            explanation = _widened(search, search.explain(_inner(binned, bins)))
            if explanation.stands:
                faults.append(_model(binned, explanation.bins, explanation))
    if not faults:
        return [Assignment(whole)]
    agreeing = next((bins for bins, suspect in zip(found, suspects, strict=True) if suspect != bins), None)
    return _runs(search, [_agreement(binned, agreeing, faults), *faults])


def _alike_joined(binned: BinnedComparison, found: Sequence[slice]) -> list[slice]:
    """Averaged records fall short by more on some days than on others. Beside a gross fault that is no change."""
    if not binned.is_averaged:
        return list(found)
    joined: list[tuple[slice, float]] = []
    for bins in found:
        ratio = float(np.median(binned.reported[bins] / binned.recomputed[bins]))
        for place in reversed(range(len(joined))):
            earlier, own = joined[place]
            if abs(ratio - own) < _ALIKE * min(own, abs(own - 1)):
                joined[place:] = [(slice(earlier.start, bins.stop), own)]
                break
            if bins.start - earlier.start >= SHORTEST_HOURS:
                joined.append((bins, ratio))
                break
        else:
            joined.append((bins, ratio))
    return [bins for bins, _ in joined]


def _widened(search: Search, explanation: Explanation) -> Explanation:
    """A fault that shows only now and then is judged on all of its showings, where it can explain them."""
    binned = search.binned
    if not len(borne := _borne_out(binned, explanation, slice(0, len(binned)))):
        return explanation
    bins = slice(int(borne[0]), int(borne[-1]) + 1)
    if bins.start >= explanation.bins.start and bins.stop <= explanation.bins.stop:
        return explanation
    wider = search.explain(bins)
    return wider if wider.stands and (wider.complete or wider.left < MOST_LEFT) else explanation


def _borne_out(binned: BinnedComparison, explanation: Explanation, bins: slice) -> Ints:
    """Those of `bins` in which an intermittent fault plainly showed. Any other fault has none."""
    if not explanation.is_intermittent:
        return np.empty(0, np.int64)
    shows = binned.shows(explanation.predicted)
    left, difference = (np.abs(binned.reported - each) for each in (explanation.predicted, binned.recomputed))
    return bins.start + np.flatnonzero((shows & (left < difference / 2))[bins])


def _model(binned: BinnedComparison, bins: slice, explanation: Explanation | None) -> _Model:
    predicted = binned.recomputed if explanation is None else explanation.predicted
    if explanation is not None and not explanation.complete and explanation.left > 0.5:
        predicted = (
            binned.recomputed * binned.reported[bins].sum() / max(binned.recomputed[bins].sum(), 1e-300)
        )
    residual = binned.reported[bins] - predicted[bins]
    noise = noise_of(binned, residual, predicted[bins])
    size = np.abs(predicted) + noise.cushion_m3
    scale = max(noise.scale, float(spread(residual / size[bins])))
    return _Model(
        predicted,
        np.maximum(scale * size, binned.tolerance / 4 * np.abs(predicted)) + binned.tick_m3 / 4,
        explanation,
    )


def _agreement(binned: BinnedComparison, bins: slice | None, faults: list[_Model]) -> _Model:
    """Where no long interval agrees, agreement would be as close as the closest of the faults."""
    if bins is not None and bins.stop - bins.start >= 4:
        return _model(binned, bins, None)
    share = min(float(model.sigma.sum() / max(np.abs(model.predicted).sum(), 1e-300)) for model in faults)
    size = binned.recomputed + 0.1 * (binned.recomputed.mean() or 1.0)
    return _Model(binned.recomputed, min(share, 0.01) * size + binned.tick_m3 / 4, None)


def _holds(search: Search, model: _Model, bins: slice) -> bool:
    found = model.explanation
    if found and found.is_intermittent and found.bins.start <= bins.start and bins.stop <= found.bins.stop:
        return True
    binned = search.binned
    left = (binned.reported - model.predicted)[bins]
    size = np.minimum(np.abs(model.predicted - binned.recomputed), model.predicted)[bins]
    if binned.is_averaged and abs(np.median(left / size)) < _ALIKE:
        return True
    z = left / model.sigma[bins]
    return float(spread(z)) < 1.5 and abs(z.clip(-4, 4).sum()) < 4 * np.sqrt(len(z))


def _is_brief(binned: BinnedComparison, bins: slice) -> bool:
    """Too short for an episode, and not at an end of the settings period, beyond which it might go on."""
    inside = bins.start > 0 and bins.stop < len(binned)
    return inside and (bins.stop - bins.start) * binned.bin_hours < SHORTEST_HOURS - 0.5


def _is_disturbed(binned: BinnedComparison, bins: slice, fault: _Model) -> bool:
    """Some hours that scatter far more than the fault around them does, as when the flow all but stops."""
    if (bins.stop - bins.start) * binned.bin_hours >= UPSET_HOURS or bins.stop - bins.start < 3:
        return False
    scatter = float(spread(np.diff(binned.reported[bins] / fault.predicted[bins])))
    return scatter > max(_DISTURBED, _WILDER * float(fault.sigma.sum() / fault.predicted.sum()))


def _is_changeover(binned: BinnedComparison, bins: slice) -> bool:
    """One bin whose ratio lies between its neighbours' holds the change from the one to the other."""
    if bins.stop - bins.start > 1 or bins.start == 0 or bins.stop == len(binned):
        return False
    around = slice(bins.start - 1, bins.stop + 1)
    before, within, after = binned.reported[around] / np.maximum(binned.recomputed[around], 1e-300)
    return bool(min(before, after) < within < max(before, after))


def _inner(binned: BinnedComparison, bins: slice) -> slice:
    """Without the bins at its inner edges, which may hold a change."""
    if bins.stop - bins.start < 5:
        return bins
    return slice(bins.start + (bins.start > 0), bins.stop - (bins.stop < len(binned)))


def _runs(search: Search, models: list[_Model]) -> list[Assignment]:
    binned = search.binned
    costs = np.array([model.costs(binned) for model in models])
    # Where a fault has no effect, as a cutoff has none at high flow, agreement is no evidence that it has ended.
    idle = np.array([~binned.shows(model.predicted) for model in models])
    path = _cheapest_path(binned, np.where(idle, costs[0], costs))
    for at in np.flatnonzero((path[1:-1] != path[:-2]) & (path[1:-1] != path[2:])).tolist():
        if path[at] != path[at + 2] and _is_changeover(binned, slice(at + 1, at + 2)):
            path[at + 1] = path[at + 2]
    for low, high in pairwise(np.flatnonzero(starts_of_runs(path)).tolist()[1:]):
        around = path[low - 1]
        if around and around == path[high] and _is_disturbed(binned, slice(low, high), models[around]):
            path[low:high] = around
    edges = [*np.flatnonzero(starts_of_runs(path)).tolist(), len(binned)]
    chosen = [models[path[low]] for low in edges[:-1]]
    for place in range(1, len(chosen)):
        edges[place] = _nearest_edge(binned, edges[place - 1 : place + 2], *chosen[place - 1 : place + 1])
    runs: list[Assignment] = []
    for (low, high), model in zip(pairwise(edges), chosen, strict=True):
        for run in _settled(search, slice(low, high), model.explanation):
            if run.explanation is None and runs and runs[-1].explanation is None:
                last = runs.pop()
                runs.append(Assignment(slice(last.bins.start, run.bins.stop), idle=last.idle and run.idle))
            else:
                runs.append(run)
    return runs


def _nearest_edge(binned: BinnedComparison, edges: Sequence[int], before: _Model, after: _Model) -> int:
    """The hours in which a plate is changed fit neither side, and go to the one that they are nearer.

    `edges` are the one to move and its two neighbours.
    """
    edge = edges[1]
    near = slice(max(edges[0] + 1, edge - _DISTURBED_BINS), min(edges[2] - 1, edge + _DISTURBED_BINS))
    reported, old, new = np.log([each[near] for each in (binned.reported, before.predicted, after.predicted)])
    gap = np.abs(new - old)
    gain = np.where(
        gap > _PLAIN_STEP, np.nan_to_num((np.abs(reported - old) - np.abs(reported - new)) / gap), 0.0
    )
    costs = np.append(0.0, np.cumsum(gain))
    best = near.start + int(costs.argmin())
    return best if near.start <= edge <= near.stop and costs.min() < costs[edge - near.start] else edge


def _settled(search: Search, bins: slice, explanation: Explanation | None) -> list[Assignment]:
    """The explanation is fitted to the bins that it has won. An intermittent fault lasts only while it shows."""
    binned = search.binned
    if explanation is None:
        return [Assignment(bins)]
    borne = _borne_out(binned, explanation, bins)
    core = slice(int(borne[0]), int(borne[-1]) + 1) if len(borne) else bins
    fitted = core if len(borne) else _inner(binned, bins)
    if not _nearly(explanation.bins, fitted):
        explanation = search.explain(fitted, explanation)
    if not explanation.stands:
        return [Assignment(bins)]
    # A correction ends when it says it does, where a cutoff may only be waiting for a low flow.
    shows = binned.shows(explanation.predicted) | (
        explanation.candidates[0].estimates[0].cause == "transmitter-correction"
    )
    before, after = (
        Assignment(each, idle=not shows[each].any())
        for each in (slice(bins.start, core.start), slice(core.stop, bins.stop))
    )
    return [run for run in (before, Assignment(core, explanation), after) if run.bins.stop > run.bins.start]


def _nearly(searched: slice, bins: slice) -> bool:
    apart = abs(searched.start - bins.start) + abs(searched.stop - bins.stop)
    return apart <= 0.05 * (bins.stop - bins.start)


def _cheapest_path(binned: BinnedComparison, costs: Floats) -> Ints:
    """The model for each bin, by Viterbi's method."""
    long = binned.bin_hours >= _LONG_BIN_HOURS
    switch, most = (_LONG_SWITCH_COST, _LONG_BIN_COST) if long else (_SWITCH_COST, _BIN_COST)
    excess = np.minimum(costs - costs.min(axis=0), most)
    # A change is never cheaper within a run of bins that favour the same models, so each run is one step.
    first = np.flatnonzero(starts_of_runs(2 ** np.arange(len(costs)) @ (excess == 0)))
    totals, steps = [0.0] * len(costs), []
    for row in np.add.reduceat(excess, first, axis=1).T.tolist():
        least = min(totals)
        leader = totals.index(least)
        steps.append([model if total <= least + switch else leader for model, total in enumerate(totals)])
        totals = [min(total, least + switch) + cost for total, cost in zip(totals, row, strict=True)]
    path = [totals.index(min(totals))]
    for step in reversed(steps[1:]):
        path.append(step[path[-1]])
    return np.repeat(path[::-1], np.diff(first, append=len(binned)))
