"""The `use-recomputed` corrections that close the cases in which the reported figure was wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from audit.editing.cases import Case, Episode
from audit.editing.edits import CorrectionEdit
from audit.site.model import NEVER_US, Correction, Meter

_UNEXPLAINED = "The reported figure is wrong."


def plan_corrections(
    meter: Meter, cases: Sequence[Case], episodes: Sequence[Episode], reason: str | None
) -> tuple[list[CorrectionEdit], list[Case]]:
    """The edits, and each case with its outcome. Time for which a figure has been chosen keeps that choice.

    `episodes` are all of the meter's. A correction is not ended while a later one rests on it and is not taken too.
    """
    chosen = [correction for correction in meter.corrections if correction.record]
    edits, outcomes = list[CorrectionEdit](), list[Case]()
    taken = {case.episode for case in cases}
    others = [
        each for each in episodes if each.is_deviation and each.side != "site-file" and each not in taken
    ]
    for case in cases:
        episode, before = case.episode, len(edits)
        start_us, end_us = episode.window or (episode.start_us, episode.end_us)
        has_gone = not episode.ongoing and all(other.end_us <= end_us for other in others)
        for n, correction in enumerate(chosen):
            is_open = correction.record == "recomputed" and correction.end_us == NEVER_US
            if has_gone and is_open and correction.start_us < end_us:
                chosen[n] = replace(correction, end_us=end_us)
                edits.append(CorrectionEdit(correction.start_us, end_us, correction.reason, exists=True))
        why = reason or (f"The reported flow matches {episode.evident}." if episode.evident else _UNEXPLAINED)
        for first_us, last_us in list(_free(start_us, NEVER_US if episode.ongoing else end_us, chosen)):
            if first_us < end_us:
                chosen.append(Correction("use-recomputed", first_us, last_us, why))
                edits.append(CorrectionEdit(first_us, None if last_us == NEVER_US else last_us, why))
        if len(edits) > before:
            outcomes.append(case)
        elif any(c.record == "reported" and c.start_us < end_us and start_us < c.end_us for c in chosen):
            outcomes.append(case.skipped("A use-reported correction covers it. Take that out first."))
        else:
            outcomes.append(replace(case, outcome="closed", detail="A correction covers it already."))
    return edits, outcomes


def _free(start_us: int, end_us: int, chosen: Sequence[Correction]) -> Iterator[tuple[int, int]]:
    for correction in sorted(chosen, key=lambda correction: correction.start_us):
        if start_us < min(correction.start_us, end_us):
            yield start_us, min(correction.start_us, end_us)
        start_us = max(start_us, correction.end_us)
    if start_us < end_us:
        yield start_us, end_us
