"""What the audit of a meter can come to, and the words for each. The SQL macro `outcome_of` decides which."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from audit.wording import counted


class Outcome(NamedTuple):
    """`place` orders the meters, lowest first. `sentence` tells of all the meters that have this outcome."""

    place: int
    status: str
    label: str
    sentence: str = ""


OUTCOMES = {
    "reported-wrong": Outcome(0, "deviation", "flow computer wrong", "The flow computer is wrong on {}."),
    "stale-invoiced": Outcome(
        0, "deviation", "stale record invoiced", "Our record is stale on {}, and is the one invoiced."
    ),
    "undecided": Outcome(1, "deviation", "undecided", "On {} it is not yet decided which side is wrong."),
    "stale": Outcome(3, "deviation", "our record is stale", "Our record is stale on {}: nothing is owed."),
    "not-invoiced": Outcome(
        3,
        "deviation",
        "wrong, but not invoiced",
        "The flow computer is wrong on {}, but that figure is not invoiced: nothing is owed.",
    ),
    "closed": Outcome(3, "deviation", "dealt with", "The deviations of {} are accepted or acknowledged."),
    "beyond-tolerance": Outcome(1, "deviation", "beyond tolerance", "The figures differ on {}."),
    "inconclusive": Outcome(
        4, "not-compared", "records cannot decide", "The records of {} are too coarse to decide."
    ),
    "no-data": Outcome(4, "no-data", "no data"),
    "not-compared": Outcome(5, "not-compared", "not compared"),
    "agrees": Outcome(6, "ok", "agrees"),
    "reported-only": Outcome(6, "not-compared", "nothing to recompute"),
}


def fleet_sentences(outcomes: Iterable[str]) -> list[str]:
    """The state of a fleet, the gravest first.

    >>> fleet_sentences(["agrees", "stale", "reported-wrong"])
    ['The flow computer is wrong on 1 of 3 meters.', 'Our record is stale on 1 of 3 meters: nothing is owed.']
    >>> fleet_sentences(["agrees", "no-data"])
    ['1 of 2 meters could be compared, and it agrees.']
    """
    counts = Counter(outcomes)
    total, agreeing = counts.total(), counts["agrees"]
    sentences = [
        outcome.sentence.format(_share(counts[name], total))
        for name, outcome in OUTCOMES.items()
        if outcome.sentence and counts[name]
    ]
    if sentences:
        return sentences
    if not agreeing:
        return ["No reported flow could be compared with the readings."]
    if agreeing < total:
        return [
            f"{_share(agreeing, total)} could be compared, and {'it agrees' if agreeing == 1 else 'they agree'}."
        ]
    who = "The meter agrees" if total == 1 else f"All {counted(total, 'meter')} agree"
    return [f"{who} with the recomputed flow, wherever both are known."]


def _share(count: int, total: int) -> str:
    if count == total:
        return "the meter" if total == 1 else f"all {counted(total, 'meter')}"
    return f"{count:,} of {counted(total, 'meter')}"
