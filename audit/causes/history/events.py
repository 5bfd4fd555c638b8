"""The event log as evidence: a logged value confirms a cause, and a logged change dates it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from audit.causes.catalogue import catalogue
from audit.causes.results.episodes import Episode
from audit.causes.results.pooling import PooledCandidate
from audit.causes.search.priors import Estimate, cost_of
from audit.site.model import HOUR_US, Event, Meter
from audit.site.setting_values import logged_word, stated_value

# A change takes an hour or two, and the log's clock may be an hour from the historian's.
_SLACK_US = 3 * HOUR_US
# A fitted value is the logged one if it is this share of the way from the site file's.
_SAME = 0.05
# A setting with no one value to compare, such as a composition, was changed just as the episode began.
_COINCIDENCE = 200.0


def weigh_events(meter: Meter, episode: Episode) -> None:
    """The likeliest candidate whose value the log has is taken as proved, if it fits about as well as any."""
    if not meter.events:
        return
    for candidate in episode.candidates:
        if len(candidate.estimates) > 1 and candidate is not episode.candidates[0]:
            continue
        logged = [_logged(meter, episode, each) for each in candidate.estimates]
        if any(logged) and episode.fits(candidate):
            estimates = tuple(
                each.known_to_be(found[1]) if found else each
                for each, found in zip(candidate.estimates, logged, strict=True)
            )
            episode.prefer(replace(candidate, estimates=estimates), proved=all(logged))
            _date(episode, [found[0] for found in logged if found])
            return
    near = [each for each in meter.events if _is_near(each.time_us, episode.start_us, episode)]
    if episode.start_seen and near:
        episode.weigh(lambda each: cost_of(_COINCIDENCE if any(_about(each, near)) else 1.0))
        _date(episode, list(_about(episode.candidates[0], near)))


def redate(episodes: Sequence[Episode]) -> None:
    """Each starts at its logged change, where the comparison leaves room for that."""
    for before, episode in zip([None, *episodes], episodes, strict=False):
        logged_us = episode.logged_us
        if (
            logged_us is None
            or not episode.start_seen
            or abs(logged_us - episode.start_us) > episode.period_us
        ):
            continue
        if before and (before.end_us == episode.start_us or before.end_us > logged_us):
            if logged_us <= before.start_us:
                continue
            before.end_us = logged_us
        episode.start_us = logged_us


def ended_us(meter: Meter, episode: Episode) -> int | None:
    """The time at which the log shows the leading cause's setting changed, as the episode ends."""
    near = [each for each in meter.events if _is_near(each.time_us, episode.end_us, episode)]
    found = next(_about(episode.candidates[0], near), None)
    return found.time_us if found and not episode.ongoing else None


def _about(candidate: PooledCandidate, events: Sequence[Event]) -> Iterator[Event]:
    settings = tuple(key for cause in candidate.causes for key in catalogue()[cause].logged)
    return (each for each in events if each.setting and each.setting.startswith(settings))


def _is_near(time_us: int, edge_us: int, episode: Episode) -> bool:
    return abs(time_us - edge_us) <= episode.period_us + _SLACK_US


def _date(episode: Episode, events: Sequence[Event]) -> None:
    near = [each.time_us for each in events if _is_near(each.time_us, episode.start_us, episode)]
    if near and near[0] < episode.end_us:
        episode.logged_us = near[0]


def _logged(meter: Meter, episode: Episode, estimate: Estimate) -> tuple[Event, float] | None:
    """The event that gives the estimate's setting during the episode, with that value, if the two are the same."""
    latest_us = min(episode.start_us + episode.period_us + _SLACK_US, episode.middle_us)
    for setting in catalogue()[estimate.cause].logged:
        events = [each for each in meter.events if each.setting == setting]
        earlier = [each for each in events if each.time_us <= latest_us]
        if not events:
            continue
        event = earlier[-1] if earlier else events[0]
        text, value = (event.new, event.new_si) if earlier else (event.old, event.old_si)
        if word := logged_word(setting, text):
            if estimate.label and word.removeprefix("aga3-").removesuffix("-2003") == estimate.label:
                return event, estimate.value
            continue
        stated = stated_value(meter, setting, episode.middle_us)
        if value is None or not isinstance(stated, float):
            continue
        if setting == "k_factor" and value > 0 and (linear := meter.at(episode.middle_us).run.linear):
            value, stated = linear.meter_factor * stated / value, linear.meter_factor
        error = estimate.error if estimate.is_fitted else 0.0
        allowed = min(max(3 * error, _SAME * abs(value - stated)), abs(value - stated) / 3)
        if math.isclose(estimate.value, value, abs_tol=allowed):
            return event, value
    return None
