"""Whether a deviation is a debt. It is one only where the figure that is invoiced is the wrong one."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from audit.checks.contract.deviations import Deviation
from audit.site.model import HOUR_US, Correction, Meter, Record
from audit.tables.findings import Stake

# An episode's ends are known to an hour or two, so a correction may miss them by this much and still cover it.
_SLACK_US = 3 * HOUR_US
_WRONG_FIGURE: dict[str, Record] = {"reported": "reported", "site-file": "recomputed"}


@dataclass(frozen=True)
class Invoiced:
    """An interval in which the contract names the figure `contracted`, and `record` is invoiced."""

    start_us: int
    end_us: int
    contracted: Record
    record: Record
    correction: Correction | None


@dataclass(frozen=True)
class Position:
    """Where a deviation stands. `at_stake` are the intervals in which the figure `wrong` is, or was, invoiced.

    While the side is undecided, `wrong` is the figure that is invoiced. `correction` is the one that closes it.
    """

    stake: Stake
    wrong: Record
    at_stake: tuple[Invoiced, ...]
    correction: Correction | None = None

    @property
    def corrected(self) -> list[Invoiced]:
        return [each for each in self.at_stake if each.record != self.wrong]


def position_of(deviation: Deviation, from_us: int) -> Position:
    """Only the time since `from_us` can be claimed, so that is all that a correction has to cover."""
    start_us, end_us = max(from_us, deviation.start_us), deviation.end_us
    intervals = list(invoiced(deviation.meter, min(start_us, end_us - 1), end_us))
    slack_us = min(_SLACK_US, (end_us - start_us) // 4)

    def hardly_any(some: list[Invoiced]) -> bool:
        return all(each.end_us <= start_us + slack_us or each.start_us >= end_us - slack_us for each in some)

    wrong = _WRONG_FIGURE.get(deviation.wrong_side)
    if wrong is None:
        # The analyst who chooses a figure for all of this time has decided against the other.
        chosen = {each.record for each in intervals if _chooses(each)}
        if len(chosen) != 1 or not hardly_any([each for each in intervals if not _chooses(each)]):
            wrong = intervals[-1].record
            return Position("undecided", wrong, tuple(each for each in intervals if each.record == wrong))
        wrong = "reported" if chosen == {"recomputed"} else "recomputed"
    at_stake = tuple(each for each in intervals if wrong in (each.contracted, each.record))
    if not hardly_any([each for each in intervals if each.record == wrong]):
        is_free = deviation.quantity == "energy" and deviation.whole.difference_money == 0
        return Position("none" if is_free else "owed", wrong, at_stake)
    closing = next((each.correction for each in intervals if each.correction and each.record != wrong), None)
    return Position("corrected" if closing and at_stake else "none", wrong, at_stake, closing)


def invoiced(meter: Meter, start_us: int, end_us: int) -> Iterator[Invoiced]:
    times_us = {time for each in meter.corrections for time in (each.start_us, each.end_us)}
    times_us |= {change.start_us for change in meter.contract_changes}
    edges_us = sorted({start_us, end_us, *(time for time in times_us if start_us < time < end_us)})
    for from_us, to_us in pairwise(edges_us):
        contracted = meter.terms_at(from_us).contract.record
        active = [each for each in meter.corrections if each.start_us <= from_us < each.end_us]
        if choice := next((each for each in active if each.record), None):
            yield Invoiced(from_us, to_us, contracted, meter.record_at(from_us), choice)
        elif transmitter := next((each for each in active if each.kind == "transmitter"), None):
            yield Invoiced(from_us, to_us, contracted, "recomputed", transmitter)
        else:
            yield Invoiced(from_us, to_us, contracted, contracted, None)


def _chooses(interval: Invoiced) -> bool:
    return interval.correction is not None and interval.correction.record is not None
