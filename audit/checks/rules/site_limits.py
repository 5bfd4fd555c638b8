"""Limits that the site file states outside [overrides], as clauses like any pack's."""

from audit.checks.rules.model import CALIBRATION, SITE_FILE, Clause
from audit.physics.dp.discharge import calibrated_coefficient
from audit.site.model import Contract, Settings, Terms
from audit.wording import Wording, percent

_DAY_S = 86_400
_COUNTS = ("look_back_days", "unknown_start_cap_days", "claim_within_months", "close_business_days")


def own_figures(terms: Terms, settings: Settings) -> object:
    """All that `own_clauses` rests on, but for the fluid's phase."""
    coefficient = settings.run.element and calibrated_coefficient(settings.run.element)
    return settings.max_dp_pa, coefficient and coefficient.reynolds_range, terms.contract, terms.units


def own_clauses(terms: Terms, settings: Settings) -> dict[str, Clause]:
    """By code. A calibration's range is one more limit; the others replace what packs and overrides say."""
    clauses, wording = [], Wording(terms, settings.run.fluid.phase)
    if settings.max_dp_pa is not None:
        typed = {"max": wording.quantity("dp", settings.max_dp_pa)}
        clauses.append(
            Clause("dp-high", SITE_FILE, "the meter's max_dp", {"max": settings.max_dp_pa}, typed=typed)
        )
    coefficient = settings.run.element and calibrated_coefficient(settings.run.element)
    if coefficient and coefficient.reynolds_range:
        low, high = coefficient.reynolds_range
        for code, key, limit in (("reynolds-low", "min", low), ("reynolds-high", "max", high)):
            clauses.append(Clause(code, SITE_FILE, CALIBRATION, {key: limit}, typed={key: f"{limit:.12g}"}))
    if (contract := _contract_clause(terms.contract, wording)).limits:
        clauses.append(contract)
    return {clause.code: clause for clause in clauses}


def _contract_clause(contract: Contract, wording: Wording) -> Clause:
    limits = {key: count for key in _COUNTS if (count := getattr(contract, key)) is not None}
    typed = {key: str(count) for key, count in limits.items()}
    if contract.threshold is not None:
        limits["threshold"], typed["threshold"] = contract.threshold, percent(contract.threshold)
    if contract.threshold_m3_day is not None:
        limits["threshold_volume"] = contract.threshold_m3_day / _DAY_S
        typed["threshold_volume"] = f"{wording.volume(contract.threshold_m3_day)}/d"
    return Clause(
        "correction", SITE_FILE, contract.reference or "the site file's contract", limits, typed=typed
    )
