"""What a contract or a regulation makes of each deviation: whether it is corrected, over what time, and by when."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from audit.checks.contract.deviations import Deviation
from audit.checks.contract.differences import AMOUNTS, Difference, total
from audit.checks.rules.packs import Packs
from audit.intervals import US_PER_S
from audit.reconcile.calendar import ONE_DAY, ONE_MONTH, contract_day, day_start_us
from audit.site.model import DAY_US
from audit.wording import Wording

Row = dict[str, Any]

_EPOCH = date(1970, 1, 1)


def claim_of(deviation: Deviation, packs: Packs) -> Row | None:
    """The deviation's row of `claims`; None where no terms are in force."""
    meter = deviation.meter
    rules = packs.rules(meter.terms, meter.history[-1])
    rule = rules.get("correction")
    if rule is None or not (terms := rule.limits):
        return None
    # A contract cannot waive a correction that a regulation calls for.
    regulation = rules.of_shipped_packs("correction")
    threshold_m3 = min(_threshold_m3(deviation, each.limits) for each in (rule, regulation) if each)
    row = {
        "meter_id": meter.id,
        "start_utc": deviation.start_us,
        "end_utc": deviation.end_us,
        "cause": deviation.cause or None,
        "difference_sm3": deviation.whole.difference_sm3,
        "difference_pct": None if deviation.whole.share is None else 100 * deviation.whole.share,
        "threshold_sm3": threshold_m3,
        "due": abs(deviation.whole.difference_sm3) > threshold_m3,
        "start_seen": deviation.start_seen,
        "reference": rule.reference,
    }
    if not row["due"]:
        return row | {"message": "That is too small for a correction to be due."}
    start_us, basis = _window_start(deviation, terms)
    amounts = _amounts_from(deviation, start_us)
    row |= {
        "basis": basis,
        "window_start_utc": start_us,
        "window_end_utc": deviation.end_us,
        "unmeasured_s": max(0, deviation.start_us - start_us) / US_PER_S,
        **{
            name.replace("difference", "correction"): _negated(getattr(amounts, name)) for name in AMOUNTS[1:]
        },
        **_dates(contract_day(meter.terms, start_us), terms),
    }
    return row | {"message": _message(row, Wording.of(meter))}


def _threshold_m3(deviation: Deviation, terms: Row) -> float:
    by_share = terms.get("threshold", 0.0) * deviation.whole.compared_sm3
    return float(max(by_share, terms.get("threshold_volume", 0.0) * deviation.duration_s))


def _window_start(deviation: Deviation, terms: Row) -> tuple[int, str]:
    start_us, basis = (
        (deviation.start_us, "start") if deviation.start_seen else _unseen_start(deviation, terms)
    )
    if "look_back_days" in terms:
        calendar, end_us = deviation.meter.terms, deviation.end_us
        first_day = contract_day(calendar, end_us - 1) - timedelta(days=terms["look_back_days"] - 1)
        if (earliest_us := min(day_start_us(calendar, first_day), end_us)) > start_us:
            return earliest_us, "look-back"
    return start_us, basis


def _unseen_start(deviation: Deviation, terms: Row) -> tuple[int, str]:
    """Halfway from the last verification to the error's discovery, within the cap; never later than the data shows."""
    start_us, tests_us = deviation.start_us, deviation.meter.terms.contract.verifications_us
    found_us = min(
        (time for time in tests_us if start_us < time <= deviation.end_us), default=deviation.end_us
    )
    reaches = [((time + found_us) // 2, "halfway") for time in tests_us if time <= start_us]
    if "unknown_start_cap_days" in terms:
        reaches.append((found_us - terms["unknown_start_cap_days"] * DAY_US, "cap"))
    return max(reaches) if reaches and max(reaches)[0] < start_us else (start_us, "first-data")


def _amounts_from(deviation: Deviation, start_us: int) -> Difference:
    """The difference from `start_us` on. A period that is cut counts by its share of time, at the episode's error."""
    whole, parts = deviation.whole, []
    if start_us <= whole.start_us:
        return whole
    for period in deviation.periods:
        part: Difference = period
        if period.end_us > whole.end_us and not deviation.ongoing and whole.compared_sm3:
            part = whole.times(period.compared_sm3 / whole.compared_sm3, period.start_us, period.end_us)
        parts.append(
            part if deviation.ongoing and part.start_us >= start_us else part.during(start_us, whole.end_us)
        )
    return total(parts)


def _negated(amount: float | None) -> float | None:
    return None if amount is None else -amount


def _dates(first_day: date, terms: Row) -> Row:
    """Both run from the end of the window's first month. Business days are Monday to Friday."""
    month, dates = np.datetime64(first_day, "M"), {}

    def last_day(months_later: int) -> np.datetime64:
        return (month + (months_later + 1) * ONE_MONTH).astype("datetime64[D]") - ONE_DAY

    if "close_business_days" in terms:
        dates["month_closes"] = np.busday_offset(last_day(0), terms["close_business_days"], roll="backward")
    if "claim_within_months" in terms:
        dates["claim_by"] = last_day(terms["claim_within_months"])
    return {name: int(day.astype(np.int64)) for name, day in dates.items()}


def _message(row: Row, wording: Wording) -> str:
    amount = wording.amount(abs(row["correction_sm3"]), abs(row["correction_kg"] or 0.0))
    money = wording.money(row["correction_money"] and abs(row["correction_money"]))
    why = {
        "start": "its start",
        "first-data": "the first data, as its start is unknown",
        "halfway": "halfway to the last verification, as its start is unknown",
        "cap": "the cap for an unknown start",
        "look-back": "the look-back limit",
    }[row["basis"]]
    text = (
        f"If the site file is right, a correction is due back to {wording.date(row['window_start_utc'])} ({why}): "
        f"{amount}{f' ({money})' if money else ''} {'less' if row['correction_sm3'] < 0 else 'more'} than reported"
        f"{', not counting the time before the data' * (row['unmeasured_s'] > 0)}."
    )
    if "claim_by" in row:
        day_us = day_start_us(wording.terms, _EPOCH + timedelta(days=row["claim_by"]))
        text += f" Claim it by {wording.date(day_us)}."
    return text
