"""A deviation as a finding, in the words that an analyst would use."""

from datetime import timedelta

from audit.checks.contract.deviations import Deviation
from audit.checks.episodes import joined_periods
from audit.reconcile.calendar import contract_day, day_start_us
from audit.tables.findings import Finding
from audit.wording import Wording, percent

_NEXT_TO_NOTHING = 1e-9


def deviation_finding(deviation: Deviation, claim: str) -> Finding:
    meter, whole, wording = deviation.meter, deviation.whole, Wording.of(deviation.meter)
    difference, share, start = whole.difference_sm3, whole.share, wording.when(deviation.start_us)
    amount = wording.amount(abs(difference), abs(whole.difference_kg or 0.0))
    money = wording.money(whole.difference_money and abs(whole.difference_money))
    if share is None:
        did = "reported flow where the dp shows none"
    elif share < _NEXT_TO_NOTHING - 1:
        did = "read zero"
    else:
        did = f"read {percent(abs(share))} {'high' if difference > 0 else 'low'}"
    if deviation.ongoing:
        when = f"since {start}" if deviation.start_seen else f"since its comparison began on {start}"
    elif _is_one_day(deviation):
        when = f"on contract day {wording.date(deviation.start_us)}"
    else:
        when = f"from {start} to {wording.when(deviation.end_us)}"
    if not deviation.cause and len(joined_periods(deviation.periods)) > 1:
        when = f"in {len(deviation.periods)} days or reported periods {when}"
    headline = (
        f"{meter.id} {'has ' * deviation.ongoing}{did} {when}: {', '.join(filter(None, (amount, money)))}."
    )
    inside = [
        p for p in deviation.periods if deviation.start_us <= p.start_us and p.end_us <= deviation.end_us
    ]
    return Finding(
        meter.id,
        "deviation",
        deviation.rule.severity,
        " ".join(filter(None, (headline, deviation.explanation, _doubt(deviation), claim))),
        deviation.rule.reference,
        start_us=deviation.start_us,
        end_us=deviation.end_us,
        duration_s=deviation.duration_s,
        worst=max((period.share for period in inside if period.share is not None), key=abs, default=share),
        impact_sm3=difference,
        impact_money=whole.difference_money,
    )


def _doubt(deviation: Deviation) -> str:
    """Plates are changed as a matter of routine, and it is usually the register that lags."""
    is_plate = deviation.meter.at(deviation.start_us).run.element.kind.endswith("orifice")
    if is_plate and deviation.start_seen and "wrong-bore" in deviation.cause.split(" + "):
        return "If the plate was changed then, the site file is at fault: record it under [[meters.changes]]."
    return ""


def _is_one_day(deviation: Deviation) -> bool:
    terms = deviation.meter.terms
    day = contract_day(terms, deviation.start_us)
    bounds_us = (day_start_us(terms, day), day_start_us(terms, day + timedelta(days=1)))
    return (deviation.start_us, deviation.end_us) == bounds_us
