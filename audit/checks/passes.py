"""The checks as the engine runs them: a pass over each meter-month, then one that joins the months."""

from collections.abc import Mapping
from typing import get_args

import polars as pl

from audit.checks.context import CheckContext
from audit.checks.contract import passes as contract
from audit.checks.contract.differences import SPANS, long_spans
from audit.checks.episodes import episode_findings
from audit.checks.faults import with_parts
from audit.checks.installation import passes as installation
from audit.checks.limits.editions import edition_findings
from audit.checks.limits.ranges import check_ranges, limits_table
from audit.checks.limits.requirements import check_requirements
from audit.checks.limits.uncertainty import uncertainty_findings
from audit.checks.limits.volume_classes import VolumeClasses
from audit.checks.month_log import EPISODES, MonthLog
from audit.checks.records.event_logs import setting_mismatches
from audit.checks.records.gas_samples import overdue_samples
from audit.checks.rules.packs import Packs
from audit.checks.signals.impossible_readings import check_impossible
from audit.checks.signals.marked_readings import check_marks
from audit.checks.signals.missing_tags import TagFinder, meters_without_data
from audit.checks.signals.reported_figure import check_reported
from audit.checks.signals.sound_speed import check_sound_speed
from audit.checks.signals.spikes import check_spikes
from audit.checks.signals.transmitters import (
    check_duplicates,
    check_reverse_dp,
    check_reverse_rate,
    check_signals,
)
from audit.checks.signals.unknown_time import check_missing_tags, check_unknown
from audit.checks.steps.month import STEPS, steps_of
from audit.checks.steps.plates import unexplained_steps
from audit.checks.units.conflicts import check_stated_units
from audit.checks.units.implausible import check_suspect_units
from audit.physics.model import LinearKind
from audit.reconcile.model import MeterMonth
from audit.site.model import Meter
from audit.tables.findings import CLAIMS, FINDINGS, LIMITS
from audit.tables.installation import INSTALLATION
from audit.tables.rows import frame_of
from audit.tables.table import Columns, columns_of
from audit.wording import Wording

WORKING = (EPISODES, SPANS, STEPS, *installation.WORKING)
TABLES = (FINDINGS, CLAIMS, LIMITS, *installation.TABLES)
READS = ("monthly", "uncertainty", *contract.READS)

_LINEAR = get_args(LinearKind)
_METERED = ("differential", *_LINEAR)
_ANY = (*_METERED, "reported")
# Each check of a month, with the types of meter that it is for.
_CHECKS = (
    (check_ranges, _METERED),
    (check_requirements, _ANY),
    (check_missing_tags, _ANY),
    (check_unknown, _METERED),
    (check_reported, _ANY),
    (check_impossible, _ANY),
    (check_marks, _ANY),
    (check_duplicates, _ANY),
    (check_signals, _METERED),
    (check_reverse_dp, ("differential",)),
    (check_reverse_rate, _LINEAR),
    (check_sound_speed, ("ultrasonic",)),
    (check_stated_units, _ANY),
    (check_suspect_units, _METERED),
    (check_spikes, _METERED),  # after the units, which explain some steps
)


def month_pass(result: MeterMonth, packs: Packs) -> dict[str, Columns]:
    log, terms, steps = MonthLog(result), result.meter.terms, []
    for part in result.parts:
        wording = Wording(terms, part.settings.run.fluid.phase)
        context = CheckContext(log, part, packs, packs.rules(terms, part.settings), wording)
        meter_type = part.settings.run.type
        for check, types in _CHECKS:
            if meter_type in types:
                check(context)
        steps += steps_of(context)
    return {
        EPISODES.name: columns_of(log.rows),
        STEPS.name: columns_of(steps),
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
    classes = VolumeClasses(meters, packs, tables["monthly"])
    findings = [
        *deviations,
        *failed,
        *episode_findings(meters, packs, tables[EPISODES.name], daily, finder),
        *meters_without_data(meters, set(daily["meter_id"].unique()), packs, finder),
        *edition_findings(meters, packs, classes, daily),
        *uncertainty_findings(meters, packs, classes, tables),
        *setting_mismatches(meters, daily),
        *unexplained_steps(meters, packs, tables),
        *overdue_samples(meters, classes, daily),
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
