"""What the site file's own records say of the side: its changes, inspections and corrections."""

import math
import statistics
from collections.abc import Iterator

from audit.causes.hypotheses.linear import same_effect
from audit.causes.results.episodes import Episode
from audit.causes.results.judged import JudgedEpisode
from audit.causes.results.site_edits import setting_of, value_in
from audit.causes.search.priors import Estimate
from audit.causes.side.evidence import Side
from audit.site.model import DAY_US, Meter, Settings
from audit.wording import Wording

# A change that the two sides made less than this far apart may be misdated by either.
_MISDATED_US = 3 * DAY_US
# A value is the one that a record has if it is this share of the way from the other.
_SAME = 0.1
_DOUBTFUL = 2.0
_MEASURED = {"wrong-bore": ("bore", "bore_readings_m"), "wrong-pipe": ("pipe", "pipe_readings_m")}


def by_site_change(meter: Meter, judged: JudgedEpisode) -> Side | None:
    """A change that one side has and the other had yet to make."""
    episode, words = judged.episode, Wording.of(meter)
    start, end = (edge and edge.settings for edge in (judged.edges.start, judged.edges.end))
    brief = not episode.ongoing and episode.end_us - episode.start_us < _MISDATED_US
    if start and not start.unproved and _is_setting(judged, meter.at(start.start_us - 1), start):
        if (brief and judged.ended_us is None) or _flow_doubts(meter, judged):
            return None
        until = f" until its log shows it, on {words.when(judged.ended_us)}" if judged.ended_us else ""
        return Side(
            "reported",
            "event-log" if until else "site-change",
            f"The site file records a change on {words.when(start.start_us)}, and the reporting system kept the "
            f"old setting{until}.",
        )
    if end and not end.unproved and not brief and _is_setting(judged, end, meter.at(end.start_us - 1)):
        return Side(
            "site-file",
            "site-change",
            f"The site file itself has the reporting system's setting from {words.when(end.start_us)}, so it "
            "dates that change too late.",
        )
    return None


def _flow_doubts(meter: Meter, judged: JudgedEpisode) -> bool:
    """Whether the flow, though it cannot decide, speaks against a change that the site file records."""
    found = judged.edges.start and judged.edges.start.continuity
    return bool(found and not meter.flow_controlled and not found.held and found.odds > _DOUBTFUL)


def _is_setting(judged: JudgedEpisode, settings: Settings, other: Settings) -> bool:
    """Whether a leading cause's value is the one in `settings`, where `other` has another."""
    for estimate in judged.leading:
        key, first, second = setting_of(estimate, other), settings.run.linear, other.run.linear
        if estimate.cause == "wrong-meter-factor" and first and second:
            return _is_nearer(estimate, same_effect(first, second), second.meter_factor)
        if key is None:
            continue
        own, rival = value_in(settings, key), value_in(other, key)
        if isinstance(own, float) and isinstance(rival, float):
            if _is_nearer(estimate, own, rival):
                return True
        elif isinstance(own, str) and own != rival and own.removeprefix("aga3-") == estimate.label:
            return True
    return False


def _is_nearer(estimate: Estimate, value: float, other: float) -> bool:
    return abs(estimate.parameter - value) < _SAME * abs(other - value)


def by_inspection(meter: Meter, judged: JudgedEpisode) -> Iterator[Side]:
    """A plate or a tube that was measured while the episode lasted, or as it began."""
    episode, words = judged.episode, Wording.of(meter)
    dated = {each.inspection: each.start_us for each in reversed(meter.history) if each.inspection}
    for estimate in judged.leading:
        for inspection, since_us in dated.items() if estimate.cause in _MEASURED else ():
            what, field = _MEASURED[estimate.cause]
            time_us, readings = inspection.date_us or since_us, getattr(inspection, field)
            if not readings or not episode.start_us - DAY_US < time_us < episode.end_us:
                continue
            element = meter.at(max(time_us, episode.start_us)).run.dp_element
            stated, measured = (
                element.bore_m if what == "bore" else element.pipe_m,
                statistics.fmean(readings),
            )
            found = f"The inspection of {words.date(time_us)} measured a {words.quantity('length', measured)} {what}"
            if abs(measured - estimate.parameter) < 2 * _SAME * abs(stated - estimate.parameter):
                yield Side("site-file", "inspection", f"{found}, which is the reporting system's.")
            # One from the day on which the episode began may be of the plate that was taken out.
            elif time_us > episode.start_us and math.isclose(
                measured, stated, abs_tol=2 * _SAME * abs(stated - estimate.parameter)
            ):
                yield Side("reported", "inspection", f"{found}, which is the site file's.")


def by_correction(meter: Meter, episode: Episode, earlier: Episode | None) -> Side | None:
    """The analyst's own choice of figure. One that was left open after an earlier episode says nothing of this one."""
    for each in meter.corrections:
        overlaps = each.start_us < episode.end_us and each.end_us > episode.start_us + episode.period_us
        left_open = earlier and each.start_us < earlier.end_us < episode.start_us - DAY_US
        if each.record and overlaps and not left_open:
            return Side(
                "reported" if each.record == "recomputed" else "site-file",
                "correction",
                f'A correction in the site file chooses the {each.record} figure: "{each.reason}".',
            )
    return None
