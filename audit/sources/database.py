"""A connection that only reads, gives up on a silent server, and never repeats its password."""

import re
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

import sqlalchemy as sa

from audit.sources.address import Address, SourceError, SourceRefusedError

Rows = Sequence[Sequence[Any]]
_Result = TypeVar("_Result")

_BATCH_CELLS = 200_000
_CLOSING_S = 2.0
_LONGEST_CAUSE = 300
# Run at the start of each transaction. Elsewhere, the guard is that nothing is ever committed.
_MYSQL = ("SET TRANSACTION READ ONLY", "SET time_zone = '+00:00'")
_PREAMBLES = {
    "postgresql": (
        "SET TRANSACTION READ ONLY",
        "SET LOCAL TIME ZONE 'UTC'",
        "SET LOCAL extra_float_digits = 3",
    ),
    "mysql": _MYSQL,
    "mariadb": _MYSQL,
    "oracle": ("SET TRANSACTION READ ONLY",),
    "sqlite": ("PRAGMA query_only = ON",),
}


class UnreachableError(SourceError):
    """No connection could be made, so there is no point in asking for another day."""


class Database:
    """Drivers have no common timeout, so each connection lives on a thread that can be left behind."""

    def __init__(self, address: Address, timeout_s: float) -> None:
        self._address, self._timeout_s = address, timeout_s
        self._engine = _engine(address, timeout_s)
        self._session: _Session | None = None
        self.dialect = self._engine.dialect.name

    def rows(self, statement: sa.Executable, **parameters: object) -> Iterator[tuple[list[str], Rows]]:
        """The reply's column names with each batch of its rows. The next is fetched while one is being used."""
        session = self._session or self._connect()
        names = self._wait(session.start(partial(session.execute, statement, parameters)))
        fetch = partial(session.fetch, max(1, _BATCH_CELLS // len(names)))
        coming = session.start(fetch)
        while batch := self._wait(coming):
            coming = session.start(fetch)
            yield names, batch

    def close(self) -> None:
        session, self._session = self._session, None
        if session:
            session.abandon()

    def _connect(self) -> "_Session":
        session = self._session = _Session(self._engine)
        try:
            self._wait(session.start(session.connect))
        except SourceError as error:
            raise UnreachableError(f"no connection could be made: {error}") from None
        return session

    def _wait(self, coming: "Future[_Result]") -> _Result:
        try:
            error = coming.exception(self._timeout_s)
        except TimeoutError:
            cause = f"the database gave no answer within the timeout of {self._timeout_s:g} s"
        else:
            if error is None:
                return coming.result()
            cause = self._cause(error)
        self.close()
        raise SourceError(cause)

    def _cause(self, error: BaseException) -> str:
        error = getattr(error, "orig", None) or error
        lines = self._address.without_secrets(str(error)).strip().splitlines() or [type(error).__name__]
        return " ".join(lines[0].split())[:_LONGEST_CAUSE].rstrip(".")


class _Session:
    """One connection. All but `start` and `abandon` run on its own thread."""

    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine
        self._connection: Any = None
        self._driver: Any = None
        self._result: Any = None
        self._busy = False
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._thread = Thread(target=self._serve, daemon=True)
        self._thread.start()

    def start(self, job: Callable[[], _Result]) -> "Future[_Result]":
        future: Future[_Result] = Future()
        self._jobs.put((job, future))
        return future

    def abandon(self) -> None:
        self._jobs.put(None)
        if self._busy:
            # Cancelling needs the server too, and may wait as long as the query does.
            Thread(target=self._cancel, daemon=True).start()
        self._thread.join(_CLOSING_S)

    def _cancel(self) -> None:
        for method in ("interrupt", "cancel_safe", "cancel"):
            with suppress(Exception):
                getattr(self._driver, method)()
                return

    def _serve(self) -> None:
        for job, future in iter(self._jobs.get, None):
            self._busy = True
            try:
                future.set_result(job())
            except Exception as error:  # drivers raise whatever they like
                future.set_exception(error)
            self._busy = False
        for used in (self._result, self._connection):
            with suppress(Exception):
                used.close()

    def connect(self) -> None:
        self._connection = self._engine.connect()
        self._driver = self._connection.connection.driver_connection

    def execute(self, statement: sa.Executable, parameters: dict[str, object]) -> list[str]:
        if self._result is not None:
            self._result.close()
        self._connection.rollback()
        for setting in _PREAMBLES.get(self._engine.dialect.name, ()):
            self._connection.exec_driver_sql(setting)
        self._result = self._connection.execute(
            statement, parameters, execution_options={"stream_results": True}
        )
        return list(self._result.keys())

    def fetch(self, count: int) -> Rows:
        # The driver's own tuples: making SQLAlchemy's rows of them takes longer than fetching them.
        return self._result.cursor_strategy.fetchmany(self._result, self._result.cursor, count)


def _engine(address: Address, timeout_s: float) -> sa.Engine:
    try:
        url = sa.make_url(address.url)
    except (sa.exc.ArgumentError, ValueError):
        raise SourceRefusedError(
            f"{address.place} is not a database's URL. Write one like postgresql+psycopg://reader@server/history."
        ) from None
    options: dict[str, Any] = {"poolclass": sa.NullPool, "hide_parameters": True}
    if url.get_backend_name() == "sqlite":
        options["creator"] = partial(_open_sqlite, address.folder / _sqlite_path(url), timeout_s)
        url = sa.URL.create("sqlite")
    try:
        engine = sa.create_engine(url, **options)
    except (ImportError, sa.exc.SQLAlchemyError, TypeError, ValueError) as error:
        raise SourceRefusedError(
            f"the driver that {address.place} names cannot be loaded ({address.without_secrets(str(error))}). "
            'Check the start of the URL, and install its driver: for PostgreSQL, pip install "psycopg[binary]".'
        ) from None
    # SQLAlchemy would log a traceback when it fails to close a connection that is already lost.
    engine.pool.logger.disabled = True  # type: ignore[union-attr]
    return engine


def _sqlite_path(url: sa.URL) -> str:
    return re.sub("^file:", "", url.database or "")


def _open_sqlite(path: Path, timeout_s: float) -> sqlite3.Connection:
    """Opened in the usual way, a mistyped path would become a new, empty database."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    # SQLite wants a share's server as part of the path.
    uri = re.sub("^file://(?!/)", "file:////", path.resolve().as_uri())
    return sqlite3.connect(f"{uri}?mode=ro", uri=True, timeout=timeout_s)
