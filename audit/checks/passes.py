"""The checks as the engine runs them: a pass over each meter-month, then one that joins the months."""

from collections.abc import Mapping, Sequence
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
from audit.checks.outlines import outlines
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
_CHECKS_OF = {kind: [check for check, types in _CHECKS if kind in types] for kind in _ANY}


def month_pass(result: MeterMonth, packs: Packs) -> dict[str, Columns]:
    return {name: rows[0] for name, rows in batch_pass([result], packs).items()}


def batch_pass(months: Sequence[MeterMonth], packs: Packs) -> dict[str, list[Columns]]:
    logs = [MonthLog(result) for result in months]
    periods = [(log, part) for log in logs for part in log.result.parts]
    contexts = []
    for (log, part), outline in zip(periods, outlines([part for _, part in periods]), strict=True):
        terms, run = log.result.meter.terms, part.settings.run
        rules, wording = packs.rules(terms, part.settings), Wording(terms, run.fluid.phase)
        contexts.append(CheckContext(log, part, packs, rules, wording, outline))
        for check in _CHECKS_OF[run.type]:
            check(contexts[-1])
    rows = {
        EPISODES.name: [row for log in logs for row in log.rows],
        STEPS.name: list(steps_of(contexts)),
        SPANS.name: [row for result in months for row in long_spans(result)],
        installation.OBSERVED.name: [row for context in contexts for row in installation.observed(context)],
    }
    return {name: [columns_of(own)] for name, own in rows.items()}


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
