"""Which expansion factor each reporting system evidently uses, and what the change of edition is worth."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from audit.causes.hypotheses.equations import edition_of
from audit.causes.results.episodes import Episode, FaultInterval, Row
from audit.causes.results.verdict import Judgement
from audit.physics.dp.expansion import editions_differ
from audit.site.model import Meter
from audit.tables.causes import AGREEMENT
from audit.wording import money_of

MONTHLY_COLUMNS = (
    "meter_id", "contract_month", "end_utc", "recomputed_sm3", "recomputed_kg", "recomputed_mj",
    "y1992_sm3", "y2013_sm3",
)  # fmt: skip
_SURE = 4.0


def edition_rows(
    meter: Meter, months: Sequence[Row], pieces: Sequence[FaultInterval], judged: Mapping[Episode, Judgement]
) -> Iterator[dict[str, Any]]:
    """The evidence is that of the month's last piece which has any."""
    judgements = {piece: judgement for episode, judgement in judged.items() for piece in episode.pieces}
    by_month: dict[str, list[FaultInterval]] = {}
    for piece in reversed(pieces):
        by_month.setdefault(piece["contract_month"], []).append(piece)
    for month in months:
        run = meter.at(month["end_utc"] - 1).run
        if not editions_differ(run) or not month["y1992_sm3"] or month["y2013_sm3"] is None:
            continue
        stated, change_m3 = edition_of(run.element), month["y2013_sm3"] - month["y1992_sm3"]
        gap = change_m3 / month["y1992_sm3"]
        shown = (
            _evident(piece, judgements.get(piece), stated, gap)
            for piece in by_month.get(month["contract_month"], ())
        )
        share = change_m3 / month["recomputed_sm3"]
        mass_kg, energy_mj = (
            share * (month[name] or float("nan")) for name in ("recomputed_kg", "recomputed_mj")
        )
        yield {name: month[name] for name in ("meter_id", "contract_month", "y1992_sm3", "y2013_sm3")} | {
            "stated_edition": stated,
            "evident_edition": next(filter(None, shown), None),
            "change_sm3": change_m3,
            "change_pct": 100 * gap,
            "change_mj": energy_mj,
            "change_money": money_of(meter.terms.price, change_m3, mass_kg, energy_mj * 1e6),
        }


def _evident(piece: FaultInterval, judgement: Judgement | None, stated: str, gap: float) -> str | None:
    resolved = abs(gap) > max(_SURE * piece["level_error"], AGREEMENT) and piece["level_error"] >= 0
    if judgement is None:
        return stated if piece["agrees"] and resolved and abs(piece["level"]) < abs(gap) / 3 else None
    estimates = judgement.ranked[0].estimates
    other = next((each.label for each in estimates if each.cause == "y-edition"), None)
    if other:
        return other if judgement.complete else None
    # A fitted value could have taken the editions' difference into itself, and some causes replace the factor.
    exact = all(each.is_listed and each.cause not in ("y-omitted", "legacy-cd") for each in estimates)
    return stated if judgement.verdict == "confirmed" and exact and resolved else None
