"""One window's rows as a Parquet export, which is written whole or not at all."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from audit.sources.address import SourceError
from audit.sources.replies import widened
from audit.sources.windows import Window
from audit.store import disk
from audit.tabular.parquet import WINDOW_KEY, ZONE_KEY

_DRAFT = ".pulling"
_ABANDONED_S = 86_400
_BATCH_ROWS = 131_072


class Saved(NamedTuple):
    rows: int
    written: bool


def save(tables: Iterable[pa.Table], path: Path, window: Window, timezone: str) -> Saved:
    """The file stays as it is if there are no rows, or the same rows in any order, or if `tables` fails."""
    draft = _Draft(path, {WINDOW_KEY: f"{window.start_us},{window.end_us}", ZONE_KEY: timezone})
    try:
        for table in tables:
            draft.add(table)
        draft.close()
        changed = draft.rows > 0 and not _same(draft.path, path)
        if changed:
            with draft.path.open("rb+") as file:
                os.fsync(file.fileno())
            disk.patiently(lambda: draft.path.replace(path))
            disk.sync_folder(path.parent)
        return Saved(draft.rows, changed)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise SourceError(
            f"its cells cannot be saved ({error}). Cast them to numbers or text in the query"
        ) from None
    finally:
        with suppress(OSError):
            draft.close()
        draft.path.unlink(missing_ok=True)


def remove_abandoned(folder: Path) -> None:
    """The drafts of a pull that was killed. A newer one may be that of a pull which is still going."""
    for draft in folder.glob(f".*{_DRAFT}"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_S:
                draft.unlink()


class _Draft:
    """A hidden file, which no [[exports]] entry matches."""

    def __init__(self, target: Path, metadata: dict[str, str]) -> None:
        self._target, self._metadata = target, metadata
        self._writer: pq.ParquetWriter | None = None
        self.path = self._new_path()
        self.rows = 0

    def _new_path(self) -> Path:
        return self._target.with_name(f".{uuid4().hex}{_DRAFT}")

    def add(self, table: pa.Table) -> None:
        if self._writer is None:
            self._target.parent.mkdir(parents=True, exist_ok=True)
            self._open(table.schema.with_metadata(self._metadata))
        elif (schema := widened(self._writer.schema, table.schema)) != self._writer.schema:
            self._start_again(schema)
        self._write(table)
        self.rows += len(table)

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    def _open(self, schema: pa.Schema) -> None:
        texts = [field.name for field in schema if field.type == pa.large_string()]
        self._writer = pq.ParquetWriter(self.path, schema, compression="zstd", use_dictionary=texts)

    def _write(self, table: pa.Table) -> None:
        assert self._writer
        self._writer.write_table(table.cast(self._writer.schema, safe=False))

    def _start_again(self, schema: pa.Schema) -> None:
        self.close()
        narrow, self.path = self.path, self._new_path()
        try:
            self._open(schema)
            for table in _tables(narrow):
                self._write(table)
        finally:
            narrow.unlink()


def _tables(path: Path) -> Iterator[pa.Table]:
    with pq.ParquetFile(path) as file:
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            yield pa.Table.from_batches([batch])


def _same(new: Path, old: Path) -> bool:
    try:
        return _outline(new) == _outline(old) and _digest(new) == _digest(old)
    except (OSError, pa.ArrowException):  # the old one is missing or damaged
        return False


def _outline(path: Path) -> tuple[object, ...]:
    with pq.ParquetFile(path) as file:
        return file.metadata.num_rows, file.schema_arrow, file.schema_arrow.metadata


def _digest(path: Path) -> int:
    """The sum of the rows' hashes, since a database may give the same rows in another order."""
    hashes = (pl.DataFrame(table).hash_rows().to_numpy() for table in _tables(path))
    return sum(int(each.sum()) for each in hashes) % 2**64
