"""The user's own query, asked for one window at a time."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime

import pyarrow as pa
import sqlalchemy as sa

from audit.reconcile.calendar import to_local
from audit.site.model import Source
from audit.sources.address import SourceRefusedError
from audit.sources.database import Database
from audit.sources.replies import as_table
from audit.sources.windows import Window

_QUOTED_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--[^\n]*|/\*.*?\*/""", re.DOTALL)
_WRITING = re.compile(
    r"(?i)(?<![.\w])(insert|update|delete|merge|into|create|alter|drop|truncate|grant|revoke|exec|execute|commit)\b"
)
_PARAMETER = re.compile(r"(?<![:\w\\]):(\w+)")


class OwnQuery:
    def __init__(self, source: Source, database: Database) -> None:
        self._source, self._database = source, database
        self._statement = sa.text(_prepared(source.query or ""))
        self._as_text = source.bind == "text" or (source.bind == "datetime" and database.dialect == "sqlite")
        self._between: str | None = None if database.dialect == "sqlite" else " "

    def tables(self, window: Window) -> Iterator[pa.Table]:
        between = self._between or (self._between_date_and_time(window) if self._as_text else " ")
        start, end = (self._bound(edge_us, between) for edge_us in (window.start_us, window.end_us))
        for names, rows in self._database.rows(self._statement, start=start, end=end):
            self._between = between
            yield as_table(names, rows)

    def _bound(self, time_us: int, between: str) -> datetime | str | int:
        source = self._source
        if source.bind in ("epoch-s", "epoch-ms"):
            return time_us // (1000 if source.bind == "epoch-ms" else 1_000_000)
        clock = to_local(time_us, source.timezone).replace(tzinfo=None)
        if self._as_text:
            return clock.isoformat(between)
        # Other systems' drivers drop a zone, or refuse it.
        zoned = self._database.dialect == "postgresql" and source.timezone == "UTC"
        return clock.replace(tzinfo=UTC) if zoned else clock

    def _between_date_and_time(self, window: Window) -> str:
        """SQLite compares times as text, in which every 2026-03-14T... follows every 2026-03-14 ....

        So bounds that have a T find rows within one date only if the rows have one too.
        """
        for edge_us in (window.start_us, window.end_us):
            day = to_local(edge_us, self._source.timezone).date()
            if next(
                self._database.rows(self._statement, start=f"{day}T00:00", end=f"{day}T23:59:59.999"), None
            ):
                return "T"
        return " "


def _prepared(query: str) -> str:
    """The query with only :start and :end as parameters. One that could change anything is refused.

    >>> print(_prepared("SELECT ' :x' FROM h WHERE t >= :start::date AND t < :end; -- daily"))
    SELECT ' \\:x' FROM h WHERE t >= (:start)::date AND t < :end
    """
    bare = _QUOTED_OR_COMMENT.sub(lambda match: " " * len(match[0]), query)
    if ";" in bare.rstrip("; \t\r\n"):
        raise SourceRefusedError("its query has more than one statement. Give one SELECT.")
    if (writing := _WRITING.search(bare)) or not re.match(r"(?i)[\s(]*(select|with)\b", bare):
        fault = f"has the word {writing[0].upper()}" if writing else "is not a SELECT"
        raise SourceRefusedError(
            f"its query {fault}, and flowaudit only reads. Give one SELECT, with quotes round any such name."
        )
    if (names := set(_PARAMETER.findall(bare))) != {"start", "end"}:
        fault = ", ".join(f":{name}" for name in sorted(names)) or "none"
        raise SourceRefusedError(
            f"its query needs the parameters :start and :end, outside quotes. It has {fault}."
        )

    def plain(match: re.Match[str]) -> str:
        if bare[match.start()] != ":":
            return "\\" + match[0]
        return f"({match[0]})" if query.startswith("::", match.end()) else match[0]

    return _PARAMETER.sub(plain, query[: bare.find(";")] if ";" in bare else query)
