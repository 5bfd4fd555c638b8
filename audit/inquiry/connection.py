"""SQL on a store, or on the tables that an evidence bundle states."""

import duckdb

from audit.errors import AuditError
from audit.store.database import FrameTables, StoreTables, Tables
from audit.store.snapshot import Folder, open_snapshot


def connect(folder: Folder, as_of: str | None = None) -> duckdb.DuckDBPyConnection:
    """An in-memory DuckDB with every table and view of a store, or of an evidence bundle.

    The connection keeps the state that it opened while later runs commit. Its time zone is UTC.

    Parameters
    ----------
    folder
        The folder that a run wrote, or a bundle's zip file. Tables that a bundle does not hold are empty.
    as_of
        A `run_id` from the table `runs`, to see a store as that run left it. The default is its latest state.

    Examples
    --------
    >>> import audit
    >>> audit.connect("out").sql("SELECT meter_id, count(*) FROM daily_field GROUP BY ALL").fetchall()
    [('FT-2', 4)]
    """
    return open_tables(folder, as_of).connect()


def open_tables(source: Folder, as_of: str | None = None) -> Tables:
    # A query on a store does not wait for the engine to load.
    if not str(source).lower().endswith(".zip"):
        return StoreTables(open_snapshot(source, as_of))
    from audit.engine.register_passes import join_pass
    from audit.engine.register_tables import meters_table
    from audit.evidence.bundle.opened import is_bundle, open_bundle
    from audit.tables.records import METERS

    if not is_bundle(source):
        return StoreTables(open_snapshot(source, as_of))
    if as_of is not None:
        raise AuditError(f"{source} is a bundle, which has no history. Leave out --as-of.")
    bundle = open_bundle(source)
    settings = {METERS.name: meters_table([bundle.meter]), **join_pass({bundle.meter.id: bundle.meter})}
    stated = {name: rows for name, rows in bundle.tables().items() if rows.height or name not in settings}
    return FrameTables(settings | stated)
