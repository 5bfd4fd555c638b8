"""Whether a contract or a regulation calls for a deviation to be corrected, how far back, and by when."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np

from audit.checks.contract.deviations import Deviation
from audit.checks.contract.differences import Difference
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Packs
from audit.intervals import US_PER_S
from audit.reconcile.calendar import ONE_DAY, ONE_MONTH, contract_day, day_start_us
from audit.site.model import DAY_US

Basis = Literal["start", "first-data", "halfway", "cap", "look-back"]

# A day with less than this share of the deviation's mean flow does not show the error as it was found.
_ORDINARY_FLOW = 0.25


@dataclass(frozen=True)
class Window:
    """The time to be corrected runs from `start_us` to the deviation's end."""

    start_us: int
    basis: Basis


@dataclass(frozen=True)
class Obligation:
    """`window` is None where no correction is due. `contract_window` is given where a regulation sets the other."""

    rule: Rule
    threshold_m3: float
    window: Window | None
    contract_window: Window | None = None


def obligation_of(deviation: Deviation, packs: Packs) -> Obligation | None:
    """None where no terms of correction are in force. A contract can add to a regulation, but not take from it."""
    meter = deviation.meter
    rules = packs.rules(meter.terms_at(deviation.end_us - 1), meter.at(deviation.end_us - 1))
    rule, regulation = rules.get("correction"), rules.of_shipped_packs("correction")
    if rule is None or not rule.limits:
        return None
    threshold_m3 = min(
        _threshold_m3(deviation.whole, deviation.duration_s, r) for r in (rule, regulation) if r
    )
    if regulation and _is_due(deviation, regulation):
        has_own_terms = rule.clauses != regulation.clauses
        own = (
            _window(deviation, rule, regulated=False) if has_own_terms and _is_due(deviation, rule) else None
        )
        return Obligation(rule, threshold_m3, _window(deviation, regulation, regulated=True), own)
    window = _window(deviation, rule, regulated=regulation is None) if _is_due(deviation, rule) else None
    return Obligation(rule, threshold_m3, window)


def deadlines(first_day: date, rule: Rule) -> dict[str, date]:
    """Both run from the end of the window's first month. Business days are Monday to Friday."""
    month, dates = np.datetime64(first_day, "M"), {}

    def last_day(months_later: int) -> np.datetime64:
        return (month + (months_later + 1) * ONE_MONTH).astype("datetime64[D]") - ONE_DAY

    if "close_business_days" in rule.limits:
        dates["month_closes"] = np.busday_offset(last_day(0), rule["close_business_days"], roll="backward")
    if "claim_within_months" in rule.limits:
        dates["claim_by"] = last_day(rule["claim_within_months"])
    return {name: day.item() for name, day in dates.items()}


def _threshold_m3(difference: Difference, duration_s: float, rule: Rule) -> float:
    by_share = rule.limits.get("threshold", 0.0) * difference.compared_sm3
    return float(max(by_share, rule.limits.get("threshold_volume", 0.0) * duration_s))


def _is_due(deviation: Deviation, rule: Rule) -> bool:
    def is_beyond(difference: Difference, duration_s: float) -> bool:
        size_m3 = abs(deviation.size_m3(difference))
        if deviation.episode is difference and _is_sold_as_energy(deviation):
            size_m3 = max(size_m3, abs(difference.energy_m3))
        return size_m3 > _threshold_m3(difference, duration_s, rule)

    if deviation.start_seen and deviation.causes & set(rule.limits.get("malfunctions", ())):
        return True
    found = _as_found(deviation) if rule.limits.get("as_found") else None
    return is_beyond(deviation.whole, deviation.duration_s) or (
        found is not None and is_beyond(found, (found.end_us - found.start_us) / US_PER_S)
    )


def _is_sold_as_energy(deviation: Deviation) -> bool:
    meter = deviation.meter
    price = meter.price_on(contract_day(meter.terms, deviation.end_us - 1))
    return price.quantity == "energy" if price else deviation.whole.energy_basis == "reported"


def _as_found(deviation: Deviation) -> Difference | None:
    """The deviation's last whole day of ordinary flow."""
    least_m3_s = _ORDINARY_FLOW * deviation.whole.compared_sm3 / max(deviation.duration_s, 1.0)
    for period in reversed(deviation.periods):
        length_us = period.end_us - period.start_us
        is_whole = period.overlap_us(deviation.start_us, deviation.end_us) == length_us
        if is_whole and period.compared_sm3 >= least_m3_s * length_us / US_PER_S:
            return period
    return None


def _window(deviation: Deviation, rule: Rule, *, regulated: bool) -> Window:
    """Without `regulated`, the terms that only a regulation has are left out of `rule`."""
    window = Window(deviation.start_us, "start")
    if not deviation.start_seen:
        window = _unseen_start(
            deviation, rule, by_month=regulated and rule.limits.get("from_month_start", False)
        )
    if "look_back_days" not in rule.limits:
        return window
    calendar, end_us = deviation.meter.terms, deviation.end_us
    first_day = contract_day(calendar, end_us - 1) - timedelta(days=rule["look_back_days"] - 1)
    earliest_us = min(day_start_us(calendar, first_day), end_us)
    # The look-back counted from when the error was found, so a window stays put once it has been corrected.
    for each in deviation.meter.corrections:
        if each.record and each.start_us < earliest_us < each.end_us:
            earliest_us = each.start_us
    return Window(earliest_us, "look-back") if earliest_us > window.start_us else window


def _unseen_start(deviation: Deviation, rule: Rule, *, by_month: bool) -> Window:
    """Halfway from the last verification to the error's discovery, within the cap; never later than the data shows."""
    terms = deviation.meter.terms_at(deviation.end_us - 1)
    start_us, tests_us = deviation.start_us, terms.contract.verifications_us
    found_us = min(
        (time for time in tests_us if start_us < time <= deviation.end_us), default=deviation.end_us
    )
    windows = []
    if before_us := [time for time in tests_us if time <= start_us]:
        halfway_us = (max(before_us) + found_us) // 2
        if by_month:
            halfway_us = day_start_us(terms, contract_day(terms, halfway_us).replace(day=1))
        windows.append(Window(halfway_us, "halfway"))
    if "unknown_start_cap_days" in rule.limits:
        windows.append(Window(found_us - rule["unknown_start_cap_days"] * DAY_US, "cap"))
    latest = max(windows, key=lambda window: window.start_us, default=None)
    return latest if latest and latest.start_us < start_us else Window(start_us, "first-data")
