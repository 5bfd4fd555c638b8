"""From the compared days and the causes to the findings and claims of the contract."""

from collections.abc import Mapping

import polars as pl

from audit.checks.contract import amounts
from audit.checks.contract.claims import Row, claim_of
from audit.checks.contract.coarse_records import cannot_decide
from audit.checks.contract.deviations import Deviation, find_deviations
from audit.checks.contract.differences import episodes_of, judged_periods
from audit.checks.contract.messages import deviation_finding
from audit.checks.contract.open_corrections import corrections_left_open
from audit.checks.contract.prices import unpriced_days
from audit.checks.contract.stakes import position_of
from audit.checks.contract.upsets import with_upsets
from audit.checks.contract.windows import obligation_of
from audit.checks.rules.packs import Packs
from audit.site.model import Meter
from audit.tables.accounts import STATEMENT
from audit.tables.causes import CAUSES
from audit.tables.findings import Finding
from audit.tables.volumes import DAILY

READS = (DAILY.name, CAUSES.name, *amounts.READS)


def join_pass(
    meters: Mapping[str, Meter], packs: Packs, tables: Mapping[str, pl.DataFrame]
) -> tuple[list[Finding], list[Row]]:
    """The rows of `findings` and of `claims`."""
    in_force = {m.id: packs.latest(m).get("deviation") for m in meters.values()}
    rules = {meter_id: rule for meter_id, rule in in_force.items() if rule}
    periods = judged_periods(meters, rules, tables)
    episodes = episodes_of(tables[CAUSES.name].filter(pl.col("meter_id").is_in(list(periods))))
    deviations = list(find_deviations(meters, rules, periods, episodes))
    obligations = [obligation_of(deviation, packs) for deviation in deviations]
    due = {d.meter.id for d, each in zip(deviations, obligations, strict=True) if each and each.window}
    ledger = amounts.Ledger(sorted(due), tables)
    findings, claims = [], []
    worded: dict[str, list[tuple[Deviation, Finding]]] = {meter_id: [] for meter_id in periods}
    for deviation, obligation in zip(deviations, obligations, strict=True):
        window = obligation.window if obligation else None
        position, claim = position_of(deviation, (window or deviation).start_us), ""
        if obligation and position.stake != "none":
            claims.append(claim_of(deviation, obligation, position, ledger))
            claim = claims[-1]["message"]
        worded[deviation.meter.id].append((deviation, deviation_finding(deviation, position, claim)))
    by_meter = {meter_id: [deviation for deviation, _ in own] for meter_id, own in worded.items()}
    for meter_id, own in periods.items():
        findings += with_upsets(worded[meter_id], own)
        findings += cannot_decide(meters[meter_id], rules[meter_id], own, by_meter[meter_id])
    findings += corrections_left_open(meters, by_meter, tables[DAILY.name])
    findings += unpriced_days(meters, tables[STATEMENT.name])
    return findings, claims
