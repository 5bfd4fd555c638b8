"""Joins the months' episodes into findings, and words them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from statistics import median
from typing import Any, Protocol, TypeVar

import numpy as np
import polars as pl

from audit.checks.month_log import LONGEST_JOIN_S
from audit.checks.rules.packs import Packs
from audit.checks.signals.missing_tags import TagFinder
from audit.intervals import US_PER_S, merge_intervals
from audit.site.model import Meter
from audit.tables.findings import GRAVITY, SEVERITIES, Finding
from audit.tables.rows import in_microseconds, typed_rows
from audit.wording import Wording, duration, percent

# So many episodes of one condition, none further than `recurs` from the last, are a habit of the meter's.
HABIT, _RECURS_S = 4, 120 * 86_400.0
# One that lasts this many times as long as the others usually do is news all the same.
_UNUSUAL = 10


class Timed(Protocol):
    @property
    def start_us(self) -> int: ...

    @property
    def end_us(self) -> int: ...


Period = TypeVar("Period", bound=Timed)


@dataclass(frozen=True)
class _Episode:
    """Rows of `check_episodes` joined across months. `days_sm3` is the volume of the days that it touches."""

    meter_id: str
    code: str
    subject: str
    start_us: int
    end_us: int
    duration_s: float
    times: int
    volume_sm3: float | None
    mass_kg: float | None
    unchecked_sm3: float | None
    days_sm3: float | None
    worst: float | None
    worst_us: int
    what: str
    advice: str
    momentary: bool
    gravity: int
    reference: str
    minor_s: float
    minor_share: float
    badness: float

    @property
    def share(self) -> float | None:
        return self.volume_sm3 / self.days_sm3 if self.volume_sm3 is not None and self.days_sm3 else None

    @property
    def is_minor(self) -> bool:
        return self.duration_s < self.minor_s or (self.share is not None and self.share < self.minor_share)


def joined_periods(periods: Sequence[Period], within_us: int = 0) -> list[list[Period]]:
    """Periods in order of time, in groups within which none starts more than `within_us` after those before end."""
    if not periods:
        return []
    start_us, end_us = np.array([(period.start_us, period.end_us) for period in periods]).T
    return [list(periods[rows]) for rows in merge_intervals(start_us, end_us, within_us).slices()]


def days_in_words(days: Sequence[Timed], wording: Wording) -> str:
    """As in "on 3 days from 1 March 2026 to 5 March 2026"."""
    first, last = (wording.date(day.start_us) for day in (days[0], days[-1]))
    return f"on {first}" if len(days) == 1 else f"on {len(days):,} days from {first} to {last}"


def episode_findings(
    meters: Mapping[str, Meter], packs: Packs, episodes: pl.DataFrame, daily: pl.DataFrame, finder: TagFinder
) -> Iterator[Finding]:
    episodes = episodes.filter(pl.col("meter_id").is_in(list(meters)))
    if episodes.is_empty():
        return
    joined = _with_volume_of_days(_joined(episodes), daily).sort("meter_id", "code", "subject", "start_utc")
    for episode in _with_habits(typed_rows(_Episode, joined), meters, packs):
        meter, advice = meters[episode.meter_id], episode.advice
        if episode.code == "missing-tag":
            advice = finder.advice(meter.at(episode.start_us).tags[episode.subject])
        wording = Wording.of(meter)
        yield Finding(
            meter.id,
            episode.code,
            "info" if episode.is_minor else SEVERITIES[episode.gravity],
            f"{episode.what} {_when(episode, wording)}{_volume(episode, wording)}. {advice}",
            episode.reference,
            episode.subject,
            episode.start_us,
            episode.end_us,
            episode.duration_s,
            episode.worst,
            episode.volume_sm3,
            occurrences=episode.times,
        )


def _with_habits(
    episodes: Iterable[_Episode], meters: Mapping[str, Meter], packs: Packs
) -> Iterator[_Episode]:
    """A condition that keeps coming back is one finding, with its count. Its minor episodes are another."""
    for (meter_id, code, _), group in groupby(
        episodes, key=lambda each: (each.meter_id, each.code, each.subject)
    ):
        own = list(group)
        if len(own) < HABIT:
            yield from own
            continue
        rule = packs.latest(meters[meter_id]).get(code)
        recurs_s = min(rule.limits.get("recurs", _RECURS_S) if rule else _RECURS_S, LONGEST_JOIN_S)
        for minor in (False, True):
            alike = [each for each in own if (each.is_minor or not each.gravity) == minor]
            for habit in joined_periods(alike, round(recurs_s * US_PER_S)):
                longest_s = _UNUSUAL * median(each.duration_s for each in habit)
                usual = [each for each in habit if each.momentary or each.duration_s <= longest_s]
                if len(usual) < HABIT:
                    yield from habit
                else:
                    yield _as_one(usual, minor=minor)
                    yield from (each for each in habit if not each.momentary and each.duration_s > longest_s)


def _as_one(episodes: Sequence[_Episode], *, minor: bool) -> _Episode:
    def summed(name: str) -> Any:
        values = [value for each in episodes if (value := getattr(each, name)) is not None]
        return sum(values) if values else None

    amounts = ("duration_s", "times", "volume_sm3", "mass_kg", "unchecked_sm3", "days_sm3")
    return replace(
        max(episodes, key=lambda each: each.badness),
        start_us=episodes[0].start_us,
        end_us=episodes[-1].end_us,
        gravity=0 if minor else max(each.gravity for each in episodes),
        minor_s=0.0,
        minor_share=0.0,
        **{name: summed(name) for name in amounts},
    )


def _joined(episodes: pl.DataFrame) -> pl.DataFrame:
    key, start = ("meter_id", "code", "subject"), pl.col("start_utc")

    def summed(column: str) -> pl.Expr:
        return pl.when(pl.col(column).count() > 0).then(pl.col(column).sum())

    worst = ("worst", "worst_utc", "what", "advice", "momentary", "reference", "minor_s", "minor_share")
    # A tentative episode joins only what it touches.
    tentative = pl.col("tentative") | pl.col("tentative").shift()
    rows = (
        in_microseconds(episodes)
        .sort(*key, "start_utc", "end_utc")
        .with_columns(
            kind=pl.struct(key).rle_id(),
            apart=(tentative & (start > pl.col("end_utc").shift())).fill_null(False),
        )
    )
    start_us, end_us, until_us, kind, apart = (
        rows[name].to_numpy() for name in ("start_utc", "end_utc", "joins_until", "kind", "apart")
    )
    merged = merge_intervals(start_us, end_us, until_us - end_us, keys=(kind,), apart=apart)
    return (
        rows.with_columns(episode=merged.episode)
        .group_by(*key, "episode", maintain_order=True)
        .agg(
            start.min(),
            pl.col("end_utc").max(),
            pl.col("duration_s").sum(),
            *map(summed, ("volume_sm3", "mass_kg", "unchecked_sm3")),
            pl.col(worst).get(pl.col("badness").arg_max()),
            pl.col("tentative").all(),
            pl.col("badness").max(),
            times=pl.col("times").sum() - (start == pl.col("end_utc").shift()).sum(),
            gravity=GRAVITY.to_physical().max(),
        )
        .filter(~pl.col("tentative"))
    )


def _with_volume_of_days(joined: pl.DataFrame, daily: pl.DataFrame) -> pl.DataFrame:
    """Adds `days_sm3`, the volume of the contract days that each episode touches."""
    days = (
        in_microseconds(daily.select("meter_id", "start_utc", pl.col("recomputed_sm3").fill_null(0)))
        .filter(pl.col("meter_id").is_in(joined["meter_id"].unique().implode()))
        .sort("start_utc")
        .with_columns(through=pl.col("recomputed_sm3").cum_sum().over("meter_id"))
    )
    before = days.select("meter_id", "start_utc", before=pl.col("through") - pl.col("recomputed_sm3"))
    through = days.select("meter_id", "through", end_utc=pl.col("start_utc") + 1)
    for column, running in (("start_utc", before), ("end_utc", through)):
        joined = joined.sort(column).join_asof(running, on=column, by="meter_id", check_sortedness=False)
    return joined.with_columns(days_sm3=pl.col("through") - pl.col("before"))


def _when(episode: _Episode, wording: Wording) -> str:
    start, end, times = wording.when(episode.start_us), wording.when(episode.end_us), episode.times
    if episode.momentary:
        others = f", the largest of {times:,} such events from {start} to {end}" * (times > 1)
        return f"on {wording.when(episode.worst_us)}{others}"
    if times == 1 or episode.duration_s * US_PER_S >= episode.end_us - episode.start_us:
        return f"from {start} to {end} ({duration(episode.duration_s)})"
    often = "twice" if times == 2 else f"{times:,} times"
    return f"{often} from {start} to {end} ({duration(episode.duration_s)} in all)"


def _volume(episode: _Episode, wording: Wording) -> str:
    if episode.momentary:
        return ""
    if episode.volume_sm3:
        share = episode.share
        part = f", {percent(share)} of those days' flow" if share is not None and share < 0.995 else ""
        return f"; {wording.amount(episode.volume_sm3, episode.mass_kg or 0.0)} passed meanwhile{part}"
    if episode.unchecked_sm3 and wording.phase != "steam":
        return f"; {wording.volume(episode.unchecked_sm3)} was reported meanwhile"
    return ""
