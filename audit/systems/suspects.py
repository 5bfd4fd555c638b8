"""An episode's candidates weighed on all the evidence, with a verdict, as rows of `suspects`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from audit.arrays import Floats
from audit.site.model import System
from audit.systems.corroboration import Sign
from audit.systems.culprit.record import BalanceRecord
from audit.systems.culprit.search import Episode
from audit.wording import Wording, percent

Verdict = Literal["confirmed", "ambiguous", "unexplained"]

# In χ²: odds of about a thousand to one.
_DECISIVE = 14.0
_MOST_UNEXPLAINED = 22.0
# With no start to go by, a bias must be this many times the meter's own uncertainty.
_BEYOND_UNCERTAINTY = 2.0
_MOST_NAMED, _MOST_UNEXPLAINED_ROWS = 4, 3


@dataclass(frozen=True)
class Suspect:
    """A row of `suspects`."""

    system_id: str
    start_us: int
    end_us: int
    rank: int
    meter_id: str | None
    bias_pct: float | None
    impact_sm3: float
    verdict: Verdict
    shift_pct: float | None
    start_seen: bool
    ongoing: bool
    timezone: str
    message: str


@dataclass(frozen=True, eq=False)
class Judged:
    """`ranked` are the candidates that the evidence leaves, best first. The one after the last meter is a leak."""

    system: System
    record: BalanceRecord
    episode: Episode
    verdict: Verdict
    ranked: list[int]
    network_costs: Floats
    signs: list[Sign | None]

    def name(self, candidate: int) -> str | None:
        return self.system.members[candidate] if candidate < len(self.system.members) else None

    def bias(self, candidate: int) -> float | None:
        """Of the true flow, where `share` is of the reading."""
        share = float(self.episode.share[candidate])
        return share / (1 - share) if self.name(candidate) and share < 1 else None


def judge(
    system: System,
    record: BalanceRecord,
    episode: Episode,
    network_costs: Floats,
    meter_signs: Sequence[Sign | None],
) -> Judged | None:
    """None for a steady loss that meters which are each a little out could make."""
    signs = [*meter_signs, None]
    cost = episode.cost + network_costs - np.array([sign.weight if sign else 0.0 for sign in signs])
    order = np.argsort(cost, kind="stable")
    best, leak = int(order[0]), len(system.members)
    close = cost - cost[best] < _DECISIVE + episode.doubt + episode.doubt[best]
    ranked = [int(each) for each in order if close[each] and (each == best or episode.share[each] < 1)]
    slight = best != leak and abs(episode.share[best]) < _BEYOND_UNCERTAINTY * record.uncertainty[best]
    verdict: Verdict = "confirmed" if len(ranked) == 1 else "ambiguous"
    if not episode.first and (slight or leak in ranked):
        # A steady loss, and meters that are each a little out, look just the same.
        if abs(record.loss[: episode.end].sum()) < _BEYOND_UNCERTAINTY * record.allowed_m3(episode.end):
            return None
        verdict, ranked = "unexplained", [leak]
    elif episode.unexplained > _MOST_UNEXPLAINED:
        verdict, ranked = "unexplained", order[:_MOST_UNEXPLAINED_ROWS].tolist()
    return Judged(system, record, episode, verdict, ranked, network_costs, signs)


def suspect_rows(judged: Judged, wording: Wording) -> Iterator[Suspect]:
    record, episode = judged.record, judged.episode
    receipts = float(record.flows[episode.first : episode.end, record.signs > 0].sum())
    for rank, candidate in enumerate(judged.ranked, 1):
        impact, bias = _impact(judged, candidate), judged.bias(candidate)
        if rank == 1:
            sentences = [_shift(judged, impact, receipts, wording), _lead(judged)]
        else:
            sentences = [f"It could also be {_candidate(judged, candidate)}."]
        yield Suspect(
            judged.system.id,
            *span_of(record, episode),
            rank=rank,
            meter_id=judged.name(candidate),
            bias_pct=None if bias is None else 100 * bias,
            impact_sm3=impact,
            verdict=judged.verdict,
            shift_pct=100 * impact / receipts if receipts else None,
            start_seen=episode.first > 0,
            ongoing=episode.end == len(record),
            timezone=wording.terms.timezone,
            message=" ".join([*sentences, *_evidence(judged, candidate)]),
        )


def span_of(record: BalanceRecord, episode: Episode) -> tuple[int, int]:
    return int(record.start_us[episode.first]), int(record.end_us[episode.end - 1])


def _is_steady_loss(judged: Judged) -> bool:
    return (
        judged.verdict == "unexplained" and not judged.episode.first and judged.name(judged.ranked[0]) is None
    )


def _impact(judged: Judged, candidate: int) -> float:
    if _is_steady_loss(judged):
        return float(judged.record.loss[: judged.episode.end].sum())
    return float(judged.episode.impact[candidate])


def _shift(judged: Judged, impact: float, receipts: float, wording: Wording) -> str:
    start, end = map(wording.when, span_of(judged.record, judged.episode))
    ongoing = judged.episode.end == len(judged.record)
    name, volume = judged.system.id, wording.volume(abs(impact))
    size = f"{percent(abs(impact) / receipts)} of its receipts" if receipts else volume
    if judged.episode.first:
        moved = f'The loss of "{name}" {"rose" if impact > 0 else "fell"} by {size}'
        return (
            f"{moved} on {start}: {volume} so far."
            if ongoing
            else f"{moved} from {start} to {end}: {volume}."
        )
    when = (
        f"since its record began on {start}"
        if ongoing
        else f"from the start of its record, {start}, to {end}"
    )
    return f'"{name}" {"has " * ongoing}{"lost" if impact > 0 else "gained"} {size} {when}: {volume}.'


def _candidate(judged: Judged, candidate: int) -> str:
    name, bias = judged.name(candidate), judged.bias(candidate)
    if name is None:
        return (
            "a leak or an unmetered offtake" if judged.episode.share[candidate] > 0 else "an unmetered inflow"
        )
    return f"{name} reading {percent(abs(bias))} {'high' if bias > 0 else 'low'}" if bias else name


def _lead(judged: Judged) -> str:
    best, *rivals = judged.ranked
    if _is_steady_loss(judged):
        return "No one meter stands out: it may be a real loss, or meters that are each a little out."
    if judged.verdict == "unexplained":
        return f"No one meter or steady leak explains its ups and downs. The nearest is {_candidate(judged, best)}."
    if judged.verdict == "confirmed":
        return f"That is {_candidate(judged, best)}, and no other meter fits.{_advice(judged, best)}"
    named = [judged.name(each) or "a leak" for each in rivals[:_MOST_NAMED]]
    others = ", ".join(named) + (f" or {len(rivals) - len(named)} more" if len(rivals) > len(named) else "")
    return (
        f"The likeliest reason is {_candidate(judged, best)}, but the flows do not rule out {others}. "
        "More days, or a change in one meter's flow, would tell them apart."
    )


def _advice(judged: Judged, candidate: int) -> str:
    name = judged.name(candidate)
    if name is None:
        return " Survey the line, and look for a stream with no meter."
    if (name,) in (judged.system.outlets, judged.system.inlets) and not judged.network_costs[candidate]:
        return " Test that meter. A loss that grows with the flow, such as liquids dropping out, would look the same."
    return " Inspect and test that meter."


def _evidence(judged: Judged, candidate: int) -> list[str]:
    found = []
    if judged.network_costs[candidate] < -_DECISIVE / 2:
        found.append("The next system on that meter is out by the same gas, the other way.")
    if sign := judged.signs[candidate]:
        found.append(f"Also, {sign.words}.")
    return found
