"""Days on which the reported and the recomputed figure differ, joined into deviations and given their causes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from audit.checks.contract.differences import (
    ComparedPeriod,
    Difference,
    Episode,
    episodes_of,
    judged_periods,
    tolerance_of,
    total,
)
from audit.checks.episodes import joined_periods
from audit.checks.month_log import as_read, join_us
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Packs
from audit.intervals import US_PER_S
from audit.site.model import Meter

# Errors that differ by more than this factor are taken to have different causes.
_DIFFERENT = 5
_TINY_M3 = 1e-9
# A figure has a step if this share of its periods, and this many, lie this near a whole number of them.
_MOSTLY, _FEWEST_STEPPED, _WHOLE = 0.8, 3, 1e-6


@dataclass(frozen=True)
class Deviation:
    """`whole` is its time and its amounts, and `periods` the compared days or longer periods behind it."""

    meter: Meter
    rule: Rule
    whole: Difference
    periods: Sequence[ComparedPeriod]
    start_seen: bool
    ongoing: bool
    cause: str = ""
    explanation: str = ""

    @property
    def start_us(self) -> int:
        return self.whole.start_us

    @property
    def end_us(self) -> int:
        return self.whole.end_us

    @property
    def duration_s(self) -> float:
        return sum(period.overlap_us(self.start_us, self.end_us) for period in self.periods) / US_PER_S


def find_deviations(
    meters: Mapping[str, Meter], packs: Packs, tables: Mapping[str, pl.DataFrame]
) -> Iterator[Deviation]:
    rules = {
        meter.id: rule
        for meter in meters.values()
        if (rule := packs.rules(meter.terms, meter.history[-1]).get("deviation"))
    }
    episodes = episodes_of(tables["causes"])
    for meter_id, periods in judged_periods(meters, rules, tables).items():
        yield from _of_meter(meters[meter_id], rules[meter_id], periods, episodes.get(meter_id, []))


def _of_meter(
    meter: Meter, rule: Rule, periods: list[ComparedPeriod], episodes: list[Episode]
) -> Iterator[Deviation]:
    """An episode of the causes is a deviation if it is beyond tolerance itself, and so is one of its days."""
    starts_us, ends_us = np.array([(period.start_us, period.end_us) for period in periods]).T
    left = np.array([period.beyond for period in periods])
    for episode in episodes:
        touched = np.flatnonzero((starts_us < episode.end_us) & (ends_us > episode.start_us))
        own = [periods[index] for index in touched]
        allowed = max(tolerance_of(meter, rule) * episode.compared_sm3, meter.terms.tolerance_m3)
        if abs(episode.difference_sm3) > allowed and any(period.beyond for period in own):
            left[touched] = False
            yield Deviation(
                meter, rule, episode, own, episode.start_seen, episode.ongoing, episode.cause, episode.message
            )
    for high in (True, False):
        rows = [periods[i] for i in np.flatnonzero(left) if (periods[i].difference_sm3 > 0) == high]
        for group in _alike(rows, join_us(rule)):
            whole = total(group)
            seen, ongoing = bool(whole.start_us > starts_us[0]), bool(whole.end_us >= ends_us.max())
            hint = _coarse_steps(meter, periods, group) or _standing_cause(episodes, whole)
            yield Deviation(meter, rule, whole, group, seen, ongoing, explanation=hint)


def _alike(periods: list[ComparedPeriod], within_us: int) -> list[list[ComparedPeriod]]:
    """Unbroken runs of periods, joined across a short break unless the error on its two sides is quite different."""
    groups: list[list[ComparedPeriod]] = []
    for run in joined_periods(periods):
        if groups and run[0].start_us - groups[-1][-1].end_us <= within_us:
            sizes = [abs(p.difference_sm3) / max(p.compared_sm3, _TINY_M3) for p in (groups[-1][-1], run[0])]
            if max(sizes) <= _DIFFERENT * min(sizes) or min(sizes) > 1:
                groups[-1] += run
                continue
        groups.append(run)
    return groups


def _coarse_steps(meter: Meter, periods: list[ComparedPeriod], group: list[ComparedPeriod]) -> str:
    """The explanation of days that are each out by less than the last digit of the reported figure."""
    settings = meter.at(group[0].start_us)
    tag = settings.tags.get("reported_total") or settings.tags.get("reported_volume")
    if tag is None or tag.quantity not in ("volume", "mass"):
        return ""

    def out_by(period: ComparedPeriod) -> float:
        return period.difference_sm3 if tag.quantity == "volume" else period.difference_kg or 0.0

    if not all(map(out_by, group)):
        return ""
    reported = np.array([out_by(p) * (1 + p.compared_sm3 / p.difference_sm3) for p in periods if out_by(p)])
    step = 10.0 ** np.ceil(np.log10(max(abs(out_by(period)) for period in group) / tag.scale))
    counts = reported / (tag.scale * step)
    whole = np.rint(counts[np.abs(counts - np.rint(counts)) < _WHOLE])
    if len(whole) < max(_FEWEST_STEPPED, _MOSTLY * len(counts)) or len(set(whole[whole > 0])) < 2:
        return ""
    return (
        f"The reported figure moves in steps of {as_read(step, tag.unit)}, and no day is out by more than one: "
        "its resolution may be the whole reason. Export it with more digits, or set tolerance_volume to one step."
    )


def _standing_cause(episodes: list[Episode], days: Difference) -> str:
    """The explanation of a longer episode, within tolerance as a whole, of which these days are the worst."""
    for episode in episodes:
        covers = episode.overlap_us(days.start_us, days.end_us) > 0.9 * (days.end_us - days.start_us)
        same_way = (episode.difference_sm3 > 0) == (days.difference_sm3 > 0)
        if covers and same_way and episode.verdict != "unexplained":
            return f"These days lie in a longer episode, within tolerance as a whole. {episode.message}"
    return "No cause was found for it."
