"""The fleet workbook: the report's figures for Excel, unrounded, in each meter's units and local time."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from audit.errors import AuditError
from audit.report.naming import chosen_path, default_path
from audit.report.saving import replacing
from audit.report.sentences import base_words, headlines, period_words, run_caveats, run_words, stake_sentence
from audit.report.workbooks import fleet_columns as columns
from audit.report.workbooks.book import Book
from audit.report.workbooks.columns import write_sheet
from audit.store.snapshot import Folder, Snapshot
from audit.summary.contracts import closed_by, closed_changes, contract_months, meter_statements
from audit.summary.fleet import FleetSummary, summarise_fleet
from audit.summary.meters import stakes_by_currency
from audit.summary.queries import GRAVEST_FIRST, Row, known_sum, whole_sum
from audit.summary.systems import suspects_during
from audit.tables.accounts import STATEMENT
from audit.tables.systems import LOSSES
from audit.tables.table import INT
from audit.tables.volumes import DAILY
from audit.wording import Wording

MOST_ROWS = 2**20 - 1

_IN_MICROSECONDS = pl.col("^.*_utc$").cast(INT)


def write_fleet_workbook(
    store: Folder | Snapshot,
    to: Folder | None = None,
    *,
    month: str | None = None,
    months: int | None = None,
    units: str | None = None,
    meters: Sequence[str] = (),
) -> Path:
    """Writes the figures of a store as an Excel workbook, unrounded, with a sheet for each subject.

    Args:
        store: The folder that a run wrote.
        to: The file to write, whose name must end in `.xlsx`. By default it is `fleet.xlsx` in the store's
            folder, or `fleet-YYYY-MM.xlsx` where `month` is given. A file of that name is replaced.
        month: One contract month, as "YYYY-MM". By default, every month in the store.
        months: How many months to cover, up to `month` or else up to the latest.
        units: "field" (Mcf, MMBtu, inH2O) or "metric" (e3m3, GJ, kPa). By default, the site file's.
        meters: The ids of the meters to cover. By default, all of them.

    Returns:
        The path of the file.

    Raises:
        AuditError: The store has no data for `month`, the period is too large, or the file cannot be written.

    >>> write_fleet_workbook("out", month="2026-01", units="metric").name
    'fleet-2026-01.xlsx'
    """
    fleet = summarise_fleet(store, month, months, units, meters)
    if (meter_days := fleet.months["days"].sum()) > MOST_ROWS:
        raise AuditError(
            f"{fleet.store.folder}: {meter_days:,} meter-days are more than the {MOST_ROWS:,} rows that a "
            "sheet can hold. Ask for fewer with --months."
        )
    path = chosen_path(to, default_path(fleet, "fleet", ".xlsx"), (".xlsx",))
    book = Book(f"{fleet.site.name}: meter audit, {period_words(fleet)}")
    statements, changes = meter_statements(fleet), closed_changes(fleet)
    write_sheet(book, "Fleet", columns.FLEET, _meters(fleet))
    write_sheet(book, "Deviations", columns.DEVIATIONS, _by_rank(fleet, _deviations(fleet)))
    write_sheet(book, "Claims", columns.CLAIMS, _by_rank(fleet, fleet.claims.sort("start_utc")))
    write_sheet(book, "Causes", columns.CAUSES, _by_rank(fleet, _causes(fleet)))
    write_sheet(book, "Months", columns.MONTHS, _by_rank(fleet, _months(fleet, statements)))
    write_sheet(book, "Days", columns.DAYS, _by_rank(fleet, _days(fleet)))
    write_sheet(
        book, "Contracts", columns.CONTRACTS, _of_site(fleet, contract_months(fleet, statements, changes))
    )
    write_sheet(book, "Findings", columns.FINDINGS, _findings(fleet))
    write_sheet(book, "Adjustments", columns.ADJUSTMENTS, _by_rank(fleet, changes))
    if fleet.site.systems and not fleet.is_part:
        _systems(book, fleet)
    _about(book, fleet)
    content = book.close()
    with replacing(path) as file:
        file.write(content)
    return path


def _by_rank(fleet: FleetSummary, rows: pl.DataFrame) -> Iterator[Row]:
    """Each row with its meter and how that meter's figures are worded, in the order of the fleet."""
    ranks = {meter_id: rank for rank, meter_id in enumerate(fleet.ids)}
    rank = pl.col("meter_id").replace_strict(ranks, return_dtype=INT)
    units = [columns.units_of(each) for each in fleet.meters]
    for row in rows.with_columns(_IN_MICROSECONDS).sort(rank, maintain_order=True).iter_rows(named=True):
        yield row | units[ranks[row["meter_id"]]]


def _of_site(fleet: FleetSummary, rows: pl.DataFrame) -> Iterator[Row]:
    for row in rows.with_columns(_IN_MICROSECONDS).iter_rows(named=True):
        yield row | columns.site_units(Wording(fleet.terms, row.get("phase", "gas")))


def _meters(fleet: FleetSummary) -> Iterator[Row]:
    named = fleet.deviations.drop_nulls("cause").sort(
        pl.col("impact_mj", "impact_sm3").abs(), descending=True
    )
    cause = pl.col("cause") + pl.when(verdict="ambiguous").then(pl.lit("?")).otherwise(pl.lit(""))
    causes = dict(
        named.group_by("meter_id").agg(cause.unique(maintain_order=True).str.join(", ")).iter_rows()
    )
    for each in fleet.meters:
        length_s = fleet.in_service_s(each.meter)
        yield (
            each.totals
            | columns.units_of(each)
            | {
                "meter_id": each.meter.id,
                "name": each.meter.name,
                "outcome": each.outcome,
                "conclusion": each.conclusion,
                "causes": causes.get(each.meter.id),
                "difference_pct": each.difference_pct,
                "compared_coverage": min(1.0, (each.totals["compared_s"] or 0.0) / length_s)
                if length_s
                else 0.0,
                "uncertainty_pct": each.uncertainty_pct,
            }
        )


def _deviations(fleet: FleetSummary) -> pl.DataFrame:
    key = ("meter_id", "code", "quantity", "start_utc")
    parts = fleet.deviation_months.group_by(key).agg(
        period_sm3=known_sum(pl.col("impact_sm3")),
        period_mj=whole_sum(pl.col("impact_mj")),
        period_money=whole_sum(pl.col("impact_money")),
    )
    return fleet.deviations.join(parts, on=key, how="left", maintain_order="left")


def _causes(fleet: FleetSummary) -> pl.DataFrame:
    key = ("meter_id", "cause", "verdict", "wrong_side", "is_high")
    sums = fleet.bridge.group_by(key, maintain_order=True).agg(
        *(whole_sum(pl.col(name)).alias(name) for name in ("impact_sm3", "impact_mj", "impact_money")),
        pl.min("energy_basis"),
    )
    return sums.sort(pl.col("cause") == "remainder", -pl.col("impact_sm3").abs(), maintain_order=True)


def _months(fleet: FleetSummary, statements: pl.DataFrame) -> pl.DataFrame:
    """A meter that changed its base within a month has the month's final volume at the later one."""
    key = ("meter_id", "contract_month")
    scale = pl.col("base_temperature_k") / pl.col("base_pressure_pa")
    finals = (
        statements.join(fleet.months.select(*key, "scale"), on=key, how="left", maintain_order="left")
        .group_by(key)
        .agg(
            pl.col("contract").drop_nulls().unique(maintain_order=True).str.join(", "),
            source=pl.when(pl.col("source").n_unique() > 1)
            .then(pl.lit("mixed"))
            .otherwise(pl.first("source")),
            final_sm3=known_sum(pl.col("final_sm3") * (pl.col("scale") / scale).fill_null(1)),
            final_mj=whole_sum(pl.col("final_mj")),
            final_money=whole_sum(pl.col("final_money")),
        )
    )
    estimated = pl.col("estimated_money").filter(pl.col("estimated_sm3").is_not_null())
    estimates = (
        _days(fleet)
        .group_by(key)
        .agg(estimated_money=pl.when(estimated.len() > 0).then(whole_sum(estimated)))
    )
    return (
        fleet.months.join(finals, on=key, how="left", maintain_order="left")
        .join(estimates, on=key, how="left", maintain_order="left")
        .with_columns(
            difference_pct=100 * pl.col("difference_sm3") / pl.col("compared_sm3"),
            coverage=pl.col("known_s") / pl.col("recorded_s"),
            compared_coverage=pl.col("compared_s") / pl.col("recorded_s"),
        )
    )


def _days(fleet: FleetSummary) -> pl.DataFrame:
    key, quantities = ("meter_id", "contract_day"), ("sm3", "kg", "mj")
    prices = [f"price_per_{name}" for name in quantities]
    finals = fleet.by_month(
        STATEMENT, [*key, "contract", "source", "final_sm3", "final_mj", "final_money", *prices]
    )
    worth = (pl.col(f"estimated_{name}") * pl.col(f"price_per_{name}") for name in quantities)
    return (
        fleet.by_month(DAILY)
        .join(finals, on=key, how="left")
        .with_columns(estimated_money=pl.coalesce(worth))
        .sort(key)
    )


def _findings(fleet: FleetSummary) -> Iterator[Row]:
    """Not by meter like the other sheets, since a file's finding has none."""
    return fleet.findings.sort(GRAVEST_FIRST, maintain_order=True).iter_rows(named=True)


def _systems(book: Book, fleet: FleetSummary) -> None:
    period = fleet.period
    losses = period.of_months(fleet.store.frame(LOSSES)).sort(LOSSES.order)
    suspects = suspects_during(fleet.store, fleet.site, period.first_day, period.last_day)
    write_sheet(book, "Losses", columns.LOSSES, _of_site(fleet, losses))
    write_sheet(book, "Suspects", columns.SUSPECTS, _of_site(fleet, suspects))


def _about(book: Book, fleet: FleetSummary) -> None:
    closed = (
        " ".join(filter(None, (f"{month}, with the figures of run {run_id}.", note)))
        for month, run_id, note in closed_by(fleet).select("contract_month", "run_id", "note").iter_rows()
    )
    result = [*headlines(fleet), stake_sentence(stakes_by_currency(fleet.meters)), *run_caveats(fleet)]
    site_base = base_words(Wording(fleet.terms), fleet.terms.base)
    lines = {
        "Site": fleet.site.name,
        "Period": period_words(fleet),
        "Result": " ".join(filter(None, result)),
        "Closed": "\n".join(closed) or "No.",
        "Source": f"{run_words(fleet)}.",
        "Volumes": f"Each row is at the base that it names. Systems are at the site's: {site_base}. "
        "Steam is by mass. An empty cell is unknown, not zero.",
        "Times": f"Local: {fleet.terms.timezone}, unless a meter has a zone of its own.",
        "Difference": "Reported less recomputed, over the time in which both are known. Its value takes in every "
        "day, those within tolerance too, and is not a debt.",
        "Energy basis": "Where it says inferred, no energy was reported. The energy difference, and its value at a "
        "price by energy, are then worked out from the volume difference.",
        "At stake": "The value of the deviations in which the invoiced figure is the wrong one. Those in opposite "
        "directions add up. Stale records, undecided deviations and those that are dealt with are left out.",
        "Final": "The figure of record, which is the one that is invoiced.",
        "Claims": "Each is for a whole deviation, which may reach beyond this period.",
        "Causes": "Within this period. A question mark on the first sheet means that a cause is not proved.",
        "Adjustments": "All that has changed in each closed month since it was closed, not since the last workbook.",
    }
    sheet = book.sheet("About")
    sheet.set_column(0, 0, 14)
    sheet.set_column(1, 1, 110)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    for row, (name, text) in enumerate(lines.items()):
        book.put(sheet, row, 0, name, bold=True, valign="top")
        book.put(sheet, row, 1, text, text_wrap=True, valign="top")
