"""The second pass for one meter: its episodes, weighed against its whole record, with their sides."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from audit.causes.history import events
from audit.causes.history.energy import apart_from, weigh_energy
from audit.causes.history.plates import weigh_plates
from audit.causes.results.amounts import Amounts
from audit.causes.results.episodes import Episode
from audit.causes.results.intervals import FaultInterval
from audit.causes.results.joining import episodes_of
from audit.causes.results.judged import JudgedEpisode
from audit.causes.results.rows import EpisodeRows
from audit.causes.results.verdict import judge
from audit.causes.side.changes import edges_of
from audit.causes.side.decision import sides_of
from audit.causes.side.flows import HourlyFlows
from audit.causes.side.variation import DAYS_AROUND
from audit.site.model import DAY_US, Meter


@dataclass(frozen=True, eq=False)
class MeterRecord:
    """`intervals` are all that the meter's months gave."""

    meter: Meter
    intervals: Sequence[FaultInterval]

    @cached_property
    def volumes(self) -> list[FaultInterval]:
        return [each for each in self.intervals if each.quantity == "volume"]

    @cached_property
    def _episodes(self) -> list[Episode]:
        return episodes_of(self.volumes, self.meter)

    def months_needed(self) -> set[str]:
        """Those whose hourly flows can show which figure jumped."""
        reach_us = (DAYS_AROUND + 5) * DAY_US
        times_us = [time_us for each in self._episodes for time_us in (each.start_us, each.end_us)]
        return {
            each.contract_month
            for each in self.volumes
            if any(each.start_us - reach_us < time_us < each.end_us + reach_us for time_us in times_us)
        }

    def explained(
        self, flows: HourlyFlows | None, checks: Mapping[str, HourlyFlows]
    ) -> Iterator[tuple[JudgedEpisode, EpisodeRows]]:
        """`checks` are the flows of its check meters, by id."""
        volumes = self._judged(self._episodes, self.volumes, flows)
        intervals = apart_from([each for each in self.intervals if each.quantity == "energy"], volumes)
        energies = self._judged(episodes_of(intervals, self.meter), intervals, None)
        for judged, own_flows, others in ((volumes, flows, energies), (energies, None, [])):
            sides = sides_of(self.meter, judged, own_flows, checks)
            for each, side, after in zip(judged, sides, [*judged[1:], None], strict=False):
                amounts = Amounts(self.meter, each, [other.episode for other in others])
                following = after if after and each.edges.end and each.edges.end.neighbour else None
                yield each, EpisodeRows(self.meter, each, side, amounts, following)

    def _judged(
        self, episodes: Sequence[Episode], intervals: Sequence[FaultInterval], flows: HourlyFlows | None
    ) -> list[JudgedEpisode]:
        if not episodes:
            return []
        meter = self.meter
        for episode in episodes:
            weigh_energy(episode)
            events.weigh_events(meter, episode)
        events.redate(episodes)
        edges = list(edges_of(meter, episodes, intervals, flows))
        weigh_plates(meter, episodes, edges)
        scatters = [each.scatter for each in intervals if each.agrees and each.bins >= 8]
        sound_scatter = statistics.median(scatters) if scatters else math.nan
        return [
            JudgedEpisode(episode, judge(episode, sound_scatter), both, events.ended_us(meter, episode))
            for episode, both in zip(episodes, edges, strict=True)
        ]
