"""Corrections with no end, whose fault has gone."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from audit.checks.contract.deviations import Deviation
from audit.checks.rules.model import OWN_RULE
from audit.intervals import US_PER_S
from audit.site.model import HOUR_US, NEVER_US, Correction, Meter
from audit.tables.findings import Finding
from audit.tables.rows import in_microseconds
from audit.wording import Wording

_TOUCHING_US = 3 * HOUR_US
# Agreement over less than this share of a day may be chance.
_ENOUGH_OF_A_DAY = 0.5


def corrections_left_open(
    meters: Mapping[str, Meter], deviations: Mapping[str, Sequence[Deviation]], daily: pl.DataFrame
) -> Iterator[Finding]:
    opened = [
        (meter, each) for meter in meters.values() for each in meter.corrections if each.end_us == NEVER_US
    ]
    if not opened:
        return
    agreeing = in_microseconds(
        daily.filter(
            pl.col("meter_id").is_in([meter.id for meter, _ in opened]),
            pl.col("status") == "ok",
            pl.col("energy_status").ne_missing("deviation"),
            pl.col("compared_sm3") > 0,
            pl.col("compared_coverage") >= _ENOUGH_OF_A_DAY,
        ).select("meter_id", "start_utc", "end_utc", "compared_sm3")
    ).partition_by("meter_id", as_dict=True)
    for meter, correction in opened:
        gone_us = _end_of_fault(correction, deviations.get(meter.id, ()))
        days = agreeing.get((meter.id,))
        if (
            correction.record
            and days is not None
            and len(days := days.filter(pl.col("start_utc") >= gone_us))
        ):
            yield _finding(meter, correction, gone_us, days["end_utc"][-1], float(days["compared_sm3"].sum()))


def _end_of_fault(correction: Correction, deviations: Sequence[Deviation]) -> int:
    """The fault is the first deviation that the correction reaches, with those that follow on or share its cause."""
    end_us, causes = correction.start_us, None
    for each in sorted(deviations, key=lambda each: each.start_us):
        if each.end_us <= correction.start_us:
            continue
        if causes is None or each.start_us <= end_us + _TOUCHING_US or each.causes & causes:
            end_us, causes = max(end_us, each.end_us), (causes or set()) | each.causes
    return end_us


def _finding(meter: Meter, correction: Correction, gone_us: int, end_us: int, volume_m3: float) -> Finding:
    wording = Wording.of(meter)
    if gone_us == correction.start_us:
        since, remedy = "the two figures have agreed from its start", "Give it a `to`, or take it out"
    else:
        since = f"the two figures have agreed again since {wording.when(gone_us)}"
        remedy = f"Give it to = {wording.local(gone_us):%Y-%m-%dT%H:%M:%S}"
    return Finding(
        meter.id,
        "correction-left-open",
        "warning",
        f"{meter.id}'s {correction.kind} correction from {wording.when(correction.start_us)} has no end, but "
        f"{since}. While it is open the {correction.record} figure is invoiced, even if that goes wrong. {remedy}.",
        OWN_RULE,
        correction.kind,
        gone_us,
        end_us,
        (end_us - gone_us) / US_PER_S,
        impact_sm3=volume_m3,
    )
