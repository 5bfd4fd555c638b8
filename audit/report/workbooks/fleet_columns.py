"""The columns of each sheet of the fleet workbook. Each row carries its own units, from `units_of` or `site_units`."""

from audit.physics.model import Base
from audit.report.sentences import base_words
from audit.report.workbooks.columns import (
    AMOUNT,
    PERCENT,
    SHARE,
    SIGNED,
    Record,
    SheetColumn,
    local_time,
    plain,
    scaled,
)
from audit.summary.meters import MeterSummary
from audit.summary.outcomes import OUTCOMES
from audit.summary.queries import Row
from audit.wording import Wording

_STATUSES = {"deviation": "deviates", "ok": "agrees", "not-compared": "not compared", "no-data": "no data"}


def site_units(words: Wording) -> Row:
    volume, energy = words.unit("volume"), words.unit("energy")
    units = {
        "unit": volume.name,
        "per_sm3": volume.of(1.0),
        "energy_unit": energy.name,
        "per_mj": energy.of(1e6),
    }
    return {"words": words, **units}


def units_of(each: MeterSummary) -> Row:
    return site_units(each.words) | {
        "unit": each.unit,
        "per_sm3": each.per_sm3,
        "currency": each.meter.currency,
    }


def _volume(heading: str, name: str, number_format: str = AMOUNT) -> SheetColumn:
    return scaled(heading, f"{name}_sm3", lambda row: row["per_sm3"], number_format)


def _energy(heading: str, name: str, number_format: str = AMOUNT) -> SheetColumn:
    return scaled(heading, f"{name}_mj", lambda row: row["per_mj"], number_format)


def _time(heading: str, name: str) -> SheetColumn:
    return local_time(heading, name, lambda row: row["words"])


def _yes_or_no(heading: str, name: str) -> SheetColumn:
    return SheetColumn(heading, lambda row: "yes" if row[name] else "no", width=12)


def _energy_basis(row: Record) -> str | None:
    """Version 1.0 inferred every energy difference, and did not say so."""
    has_energy = any(row.get(f"{name}_mj") is not None for name in ("difference", "impact", "correction"))
    return row["energy_basis"] or ("inferred" if has_energy else None)


def _to_add_to_reported(row: Record) -> float | None:
    amount = None if row["record"] == "recomputed" else row["correction_sm3"]
    return None if amount is None else amount * row["per_sm3"]


def _base(row: Record) -> str | None:
    pressure_pa, temperature_k = row["base_pressure_pa"], row["base_temperature_k"]
    return None if pressure_pa is None else base_words(row["words"], Base(pressure_pa, temperature_k))


_METER = plain("Meter", "meter_id", width=14)
_MONTH = plain("Contract month", "contract_month", width=12)
_CONTRACT = plain("Contract", "contract")
_UNIT = plain("Unit", "unit", width=8)
_ENERGY_UNIT = plain("Energy unit", "energy_unit", width=10)
_ENERGY_BASIS = SheetColumn("Energy basis", _energy_basis, width=11)
_CURRENCY = plain("Currency", "currency", width=11)
_BASE = SheetColumn("Base", _base, width=24)
_SIDE = plain("Wrong side", "wrong_side", width=12)
_SPAN = (_time("From", "start_utc"), _time("To", "end_utc"))
_VERDICT = SheetColumn("Verdict", lambda row: _STATUSES[OUTCOMES[row["outcome"]].status], width=14)
_STAKES = (plain("At stake", "at_stake_money", AMOUNT), plain("Undecided", "undecided_money", AMOUNT))
_COMPARISON = (
    _volume("Recomputed", "recomputed"),
    _volume("Estimated besides", "estimated"),
    _volume("Reported", "reported"),
    _volume("Difference", "difference", SIGNED),
    _UNIT,
    plain("Difference, %", "difference_pct", PERCENT),
    plain("Value of difference", "difference_money", SIGNED),
    _CURRENCY,
    _energy("Recomputed energy", "recomputed"),
    _energy("Estimated energy", "estimated"),
    _energy("Reported energy", "reported"),
    _energy("Energy difference", "difference", SIGNED),
    _ENERGY_UNIT,
    _ENERGY_BASIS,
)
_FINAL = (
    _volume("Final volume", "final"),
    _energy("Final energy", "final"),
    plain("Final value", "final_money", AMOUNT),
)
_COMPARED = plain("Time compared", "compared_coverage", SHARE)
_PERIOD = (
    *_COMPARISON,
    plain("Estimated value", "estimated_money", AMOUNT),
    _CONTRACT,
    *_FINAL,
    plain("Figure of record", "source"),
    _BASE,
    plain("Time with readings", "coverage", SHARE),
    _COMPARED,
)

FLEET = (
    _METER,
    plain("Name", "name", width=24),
    _VERDICT,
    plain("Conclusion", "conclusion", width=52),
    plain("Causes", "causes", width=22),
    *_STAKES,
    plain("Left out for want of a price", "unpriced_deviations"),
    *_COMPARISON,
    _BASE,
    _COMPARED,
    plain("Uncertainty, %", "uncertainty_pct", "0.00"),
)
MONTHS = (_METER, _MONTH, _VERDICT, *_STAKES, *_PERIOD)
DAYS = (
    _METER,
    plain("Contract day", "contract_day", width=12),
    SheetColumn("Verdict", lambda row: _STATUSES[row["status"]], width=14),
    *_PERIOD,
)
DEVIATIONS = (
    _METER,
    *_SPAN,
    plain("Conclusion", "conclusion", width=52),
    plain("Cause", "cause", width=22),
    plain("Verdict on the cause", "verdict"),
    _SIDE,
    plain("Difference, %", "difference_pct", PERCENT),
    _volume("Difference in this period", "period", SIGNED),
    _volume("Difference in all", "impact", SIGNED),
    _UNIT,
    _energy("Energy in this period", "period", SIGNED),
    _ENERGY_UNIT,
    _ENERGY_BASIS,
    plain("Value in this period", "period_money", SIGNED),
    plain("Value in all", "impact_money", SIGNED),
    _CURRENCY,
    plain("Why that side", "side_reason", width=120),
)
CLAIMS = (
    _METER,
    *_SPAN,
    plain("Cause", "cause", width=22),
    _SIDE,
    plain("Difference, %", "difference_pct", PERCENT),
    _volume("Difference", "difference", SIGNED),
    _volume("Threshold", "threshold"),
    _yes_or_no("Correction due", "due"),
    _time("Due back to", "window_start_utc"),
    _volume("To add to the invoiced figure", "correction", SIGNED),
    SheetColumn("To add to reported", _to_add_to_reported, SIGNED),
    _UNIT,
    _energy("Energy to add", "correction", SIGNED),
    _ENERGY_UNIT,
    _ENERGY_BASIS,
    plain("Value", "correction_money", SIGNED),
    plain("Already posted", "posted_money", SIGNED),
    plain("Outstanding", "outstanding_money", SIGNED),
    _CURRENCY,
    plain("Owed by", "debtor"),
    plain("Owed to", "creditor"),
    plain("Invoiced figure", "record"),
    plain("Claim by", "claim_by"),
)
CAUSES = (
    _METER,
    plain("Cause", "cause", width=26),
    plain("Verdict", "verdict"),
    _SIDE,
    _volume("Share of difference", "impact", SIGNED),
    _UNIT,
    _energy("Energy", "impact", SIGNED),
    _ENERGY_UNIT,
    _ENERGY_BASIS,
    plain("Value", "impact_money", SIGNED),
    _CURRENCY,
)
CONTRACTS = (
    _CONTRACT,
    _MONTH,
    _yes_or_no("Closed", "closed"),
    plain("Meters", "meters", width=9),
    *_FINAL,
    _volume("Of which estimated", "estimated"),
    _volume("Adjustment", "adjustment", SIGNED),
    _energy("Energy adjustment", "adjustment", SIGNED),
    plain("Value of adjustment", "adjustment_money", SIGNED),
    _UNIT,
    _ENERGY_UNIT,
    _CURRENCY,
    _BASE,
    scaled("Hours with no figure", "unknown_s", 1 / 3600),
    plain("Days with no price", "unpriced_days"),
)
FINDINGS = (
    _METER,
    plain("Severity", "severity", width=10),
    plain("Code", "code", width=22),
    plain("From", "start_local", width=17),
    plain("To", "end_local", width=17),
    plain("Acknowledged", "note", width=24),
    plain("Part of", "part_of"),
    plain("Finding", "message", width=140),
)
ADJUSTMENTS = (
    _METER,
    plain("Closed month", "contract_month"),
    _volume("As closed", "as_closed"),
    _volume("Now", "current"),
    _volume("Adjustment", "adjustment", SIGNED),
    _volume("Change in reported", "reported_adjustment", SIGNED),
    _UNIT,
    _energy("Energy adjustment", "adjustment", SIGNED),
    _ENERGY_UNIT,
    plain("Value of adjustment", "adjustment_money", SIGNED),
    plain("Not yet posted", "unposted_money", SIGNED),
    _CURRENCY,
    _CONTRACT,
)
_STREAMS = ("receipts", "deliveries", "fuel", "flare", "linepack", "loss")
LOSSES = (
    plain("System", "system_id"),
    _MONTH,
    plain("Status", "status", width=11),
    *(_volume(name.capitalize(), name) for name in _STREAMS),
    _UNIT,
    plain("Loss, %", "loss_pct", PERCENT),
    plain("Allowed by the meters, %", "uncertainty_pct", "0.000"),
    *(_energy(f"{name.capitalize()}, energy", name) for name in _STREAMS),
    _ENERGY_UNIT,
    _volume("Estimated", "estimated"),
    plain("Days unknown", "unknown_days"),
    _volume("Passed on those days", "unknown"),
)
SUSPECTS = (
    plain("System", "system_id"),
    *_SPAN,
    plain("Rank", "rank", width=7),
    SheetColumn("Suspect", lambda row: row["meter_id"] or "no meter"),
    plain("Verdict", "verdict"),
    plain("Bias, %", "bias_pct", PERCENT),
    _volume("Loss accounted for", "impact", SIGNED),
    _UNIT,
    plain("Evidence", "message", width=140),
)
