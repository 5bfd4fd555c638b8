"""Runs the suites on a store, and records what they found."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from audit.errors import AuditError
from audit.physics.bounds import bounds_of
from audit.physics.model import COMPONENTS
from audit.site.snapshot import site_from_json
from audit.store import publish
from audit.store.database import connect_to
from audit.store.layout import DATA_DOCS
from audit.store.snapshot import Folder, Snapshot
from audit.store.transaction import transaction
from audit.tables.records import VALIDATIONS
from audit.validation.datadocs import Page, write_data_docs
from audit.validation.suites import SHIPPED, Suite, load_suites, shipped_paths

BATCH_ROWS = 2_000_000

_BOUNDED = (
    "dp",
    "pressure",
    "temperature",
    "density",
    "relative_density",
    "heating_value",
    "mass",
    "reported_volume",
)


@dataclass(frozen=True)
class Validation:
    """`results` are this validation's rows of `validations`, and `docs` is the index of its Data Docs."""

    results: pl.DataFrame
    docs: Path
    warnings: tuple[str, ...] = ()

    @property
    def failures(self) -> pl.DataFrame:
        return self.results.filter(~pl.col("success"))

    @property
    def success(self) -> bool:
        """Whether every critical expectation held."""
        return self.failures.filter(severity="critical").is_empty()


def validate(
    folder: Folder, suites: Iterable[str | PathLike[str]] = (), max_age_days: float | None = None
) -> Validation:
    """Tests that a store's tables are sound, and records the results in the table `validations`.

    Args:
        folder: The store that a run wrote.
        suites: Great Expectations suites of your own, as JSON files or folders of them. They are run after the
            shipped suites and those that the site file names.
        max_age_days: If given, every meter in service must have data from within this many days of now.

    Returns:
        The results. `success` is false if a critical expectation failed.

    >>> validate("out").success
    True
    """
    if max_age_days is not None and not max_age_days >= 0:
        raise AuditError("--max-age-days is a number of days, 0 or more.")
    with transaction(folder, "validate", create=False) as change, checks_on(change.base) as connection:
        tables = [name for (name,) in connection.sql("SHOW TABLES").fetchall()]
        loaded = load_suites([*shipped_paths(), *_site_suites(change), *map(Path, suites)], tables)
        parameters = {} if max_age_days is None else {"max_age_days": max_age_days}
        pages = list(run_suites(connection, loaded, parameters, change.run_id))
        stamp = {"validated_utc": change.started_us, "run_id": change.run_id}
        results = VALIDATIONS.from_rows([stamp | row for page in pages for row in page.outcomes])
        moment = datetime.fromtimestamp(change.started_us / 1e6, UTC)
        change.append(VALIDATIONS, (f"{moment:%Y-%m}",), results)
        warnings = change.commit()
        docs = change.folder / DATA_DOCS
        try:
            write_data_docs(docs, pages, f"Run {change.run_id}, validated {moment:%Y-%m-%d %H:%M} UTC")
        except OSError as error:
            warnings.append(f"{docs} could not be written ({error.strerror}); `validations` has the results.")
    return Validation(results, docs / "index.html", tuple(warnings))


def checks_on(store: Snapshot) -> duckdb.DuckDBPyConnection:
    """A connection that also has what the shipped suites test."""
    connection = connect_to(store)
    connection.execute("SET enable_progress_bar = false")
    connection.execute("SET VARIABLE components = ?", [list(COMPONENTS)])
    connection.register("physical_bounds", _physical_bounds())
    connection.execute((SHIPPED / "views.sql").read_text(encoding="utf-8"))
    states = publish.compare(store)
    connection.register("public_files", pl.DataFrame({"file": list(states), "state": list(states.values())}))
    return connection


def _physical_bounds() -> pl.DataFrame:
    """The same bounds that a run holds the readings to, for stores that were written without them."""
    return pl.DataFrame(
        {"fluid": fluid}
        | {
            role: dict(zip(("low", "high"), map(float, bounds_of(role, fluid, "volume")), strict=True))
            for role in _BOUNDED
        }
        for fluid in ("gas", "liquid", "steam")
    )


def run_suites(
    connection: duckdb.DuckDBPyConnection, suites: list[Suite], parameters: dict[str, float], run_id: str
) -> Iterator[Page]:
    from audit.validation import expectations

    checker = expectations.Checker(parameters)
    for suite, compiled in [(suite, checker.compile(suite)) for suite in suites]:
        try:
            source = _source(connection, suite)
            columns = expectations.columns_needed(compiled, source.columns)
            for batch, part in _batches(source, suite.split_by):
                rows = part.project(", ".join(map(_quoted, columns))).pl()
                # A view's rows come in no fixed order, and the first to fail are shown. A query has its own.
                if suite.table != "query" and (keys := [key for key in expectations.ROW_KEYS if key in rows]):
                    rows = rows.sort(keys, maintain_order=True)
                result = checker.check(compiled, rows)
                about: dict[str, Any] = {"suite": suite.name, "table_name": suite.table, "batch": batch}
                outcomes = [about | outcome for outcome in expectations.outcomes(result, rows)]
                yield Page(suite.name, batch, outcomes, expectations.page(result, run_id, suite.table))
        except duckdb.Error as error:
            raise AuditError(f"{suite.path}: its rows could not be read. {error}") from error


def _site_suites(store: Snapshot) -> list[Path]:
    if (text := store.document("site")) is None:
        return []
    site = site_from_json(text)
    paths = []
    for name in site.suites:
        # A store that was moved together with its site finds the suites beside itself.
        places = (site.path.parent / name, store.folder.parent / name)
        paths.append(next((path for path in places if path.exists()), places[0]))
    return paths


def _source(connection: duckdb.DuckDBPyConnection, suite: Suite) -> duckdb.DuckDBPyRelation:
    if [part.type for part in connection.extract_statements(suite.query)] != [duckdb.StatementType.SELECT]:
        raise AuditError(f'{suite.path}: its "query" must be one SELECT statement.')
    return connection.sql(suite.query)


def _batches(
    source: duckdb.DuckDBPyRelation, split_by: str | None
) -> Iterator[tuple[str | None, duckdb.DuckDBPyRelation]]:
    counts = source.aggregate(f"{_quoted(split_by)}, count(*)").order("1").fetchall() if split_by else []
    if split_by is None or sum(count for _, count in counts) <= BATCH_ROWS:
        yield None, source
        return
    column = duckdb.SQLExpression(_quoted(split_by))
    for value, _ in counts:
        chosen = column.isnull() if value is None else column == duckdb.ConstantExpression(value)
        yield str(value), source.filter(chosen)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
