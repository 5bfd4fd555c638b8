"""The findings that concern a run itself: files and meters that failed, and data that has stopped."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import polars as pl

from audit.archive.catalogue import SourceVersion
from audit.checks.passes import with_overrides
from audit.engine.incremental.merge import rewrite
from audit.engine.incremental.plan import MeterRecord
from audit.engine.month_tasks import Failure
from audit.site.model import DAY_US, Export, Meter, Notice, Site
from audit.sources import globs
from audit.store.transaction import Transaction
from audit.tables.findings import FINDINGS
from audit.tables.rows import in_microseconds
from audit.wording import Wording, duration

Finding = dict[str, Any]

FAILURE_CODES = ("unreadable-file", "meter-failed")
METER_CODES = ("stale-data", "meter-failed", "meter-removed", "coverage-lost")
_MOST_TAGS = 3
_REFERENCE = "flowaudit's own rule"
# The subject of a notice whose code a check may also raise.
_SITE_FILE = "the site file"
# The findings of a meter that every run makes anew.
IS_NOTICE = pl.col("code").is_in(METER_CODES) | pl.col("subject").eq_missing(_SITE_FILE)


def put(
    store: Transaction,
    findings: Iterable[Finding],
    meters: Mapping[str, Meter],
    left_alone: Collection[str],
    other_codes: Collection[str],
) -> None:
    """Replaces all notices but those about the meters that the run has `left_alone`.

    A finding of no meter is a notice, unless it has one of the `other_codes`.
    """
    stands = ~IS_NOTICE | pl.col("meter_id").is_in(list(left_alone))
    kept = store.frame(FINDINGS).filter(
        (pl.col("meter_id").is_not_null() & stands) | pl.col("code").is_in(list(other_codes))
    )
    rows = [{"subject": "", "reference": _REFERENCE} | finding for finding in findings]
    rewrite(store, FINDINGS, (), pl.concat([kept, with_overrides(FINDINGS.from_rows(rows), meters)]))


def about_files(versions: Sequence[SourceVersion], exports: Sequence[Export]) -> Iterator[Finding]:
    def notice(subject: str, code: str, severity: str, message: str) -> Finding:
        return {"code": code, "severity": severity, "subject": subject, "message": message}

    readable = {version.place for version in versions if version.in_use}
    for version in versions:
        if version.withdrawn is not None:
            continue
        if version.content is None:
            kept = " The readings of its earlier version stay in use." if version.place in readable else ""
            yield notice(version.path, "unreadable-file", "error", f"{version.error}{kept}")
            continue
        # A file that gave nothing and is no longer an export needs no warning.
        for warning in version.content.warnings if version.present or version.content.readings else ():
            yield notice(version.path, warning.kind, "warning", warning.message)
    yield from (notice(path, "stale-read", "warning", message) for path, message in _outdated(versions))
    yield from (notice(path, "date-order", "warning", message) for path, message in _mixed_orders(versions))
    for export in exports:
        if not any(old.export == export.path or globs.matches(export.path, old.path) for old in versions):
            message = f'No file matches "{export.path}". Check that path in [[exports]]; it starts at the site file.'
            yield notice(export.path, "no-files", "warning", message)


def _by_export(versions: Iterable[SourceVersion]) -> dict[str, list[SourceVersion]]:
    grouped = defaultdict(list)
    for version in versions:
        if version.in_use:
            grouped[version.export].append(version)
    return grouped


def _some(versions: Sequence[SourceVersion]) -> str:
    return versions[0].path + (f" and {len(versions) - 1:,} more" if len(versions) > 1 else "")


def _outdated(versions: Sequence[SourceVersion]) -> Iterator[tuple[str, str]]:
    for export, stale in _by_export(version for version in versions if version.outdated).items():
        yield (
            export,
            (
                f'The [[exports]] settings of "{export}" have changed, but {_some(stale)} cannot be read again: the '
                "readings stay as they were first read. Put the files back to apply the new settings."
            ),
        )


def _mixed_orders(versions: Sequence[SourceVersion]) -> Iterator[tuple[str, str]]:
    for export, files in _by_export(v for v in versions if v.options.day_first is None).items():
        dated = [
            (file, file.content) for file in files if file.content and file.content.day_first is not None
        ]
        proved = {content.day_first for _, content in dated if content.proved}
        if doubtful := [
            file for file, content in dated if not content.proved and proved - {content.day_first}
        ]:
            yield (
                export,
                (
                    f'The files of "{export}" no longer agree on the order of day and month, which {_some(doubtful)} '
                    "took from the others. Give each order an [[exports]] entry of its own, with day_first."
                ),
            )


def about_unknown_meters(site: Site, partly_used: pl.DataFrame) -> Iterator[Finding]:
    """`partly_used` is the survey's."""
    if partly_used.is_empty():
        return
    from audit.ingest.drafting.strangers import StoredTag, unknown_meters

    rows = partly_used.select("name", "unit", "path", "aliases").iter_rows()
    for found in unknown_meters(
        site, [StoredTag(name, unit, path, tuple(aliases or ())) for name, unit, path, aliases in rows]
    ):
        tags = ", ".join(found.tags[:_MOST_TAGS]) + (" and more" if found.tags[_MOST_TAGS:] else "")
        files = found.files[0] + (" and other files" if found.files[1:] else "")
        yield {
            "code": "unknown-meter",
            "severity": "warning",
            "subject": found.id,
            "message": f'The exports hold data that looks like the meter "{found.id}" ({tags}, in {files}), but the '
            "site file has no such meter, so it is not audited. Add it to the register, or take its files out of "
            "the store with `flowaudit withdraw`.",
        }


def about_failures(failures: Sequence[Failure]) -> Iterator[Finding]:
    by_meter = defaultdict(list)
    for failure in failures:
        by_meter[failure.meter_id].append(failure)
    for meter_id, failed in by_meter.items():
        months = sorted(failure.month for failure in failed if failure.month)
        span = f"{months[0]} and {len(months) - 1} more months" if len(months) > 1 else "".join(months)
        yield {
            "meter_id": meter_id,
            "code": "meter-failed",
            "severity": "error",
            "message": f"{meter_id}: {span or 'its findings and causes'} could not be computed "
            f"({failed[0].cause}). What the tables have for that is from an earlier run.",
        }


def about_set_aside(faults: Mapping[str, str]) -> Iterator[Finding]:
    for meter_id, fault in faults.items():
        notice = {"meter_id": meter_id, "severity": "error", "subject": _SITE_FILE}
        yield notice | {"code": "unit-suspect", "message": fault}
        message = f"{meter_id} was not audited, and any figures for it are from an earlier run. {fault}"
        yield notice | {"code": "meter-failed", "message": message}


def about_site_files(notices: Iterable[Notice], meter_ids: Collection[str]) -> Iterator[Finding]:
    """What loading the site passed over or assumed, for the site as a whole and for these meters."""
    audited = {None, *meter_ids}
    for notice in notices:
        if notice.meter_id in audited:
            yield asdict(notice) | {"subject": _SITE_FILE}


def about_removed(meters: Iterable[Meter]) -> Iterator[Finding]:
    for meter in meters:
        yield {
            "meter_id": meter.id,
            "code": "meter-removed",
            "severity": "warning",
            "message": f"{meter.id} is no longer in the site file, and its figures stay as they were. Put it back "
            "with a `retired` date, or take the figures out with `flowaudit withdraw --meter`.",
        }


def about_lost_time(
    days: pl.DataFrame, meters: Mapping[str, Meter], reasons: pl.DataFrame
) -> Iterator[Finding]:
    """`days` are those of `lost_time`, and `reasons` has the run's rows of `adjustments`."""
    if days.is_empty():
        return
    told = days.join(reasons, on=["meter_id", "contract_day"], how="left", maintain_order="left")
    totals = told.group_by("meter_id", maintain_order=True).agg(
        pl.min("start_utc"), pl.max("end_utc"), pl.sum("lost_s"), pl.col("reason").drop_nulls().first()
    )
    for meter_id, start_us, end_us, lost_s, reason in in_microseconds(totals).iter_rows():
        when = Wording.of(meters[meter_id]).when
        yield {
            "meter_id": meter_id,
            "code": "coverage-lost",
            "severity": "warning",
            "start_utc": start_us,
            "end_utc": end_us,
            "duration_s": lost_s,
            "message": f"{meter_id} has lost {duration(lost_s)} of data that it had before this run, between "
            f"{when(start_us)} and {when(end_us)}{f': {reason}' if reason else ''}. If that was not meant, undo "
            "the change and run again. The table `adjustments` has the earlier figures.",
        }


def about_stale_data(
    records: Mapping[str, MeterRecord], meter_ids: Iterable[str], now_us: int | None, clock_us: int
) -> Iterator[Finding]:
    """Data is stale once it lags by more than a day and two hours, plus its own period or `max_gap`."""
    ends = [record.end_us for record in records.values() if record.end_us is not None]
    # One stamp that is wrongly in the future must not make every other meter late.
    newest_us = max([end for end in ends if end <= clock_us + DAY_US] or ends, default=0)
    due_us = newest_us if now_us is None else now_us
    for record in (records[meter_id] for meter_id in meter_ids):
        meter, end_us = record.meter, record.end_us
        until_us = due_us if meter.retired_us is None else min(due_us, meter.retired_us)
        if end_us is not None and until_us - end_us > record.margin_us:
            lag_s = (until_us - end_us) / 1e6
            against = (
                "its retirement" if until_us < due_us else "this run" if now_us else "the site's newest data"
            )
            yield {
                "meter_id": meter.id,
                "code": "stale-data",
                "severity": "warning",
                "start_utc": end_us,
                "end_utc": until_us,
                "duration_s": lag_s,
                "message": f"{meter.id} has no data after {Wording.of(meter).when(end_us)}, {duration(lag_s)} "
                f"before {against}. Check its export, or give the meter a `retired` date.",
            }
