"""A store over some of its months, with its meters ranked: what the report and the fleet workbook share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from audit.errors import AuditError
from audit.reconcile.calendar import contract_day
from audit.site.model import Meter, Site, Terms
from audit.site.snapshot import site_from_json
from audit.store.snapshot import Folder, Snapshot, open_snapshot
from audit.summary.meters import MeterSummary, Units, home_currency, ranked, summarise_meters
from audit.summary.period import Period, choose_period
from audit.summary.queries import Row, known_sum, over_days, read_views
from audit.tables.causes import BRIDGE
from audit.tables.records import RUNS
from audit.tables.table import INT, Table


@dataclass(frozen=True)
class FleetSummary:
    """`findings` are the rows of the view `finding_status` that reach into the period.

    `terms` are the site's, with the units that were asked for. `is_part` says that meters were chosen by id.
    `months` is the SQL macro `month_totals`, with a row for each meter and month. `deviations` and `claims` are
    whole episodes, and `deviation_months` has the part of each deviation that falls in each month of the period.
    """

    store: Snapshot
    site: Site
    run: Row
    period: Period
    terms: Terms
    meters: list[MeterSummary]
    findings: pl.DataFrame
    is_part: bool
    months: pl.DataFrame
    deviations: pl.DataFrame
    deviation_months: pl.DataFrame
    claims: pl.DataFrame

    @cached_property
    def ids(self) -> list[str]:
        return [each.meter.id for each in self.meters]

    def ours(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(pl.col("meter_id").is_in(self.ids))

    def by_month(self, table: Table, columns: Sequence[str] | None = None) -> pl.DataFrame:
        """These meters' rows of a table that is stored by month."""
        return self.ours(self.store.frame(table, self.period.keys, columns))

    def episodes(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Those of these meters that reach into the period."""
        return self.period.overlapping(self.ours(rows), self.site)

    def in_service_s(self, meter: Meter) -> float:
        """The whole period, so that time before and after a meter's record counts as unknown."""
        start_us, end_us = self.period.span_us(meter.terms)
        start_us = start_us if meter.commissioned_us is None else max(start_us, meter.commissioned_us)
        return max(0, min(end_us, end_us if meter.retired_us is None else meter.retired_us) - start_us) / 1e6

    @cached_property
    def bridge(self) -> pl.DataFrame:
        """Each meter's differences by month and cause.

        An episode with one cause counts whole, so that its figure is the finding's. One with several keeps its
        `remainder`. Episodes in opposite directions stay apart, so that they do not hide one another.
        """
        steps = self.ours(self.period.of_months(self.store.frame(BRIDGE)))
        episode, cause = ("meter_id", "episode_start_utc", "quantity"), pl.col("cause")
        named = cause.filter(cause != "remainder")
        steps = steps.with_columns(
            cause=pl.when(named.n_unique().over(episode) == 1)
            .then(named.first().over(episode))
            .otherwise(cause)
        )
        is_high = pl.sum("impact_sm3").over(*episode, "cause") > 0
        key = ("meter_id", "contract_month", "cause", "verdict", "wrong_side", "is_high")
        return (
            steps.with_columns(is_high=is_high & (cause != "remainder"))
            .group_by(key)
            .agg(
                *(
                    known_sum(pl.col(name)).alias(name)
                    for name in ("impact_sm3", "impact_mj", "impact_money")
                ),
                pl.min("energy_basis"),
            )
            .sort(key)
        )


def summarise_fleet(
    store: Folder | Snapshot,
    month: str | None = None,
    months: int | None = None,
    units: str | None = None,
    meter_ids: Sequence[str] = (),
) -> FleetSummary:
    """Covers `months` contract months that end with `month`, or with the latest. `units` overrides the site file's."""
    store = store if isinstance(store, Snapshot) else open_snapshot(store)
    site, chosen_units = site_from_json(store.document("site") or ""), _units(units)
    run = store.frame(RUNS).with_columns(pl.col("started_utc").cast(INT)).row(-1, named=True)
    period = choose_period(store, month, months, contract_day(site.terms, run["started_utc"]))
    named = [
        site.meter(name) for name in dict.fromkeys([meter_ids] if isinstance(meter_ids, str) else meter_ids)
    ]
    macros = (
        over_days(name, *period.whole_months) for name in ("meter_totals", "month_totals", "deviation_months")
    )
    findings, deviations, claims, totals, by_month, parts = read_views(
        store, "finding_status", "deviations", "claims", *macros
    )
    meters = [
        each
        for each in summarise_meters(totals, named or site.meters, chosen_units)
        if named or each.totals["outcome"] or _in_service(each.meter, period)
    ]
    is_ours = pl.col("meter_id").is_in([each.meter.id for each in meters])
    findings = period.overlapping(findings.filter(is_ours) if named else findings, site)
    return FleetSummary(
        store,
        site,
        run,
        period,
        replace(site.terms, units=chosen_units or site.terms.units),
        ranked(meters, findings, home_currency(site)),
        findings,
        bool(named),
        by_month.filter(is_ours).sort("meter_id", "contract_month"),
        period.overlapping(deviations.filter(is_ours), site),
        parts.filter(is_ours).sort("meter_id", "start_utc", "code", "quantity", "contract_month"),
        period.overlapping(claims.filter(is_ours), site),
    )


def _in_service(meter: Meter, period: Period) -> bool:
    start_us, end_us = period.span_us(meter.terms)
    has_begun = meter.commissioned_us is None or meter.commissioned_us < end_us
    return has_begun and (meter.retired_us is None or meter.retired_us > start_us)


def _units(name: str | None) -> Units | None:
    known: dict[str, Units] = {"field": "field", "metric": "metric"}
    if name is not None and name.strip().lower() not in known:
        raise AuditError(f'"{name}" is not a system of units. Write "field" or "metric".')
    return None if name is None else known[name.strip().lower()]
