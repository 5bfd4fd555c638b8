"""Makes SQL's local times follow the same time zone database as everything else.

DuckDB carries a copy of its own, which is older or newer than the `tzdata` package by chance.
"""

from datetime import UTC, datetime, timedelta

import duckdb
import numpy as np

from audit.tabular.times.zones import DAY_US, SECOND_US, changes, local_us, zone

# The two are compared from about 2000.
_FIRST_US = 30 * 365 * DAY_US
_YEARS_AHEAD = 5
_STEP_US = 5 * DAY_US
_MICROSECOND = timedelta(microseconds=1)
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
    """A branch that takes the zone's offsets from `tzdata`, from the first days on which DuckDB's differ."""
    last_us = (datetime.now(UTC).year - 1970 + _YEARS_AHEAD) * 366 * DAY_US
    probes_us, own = range(_FIRST_US, last_us, _STEP_US), zone(name)
    offsets = (datetime.fromtimestamp(us // SECOND_US, own).utcoffset() or timedelta() for us in probes_us)
    ours = [us + offset // _MICROSECOND for us, offset in zip(probes_us, offsets, strict=True)]
    (differing,) = np.nonzero(np.array(ours) != _by_duckdb(connection, name, probes_us))
    if not len(differing):
        return ""
    since_us = probes_us[max(differing[0] - 1, 0)]
    known = changes(name, since_us, last_us)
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


def _by_duckdb(connection: duckdb.DuckDBPyConnection, name: str, times_us: range) -> list[int | None]:
    query = "SELECT epoch_us(timezone(?, make_timestamptz(range))) FROM range(?, ?, ?) ORDER BY range"
    try:
        found = connection.execute(query, [name, times_us.start, times_us.stop, times_us.step])
        return [local for (local,) in found.fetchall()]
    except duckdb.Error:
        return [None] * len(times_us)
