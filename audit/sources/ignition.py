"""Ignition's SQL historian, whose readings lie in a table for each month and are keyed by number."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from audit.site.model import Source
from audit.sources.address import SourceRefusedError
from audit.sources.database import Database
from audit.sources.replies import as_table
from audit.sources.windows import Window

# Retired ids too: a tag gets a new one whenever its type or its scan class changes. 0 is an integer, 1 a float.
_TAGS = sa.text(
    "SELECT te.id, te.tagpath, drv.provider FROM sqlth_te te "
    "LEFT JOIN sqlth_scinfo sc ON sc.id = te.scid LEFT JOIN sqlth_drv drv ON drv.id = sc.drvid "
    "WHERE te.datatype IN (0, 1)"
)
_PARTITIONS = sa.text("SELECT * FROM sqlth_partitions")
_COLUMNS = ("tagid", "t_stamp", "intvalue", "floatvalue", "dataintegrity")
# Oracle takes 1,000 items in a list, and SQL Server 2,100 parameters.
_IDS_AT_ONCE = 900


class Ignition:
    def __init__(self, source: Source, database: Database) -> None:
        self._patterns = [pattern.lower().replace("[", "[[]") for pattern in source.tags]
        self._database = database

    def tables(self, window: Window) -> Iterator[pa.Table]:
        start_ms, end_ms = window.start_us // 1000, window.end_us // 1000
        ids, paths = (
            pa.array(list(self._paths), pa.int64()),
            pa.array(list(self._paths.values()), pa.large_string()),
        )
        for name in self._partitions(start_ms, end_ms):
            for statement in self._statements(name, start_ms, end_ms):
                for names, rows in self._database.rows(statement):
                    table = as_table(names, rows)
                    tags = paths.take(pc.index_in(table["tagid"].cast(pa.int64()), ids))
                    if len(known := table.set_column(0, "tagpath", tags).filter(tags.is_valid())):
                        yield known

    def _all(self, statement: sa.Executable) -> Iterator[dict[str, Any]]:
        for names, rows in self._database.rows(statement):
            yield from (dict(zip(map(str.lower, names), row, strict=True)) for row in rows)

    @cached_property
    def _paths(self) -> dict[int, str]:
        """Each wanted id's path. Only a path that two providers share is given with its provider."""
        tags = [(tag["id"], tag["tagpath"], (tag["provider"] or "").lower()) for tag in self._all(_TAGS)]
        matched = [
            (self._matching(path, provider), number, path, provider) for number, path, provider in tags
        ]
        if unused := set(self._patterns).difference(*(patterns for patterns, *_ in matched)):
            example = f', such as "{tags[0][1]}"' if tags else ""
            raise SourceRefusedError(
                f'no numeric tag in sqlth_te matches "{min(unused).replace("[[]", "[")}". Give whole paths{example}, '
                "with * for any text."
            )
        wanted = [tag for patterns, *tag in matched if patterns or not self._patterns]
        providers: dict[str, set[str]] = defaultdict(set)
        for _, path, provider in wanted:
            providers[path].update(filter(None, [provider]))
        return {
            int(number): f"[{provider}]{path}" if len(providers[path]) > 1 else path
            for number, path, provider in wanted
        }

    def _matching(self, path: str, provider: str) -> list[str]:
        spellings = (path.lower(), f"[{provider}]{path.lower()}")
        return [each for each in self._patterns if any(fnmatchcase(text, each) for text in spellings)]

    def _partitions(self, start_ms: int, end_ms: int) -> list[str]:
        """A table may be listed more than once. One with a block size holds summaries, not readings."""
        return sorted(
            {
                row["pname"]
                for row in self._all(_PARTITIONS)
                if (row["start_time"] or 0) < end_ms
                and (row["end_time"] or end_ms) >= start_ms
                and not row.get("blocksize")
            }
        )

    def _statements(self, name: str, start_ms: int, end_ms: int) -> Sequence[sa.Executable]:
        data = sa.table(name, *map(sa.column, _COLUMNS)).c
        value = sa.func.coalesce(data.floatvalue, data.intvalue).label("value")
        start, end = (sa.literal(edge, sa.BigInteger) for edge in (start_ms, end_ms))
        every = sa.select(data.tagid, data.t_stamp, value, data.dataintegrity)
        every = every.where(data.t_stamp >= start, data.t_stamp < end)
        if not self._patterns:
            return [every]
        ids = sorted(self._paths)
        return [
            every.where(data.tagid.in_(ids[n : n + _IDS_AT_ONCE])) for n in range(0, len(ids), _IDS_AT_ONCE)
        ]
