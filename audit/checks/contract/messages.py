"""A deviation as a finding, in the words that an analyst would use."""

from datetime import timedelta

from audit.checks.contract.deviations import Deviation
from audit.checks.contract.phrases import amounts_in_words, energy_differs, money_in_words
from audit.checks.contract.stakes import Position
from audit.checks.episodes import joined_periods
from audit.intervals import US_PER_S
from audit.reconcile.calendar import contract_day, day_start_us
from audit.site.model import DAY_US, Severity
from audit.tables.findings import Finding, gravity
from audit.wording import Wording, percent

_NEXT_TO_NOTHING = 1e-9
_DAY_S = DAY_US / US_PER_S


def deviation_finding(deviation: Deviation, position: Position, claim: str) -> Finding:
    whole = deviation.whole
    shares = (
        deviation.share(period)
        for period in deviation.periods
        if deviation.start_us <= period.start_us and period.end_us <= deviation.end_us
    )
    sentences = (
        _headline(deviation, position),
        _conclusion(deviation, position),
        deviation.explanation,
        deviation.side_reason,
        claim,
    )
    return Finding(
        deviation.meter.id,
        deviation.code,
        _severity(deviation, position),
        " ".join(filter(None, sentences)),
        deviation.rule.reference,
        subject="energy" * (deviation.quantity == "energy"),
        start_us=deviation.start_us,
        end_us=deviation.end_us,
        duration_s=deviation.duration_s,
        worst=max((share for share in shares if share is not None), key=abs, default=deviation.share(whole)),
        impact_sm3=whole.difference_sm3,
        impact_money=whole.difference_money,
        impact_mj=whole.difference_mj,
        energy_basis=whole.energy_basis,
        wrong_side=deviation.wrong_side,
        stake=position.stake,
        occurrences=len(joined_periods(deviation.periods)) if deviation.episode is None else 1,
        correction=position.correction.reason if position.correction else None,
    )


def _severity(deviation: Deviation, position: Position) -> Severity:
    """A severity that the user gave to `deviation` holds for the codes that take its place."""
    rule = deviation.rule
    if deviation.code != "stale-setting" or position.stake == "owed" or rule.stated_severity:
        return rule.severity
    return min(rule.severity, "warning", key=gravity)


def _headline(deviation: Deviation, position: Position) -> str:
    meter, whole, ongoing = deviation.meter, deviation.whole, deviation.ongoing
    share, high = deviation.share(whole), deviation.size_m3(whole) > 0
    is_stale, is_energy = deviation.code == "stale-setting", deviation.quantity == "energy"
    if share is None:
        signal = "the dp" if meter.at(deviation.start_us).run.has_dp else "its own signal"
        did = f" {'has ' * ongoing}reported {'energy' if is_energy else 'flow'} where {signal} shows none"
    elif share < _NEXT_TO_NOTHING - 1:
        did = f" {'has ' * ongoing}{'reported no energy' if is_energy else 'read zero'}"
    elif is_stale or is_energy:
        did = (
            f"'s reported {'energy' if is_energy else 'flow'} {'has been' if ongoing else 'was'} "
            f"{percent(abs(share))} {'above' if high else 'below'} the recomputed"
        )
    else:
        did = f" {'has ' * ongoing}read {percent(abs(share))} {'high' if high else 'low'}"
    if not is_energy and energy_differs(deviation) and (energy := whole.energy_share):
        did += f" in volume, and {percent(abs(energy))} {'high' if energy > 0 else 'low'} in energy,"
    is_opposed = whole.difference_sm3 * (whole.difference_mj or 0.0) < 0 and not is_energy
    amounts = amounts_in_words(
        deviation, whole, int(is_opposed), money=not is_stale or position.stake != "none"
    )
    return f"{meter.id}{did} {_when(deviation)}: {amounts}."


def _when(deviation: Deviation) -> str:
    wording = Wording.of(deviation.meter)
    start = wording.when(deviation.start_us)
    if deviation.ongoing:
        when = f"since {start}" if deviation.start_seen else f"since its comparison began on {start}"
    elif _is_one_day(deviation):
        when = f"on contract day {wording.date(deviation.start_us)}"
    else:
        when = f"from {start} to {wording.when(deviation.end_us)}"
    if deviation.episode is None and len(joined_periods(deviation.periods)) > 1:
        return f"in {len(deviation.periods)} days or reported periods {when}"
    return when


def _conclusion(deviation: Deviation, position: Position) -> str:
    """Which side is wrong, and what follows from that."""
    if position.stake == "undecided":
        return "It is not yet decided which side is wrong."
    if deviation.wrong_side == "undecided":
        return f"A correction sets the {position.wrong} figure aside."
    wrong = "Our record is stale" if deviation.wrong_side == "site-file" else "The flow computer is wrong"
    if "transmitter-correction" in deviation.causes:
        wrong = "The reported figure rests on a transmitter that was wrong"
    if position.stake == "corrected":
        right = "recomputed" if position.wrong == "reported" else "reported"
        return f"{wrong}, and a correction makes the {right} figure the record."
    if position.stake == "none" and position.at_stake:
        return f"{wrong}, but the price is not by energy: nothing is owed."
    if position.stake == "none":
        return (
            f"{wrong}{', but its figure is not invoiced' * (position.wrong == 'reported')}: nothing is owed."
        )
    if position.wrong == "recomputed":
        wrong += ", and the recomputed figure is the one invoiced"
    money, days = deviation.whole.difference_money, deviation.duration_s / _DAY_S
    rate = f": {money_in_words(deviation, money / days, ' a day')}" if money and days >= 1 else ""
    return f"{wrong}{rate}.{' A correction covers only a part of this time.' * bool(position.corrected)}"


def _is_one_day(deviation: Deviation) -> bool:
    terms = deviation.meter.terms
    day = contract_day(terms, deviation.start_us)
    bounds_us = (day_start_us(terms, day), day_start_us(terms, day + timedelta(days=1)))
    return (deviation.start_us, deviation.end_us) == bounds_us
