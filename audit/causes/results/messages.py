"""An episode's explanation in words. Either side may be the wrong one, so each message names both values."""

import math

from audit.causes.catalogue import catalogue
from audit.causes.comparison.screen import SLIGHT
from audit.causes.history.energy import moves_heating_value
from audit.causes.results.episodes import Episode
from audit.causes.results.judged import JudgedEpisode
from audit.causes.results.pooling import PooledCandidate
from audit.causes.search.priors import Estimate
from audit.causes.values import in_words
from audit.wording import Wording, percent

_FINEST_SHOWN = 1e-5
# By what is compared, and whether nothing at all was reported.
_UNEXPLAINED = {
    (
        "volume",
        True,
    ): "No flow was reported while the meter shows some. Check whether the reporting system had "
    "stopped or was in maintenance mode, and whether its figure was reaching the historian.",
    (
        "volume",
        False,
    ): "No listed cause, alone or with another, explains the difference. Compare the reporting "
    "system's configuration and event log with the site file, and check that the tags are this meter's.",
    (
        "energy",
        True,
    ): "No energy was reported for the gas that was. Check that the reporting system has a heating "
    "value, and that its energy was reaching the historian.",
    (
        "energy",
        False,
    ): "The reported energy is not the reported volume times any one heating value. Check whether "
    "the reporting system has a chromatograph that the site file lacks, and that the tags are this meter's.",
}


def evident(estimate: Estimate, words: Wording) -> str:
    if not estimate.is_fitted:
        return estimate.evident
    return estimate.evident.format(in_words(estimate.parameter, estimate.shown, words))


def matches(episode: Episode, candidate: PooledCandidate, words: Wording) -> str:
    """As in "The reported flow matches a 2.125 in bore to 0.01 %; the site file says 2.000 in." """
    stated = " and ".join(each.stated for each in candidate.estimates)
    closeness = percent(max(episode.scatter(candidate), _FINEST_SHOWN))
    figure = "energy" if episode.quantity == "energy" else "flow"
    return f"The reported {figure} matches {_described(candidate, words)} to {closeness}; the site file says {stated}."


def leading(judged: JudgedEpisode, heating_ratio: float, words: Wording) -> str:
    """The message of rank 1. `heating_ratio` is that which its cause implies, or NaN."""
    episode, judgement = judged.episode, judged.judgement
    if judgement.verdict == "unexplained":
        return _UNEXPLAINED[episode.quantity, judgement.silent]
    best, rivals = judgement.ranked[0], judgement.ranked[1:3]
    sentences = [matches(episode, best, words)]
    if episode.logged_us is not None:
        sentences.append(f"Its event log shows the change on {words.when(episode.logged_us)}.")
    elif episode.proved:
        sentences.append("Its event log has that value.")
    if heating_ratio > 0:
        sentences.append(
            f"No energy is reported, so it is inferred: that gas implies a heating value {_apart(heating_ratio - 1)}."
        )
    elif judged.heating_ratio > 0 and math.isnan(episode.heating_level):
        sentences.append(
            f"Such a gas would have a heating value {_apart(judged.heating_ratio - 1)}. The inferred energy does not "
            "allow for that, since the gas is not proved."
        )
    elif abs(episode.heating_level) > SLIGHT and moves_heating_value(judged):
        sentences.append(f"The heating value in the reported energy is {_apart(episode.heating_level)}.")
    if judgement.verdict == "ambiguous":
        doubts = [] if judgement.complete else ["it leaves more than noise"]
        if rivals:
            doubts.append(f"{' or '.join(_described(each, words) for each in rivals)} may fit as well")
        settings = dict.fromkeys(
            catalogue()[cause].setting for each in (best, *rivals) for cause, _ in each.key
        )
        sentences.append(
            f"This is not proved: {', and '.join(doubts) or 'these data cannot rule out other causes'}."
        )
        sentences.append(f"To decide, check in the reporting system {'; '.join(settings)}.")
    return " ".join(sentences)


def _apart(share: float) -> str:
    return f"{percent(abs(share))} {'above' if share > 0 else 'below'} the site file's"


def _described(candidate: PooledCandidate, words: Wording) -> str:
    return " together with ".join(evident(each, words) for each in candidate.estimates)
