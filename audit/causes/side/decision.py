"""Weighs the evidence on each of a meter's episodes, and says which side is wrong or what would decide it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from audit.causes.catalogue import catalogue
from audit.causes.results.episodes import Episode
from audit.causes.results.judged import JudgedEpisode
from audit.causes.side.changes import Edge
from audit.causes.side.check_meter import by_check_meter
from audit.causes.side.continuity import Continuity
from audit.causes.side.evidence import Side
from audit.causes.side.flows import HourlyFlows
from audit.causes.side.nature import by_nature
from audit.causes.side.records import by_correction, by_inspection, by_site_change
from audit.site.model import Meter
from audit.wording import Wording, percent

# A difference under this share of another is slight beside it.
_SLIGHT_BESIDE = 0.25
# A meter's habits count once they have shown this often, and never otherwise.
_HABIT = 3


def sides_of(
    meter: Meter,
    judged: Sequence[JudgedEpisode],
    flows: HourlyFlows | None,
    checks: Mapping[str, HourlyFlows],
) -> list[Side]:
    """For a meter's episodes of one quantity, in order. `checks` are its check meters' flows, by id."""
    sides: dict[Episode, Side] = {}
    for earlier, each in zip([None, *judged], judged, strict=False):
        seen = [
            by_nature(meter, each),
            *by_inspection(meter, each),
            *(
                by_check_meter(each.episode, flows, name, check)
                for name, check in checks.items()
                if flows and not _may_be_routine(each)
            ),
            _by_continuity(meter, each, sides),
        ]
        sides[each.episode] = (
            _agreed([side for side in seen if side and side.wrong != "undecided"])
            or by_correction(meter, each.episode, earlier.episode if earlier else None)
            or next((side for side in seen if side), None)
            or by_site_change(meter, each)
            or _as_before(each, sides)
            or _undecided(meter, each)
        )
    sides = {each.episode: _by_habit(each, judged, sides) or sides[each.episode] for each in judged}
    return [_with_warning(each, sides) for each in judged]


def _with_warning(judged: JudgedEpisode, sides: Mapping[Episode, Side]) -> Side:
    side, start = sides[judged.episode], judged.edges.start
    after_stale = start and start.neighbour and sides[start.neighbour].wrong == "site-file"
    if (
        not start
        or not after_stale
        or side.wrong == "site-file"
        or _is_slight(start.change.before, start.change.after)
    ):
        return side
    warning = (
        "This episode's amount rests on a site file that was already stale when it began, so it is not the true "
        "error. Accept the episode before it, and run again."
    )
    return replace(side, reason=f"{side.reason} {warning}")


def _agreed(found: Sequence[Side]) -> Side | None:
    reasons = " ".join(dict.fromkeys(side.reason for side in found))
    if len({side.wrong for side in found}) > 1:
        return Side(
            "undecided", "conflict", f"The evidence points both ways. {reasons} Inspect the meter to decide."
        )
    return Side(found[0].wrong, found[0].basis, reasons) if found else None


def _may_be_routine(judged: JudgedEpisode) -> bool:
    """A new analysis or a proving rightly makes a figure jump, by a little.

    The site file's own new analysis or correction of a transmitter may do so by any amount.
    """
    if any(each.label == "replaced" or each.cause == "transmitter-correction" for each in judged.leading):
        return True
    rivals = judged.judgement.ranked[:1] if judged.judgement.verdict != "unexplained" else []
    routine = [
        catalogue()[each.cause].keys.get("routine", 0.0) for rival in rivals for each in rival.estimates
    ]
    return abs(judged.episode.head) < max(routine, default=0.0)


def _by_continuity(meter: Meter, judged: JudgedEpisode, sides: Mapping[Episode, Side]) -> Side | None:
    if meter.flow_controlled or _may_be_routine(judged):
        return None
    start, end, words = judged.edges.start, judged.edges.end, Wording.of(meter)
    if start and start.continuity and start.continuity.jumped and _makes_the_difference(start):
        side = _side_at(start.continuity, "start", words)
        before = (
            sides[start.neighbour]
            if start.neighbour and not _is_slight(start.change.before, start.change.after)
            else None
        )
        if before and before.wrong not in (side.wrong, "undecided"):
            both = "The other side was already wrong before that, so both may be wrong now."
            return Side("undecided", "conflict", f"{side.reason} {both}")
        if before is None or before.wrong == side.wrong or side.wrong == "site-file":
            return side
    if end and end.continuity and end.continuity.jumped and _is_slight(end.change.after, end.change.before):
        return _side_at(end.continuity, "end", words)
    return None


def _makes_the_difference(start: Edge) -> bool:
    change = start.change
    return abs(change.after - change.before) > _SLIGHT_BESIDE * abs(change.after)


def _is_slight(beyond: float, own: float) -> bool:
    """Whether there is next to no difference beyond an episode's edge, beside its own."""
    return abs(beyond) < _SLIGHT_BESIDE * abs(own)


def _side_at(found: Continuity, which: str, words: Wording) -> Side:
    wrong, right = ("reported", "recomputed") if found.jumped == "reported" else ("recomputed", "reported")
    if found.apart_us is not None:
        reason = (
            f"Both figures stepped together on {words.when(found.apart_us)}, as they do when a plate is changed, and "
            f"only the {right} flow was put back to its level, at the {which} of the episode."
        )
    else:
        jump = math.expm1(found.reported if wrong == "reported" else found.recomputed)
        reason = (
            f"At the {which} of the episode the {wrong} flow {'rose' if jump > 0 else 'fell'} by {percent(abs(jump))}, "
            f"while the {right} flow ran on. This meter's flow usually moves by {percent(found.usual)} in that time."
        )
    return Side("reported" if wrong == "reported" else "site-file", "continuity", reason)


def _as_before(judged: JudgedEpisode, sides: Mapping[Episode, Side]) -> Side | None:
    """Most of the difference was there already, in the episode that this one follows."""
    start = judged.edges.start
    if start is None or start.neighbour is None or _makes_the_difference(start):
        return None
    before = sides[start.neighbour]
    if before.wrong == "undecided":
        return None
    return Side(before.wrong, "history", "Most of the difference carries on from the episode before it.")


def _by_habit(
    own: JudgedEpisode, judged: Sequence[JudgedEpisode], sides: Mapping[Episode, Side]
) -> Side | None:
    """A station whose plates are changed again and again, each time with the reporting system told."""
    if sides[own.episode].basis != "no-evidence" or not own.is_plate:
        return None
    tests = [edge.continuity for edge in (own.edges.start, own.edges.end) if edge and edge.continuity]
    if not tests or min(each.odds for each in tests) < 1 or max(each.odds for each in tests) < _HABIT:
        return None
    others = [sides[each.episode].wrong for each in judged if each.is_plate]
    if others.count("site-file") < _HABIT or "reported" in others:
        return None
    return Side(
        "site-file",
        "history",
        f"The reporting system followed {others.count('site-file')} other changes of plate that the site file lacks, "
        "and missed none. The flow around this one points the same way.",
    )


def _undecided(meter: Meter, judged: JudgedEpisode) -> Side:
    start = judged.edges.start
    found = start and start.continuity
    known = judged.judgement.verdict != "unexplained"
    decides = catalogue()[judged.main.cause].decides if known else "the meter's own settings and instruments"
    advice = f"To decide which side is wrong, check {decides}."
    if judged.episode.quantity == "volume" and found and not _may_be_routine(judged):
        hides = "a wrong setting in the reporting system looks just like a stale site file"
        if meter.flow_controlled:
            return Side(
                "undecided",
                "flow-control",
                f"A valve holds the reported flow to a set point, so {hides}. {advice}",
            )
        if found.held:
            steady = "The reported flow is so steady that a valve may be holding it to a set point"
            return Side("undecided", "flow-control", f"{steady}, and then {hides}. {advice}")
    return Side("undecided", "no-evidence", f"{_why_not(judged, Wording.of(meter))} {advice}".strip())


def _why_not(judged: JudgedEpisode, words: Wording) -> str:
    start, logged_us = judged.edges.start, judged.episode.logged_us
    logged = "The log shows that the setting was changed, but not that the meter was. " * (
        logged_us is not None
    )
    if start is None:
        return "The difference was there when the comparison began."
    if judged.episode.quantity == "energy":
        return ""
    if _may_be_routine(judged):
        return "A jump of this size may be a routine update that the site file lacks."
    if (found := start.continuity) is None:
        return f"{logged}There is too little flow around the start to show which figure jumped."
    if found.apart_us is not None:
        return (
            f"{logged}Both figures stepped together on {words.when(found.apart_us)} by about as much, so the plate "
            "may have been changed then."
        )
    if min(abs(found.reported), abs(found.recomputed)) > 2 * found.usual:
        return f"{logged}Both figures jumped at the start."
    return f"{logged}The flow usually moves by {percent(found.usual)} in a few hours, which hides which figure jumped."
