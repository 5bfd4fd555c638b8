"""Upsets: deviations of a day or less that are small and have no proved cause, as work on a line gives them."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from audit.checks.contract.deviations import Deviation
from audit.checks.contract.differences import ComparedPeriod
from audit.checks.episodes import HABIT, days_in_words, joined_periods
from audit.site.model import DAY_US, HOUR_US, Severity
from audit.tables.findings import Finding, gravity
from audit.wording import Wording

_LONGEST_US = DAY_US + HOUR_US
# Of the meter's usual day.
_LARGEST_SHARE = 0.1
_RECURS_US = 366 * DAY_US


def with_upsets(
    found: Sequence[tuple[Deviation, Finding]], periods: Sequence[ComparedPeriod]
) -> list[Finding]:
    """One meter's findings, in which upsets that keep coming back are parts of one warning.

    A lone one stays an error, unless it falls on a recorded change. Each keeps its row, its money and its claim.
    """
    findings = {id(deviation): finding for deviation, finding in found}
    brief = [deviation for deviation, finding in found if _is_brief(deviation, finding)]
    if not brief:
        return list(findings.values())
    usual_m3 = median([period.compared_sm3 for period in periods if period.compared_sm3] or [0.0])
    upsets = [each for each in brief if abs(each.whole.difference_sm3) < _LARGEST_SHARE * usual_m3]
    for upset in filter(_is_at_a_change, upsets):
        said = "It falls on a recorded change, which the two sides may have taken at different times."
        findings[id(upset)] = _lessened(upset, findings[id(upset)], "warning", said)
    for habit in joined_periods(sorted(upsets, key=lambda each: each.start_us), _RECURS_US):
        if len(habit) < HABIT:
            continue
        largest = max(habit, key=lambda each: abs(each.whole.difference_sm3))
        for upset in habit:
            if upset is largest:
                own = replace(
                    _lessened(upset, findings[id(upset)], "warning", _count(habit)), occurrences=len(habit)
                )
            else:
                own = _lessened(upset, findings[id(upset)], "info")
                own = replace(own, part_of=own.code, part_of_us=largest.start_us)
            findings[id(upset)] = own
    return list(findings.values())


def _is_brief(deviation: Deviation, finding: Finding) -> bool:
    return (
        (finding.code, finding.stake) == ("deviation", "undecided")
        and deviation.start_seen
        and not deviation.ongoing
        and deviation.end_us - deviation.start_us <= _LONGEST_US
        and not (deviation.episode and deviation.episode.verdict == "confirmed")
    )


def _is_at_a_change(deviation: Deviation) -> bool:
    return any(deviation.start_us <= each.start_us <= deviation.end_us for each in deviation.meter.history)


def _lessened(deviation: Deviation, finding: Finding, severity: Severity, said: str = "") -> Finding:
    if not deviation.rule.stated_severity:
        finding = replace(finding, severity=min(finding.severity, severity, key=gravity))
    return replace(finding, message=f"{finding.message} {said}".rstrip())


def _count(habit: Sequence[Deviation]) -> str:
    wording = Wording.of(habit[0].meter)
    volume_m3 = sum(abs(each.whole.difference_sm3) for each in habit)
    mass_kg = sum(abs(each.whole.difference_kg or 0.0) for each in habit)
    return (
        f"It is the largest of the brief differences that this meter has {days_in_words(habit, wording)}, which come "
        f"to {wording.amount(volume_m3, mass_kg)}. "
        "They usually come from work on the line, or from flow that stops within a record."
    )
