"""The start and end of each episode as changes of ratio, and the site file's own changes at those times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from audit.causes.results.episodes import Episode
from audit.causes.results.intervals import FaultInterval
from audit.causes.side.continuity import Continuity, Figure, RatioChange, continuity
from audit.causes.side.flows import LEAST_RATIO, HourlyFlows
from audit.site.model import HOUR_US, Meter, Settings

# Two episodes with less flow than this between them follow each other directly.
_DIRECTLY_HOURS = 12


@dataclass(frozen=True, eq=False)
class Edge:
    """An episode's start or end. `neighbour` is the episode on its other side, or None where the figures agree there.

    `settings` are those that the site file starts at that time.
    """

    change: RatioChange
    neighbour: Episode | None
    settings: Settings | None
    continuity: Continuity | None

    @property
    def jumped(self) -> Figure | None:
        return self.continuity.jumped if self.continuity else None


@dataclass(frozen=True, eq=False)
class Edges:
    """Either is None where the comparison does not reach beyond the episode."""

    start: Edge | None
    end: Edge | None


def edges_of(
    meter: Meter, episodes: Sequence[Episode], intervals: Sequence[FaultInterval], flows: HourlyFlows | None
) -> Iterator[Edges]:
    """`episodes` and `intervals` are all of the meter's of one quantity, in order."""
    tested: dict[RatioChange, Continuity | None] = {}

    def edge(before: Episode | None, after: Episode | None, own: Episode) -> Edge:
        start_us = before.end_us if before else _last_end_us(intervals, own.start_us)
        end_us = after.start_us if after else _next_start_us(intervals, own.end_us)
        # An hour is dated within itself, and a longer period only to somewhere in it.
        doubt_us = (
            own.period_us if own.period_us > HOUR_US and (after is None or after.logged_us != end_us) else 0
        )
        settings = _started(meter, start_us - own.period_us, end_us + own.period_us)
        if settings and doubt_us:
            start_us = end_us = settings.start_us
        levels = _logarithm(before.tail if before else 0.0), _logarithm(after.head if after else 0.0)
        change = RatioChange(min(start_us, end_us), end_us, *levels, doubt_us, settings is not None)
        if change not in tested:
            tested[change] = continuity(flows, change) if flows else None
        return Edge(change, after if own is before else before, settings, tested[change])

    def adjoining(first: int, second: int) -> bool:
        if first < 0 or second >= len(episodes):
            return False
        end_us, start_us = episodes[first].end_us, episodes[second].start_us
        between = (each for each in intervals if end_us <= each.start_us < start_us)
        return sum(each.hours for each in between) < _DIRECTLY_HOURS

    for index, episode in enumerate(episodes):
        before = episodes[index - 1] if adjoining(index - 1, index) else None
        after = episodes[index + 1] if adjoining(index, index + 1) else None
        yield Edges(
            edge(before, episode, episode) if episode.start_seen else None,
            None if episode.ongoing else edge(episode, after, episode),
        )


def _last_end_us(intervals: Sequence[FaultInterval], time_us: int) -> int:
    return max((min(each.end_us, time_us) for each in intervals if each.start_us < time_us), default=time_us)


def _next_start_us(intervals: Sequence[FaultInterval], time_us: int) -> int:
    return min((max(each.start_us, time_us) for each in intervals if each.end_us > time_us), default=time_us)


def _logarithm(share: float) -> float:
    return math.log(max(1 + share, LEAST_RATIO))


def _started(meter: Meter, from_us: int, to_us: int) -> Settings | None:
    """Settings that start between these times, and compute another flow than those before them."""
    for before, settings in zip(meter.history, meter.history[1:], strict=False):
        differ = (settings.run, settings.tags, settings.atmosphere_pa) != (
            before.run,
            before.tags,
            before.atmosphere_pa,
        )
        if from_us <= settings.start_us <= to_us and differ:
            return settings
    return None
