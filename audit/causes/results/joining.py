"""Joins a meter's intervals into episodes."""

import math
from collections.abc import Sequence
from dataclasses import replace

from audit.causes.comparison.screen import SHORTEST_HOURS, SLIGHT, UPSET_HOURS
from audit.causes.results.episodes import Episode
from audit.causes.results.intervals import FaultInterval
from audit.causes.search.ranking import MOST_LEFT
from audit.site.model import Meter, Terms

# Two intervals stay apart if one explanation for both costs this much more than one for each.
_JOIN_COST = 12.0
_MINUTE_US = 60_000_000
_FEW_BINS = 4
_EXACT = 1e-4
# Real data is seldom explained to its noise. Then a step under this share of the difference is no new episode.
_LEAST_STEP = 0.05
# A fault that is the same on both sides of this much disturbed flow went on through it.
_DISTURBED_HOURS = 48
_CHANGEOVER_HOURS = 4
_WILD, _WILDER = 0.01, 8.0
# The shortfall of averaged records is their own if it is this uneven, and no larger than this.
_UNEVEN, _MOST_SHORTFALL = 0.15, 0.1


def episodes_of(intervals: Sequence[FaultInterval], meter: Meter) -> list[Episode]:
    """`intervals` are all of the meter's of one quantity."""
    intervals, terms = _with_changeovers(intervals), meter.terms
    groups: list[list[FaultInterval]] = []
    for interval in intervals:
        if (
            groups
            and not _parted(meter, groups[-1][-1], interval)
            and (
                _continues(groups[-1], interval, terms) or _leads_into(groups[-1], interval, len(groups) == 1)
            )
        ):
            groups[-1].append(interval)
        else:
            groups.append([interval])
    groups = [_without_wild(group) for group in _with_edges(_through_upsets(groups, meter), meter)]
    for group in groups[:-1]:
        while len(group) > 1 and group[-1].idle:
            group.pop()
    # A fault that could not have shown earlier may have been there all along.
    first = next((interval for interval in intervals if not interval.idle), None)
    episodes = [
        Episode(
            group,
            first is None or group[0].start_us != first.start_us,
            group[-1].end_us == intervals[-1].end_us,
        )
        for group in groups
    ]
    return [each for each in episodes if each.faulty and _is_worth_telling(each, terms, len(groups) == 1)]


def _parted(meter: Meter, first: FaultInterval, second: FaultInterval) -> bool:
    """Whether a change in the site file lies between two intervals, and makes a new episode of the second.

    One wrong setting in the reporting system can explain both, and yet be slight before the change and gross
    after it. Volumes at two bases cannot be summed at all.
    """
    one, other = (meter.at(each.end_us - 1) for each in (first, second))
    if one is other:
        return False
    bases = {(each.run.base.pressure_pa, each.run.base.temperature_k) for each in (one, other)}
    step = abs(first.tail - second.head)
    return len(bases) > 1 or step > max(meter.terms.tolerance, _LEAST_STEP * abs(first.tail))


def _through_upsets(groups: Sequence[list[FaultInterval]], meter: Meter) -> list[list[FaultInterval]]:
    """Real records are disturbed for hours at a time, as when the flow all but stops. A fault goes on through that.

    The disturbed intervals lose their own candidates, which describe only the disturbance.
    """
    joined: list[list[FaultInterval]] = []
    for group in groups:
        between: list[FaultInterval] = []
        for place in reversed(range(len(joined))):
            if _resumes(joined[place], between, group, meter):
                joined[place:] = [[*joined[place], *(replace(each, scores={}) for each in between), *group]]
                break
            between = joined[place] + between
            if sum(each.hours for each in between) > _DISTURBED_HOURS:
                joined.append(group)
                break
        else:
            joined.append(group)
    return joined


def _with_edges(groups: Sequence[list[FaultInterval]], meter: Meter) -> list[list[FaultInterval]]:
    """The few hours in which a plate is changed go to the episode beside them whose ratio they are nearer."""
    joined = [list(each) for each in groups]
    for place in range(1, len(joined) - 1):
        before, own, after = joined[place - 1] or joined[place - 2], joined[place], joined[place + 1]
        hours = sum(each.hours for each in own)
        if hours > _CHANGEOVER_HOURS or not all(each.scores and _is_upset(each) for each in own):
            continue
        levels = (
            own[0].level,
            before[-1].tail if before[-1].scores else 0.0,
            after[0].head if after[0].scores else 0.0,
        )
        ratio, old, new = (math.log(max(1 + each, 1e-3)) for each in levels)
        nearer, level = (before, old) if abs(ratio - old) < abs(ratio - new) else (after, new)
        lasting = sum(each.hours for each in nearer) >= UPSET_HOURS
        if (
            lasting
            and abs(ratio - level) < abs(old - new)
            and level
            and not _parted(meter, own[0], nearer[0])
        ):
            nearer += [replace(each, scores={}) for each in own]
            nearer.sort(key=lambda each: each.start_us)
            own.clear()
    return [each for each in joined if each]


def _without_wild(group: list[FaultInterval]) -> list[FaultInterval]:
    """An upset that scatters far more than the rest says nothing of the episode's cause."""
    main = max(group, key=lambda each: each.bins * bool(each.scores))
    if _is_upset(main) or not main.scores:
        return group
    wild = [_is_upset(each) and not each.scatter < max(_WILD, _WILDER * main.scatter) for each in group]
    return [
        replace(each, scores={}) if own and each.bins > 1 else each
        for each, own in zip(group, wild, strict=True)
    ]


def _resumes(
    before: Sequence[FaultInterval],
    between: Sequence[FaultInterval],
    after: Sequence[FaultInterval],
    meter: Meter,
) -> bool:
    last, first = (
        next((each for each in group if each.scores and not _is_upset(each)), None)
        for group in (before[::-1], after)
    )
    if last is None or first is None or _parted(meter, last, first):
        return False
    size = min(abs(last.tail), 1 + last.tail)
    if all(map(_is_exact, (last, first))) or abs(last.tail - first.head) > _LEAST_STEP * size / 2:
        return False
    mended = (each.agrees and abs(each.level) < size / 4 and each.hours >= SHORTEST_HOURS for each in between)
    return not any(mended) and not any(_is_exact(each) for each in between)


def _is_exact(interval: FaultInterval) -> bool:
    return bool(interval.complete and interval.bins >= 2 * _FEW_BINS and interval.scatter < _EXACT)


def _with_changeovers(intervals: Sequence[FaultInterval]) -> list[FaultInterval]:
    """A lone bin at a month's edge may hold the start or end of its neighbour's fault, and so part of its size.

    It is then cut down to that part, by time, and has no candidates of its own.
    """
    found = list(intervals)
    for index in range(1, len(intervals) - 1):
        before, interval, after = intervals[index - 1 : index + 2]
        if interval.bins > 1 or not interval.scores or bool(before.scores) == bool(after.scores):
            continue
        whole = after.head if after.scores else before.tail
        if whole and 0 < (share := interval.level / whole) < 1:
            cut_us = round((1 - share) * (interval.end_us - interval.start_us) / _MINUTE_US) * _MINUTE_US
            found[index] = replace(
                interval,
                start_us=interval.start_us + cut_us * bool(after.scores),
                end_us=interval.end_us - cut_us * bool(before.scores),
                day_sm3=[share * each for each in interval.day_sm3],
                scores={},
                joins="next" if after.scores else "last",
            )
    return found


def _leads_into(group: Sequence[FaultInterval], interval: FaultInterval, opens_record: bool) -> bool:
    """Whether an interval without candidates is the start of the fault in the interval after it."""
    first = group[0]
    if len(group) > 1 or not interval.scores:
        return False
    apart = interval.contract_month != first.contract_month
    return first.joins == "next" or (opens_record and apart and _cannot_tell(first, interval, interval.head))


def _continues(group: Sequence[FaultInterval], interval: FaultInterval, terms: Terms) -> bool:
    faulty = [each for each in group if each.scores]
    if not faulty:
        return False
    last = next((each for each in reversed(faulty) if not _is_upset(each)), faulty[-1])
    if interval.joins:
        return interval.joins == "last"
    if interval.idle:
        return True
    if not interval.scores:
        return interval.contract_month != last.contract_month and _cannot_tell(interval, last, last.tail)
    if _is_upset(interval) and not last.complete and abs(interval.level - last.tail) < abs(last.tail) / 2:
        return True
    if _is_faint(last, interval) or _is_faint(interval, last):
        return False
    if _same_but_for_trifles(last, interval):
        return True
    recent = Episode(faulty[-2:])
    both = Episode([*recent.intervals, interval]).candidates[0]
    shared = all(both.key in each.scores for each in (last, interval))
    if shared and both.cost < recent.candidates[0].cost + Episode([interval]).candidates[0].cost + _JOIN_COST:
        return True
    if _is_exact(last) and _is_exact(interval):
        return False
    if all(not each.complete and each.left > 0.5 for each in (last, interval)):
        return True
    return _no_step(last, interval, terms)


def _same_but_for_trifles(one: FaultInterval, other: FaultInterval) -> bool:
    """Whether both have one cause at one value, beside which any second cause is slight."""
    found = []
    for interval in (one, other):
        best = next(iter(interval.scores.values()))
        least_m3 = min(SLIGHT, _LEAST_STEP * abs(interval.level)) * interval.compared_sm3
        found += [
            each for each, days in zip(best.estimates, best.impacts, strict=True) if abs(sum(days)) > least_m3
        ]
        if len(found) != 1 + (interval is other):
            return False
    first, second = found
    same = (first.cause, first.evident) == (second.cause, second.evident)
    return same and (not first.is_fitted or math.isclose(first.value, second.value, rel_tol=_EXACT))


def _is_upset(interval: FaultInterval) -> bool:
    """Some hours that nothing explains exactly, as when the flow swings within the records."""
    return bool(interval.hours < UPSET_HOURS and not (interval.complete and interval.scatter < _EXACT))


def _is_faint(interval: FaultInterval, other: FaultInterval) -> bool:
    """A slight difference that nothing explains is no part of a far larger one beside it."""
    slight = abs(interval.level) < min(SLIGHT, abs(other.level) / 5)
    return bool(slight and not interval.complete and interval.left > 0.5)


def _no_step(last: FaultInterval, interval: FaultInterval, terms: Terms) -> bool:
    size = min(abs(last.tail), abs(interval.head), 1 + last.tail)
    scatter = max((each.scatter for each in (last, interval) if each.scatter > 0), default=0.0)
    noise = 4 * scatter * (1 + last.tail) / math.sqrt(min(last.bins, interval.bins, 24))
    exact = last.complete and interval.complete
    allowed = max(noise, _LEAST_STEP * size / (5 if exact else 1), 0 if exact else terms.tolerance / 4)
    return bool(abs(last.tail - interval.head) <= allowed)


def _cannot_tell(agreeing: FaultInterval, faulty: FaultInterval, bias: float) -> bool:
    """Whether an interval that agrees is too short to have shown the neighbour's bias, and does not deny it."""
    if agreeing.scores or not agreeing.days:
        return False
    error = faulty.scatter / math.sqrt(agreeing.bins)
    return bool(
        abs(agreeing.level - bias) < 3 * error and abs(agreeing.level - bias) < abs(agreeing.level) + error
    )


def _is_only_averaging(episode: Episode, terms: Terms) -> bool:
    """Averaged records overstate a flow that swings. That is a limit of the records, and no fault of the meter."""
    best = episode.candidates[0]
    if not episode.faulty[0].averaged or episode.mean(lambda each: each.silent) > 0.5:
        return False
    level, is_own = episode.level, best.causes == {"averaging"} and best.estimates[0].is_fitted
    if is_own and abs(level) < terms.tolerance:
        return True
    if episode.scatter(best) < _UNEVEN * abs(level) or "transmitter-correction" in best.causes:
        return False
    if level > 0:
        return level < SLIGHT
    brief = episode.total(lambda each: each.hours) < UPSET_HOURS and "low-flow-cutoff" not in best.causes
    return brief or -level < (_MOST_SHORTFALL if is_own else terms.tolerance)


def _is_worth_telling(episode: Episode, terms: Terms, is_whole_record: bool) -> bool:
    """Too few bins cannot show their noise, so they must be beyond the contract's tolerance."""
    if episode.total(lambda each: each.hours) < SHORTEST_HOURS and not is_whole_record:
        return False
    if _is_only_averaging(episode, terms) or (episode.quantity == "energy" and abs(episode.level) < SLIGHT):
        return False
    if episode.total(lambda each: each.bins) >= _FEW_BINS:
        size = sum(abs(day) for interval in episode.intervals for day in interval.day_difference_sm3)
        explained = (
            episode.mean(lambda each: each.complete) > 0.5 or episode.mean(lambda each: each.left) < MOST_LEFT
        )
        return explained or size > min(SLIGHT, terms.tolerance) * episode.total(
            lambda each: each.compared_sm3
        )
    difference_m3 = sum(sum(interval.day_difference_sm3) for interval in episode.intervals)
    return abs(difference_m3) > terms.tolerance * episode.total(lambda each: each.compared_sm3)
