"""Makes SQL's local times follow the same time zone database as everything else.

DuckDB carries a copy of its own, which is older or newer than the `tzdata` package by chance.
"""

from datetime import UTC, datetime

import duckdb
import numpy as np

from audit.tabular.times.zones import DAY_US, changes, local_us

# The two are compared from about 2000.
_FIRST_US = 30 * 365 * DAY_US
_YEARS_AHEAD = 5
_STEP_US = 7 * DAY_US
_DEPARTURES: dict[str, str] = {}


def local_time_macro(connection: duckdb.DuckDBPyConnection, declared: str) -> str:
    """The macro `local_time`: as `declared`, unless DuckDB reads the zone of some meter differently."""
    try:
        zones = connection.execute(
            "SELECT DISTINCT timezone FROM meters WHERE timezone IS NOT NULL"
        ).fetchall()
    except duckdb.CatalogException:
        return declared
    _DEPARTURES.update({name: _departure(connection, name) for (name,) in zones if name not in _DEPARTURES})
    if not (cases := "".join(_DEPARTURES[name] for (name,) in sorted(zones))):
        return declared
    return f"CREATE OR REPLACE MACRO local_time(zone_name, stamp) AS CASE{cases} ELSE timezone(zone_name, stamp) END;\n"


def _departure(connection: duckdb.DuckDBPyConnection, name: str) -> str:
    """A branch that takes the zone's offsets from `tzdata`, from the first week in which DuckDB's differ."""
    last_us = (datetime.now(UTC).year - 1970 + _YEARS_AHEAD) * 366 * DAY_US
    known = changes(name, _FIRST_US, last_us)
    around_us = [change.utc_us + step for change in known for step in (-1, 0)]
    probes_us = np.sort(np.append(np.arange(_FIRST_US, last_us, _STEP_US), around_us).astype(np.int64))
    (differing,) = np.nonzero(local_us(probes_us, name) != _by_duckdb(connection, name, probes_us.tolist()))
    if not len(differing):
        return ""
    since_us = int(probes_us[max(differing[0] - 1, 0)])
    offset_us = int(local_us(np.array([since_us]), name)[0]) - since_us
    later = (
        f"WHEN epoch_us(stamp) >= {each.utc_us} THEN {each.after_us}"
        for each in known[::-1]
        if each.utc_us > since_us
    )
    offset = f"CASE {' '.join(later)} WHEN true THEN {offset_us} END"
    since = f" AND epoch_us(stamp) >= {since_us}" if differing[0] else ""
    quoted = name.replace("'", "''")
    return f" WHEN zone_name = '{quoted}'{since} THEN make_timestamp(epoch_us(stamp) + {offset})"


def _by_duckdb(connection: duckdb.DuckDBPyConnection, name: str, times_us: list[int]) -> list[int | None]:
    query = "SELECT epoch_us(timezone(?, make_timestamptz(unnest(string_split(?, ','))::BIGINT)))"
    try:
        return [
            local for (local,) in connection.execute(query, [name, ",".join(map(str, times_us))]).fetchall()
        ]
    except duckdb.Error:
        return [None] * len(times_us)
