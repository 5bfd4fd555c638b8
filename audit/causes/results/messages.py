"""An episode's explanation in words. Either side may be the wrong one, so each message names both values."""

from collections.abc import Sequence
from typing import Any

from audit.causes.catalogue import catalogue
from audit.causes.hypotheses.units import centipoise
from audit.causes.results.episodes import PooledCandidate
from audit.causes.results.verdict import Judgement
from audit.causes.search.priors import Estimate
from audit.wording import Wording, number, percent

_FINEST_SHOWN = 1e-5


def parameter(estimate: Estimate) -> float:
    return estimate.value if estimate.mark is None else estimate.mark


def evident(estimate: Estimate, words: Wording) -> str:
    if not estimate.is_fitted:
        return estimate.evident
    value = parameter(estimate)
    kind: Any = estimate.shown
    if kind == "degrees":
        unit = words.unit("temperature")
        return estimate.evident.format(f"{number(value / unit.scale, 3)} {unit.name}")
    if kind == "viscosity":
        return estimate.evident.format(centipoise(value))
    digits = 5 if kind == "number" and abs(value - 1) < 0.01 else 4
    return estimate.evident.format(number(value, digits) if kind == "number" else words.quantity(kind, value))


def matches(candidate: PooledCandidate, scatter: float, words: Wording) -> str:
    """As in "The reported flow matches a 2.125 in bore to 0.01 %; the site file says 2.000 in." """
    stated = _listed([each.stated for each in candidate.estimates], "and")
    closeness = percent(max(scatter, _FINEST_SHOWN))
    return f"The reported flow matches {_described(candidate, words)} to {closeness}; the site file says {stated}."


def leading(judgement: Judgement, scatter: float, words: Wording) -> str:
    """The message of rank 1."""
    best, rivals = judgement.ranked[0], judgement.ranked[1:3]
    if judgement.silent:
        return (
            "No flow was reported while the dp shows some. Check whether the reporting system had stopped or "
            "was in maintenance mode, and whether its figure was reaching the historian."
        )
    if judgement.verdict == "unexplained":
        return (
            "No listed cause, alone or with another, explains the difference. Compare the reporting system's "
            "configuration and event log with the site file, and check that the tags are this meter's."
        )
    sentences = [matches(best, scatter, words)]
    if judgement.verdict == "ambiguous":
        doubts = [] if judgement.complete else ["it leaves more than noise"]
        if rivals:
            doubts.append(f"{_listed([_described(each, words) for each in rivals], 'or')} may fit as well")
        settings = dict.fromkeys(
            catalogue()[cause].setting for each in (best, *rivals) for cause, _ in each.key
        )
        sentences.append(
            f"This is not proved: {', and '.join(doubts) or 'these data cannot rule out other causes'}."
        )
        sentences.append(f"To decide, check in the reporting system {'; '.join(settings)}.")
    return " ".join(sentences)


def _described(candidate: PooledCandidate, words: Wording) -> str:
    return " together with ".join(evident(each, words) for each in candidate.estimates)


def _listed(items: Sequence[str], word: str) -> str:
    return f" {word} ".join(items)
