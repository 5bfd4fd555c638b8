"""Joins a meter's pieces into episodes, and pools what each piece says of each candidate."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal

from audit.causes.comparison.screen import SHORTEST_HOURS, SLIGHT
from audit.causes.search.priors import Estimate, prior_cost
from audit.causes.search.ranking import KEPT_COST, LEAST_BINS_FOR_PAIRS, MOST_LEFT
from audit.site.model import Terms

Row = Mapping[str, Any]
# A candidate is the same in two pieces if its causes and their wording are.
Key = tuple[tuple[str, str], ...]

# Two pieces stay apart if one explanation for both costs this much more than one for each.
_JOIN_COST = 12.0
_MINUTE_US = 60_000_000
_FEW_BINS = 4
_UPSET_HOURS = 20
_EXACT = 1e-4
# Real data is seldom explained to its noise. Then a step under this share of the difference is no new episode.
_LEAST_STEP = 0.05


@dataclass(frozen=True, eq=False)
class CandidateScore:
    """One candidate in one piece. `impacts` has each cause's volume on each of the piece's days."""

    estimates: tuple[Estimate, ...]
    impacts: tuple[Sequence[float], ...]
    misfit: float
    cautious: float
    scatter: float


@dataclass(frozen=True, eq=False)
class FaultInterval:
    """A row of the working table, and its candidates, best first."""

    row: Row
    accounts: Mapping[Key, CandidateScore]
    joins: Literal["last", "next"] | None = None

    def __getitem__(self, name: str) -> Any:
        value = self.row[name]
        return math.nan if value is None else value


@dataclass(frozen=True, eq=False)
class Pooled:
    """One candidate over a whole episode. `everywhere` is false if some piece had ruled it out.

    `misfit` is its χ² alone, where the two costs also count how rare it is.
    """

    key: Key
    estimates: tuple[Estimate, ...]
    cost: float
    cautious: float
    misfit: float
    everywhere: bool


@dataclass(eq=False)
class Episode:
    pieces: list[FaultInterval]
    start_seen: bool = True
    ongoing: bool = False
    faulty: list[FaultInterval] = field(init=False)

    def __post_init__(self) -> None:
        self.faulty = [piece for piece in self.pieces if piece.accounts]

    @cached_property
    def candidates(self) -> list[Pooled]:
        keys = dict.fromkeys(key for piece in self.faulty for key in piece.accounts)
        return sorted((_pooled(key, self.faulty) for key in keys), key=lambda each: each.cost)

    @property
    def start_us(self) -> int:
        return int(self.pieces[0]["start_us"])

    @property
    def end_us(self) -> int:
        return int(self.pieces[-1]["end_us"])

    def total(self, name: str) -> float:
        return sum(piece[name] for piece in self.pieces)

    def mean(self, name: str) -> float:
        """Over the faulty pieces' bins."""
        known = [piece for piece in self.faulty if not math.isnan(piece[name])]
        bins = sum(piece["bins"] for piece in known)
        return sum(piece[name] * piece["bins"] for piece in known) / bins if bins else math.nan


def pieces_of(rows: Sequence[Row], candidates: Sequence[Row]) -> list[FaultInterval]:
    """One meter's rows of the two working tables, each in its table's order."""
    grouped: dict[int, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in candidates:
        grouped[row["start_us"]][row["candidate"]].append(row)
    return [FaultInterval(row, _accounts(list(grouped.get(row["start_us"], {}).values()))) for row in rows]


def _accounts(candidates: list[list[Row]]) -> dict[Key, CandidateScore]:
    accounts: dict[Key, CandidateScore] = {}
    for terms in candidates:
        estimates = tuple(
            Estimate(**{key.name: term[key.name] for key in fields(Estimate) if term[key.name] is not None})
            for term in terms
        )
        impacts = tuple(term["day_impact_sm3"] for term in terms)
        account = CandidateScore(
            estimates, impacts, terms[0]["misfit"], terms[0]["cautious"], terms[0]["scatter"]
        )
        accounts.setdefault(tuple((each.cause, each.evident) for each in estimates), account)
    return accounts


def _pooled(key: Key, pieces: Sequence[FaultInterval]) -> Pooled:
    accounts = [piece.accounts[key] for piece in pieces if key in piece.accounts]
    pooled = [
        _pooled_estimate(each) for each in zip(*(account.estimates for account in accounts), strict=True)
    ]
    estimates = tuple(estimate for estimate, _ in pooled)
    # A piece counts against a candidate by no more than it would have had it ruled the candidate out.
    tried = (piece for piece in pieces if len(key) == 1 or piece["bins"] >= LEAST_BINS_FOR_PAIRS + 2)
    absent = sum(KEPT_COST * min(1.0, piece["bins"] / 24) for piece in tried if key not in piece.accounts)
    shared = prior_cost(estimates) + absent + sum(discord for _, discord in pooled)
    misfit, cautious = sum(each.misfit for each in accounts), sum(each.cautious for each in accounts)
    substantial = all(key in piece.accounts for piece in pieces if piece["bins"] >= 24)
    return Pooled(key, estimates, shared + misfit, shared + cautious, absent + misfit, substantial)


def _pooled_estimate(estimates: Sequence[Estimate]) -> tuple[Estimate, float]:
    """The weighted mean of a fitted value, and the χ² of the pieces' disagreement about it."""
    if not estimates[0].is_fitted:
        return estimates[0], 0.0
    weights = [each.error**-2 for each in estimates]
    value = sum(weight * each.value for weight, each in zip(weights, estimates, strict=True)) / sum(weights)
    discord = [weight * (each.value - value) ** 2 for weight, each in zip(weights, estimates, strict=True)]
    sharpest = min(estimates, key=lambda each: each.error)
    # Much of a piece's error is common to all of them, and does not average out.
    error = max(sum(weights) ** -0.5, sharpest.error / 2) * math.sqrt(max(1.0, sum(discord) / len(estimates)))
    pooled = replace(sharpest, value=value, error=error, stated=estimates[0].stated)
    return pooled, sum(min(each, KEPT_COST) for each in discord)


def episodes_of(pieces: Sequence[FaultInterval], terms: Terms) -> list[Episode]:
    pieces = _with_changeovers(pieces)
    groups: list[list[FaultInterval]] = []
    for piece in pieces:
        if groups and (
            _continues(groups[-1], piece, terms) or _leads_into(groups[-1], piece, len(groups) == 1)
        ):
            groups[-1].append(piece)
        else:
            groups.append([piece])
    for group in groups[:-1]:
        while len(group) > 1 and group[-1].row["idle"]:
            group.pop()
    # A fault that could not have shown earlier may have been there all along.
    first = next((piece for piece in pieces if not piece.row["idle"]), None)
    episodes = [Episode(group, group[0] is not first, group[-1] is pieces[-1]) for group in groups]
    return [each for each in episodes if each.faulty and _is_worth_telling(each, terms, len(groups) == 1)]


def _with_changeovers(pieces: Sequence[FaultInterval]) -> list[FaultInterval]:
    """A lone bin at a month's edge may hold the start or end of its neighbour's fault, and so part of its size.

    It is then cut down to that part, by time, and has no candidates of its own.
    """
    found = list(pieces)
    for index in range(1, len(pieces) - 1):
        before, piece, after = pieces[index - 1 : index + 2]
        if piece["bins"] > 1 or not piece.accounts or bool(before.accounts) == bool(after.accounts):
            continue
        whole = after["head"] if after.accounts else before["tail"]
        if whole and 0 < (share := piece["level"] / whole) < 1:
            cut_us = round((1 - share) * (piece["end_us"] - piece["start_us"]) / _MINUTE_US) * _MINUTE_US
            edge = (
                {"start_us": piece["start_us"] + cut_us}
                if after.accounts
                else {"end_us": piece["end_us"] - cut_us}
            )
            row = {**piece.row, **edge, "day_sm3": [share * each for each in piece["day_sm3"]]}
            found[index] = FaultInterval(row, {}, joins="next" if after.accounts else "last")
    return found


def _leads_into(group: Sequence[FaultInterval], piece: FaultInterval, opens_record: bool) -> bool:
    """Whether a piece without candidates is the start of the fault in the piece after it."""
    first = group[0]
    if len(group) > 1 or not piece.accounts:
        return False
    apart = piece["contract_month"] != first["contract_month"]
    return first.joins == "next" or (opens_record and apart and _cannot_tell(first, piece, "head"))


def _continues(group: Sequence[FaultInterval], piece: FaultInterval, terms: Terms) -> bool:
    faulty = [each for each in group if each.accounts]
    if not faulty:
        return False
    last = next((each for each in reversed(faulty) if not _is_upset(each)), faulty[-1])
    if piece.joins:
        return piece.joins == "last"
    if piece.row["idle"]:
        return True
    if not piece.accounts:
        return piece["contract_month"] != last["contract_month"] and _cannot_tell(piece, last, "tail")
    if (
        _is_upset(piece)
        and not last["complete"]
        and abs(piece["level"] - last["tail"]) < abs(last["tail"]) / 2
    ):
        return True
    if _is_faint(last, piece) or _is_faint(piece, last):
        return False
    recent = Episode(faulty[-2:])
    both = Episode([*recent.pieces, piece]).candidates[0]
    shared = all(both.key in each.accounts for each in (last, piece))
    if shared and both.cost < recent.candidates[0].cost + Episode([piece]).candidates[0].cost + _JOIN_COST:
        return True
    if all(
        each["complete"] and each["bins"] >= 2 * _FEW_BINS and each["scatter"] < _EXACT
        for each in (last, piece)
    ):
        return False
    if all(not each["complete"] and each["left"] > 0.5 for each in (last, piece)):
        return True
    return _no_step(last, piece, terms)


def _is_upset(piece: FaultInterval) -> bool:
    """Some hours that nothing explains exactly, as when the flow swings within the records."""
    return bool(piece["hours"] < _UPSET_HOURS and not (piece["complete"] and piece["scatter"] < _EXACT))


def _is_faint(piece: FaultInterval, other: FaultInterval) -> bool:
    """A slight difference that nothing explains is no part of a far larger one beside it."""
    slight = abs(piece["level"]) < min(SLIGHT, abs(other["level"]) / 5)
    return bool(slight and not piece["complete"] and piece["left"] > 0.5)


def _no_step(last: FaultInterval, piece: FaultInterval, terms: Terms) -> bool:
    size = min(abs(last["tail"]), abs(piece["head"]), 1 + last["tail"])
    scatter = max((each["scatter"] for each in (last, piece) if each["scatter"] > 0), default=0.0)
    noise = 4 * scatter * (1 + last["tail"]) / math.sqrt(min(last["bins"], piece["bins"], 24))
    exact = last["complete"] and piece["complete"]
    allowed = max(noise, _LEAST_STEP * size / (5 if exact else 1), 0 if exact else terms.tolerance / 4)
    return bool(abs(last["tail"] - piece["head"]) <= allowed)


def _cannot_tell(agreeing: FaultInterval, faulty: FaultInterval, end: str) -> bool:
    """Whether a piece that agrees is too short to have shown the neighbour's bias, and does not deny it."""
    if agreeing.accounts or agreeing.row["days"] is None:
        return False
    error = faulty["scatter"] / math.sqrt(agreeing["bins"])
    bias = faulty[end]
    return bool(
        abs(agreeing["level"] - bias) < 3 * error
        and abs(agreeing["level"] - bias) < abs(agreeing["level"]) + error
    )


def _is_worth_telling(episode: Episode, terms: Terms, is_whole_record: bool) -> bool:
    """Too few bins cannot show their noise, so they must be beyond the contract's tolerance."""
    if episode.total("hours") < SHORTEST_HOURS and not is_whole_record:
        return False
    if episode.total("bins") >= _FEW_BINS:
        size = sum(abs(day) for piece in episode.pieces for day in piece["day_difference_sm3"])
        explained = episode.mean("complete") > 0.5 or episode.mean("left") < MOST_LEFT
        return explained or size > min(SLIGHT, terms.tolerance) * episode.total("compared_sm3")
    difference_m3 = sum(sum(piece["day_difference_sm3"]) for piece in episode.pieces)
    return abs(difference_m3) > terms.tolerance * episode.total("compared_sm3")
