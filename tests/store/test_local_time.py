"""SQL's local times are those of the `tzdata` package, whatever DuckDB's own copy says."""

from datetime import UTC, datetime

import duckdb
import numpy as np
import pytest

from audit.store import local_time
from audit.tabular.times import zones

DECLARED = "CREATE MACRO local_time(zone_name, stamp) AS timezone(zone_name, stamp);"
MOMENTS = [
    datetime(year, month, 14, 12, tzinfo=UTC) for year in (2006, 2026, 2027) for month in (1, 3, 7, 12)
]


def in_sql(name):
    connection = duckdb.connect()
    connection.execute("CREATE TABLE meters AS SELECT ? AS timezone", [name])
    connection.execute(local_time.local_time_macro(connection, DECLARED))
    query = "SELECT local_time(?, ?::TIMESTAMPTZ)"
    return [connection.execute(query, [name, moment.isoformat()]).fetchone()[0] for moment in MOMENTS]


def in_python(name):
    return [moment.astimezone(zones.zone(name)).replace(tzinfo=None) for moment in MOMENTS]


@pytest.mark.parametrize("name", ["America/Edmonton", "America/Vancouver", "UTC-06:00", "UTC+05:30"])
def test_sql_and_python_agree(name):
    assert in_sql(name) == in_python(name)


def test_they_agree_when_the_databases_differ(monkeypatch):
    """Here the package has Denver keep Edmonton's clocks, which stop changing in November 2026."""
    monkeypatch.setattr(local_time, "_DEPARTURES", {})
    monkeypatch.setattr(local_time, "zone", lambda _: zones.zone("America/Edmonton"))
    monkeypatch.setattr(local_time, "changes", lambda _, *ends: zones.changes("America/Edmonton", *ends))
    monkeypatch.setattr(
        local_time, "local_us", lambda us, _: zones.local_us(np.array(us), "America/Edmonton")
    )
    assert in_sql("America/Denver") == in_python("America/Edmonton") != in_python("America/Denver")
