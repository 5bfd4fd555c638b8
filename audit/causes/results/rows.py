"""An episode as rows of `causes`, `bridge` and `findings`."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from audit.arrays import Floats
from audit.causes.catalogue import catalogue
from audit.causes.month_tables import NO_DAY
from audit.causes.results import messages
from audit.causes.results.episodes import Episode, FaultInterval, PooledCandidate
from audit.causes.results.verdict import Judgement
from audit.reconcile.flow_rows import J_PER_MJ
from audit.site.model import Meter
from audit.tables.table import Columns
from audit.wording import Wording, money_of

Row = dict[str, Any]
_UNIT_REFERENCE = "flowaudit's own rule: a replay with each pair of units in rules/causes.toml"
_UNITS = ("sm3", "kg", "mj", "money")


class EpisodeRows:
    """Amounts are arrays of volume, mass, energy and money, by day."""

    def __init__(self, meter: Meter, episode: Episode, judgement: Judgement) -> None:
        self._meter, self._episode, self._judgement = meter, episode, judgement
        self._words = Wording.of(meter)
        self._compared_m3 = float(self._by_day(lambda each: each.day_sm3).sum())
        self._difference = self._amounts(
            self._by_day(lambda each: each.day_difference_sm3),
            self._by_day(lambda each: each.day_difference_kg),
            self._by_day(lambda each: each.day_difference_j),
        )
        self._explained = judgement.verdict != "unexplained"

    def causes(self) -> list[Row]:
        episode, judgement = self._episode, self._judgement
        shared = {
            "meter_id": self._meter.id,
            "start_utc": episode.start_us,
            "end_utc": episode.end_us,
            "verdict": judgement.verdict,
            "compared_sm3": self._compared_m3,
            "start_seen": episode.start_seen,
            "ongoing": episode.ongoing,
        } | _named("difference", self._difference.sum(axis=1))
        if self._explained:
            return [
                shared | row
                for rank, each in enumerate(judgement.ranked, 1)
                for row in self._ranked(rank, each)
            ]
        message = messages.leading(judgement, math.nan, self._words)
        own = {"rank": 1, "cause": "unexplained", "residual_pct": 0.0, "message": message}
        return [shared | own | _named("impact", self._difference.sum(axis=1))]

    def _ranked(self, rank: int, candidate: PooledCandidate) -> Iterator[Row]:
        impacts = [each.sum(axis=1) for each in self._impacts(candidate)]
        left_m3 = self._difference[0].sum() - sum(each[0] for each in impacts)
        scatter = self._scatter(candidate)
        message = (
            messages.leading(self._judgement, scatter, self._words)
            if rank == 1
            else messages.matches(candidate, scatter, self._words)
        )
        for estimate, impact in zip(candidate.estimates, impacts, strict=True):
            yield _named("impact", impact) | {
                "rank": rank,
                "cause": estimate.cause,
                "parameter": messages.parameter(estimate),
                "parameter_error": estimate.error if estimate.mark is None else math.nan,
                "residual_pct": 100 * left_m3 / self._compared_m3 if self._compared_m3 else math.nan,
                "scatter_pct": 100 * scatter,
                "evident": messages.evident(estimate, self._words),
                "stated": estimate.stated,
                "setting": catalogue()[estimate.cause].setting,
                "message": message,
            }

    def bridge(self) -> Iterator[Columns]:
        best = self._judgement.ranked[0]
        steps = [
            (cause, each)
            for (cause, _), each in zip(best.key, self._impacts(best), strict=True)
            if self._explained
        ]
        steps.append(("remainder", self._difference - sum(each for _, each in steps)))
        # Two intervals of one episode may share a day.
        keys = [
            (interval.contract_month, day) for interval in self._episode.intervals for day in interval.days
        ]
        places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        place = np.array([places[key] for key in keys])
        shared = {
            "meter_id": self._meter.id,
            "episode_start_utc": self._episode.start_us,
            "contract_month": [month for month, _ in places],
            "contract_day": [None if day == NO_DAY else day for _, day in places],
            "verdict": self._judgement.verdict,
        }
        for step, (cause, amounts) in enumerate(steps, 1):
            sums = {
                f"impact_{unit}": np.bincount(place, each) for unit, each in zip(_UNITS, amounts, strict=True)
            }
            yield shared | sums | {"step": step, "cause": cause}

    def findings(self, causes: list[Row]) -> Iterator[Row]:
        """A unit error that leads without being proved is only a warning."""
        for row in causes:
            if row["rank"] == 1 and self._explained and catalogue()[row["cause"]].is_unit:
                yield {key: row[key] for key in ("meter_id", "start_utc", "end_utc")} | {
                    "code": "unit-error",
                    "severity": "error" if row["verdict"] == "confirmed" else "warning",
                    "subject": row["cause"],
                    "duration_s": self._episode.total(lambda each: each.hours) * 3600,
                    "worst": row["parameter"],
                    "impact_sm3": self._compared_m3,
                    "reference": _UNIT_REFERENCE,
                    "message": f"{self._meter.id}, from {self._words.when(row['start_utc'])}: "
                    f"{row['message'][0].lower()}{row['message'][1:]}",
                }

    def _by_day(self, values: Callable[[FaultInterval], Sequence[float]]) -> Floats:
        return np.array([value for each in self._episode.intervals for value in values(each)], np.float64)

    def _amounts(self, volume_m3: Floats, mass_kg: Floats, energy_j: Floats) -> Floats:
        money = money_of(self._meter.terms.price, volume_m3, mass_kg, energy_j)
        return np.array([volume_m3, mass_kg, energy_j / J_PER_MJ, money])

    def _impacts(self, candidate: PooledCandidate) -> list[Floats]:
        intervals = self._episode.intervals
        known = [
            interval.scores[candidate.key].impacts
            for interval in intervals
            if candidate.key in interval.scores
        ]
        totals = np.array([[sum(days) for days in impacts] for impacts in known]).sum(axis=0)
        by_day = np.concatenate(
            [self._interval_impacts(interval, candidate, totals) for interval in intervals], axis=1
        )
        kg_per_m3, j_per_m3 = (
            self._by_day(lambda each: each.day_kg_per_m3),
            self._by_day(lambda each: each.day_j_per_m3),
        )
        return [self._amounts(each, each * kg_per_m3, each * j_per_m3) for each in by_day]

    def _interval_impacts(
        self, interval: FaultInterval, candidate: PooledCandidate, totals: Floats
    ) -> Floats:
        """An interval that has no figures for the candidate takes the share of the flow that it had in the others.

        An idle interval takes none.
        """
        if candidate.key in interval.scores:
            return np.array(interval.scores[candidate.key].impacts)
        volume_m3 = sum(sum(each.day_sm3) for each in self._episode.intervals if candidate.key in each.scores)
        return np.outer(
            totals / volume_m3 if volume_m3 and not interval.idle else 0 * totals, interval.day_sm3
        )

    def _scatter(self, candidate: PooledCandidate) -> float:
        intervals = [interval for interval in self._episode.intervals if candidate.key in interval.scores]
        scatters = [interval.scores[candidate.key].scatter for interval in intervals]
        return float(np.average(scatters, weights=[interval.bins for interval in intervals]))


def _named(prefix: str, amounts: Floats) -> Row:
    return {f"{prefix}_{unit}": value for unit, value in zip(_UNITS, amounts.tolist(), strict=True)}
