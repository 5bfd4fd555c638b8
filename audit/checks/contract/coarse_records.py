"""Days that are beyond the tolerance by no more than the form of their records could cause."""

from collections.abc import Iterator, Sequence

from audit.checks.contract.deviations import Deviation
from audit.checks.contract.differences import ComparedPeriod, total
from audit.checks.episodes import days_in_words, joined_periods
from audit.checks.rules.model import Rule
from audit.intervals import US_PER_S
from audit.site.model import Meter
from audit.tables.findings import Finding
from audit.wording import Wording, percent

_REASONS = {
    "whole-units": (
        "The reported figure is rounded so coarsely that its last digit could be the whole reason.",
        "Export it with more digits.",
    ),
    "late-stamps": (
        "The readings and the reported figure may not be stamped at the same moment, and the flow moves enough "
        "for that to be the whole reason.",
        "Export the flow computer's own hourly records, or readings at shorter intervals.",
    ),
    "averages": (
        "The records hold averages of a flow that swings or stops within their periods, which could be the whole "
        "reason.",
        "Export the flow time and the integral value, or readings at shorter intervals.",
    ),
    "": ("The form of the records could be the whole reason.", "Export readings at shorter intervals."),
}


def cannot_decide(
    meter: Meter, rule: Rule, periods: Sequence[ComparedPeriod], deviations: Sequence[Deviation]
) -> Iterator[Finding]:
    """One finding for each reason, since it lies in the records and not in any one day."""
    taken = {period.start_us for each in deviations for period in each.periods}
    by_reason: dict[str, list[ComparedPeriod]] = {}
    for period in periods:
        if period.doubtful and period.start_us not in taken:
            by_reason.setdefault(period.inconclusive or "", []).append(period)
    for reason, days in by_reason.items():
        whole, (why, remedy) = total(days), _REASONS.get(reason, _REASONS[""])
        worst = max(
            (share for day in days for share in (day.share, day.energy_share) if share), key=abs, default=None
        )
        by = "" if worst is None else f" by {'up to ' * (len(days) > 1)}{percent(abs(worst))}"
        yield Finding(
            meter.id,
            "cannot-decide",
            "info",
            f"{meter.id}'s reported and recomputed figures differ{by} {days_in_words(days, Wording.of(meter))}, "
            f"but the records cannot decide whether anything is wrong. {why} {remedy}",
            rule.reference,
            reason,
            whole.start_us,
            whole.end_us,
            sum(day.end_us - day.start_us for day in days) / US_PER_S,
            worst,
            whole.compared_sm3,
            occurrences=len(joined_periods(days)),
        )
