"""What a meter's whole record says of its plates: they come in round sizes, they return, and they make the dp jump."""

import math
from collections.abc import Sequence
from dataclasses import replace

from audit.causes.hypotheses.dimensions import stock_steps
from audit.causes.results.episodes import Episode
from audit.causes.results.pooling import PooledCandidate
from audit.causes.search.priors import cost_of
from audit.causes.side.changes import Edge, Edges
from audit.site.model import Meter

_PLATE = frozenset({"wrong-bore"})
# What else makes a dp jump while the gas runs on.
_RANGES = frozenset({"dp-span", "dp-unit", "double-sqrt", "missing-sqrt"})
_NOT_THE_DP = 1e-7
# Two fits are of one plate if their bores are within this share.
_SAME_PLATE = 0.002
# A fitted bore is a round one if that moves the flow by less than this, and by less than one hour's scatter.
_ROUND = 0.001
# Another plate moves the flow by at least this share.
_LEAST_STEP = 0.02
# A meter with so many other changes of plate is one whose plates are changed.
_HABIT = 2
# Two sound programs may differ by this share.
_CLOSELY = 1e-4
# A second cause beside a plate must take more than this off the scatter of real records.
_NO_BETTER = 1.3


def weigh_plates(meter: Meter, episodes: Sequence[Episode], edges: Sequence[Edges]) -> None:
    """Real stations follow no equation exactly, so their misfit alone cannot tell a plate from any other factor."""
    open_ones = [each for each in episodes if not each.proved and abs(each.head) > _LEAST_STEP]
    for episode, both in zip(episodes, edges, strict=True):
        start = both.start
        if episode in open_ones and not meter.flow_controlled and start and _dp_jumps(start):
            fitting = [
                each for each in episode.candidates if each.causes & (_PLATE | _RANGES) and episode.fits(each)
            ]
            if fitting:
                episode.weigh(lambda each: cost_of(1.0 if _moves_dp(each) else _NOT_THE_DP))
                _prefer_plate(meter, episode)
    changed = {each: _bore_m(each.candidates[0]) for each in episodes if each.candidates[0].causes == _PLATE}
    listed = [each.run.element.bore_m for each in meter.history if each.run.element]
    for episode in open_ones:
        if plate := _plate(episode):
            others = [bore_m for each, bore_m in changed.items() if each is not episode]
            returns = episode.fits(plate) and any(
                math.isclose(_bore_m(plate), each, rel_tol=_SAME_PLATE) for each in others + listed
            )
            if (
                returns
                or (len(others) >= _HABIT and episode.fits(plate))
                or _is_just_stock(meter, episode, plate)
            ):
                _prefer_plate(meter, episode)


def _is_just_stock(meter: Meter, episode: Episode, plate: PooledCandidate) -> bool:
    """A stock plate that gives the flow so closely is no chance, though a free value may take up what it leaves."""
    bore_m = plate.estimates[0].value
    steps = stock_steps(meter.at(episode.middle_us).run.dp_element, meter.terms.units)[:1]
    apart = (2 * abs(round(bore_m / step_m) * step_m / bore_m - 1) for step_m, _ in steps)
    return episode.scatter(plate) < _CLOSELY and any(each < _CLOSELY for each in apart)


def _dp_jumps(edge: Edge) -> bool:
    """The recomputed flow follows the root of the dp."""
    found = edge.continuity
    if found is None or found.jumped != "recomputed" or edge.settings is not None:
        return False
    step = found.recomputed - found.reported
    return found.apart_us is not None or abs(found.dp / 2 - step) < abs(step) / 2


def _moves_dp(candidate: PooledCandidate) -> bool:
    """Beside a second cause, any unit or range can be made to fit."""
    return bool(candidate.causes & _PLATE) or (len(candidate.key) == 1 and candidate.causes <= _RANGES)


def _plate(episode: Episode) -> PooledCandidate | None:
    plate = next((each for each in episode.candidates if each.causes == _PLATE), None)
    return plate if plate and (episode.fits(plate) or episode.scatter(plate) < _CLOSELY) else None


def _bore_m(plate: PooledCandidate) -> float:
    return plate.estimates[0].parameter


def _prefer_plate(meter: Meter, episode: Episode) -> None:
    """A listed value that leaves only noise, such as an exact unit, is left in front."""
    best, plate = episode.candidates[0], _plate(episode)
    exact = episode.mean(lambda each: each.complete) > 0.9 and all(each.is_listed for each in best.estimates)
    if plate is None or not (episode.fits(plate) or _is_just_stock(meter, episode, plate)):
        return
    no_better = best.causes > _PLATE and episode.scatter(plate) < _NO_BETTER * episode.scatter(best)
    if (
        exact
        and best is not plate
        and best.everywhere
        and not (no_better and episode.scatter(best) > _CLOSELY)
    ):
        return
    estimate = plate.estimates[0]
    for step_m, _ in stock_steps(meter.at(episode.middle_us).run.dp_element, meter.terms.units):
        stock_m = round(estimate.value / step_m) * step_m
        if not estimate.is_listed and 2 * abs(stock_m / estimate.value - 1) < min(
            _ROUND, max(episode.scatter(plate), _CLOSELY)
        ):
            estimate = estimate.known_to_be(stock_m)
    episode.prefer(replace(plate, estimates=(estimate,)))
