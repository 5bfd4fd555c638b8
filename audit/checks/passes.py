"""The checks as the engine runs them: a pass over each meter-month, then one that joins the months."""

from collections.abc import Mapping

import polars as pl

from audit.checks.context import CheckContext
from audit.checks.contract import passes as contract
from audit.checks.contract.differences import SPANS, long_spans
from audit.checks.episodes import episode_findings
from audit.checks.faults import with_parts
from audit.checks.installation import passes as installation
from audit.checks.limits.editions import edition_findings
from audit.checks.limits.ranges import check_ranges, limits_table
from audit.checks.limits.uncertainty import uncertainty_findings
from audit.checks.month_log import EPISODES, MonthLog
from audit.checks.rules.packs import Packs
from audit.checks.signals.missing_tags import TagFinder, meters_without_data
from audit.checks.signals.reported_figure import check_reported
from audit.checks.signals.spikes import check_spikes
from audit.checks.signals.transmitters import check_signals
from audit.checks.signals.unknown_time import check_unknown
from audit.checks.units.conflicts import check_stated_units
from audit.checks.units.implausible import check_suspect_units
from audit.reconcile.model import MeterMonth
from audit.site.model import Meter
from audit.tables.findings import CLAIMS, FINDINGS, LIMITS
from audit.tables.installation import INSTALLATION
from audit.tables.rows import frame_of
from audit.tables.table import Columns, columns_of
from audit.wording import Wording

WORKING = (EPISODES, SPANS, *installation.WORKING)
TABLES = (FINDINGS, CLAIMS, LIMITS, *installation.TABLES)
READS = ("monthly", "uncertainty", *contract.READS)

_CHECKS = (
    check_ranges,
    check_unknown,
    check_reported,
    check_signals,
    check_stated_units,
    check_suspect_units,
    check_spikes,  # after the units, which explain some steps
)


def month_pass(result: MeterMonth, packs: Packs) -> dict[str, Columns]:
    log, terms = MonthLog(result), result.meter.terms
    for part in result.parts:
        wording = Wording(terms, part.settings.run.fluid.phase)
        context = CheckContext(log, part, packs, packs.rules(terms, part.settings), wording)
        for check in _CHECKS:
            check(context)
    return {
        EPISODES.name: columns_of(log.rows),
        SPANS.name: long_spans(result),
        **installation.month_pass(result, packs),
    }


def join_pass(
    meters: Mapping[str, Meter],
    packs: Packs,
    tables: Mapping[str, pl.DataFrame],
    tag_names: Mapping[str, str],
) -> dict[str, pl.DataFrame]:
    """`tag_names` gives every tag of every export as it is spelled, by its key."""
    daily, finder = tables["daily"], TagFinder(tag_names)
    failed, assessed = installation.join_pass(meters, packs, tables)
    deviations, claims = contract.join_pass(meters, packs, tables)
    findings = [
        *deviations,
        *failed,
        *episode_findings(meters, tables[EPISODES.name], daily, finder),
        *meters_without_data(meters, set(daily["meter_id"].unique()), packs, finder),
        *edition_findings(meters, packs, daily),
        *uncertainty_findings(meters, packs, tables),
    ]
    return {
        FINDINGS.name: frame_of(FINDINGS, findings).sort(FINDINGS.order),
        CLAIMS.name: CLAIMS.from_rows(claims).sort(CLAIMS.order),
        LIMITS.name: limits_table(meters.values(), packs),
        INSTALLATION.name: assessed,
    }


def with_overrides(findings: pl.DataFrame, meters: Mapping[str, Meter]) -> pl.DataFrame:
    """Findings of any origin as the user sees them: with their overrides applied, and grouped by fault."""
    return with_parts(_overridden(findings, meters))


def _overridden(findings: pl.DataFrame, meters: Mapping[str, Meter]) -> pl.DataFrame:
    chosen = [
        (meter.id, override.code, override.enabled, override.severity)
        for meter in meters.values()
        for override in meter.terms.overrides
    ]
    if not chosen:
        return findings
    schema = {"meter_id": pl.String, "code": pl.String, "enabled": pl.Boolean, "chosen": pl.String}
    overrides = pl.DataFrame(chosen, schema=schema, orient="row")
    return (
        findings.join(overrides, on=("meter_id", "code"), how="left", maintain_order="left")
        .filter(pl.col("enabled").fill_null(True))
        .with_columns(severity=pl.coalesce("chosen", "severity"))
        .select(findings.columns)
    )
