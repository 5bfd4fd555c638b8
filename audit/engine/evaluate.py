"""Both passes of an audit as pure functions, which runs, evidence bundles and what-if all go through."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from audit.checks.passes import with_overrides
from audit.checks.rules.packs import Packs
from audit.engine.analyses import (
    ANALYSES,
    ESTIMATED_HOURS,
    JOINED_TABLES,
    MONTH_TABLES,
    RECORD_TABLES,
    Fleet,
    Frames,
)
from audit.engine.month import audit_months
from audit.readings import Readings
from audit.reconcile.calendar import contract_month
from audit.reconcile.estimates import UNKNOWN_TIME, Estimates, estimate, with_estimates
from audit.reconcile.implied_energy import implying, with_implied_energy
from audit.site.model import Meter
from audit.tables.causes import CAUSES
from audit.tables.findings import FINDINGS
from audit.tables.pass_tables import PassTables, RowSource, chosen_rows
from audit.tables.volumes import CORRECTIONS, DAILY, HOURLY, MONTHLY

# The tables whose `estimated_sm3` the second pass fills in.
ESTIMATED = (HOURLY.name, DAILY.name, MONTHLY.name)


def evaluate(
    fleet: Fleet,
    months: Iterable[tuple[str, str, Readings]],
    given: Frames | None = None,
    *,
    samples: bool = False,
) -> dict[str, pl.DataFrame]:
    """The tables of a store that held just these `months`: each a meter's id, a month's label and its readings.

    `given` has, by table, what the fleet's own readings cannot give: the `hourly` rows of check meters outside
    the fleet, and records such as `closings`.
    """
    computed = (
        month_tables(fleet.meters[meter_id], label, readings, fleet.packs, samples=samples)
        for meter_id, label, readings in months
    )
    return join_months(fleet, computed, given)


def month_tables(
    meter: Meter, label: str, readings: Readings, packs: Packs, *, samples: bool = False
) -> dict[str, pl.DataFrame]:
    """The first pass: every table of one meter over the contract month `label`."""
    return audit_months([(meter, contract_month(meter.terms, label), readings)], packs, samples).frames()


def join_months(
    fleet: Fleet, months: Iterable[Frames], given: Frames | None = None
) -> dict[str, pl.DataFrame]:
    """The second pass over results of `month_tables`. Gives what `evaluate` does."""
    parts, declared = list(months), MONTH_TABLES | RECORD_TABLES
    tables = {
        name: pl.concat([table.empty(), *(part[name] for part in parts)]).sort(
            table.order, maintain_order=True
        )
        for name, table in MONTH_TABLES.items()
    }

    def source(
        name: str, meter_ids: Sequence[str], labels: Sequence[str] | None, columns: Sequence[str] | None
    ) -> pl.DataFrame:
        table = declared[name]
        rows = tables.get(name, table.empty())
        if given and name in given:
            rows = pl.concat([rows, table.conform(given[name])])
        return chosen_rows(rows.lazy(), meter_ids, labels, columns, table.order)

    joined = second_pass(fleet, source)
    corrections = pl.concat([tables[CORRECTIONS.name], joined.estimates.corrections]).sort(CORRECTIONS.order)
    estimated = {name: with_estimates(tables[name], joined.estimates.hours) for name in ESTIMATED}
    volumes = with_implied_energy(estimated, implying(joined.tables[CAUSES.name]), fleet.meters)
    return {**tables, **volumes, CORRECTIONS.name: corrections, **joined.tables}


@dataclass(frozen=True)
class Joined:
    """`tables` are `findings`, `causes` and the like. `estimates` are yet to be put into the volume tables."""

    tables: Frames
    estimates: Estimates


def second_pass(fleet: Fleet, source: RowSource) -> Joined:
    """What spans the months of the fleet's meters. `source` has the months' tables, and the records."""
    known = _KnownTables(fleet, source)
    for analysis in ANALYSES:
        tables = PassTables(analysis.visible, known.whole, known.rows, fleet.check_pairs)
        for name, rows in analysis.join_pass(fleet, tables).items():
            if name != FINDINGS.name and JOINED_TABLES[name] not in analysis.joined:
                raise ValueError(f"{analysis.name} gives the table {name}, which is not among its TABLES")
            known.joined[name] = pl.concat([known.joined[name], JOINED_TABLES[name].conform(rows)])
    joined = known.joined | {FINDINGS.name: with_overrides(known.joined[FINDINGS.name], fleet.meters)}
    return Joined(
        {name: joined[name].sort(table.order, maintain_order=True) for name, table in JOINED_TABLES.items()},
        known.estimates,
    )


def _without_implied(
    source: RowSource,
    name: str,
    meter_ids: Sequence[str],
    months: Sequence[str] | None,
    columns: Sequence[str] | None,
) -> pl.DataFrame:
    units = [
        unit
        for unit in ("mj", "money")
        if columns is None or {f"difference_{unit}", f"implied_{unit}"} & {*columns}
    ]
    if name not in ESTIMATED or not units:
        return source(name, meter_ids, months, columns)
    needed = [f"{kind}_{unit}" for kind in ("difference", "implied") for unit in units]
    rows = source(name, meter_ids, months, columns and list(dict.fromkeys((*columns, *needed))))
    return rows.with_columns(
        *(pl.col(f"difference_{unit}") - pl.col(f"implied_{unit}").fill_null(0.0) for unit in units),
        *(pl.lit(None, pl.Float64).alias(f"implied_{unit}") for unit in units),
    ).select(columns or rows.columns)


class _KnownTables:
    """The months' tables with today's estimates in them, and what the analyses have given so far.

    A store's rows still hold the estimates and the implied energy of its last run, which must not reach an analysis.
    """

    def __init__(self, fleet: Fleet, source: RowSource) -> None:
        self._source, self._meter_ids = partial(_without_implied, source), list(fleet.meters)
        asking = {
            meter.id: meter
            for meter in fleet.meters.values()
            if any(correction.kind == "estimate" for correction in meter.corrections)
        }
        unknown, days = (
            source(table.name, list(asking), None, None) if asking else table.empty()
            for table in (UNKNOWN_TIME, DAILY)
        )
        self.estimates = estimate(
            asking, unknown, days, lambda meter_id, months: source(HOURLY.name, [meter_id], months, None)
        )
        self._whole = {ESTIMATED_HOURS: self.estimates.hours}
        self.joined = {name: table.empty() for name, table in JOINED_TABLES.items()}
        self.joined[FINDINGS.name] = self.estimates.findings

    def whole(self, name: str) -> pl.DataFrame:
        if name in self.joined:
            return self.joined[name]
        if name not in self._whole:
            self._whole[name] = self.rows(name, self._meter_ids, None, None)
        return self._whole[name]

    def rows(
        self, name: str, meter_ids: Sequence[str], months: Sequence[str] | None, columns: Sequence[str] | None
    ) -> pl.DataFrame:
        if name in self.joined:
            return chosen_rows(
                self.joined[name].lazy(), meter_ids, months, columns, JOINED_TABLES[name].order
            )
        own = set(meter_ids) <= set(self._meter_ids)
        if name == CORRECTIONS.name:
            computed = self._source(name, meter_ids, months, None).filter(pl.col("kind") != "estimate")
            rows = pl.concat([computed, self.estimates.corrections]).lazy()
            return chosen_rows(rows, meter_ids, months, columns, CORRECTIONS.order)
        estimated = name in ESTIMATED and (columns is None or any("estimated" in each for each in columns))
        if not estimated or (own and self.estimates.hours.is_empty()):
            return self._source(name, meter_ids, months, columns)
        hours = self.estimates.hours if own else self.estimates.hours.clear()
        found = with_estimates(self._source(name, meter_ids, months, None), hours)
        return found if columns is None else found.select(columns)
