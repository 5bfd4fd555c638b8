"""Takes a bundle's inputs out of a store: the fewest months from which all that the bundle states can be recomputed."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from audit.accounts.books import open_statement
from audit.checks.rules.packs import load_packs, shipped_texts
from audit.engine.analyses import RECORD_TABLES, check_pairs
from audit.engine.evaluate import month_tables
from audit.engine.month import LOOK_AROUND_US, clipped
from audit.engine.run_findings import METER_CODES
from audit.engine.stored_month import StoredMeter
from audit.errors import AuditError
from audit.evidence.bundle import tables as results
from audit.evidence.bundle.inputs import CHECK_HOURS, BundleInputs, Tables
from audit.evidence.bundle.manifest import MOST_MONTHS, Export, GivenRate, Index, MonthFiles
from audit.evidence.bundle.period import Period, Span, overlaps
from audit.evidence.bundle.privacy import Privacy
from audit.evidence.bundle.readings import month_files
from audit.evidence.documents.worked_hour import typical_hour_us
from audit.evidence.verification.compare import LOOSE, PROSE, STRICT, difference
from audit.readings import Readings
from audit.reconcile.calendar import contract_month
from audit.reconcile.estimates import UNKNOWN_TIME
from audit.site.model import DAY_US
from audit.store.manifest import damaged
from audit.store.snapshot import Snapshot
from audit.tables.accounts import STATEMENT
from audit.tables.findings import DEVIATIONS, FINDINGS
from audit.tables.table import Table
from audit.tables.volumes import HOURLY, MONTHLY
from audit.version import __version__

# Enough of the time before and after an episode to show that it started and ended.
_EITHER_SIDE_US = 2 * DAY_US
# Findings about the run or about several meters, which one meter's readings do not give.
_NOT_ITS_OWN = (*METER_CODES, "imbalance")
# Text from which other meters' names are struck out.
_TYPED = ("file", "description", "old", "new", "user_name", "contract", "debtor", "creditor")
_IS_DEVIATION = pl.col("code").is_in(DEVIATIONS)
_BY_A_CHECK_METER = ("check-meter", "conflict")
_REMEDY = "Run `flowaudit run` on the site again, without --from, --to or --meter, and then make the bundle."


class Gatherer:
    def __init__(self, store: Snapshot, meter_id: str, period: Period) -> None:
        self._store, self._period = store, period
        self._recall = StoredMeter(store, meter_id)
        self.privacy = Privacy(self._recall.site, self._recall.meter)
        self._meter = self.privacy.meter(self._recall.site)
        self._span = period.span(self._meter.terms)
        self._files: dict[str, MonthFiles] = {}
        self._exports: dict[str, list[Export]] = {}
        self._tables: dict[str, Tables] = {}
        self._stored = {
            name: self._rows(table)
            for name, table in results.TABLES.items()
            if name not in (*results.OUTSIDE, *results.EXHIBITS, HOURLY.name, "diagnostics")
        }

    def readings(self, label: str) -> Readings:
        found = self._recall.month(label)
        self._exports[label] = [Export(self.privacy.path(v.path), v.sha256, v.size) for v in found.files]
        return self.privacy.readings(found.readings)

    def gather(self) -> tuple[BundleInputs, Tables]:
        """Raises AuditError unless the store's own results are those that its readings give."""
        problem = None
        for months in self._windows():
            inputs = self._inputs(months)
            tables = results.stated_tables(
                inputs, results.joined_tables(inputs, map(self._tables.__getitem__, months))
            )
            if (problem := self._mismatch(inputs, tables)) is None:
                inputs = replace(inputs, worked_hour_us=typical_hour_us(inputs.meter, tables))
                return inputs, results.with_exhibits(inputs, tables, self.readings)
        raise AuditError(
            f"{self._store.folder}: the stored results of {self._meter.id} are not those that its stored readings, "
            f"settings and rules give now ({problem}). {_REMEDY}"
        )

    def _windows(self) -> Iterator[list[str]]:
        """The months that the period and its episodes touch; then one more on each side; then the whole record."""
        record = self._audited_months()
        start_us, end_us = self._reach()
        edges = [contract_month(self._meter.terms, label) for label in record]
        needed = [n for n, month in enumerate(edges) if month.start_us < end_us and month.end_us > start_us]
        windows = (record[max(0, needed[0] - more) : needed[-1] + 1 + more] for more in (0, 1, len(record)))
        for window in dict.fromkeys(map(tuple, windows)):
            if len(window) > MOST_MONTHS:
                raise AuditError(
                    f"These results rest on more than the {MOST_MONTHS} months that a bundle holds."
                )
            yield list(window)

    def _audited_months(self) -> list[str]:
        record, asked = self._recall.months, self._period.months(self._meter.terms)
        start_us, end_us = clipped(self._recall.extent_us, *self._span)
        if start_us >= end_us or set(asked).isdisjoint(record):
            has = f"Its months are {record[0]} to {record[-1]}." if record else "See its findings for why."
            days = f"from {self._period.first} to {self._period.last}"
            raise AuditError(f"{self._meter.id} has no readings {days}. {has}")
        audited = set(self._stored[MONTHLY.name]["contract_month"])
        if lacking := [label for label in asked if label in record and label not in audited]:
            raise AuditError(
                f"{self._store.folder} has no results of {self._meter.id} for {lacking[0]}. {_REMEDY}"
            )
        return [label for label in record if label in audited]

    def _reach(self) -> Span:
        deviations = self._stored[FINDINGS.name].filter(_IS_DEVIATION)
        edges = [*self._span]
        for rows in (self._stored["causes"], deviations):
            during = rows.filter(overlaps(self._span))
            edges += (during["start_utc"].dt.epoch("us") - _EITHER_SIDE_US).to_list()
            edges += (during["end_utc"].dt.epoch("us") + _EITHER_SIDE_US).to_list()
        return min(edges), max(edges)

    def _inputs(self, months: list[str]) -> BundleInputs:
        site, terms = self._recall.site, self._meter.terms
        start_us, end_us = contract_month(terms, months[0]).start_us, contract_month(terms, months[-1]).end_us
        extent_us = clipped(self._recall.extent_us, start_us - LOOK_AROUND_US, end_us + LOOK_AROUND_US)
        own = {tag.ref.key: tag.name for s in self._meter.history for tag in s.tags.values() if tag.ref}
        tags = {key: own[key] or key for key in sorted(own.keys() & self._recall.tag_names.keys())}
        name = self.privacy.text(site.name)
        inputs = BundleInputs(
            name, self._meter, self._period, self._rules(), Index(extent_us, (), tags), __version__
        )
        for label in (label for label in months if label not in self._tables):
            readings = self.readings(label)
            self._files[label] = month_files(self._meter, label, readings)
            self._tables[label] = month_tables(self._meter, label, readings, inputs.packs)
        index = Index(
            extent_us, tuple(self._files[m] for m in months), tags, tuple(self._given_rates(months))
        )
        exports = {export for label in months for export in self._exports[label]}
        ordered = tuple(sorted(exports, key=lambda each: (each.path, each.sha256)))
        return replace(
            inputs, index=index, exports=ordered, records=self._records(months, (start_us, end_us))
        )

    def _records(self, months: list[str], held_us: Span) -> Tables:
        held = pl.col("contract_month").is_in(months)
        found = {name: self._rows(table).filter(held) for name, table in RECORD_TABLES.items()}
        checks = check_pairs(self._recall.site).get(self._meter.id, ())
        decided = self._stored["causes"].filter(
            overlaps(held_us), pl.col("side_basis").is_in(_BY_A_CHECK_METER)
        )
        if checks and decided.height:
            found[CHECK_HOURS.name] = pl.concat(
                CHECK_HOURS.conform(self._rows(HOURLY, months, name)).with_columns(
                    meter_id=pl.lit(self.privacy.aliases[name])
                )
                for name in checks
            )
        return {name: self.privacy.rows(rows) for name, rows in found.items() if rows.height}

    def _rules(self) -> dict[str, str]:
        site, meter = self._recall.site, self._recall.meter
        packs = load_packs(replace(site, meters=(meter,)))
        in_force = {p.name for s in meter.history for p in packs.in_force(meter.terms, s.run.element)}
        return {
            self.privacy.pack_name(name, site): self.privacy.text(site.packs[name], codes_only=True)
            if name in site.packs
            else shipped_texts().get(name, "")
            for name in sorted(in_force)
        }

    def _given_rates(self, months: list[str]) -> Iterator[GivenRate]:
        """Of a check meter, only the rate in those hours that this meter's estimate takes from it."""
        unknown = pl.concat(self._tables[label][UNKNOWN_TIME.name] for label in months)
        corrections = list(enumerate(self._recall.meter.corrections, 1))
        for name, alias in self.privacy.aliases.items():
            numbers = [number for number, each in corrections if each.check_meter == name]
            hours = unknown.filter(pl.col("number").is_in(numbers)).select("hour_utc").unique()
            known_s = pl.col("coverage") * (pl.col("end_utc") - pl.col("start_utc")).dt.total_seconds()
            rates = self._rows(HOURLY, months, name).select(
                hour_utc="start_utc", rate=pl.col("recomputed_sm3") / known_s
            )
            rates = rates.join(hours, on="hour_utc").filter(pl.col("rate").is_finite()).sort("hour_utc")
            for hour_us, rate in rates.select(pl.col("hour_utc").dt.epoch("us"), "rate").iter_rows():
                yield GivenRate(alias, hour_us, rate)

    def _rows(
        self, table: Table, months: list[str] | None = None, meter_id: str | None = None
    ) -> pl.DataFrame:
        if table is STATEMENT:
            # A closed month's own statement keeps to its closing, which the readings cannot give.
            days = (open_statement(self._store, label) for label in self._period.months(self._meter.terms))
            return pl.concat([table.empty(), *(rows.filter(meter_id=self._meter.id) for rows in days)])
        keys = None if months is None else [(label,) for label in months]
        try:
            rows = self._store.scan(table, keys).filter(meter_id=meter_id or self._meter.id).collect()
        except (OSError, pl.exceptions.ComputeError) as error:
            raise damaged(self._store.folder, f"a file of {table.name} cannot be read") from error
        return rows.sort(table.order, maintain_order=True)

    def _mismatch(self, inputs: BundleInputs, tables: Tables) -> str | None:
        held = pl.col("contract_month").is_in(inputs.months)
        stored = self._stored | {
            name: self._rows(results.TABLES[name], inputs.months) for name in (HOURLY.name, "diagnostics")
        }
        stored = results.stated_tables(inputs, stored | {"daily": stored["daily"].filter(held)})
        for name, rows in stored.items():
            ours, theirs = tables[name], rows
            if name == FINDINGS.name:
                if _kinds(ours) != _kinds(theirs):
                    return f"findings: they differ in {', '.join(sorted(_kinds(ours) ^ _kinds(theirs)))}"
                ours, theirs = ours.filter(_IS_DEVIATION), theirs.filter(_IS_DEVIATION)
            elif name == "installation":
                ours, theirs = (each.select("code", "subject", "verdict") for each in (ours, theirs))
            tolerance = STRICT if name in results.VOLUMES else LOOSE
            if found := difference(theirs, ours, tolerance, (*PROSE, *_TYPED)):
                return f"{name}: {found}"
        return None


def _kinds(findings: pl.DataFrame) -> set[str]:
    """A finding other than a deviation may be cut short at the bundle's first or last month, but not lost."""
    own = findings.filter(~pl.col("code").is_in(_NOT_ITS_OWN))
    return {f"{code} ({severity})" for code, severity in own.select("code", "severity").iter_rows()}
