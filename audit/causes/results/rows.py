"""An episode as rows of `causes`, `bridge` and `findings`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from audit.arrays import Floats
from audit.causes.catalogue import catalogue
from audit.causes.month_tables import NO_DAY
from audit.causes.results import messages
from audit.causes.results.amounts import UNITS, Amounts
from audit.causes.results.judged import JudgedEpisode
from audit.causes.results.pooling import PooledCandidate
from audit.causes.results.site_edits import evident_value, setting_of, typed, value_in
from audit.causes.search.priors import Estimate
from audit.causes.side.evidence import Side
from audit.physics.constants import J_PER_MJ
from audit.site.model import Meter
from audit.tables.table import Columns
from audit.wording import Wording

Row = dict[str, Any]
_UNIT_REFERENCE = "flowaudit's own rule: a replay with each pair of units in rules/causes.toml"


class EpisodeRows:
    """`following` is the episode that directly follows this one, if there is one."""

    def __init__(
        self,
        meter: Meter,
        judged: JudgedEpisode,
        side: Side,
        amounts: Amounts,
        following: JudgedEpisode | None,
    ) -> None:
        self._meter, self._judged, self._side, self._amounts = meter, judged, side, amounts
        self._episode, self._following, self._words = judged.episode, following, Wording.of(meter)
        self._shared = {
            "meter_id": meter.id,
            "verdict": judged.judgement.verdict,
            "quantity": judged.episode.quantity,
            "energy_basis": None if math.isnan(amounts.difference[2].sum()) else amounts.energy_basis,
            "wrong_side": side.wrong,
        }

    def causes(self) -> list[Row]:
        episode, amounts = self._episode, self._amounts
        shared = self._shared | _named("difference", amounts.difference)
        shared |= {
            "start_utc": episode.start_us,
            "end_utc": episode.end_us,
            "compared_sm3": amounts.compared_m3,
            "compared_mj": amounts.compared_j / J_PER_MJ,
            "start_seen": episode.start_seen,
            "ongoing": episode.ongoing,
            "side_reason": self._side.reason,
            "side_basis": self._side.basis,
            "logged_utc": episode.logged_us,
            "heating_value_ratio": amounts.heating_ratio,
        }
        if self._judged.leading:
            ranked = enumerate(self._judged.judgement.ranked, 1)
            return [shared | row for rank, each in ranked for row in self._ranked(rank, each)]
        own = {"rank": 1, "cause": "unexplained", "residual_pct": 0.0, "message": self._message()}
        return [shared | own | _named("impact", amounts.difference)]

    def _message(self) -> str:
        return messages.leading(self._judged, self._amounts.heating_ratio, self._words)

    def _ranked(self, rank: int, candidate: PooledCandidate) -> Iterator[Row]:
        message = self._message() if rank == 1 else messages.matches(self._episode, candidate, self._words)
        for estimate, impact in zip(candidate.estimates, self._amounts.impacts(candidate), strict=True):
            yield (
                _named("impact", impact)
                | (self._edit(estimate) if rank == 1 else {})
                | {
                    "rank": rank,
                    "cause": estimate.cause,
                    "parameter": estimate.parameter,
                    "parameter_error": estimate.error if estimate.mark is None else math.nan,
                    "residual_pct": 100 * self._amounts.left_share(candidate),
                    "scatter_pct": 100 * self._episode.scatter(candidate),
                    "evident": messages.evident(estimate, self._words),
                    "stated": estimate.stated,
                    "setting": catalogue()[estimate.cause].setting,
                    "message": message,
                }
            )

    def _edit(self, estimate: Estimate) -> Row:
        episode, meter, edges = self._episode, self._meter, self._judged.edges
        during = meter.at(episode.middle_us)
        if (key := setting_of(estimate, during)) is None:
            return {}
        opening, closing = (edge and edge.settings for edge in (edges.start, edges.end))
        opens = opening and value_in(opening, key) != value_in(meter.at(opening.start_us - 1), key)
        closes = closing and value_in(closing, key) != value_in(meter.at(closing.start_us - 1), key)
        after = meter.at(episode.end_us)
        taken_over = self._following and any(
            setting_of(each, after) == key for each in self._following.leading
        )
        goes_back = edges.end and (edges.end.neighbour is None or edges.end.jumped == "recomputed")
        restored = value_in(after, key) if goes_back and not closes and not taken_over else None
        return {
            "site_key": key,
            "site_value": evident_value(estimate, key, self._words),
            "site_proved": self._judged.judgement.verdict == "confirmed",
            "restore_value": None if restored is None else typed(key, restored, self._words),
            "site_change_utc": opening.start_us if opening and opens else None,
        }

    def bridge(self) -> Iterator[Columns]:
        leading, amounts = self._judged.leading, self._amounts
        impacts = amounts.impacts(self._judged.judgement.ranked[0]) if leading else []
        steps = [(estimate.cause, each) for estimate, each in zip(leading, impacts, strict=True)]
        steps.append(("remainder", amounts.difference - sum(impacts)))
        # Two intervals of one episode may share a day.
        places = {key: place for place, key in enumerate(dict.fromkeys(amounts.days))}
        place = np.array([places[key] for key in amounts.days])
        shared = self._shared | {
            "episode_start_utc": self._episode.start_us,
            "contract_month": [month for month, _ in places],
            "contract_day": [None if day == NO_DAY else day for _, day in places],
        }
        for step, (cause, by_day) in enumerate(steps, 1):
            sums = {
                f"impact_{unit}": np.bincount(place, each) for unit, each in zip(UNITS, by_day, strict=True)
            }
            yield shared | sums | {"step": step, "cause": cause}

    def findings(self, causes: list[Row]) -> Iterator[Row]:
        """A unit error that leads without being proved is only a warning."""
        for row in causes:
            if row["rank"] == 1 and self._judged.leading and catalogue()[row["cause"]].is_unit:
                yield {key: row[key] for key in ("meter_id", "start_utc", "end_utc")} | {
                    "code": "unit-error",
                    "severity": "error" if row["verdict"] == "confirmed" else "warning",
                    "subject": row["cause"],
                    "duration_s": self._episode.total(lambda each: each.hours) * 3600,
                    "worst": row["parameter"],
                    "impact_sm3": self._amounts.compared_m3,
                    "reference": _UNIT_REFERENCE,
                    "message": f"{self._meter.id}, from {self._words.when(row['start_utc'])}: "
                    f"{row['message'][0].lower()}{row['message'][1:]}",
                }


def _named(prefix: str, by_day: Floats) -> Row:
    return {f"{prefix}_{unit}": value for unit, value in zip(UNITS, by_day.sum(axis=1).tolist(), strict=True)}
