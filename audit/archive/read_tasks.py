"""The tasks that hash export files and read them into segments."""

import hashlib
import json
import os
import shutil
import time
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import polars as pl

from audit.archive import index
from audit.archive.catalogue import Content, Tally
from audit.archive.segments import READING_CHUNKS, SegmentWriter
from audit.errors import StoreError, UnreadableFileError
from audit.execution.limits import Limits
from audit.ingest.file_report import FileReport
from audit.readings import Block
from audit.store.staging import Staged, Staging
from audit.tables.table import Columns
from audit.tabular.options import ReadOptions

if TYPE_CHECKING:
    from audit.ingest.read import Reading


@dataclass(frozen=True)
class Identity:
    """A file's content. `seen` is the file system's record of it, taken before it was hashed."""

    sha256: str = ""
    size: int = 0
    seen: str = ""
    settled: bool = False

    @property
    def stamp(self) -> str:
        """Empty unless any later write must change it. Windows has no change time that a copy cannot set."""
        return self.seen if self.settled and os.name == "posix" else ""


@dataclass(frozen=True)
class Request:
    """A file to read. `number` is that of the version that it will be."""

    number: int
    file: Path
    name: str
    options: ReadOptions
    identity: Identity


@dataclass(frozen=True)
class Outcome:
    """A file read, or why it was not. `ambiguous` says that the order of day and month would mend it."""

    identity: Identity
    content: Content | None = None
    error: str | None = None
    ambiguous: bool = False


@dataclass(frozen=True)
class FilesRead:
    """A task's outcomes by version, the files that it wrote, and those of its chunks that are in none of them."""

    outcomes: dict[int, Outcome]
    written: list[Staged]
    chunks: pl.DataFrame


def look_at(file: Path, limits: Limits) -> Identity:
    try:
        status = file.stat()
    except OSError:
        return Identity()
    seen = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}:{status.st_ino}"
    return Identity("", status.st_size, seen, time.time_ns() - status.st_ctime_ns > limits.settled_s * 1e9)


def identify(files: list[Path], limits: Limits) -> list[Identity]:
    """A file that cannot be opened gets no hash; reading it will say why."""
    identities = []
    for file in files:
        identity = look_at(file, limits)
        try:
            with file.open("rb") as stream:
                identities.append(replace(identity, sha256=hashlib.file_digest(stream, "sha256").hexdigest()))
        except OSError:
            identities.append(Identity(size=identity.size))
    return identities


def read_files(requests: list[Request], staging: Staging, limits: Limits) -> FilesRead:
    # A run with nothing new does not wait for the readers to load.
    from audit.ingest.read import read_many

    writer, outcomes, found = SegmentWriter(staging, limits), {}, []
    readers = read_many([(request.file, request.options, request.name) for request in requests])
    for request, reader in zip(requests, readers, strict=True):
        outcome, chunks = _attempt(reader, request, writer, limits)
        if request.identity.sha256 and look_at(request.file, limits).seen != request.identity.seen:
            outcome, chunks = _attempt_on_copy(request, writer, limits)
        outcomes[request.number] = outcome
        found += chunks
    writer.flush()
    # By way of JSON, since polars is slow to take a list of lists.
    aliases = pl.Series(
        [json.dumps(each) for chunks in found for each in chunks.pop("aliases")], dtype=pl.String
    )
    rows = READING_CHUNKS.frame(found).with_columns(
        aliases=aliases.str.json_decode(READING_CHUNKS.schema["aliases"])
    )
    used = {(name,) for name in rows["segment"].unique()}
    written = [segment for segment in writer.written if segment.key in used]
    if rows.height < limits.index_file_rows:
        return FilesRead(outcomes, written, rows)
    return FilesRead(outcomes, written + index.staged(staging, rows), rows.clear())


_Attempt = tuple[Outcome, list[dict[str, Any]]]


def _attempt_on_copy(request: Request, writer: SegmentWriter, limits: Limits) -> _Attempt:
    """For a file that is being written, so that the hash on record is that of the rows read."""
    from audit.ingest.read import read

    with TemporaryDirectory() as folder:
        copy = Path(folder, request.file.name)
        try:
            shutil.copyfile(request.file, copy)
        except OSError as error:
            return _failure(request, _cannot_open(request, error))
        request = replace(request, file=copy, identity=replace(identify([copy], limits)[0], seen=""))
        return _attempt(read(copy, request.options, request.name), request, writer, limits)


def _attempt(reader: "Reading", request: Request, writer: SegmentWriter, limits: Limits) -> _Attempt:
    from audit.ingest.read import AmbiguousDatesError

    try:
        return _stored(reader, request, writer, limits)
    except UnreadableFileError as error:
        return _failure(request, str(error), ambiguous=isinstance(error, AmbiguousDatesError))
    except _StoreFailure as failure:
        raise failure.args[0] from None
    except OSError as error:
        return _failure(request, _cannot_open(request, error))
    except (Exception, pl.exceptions.PanicException) as error:
        cause = f"{type(error).__name__}: {error}"
        return _failure(request, f"{request.name}: the reader failed ({cause}). Please report this as a bug.")


class _StoreFailure(Exception):
    """Carries a failure to write past the handling of files that cannot be read."""


def _stored(reader: "Reading", request: Request, writer: SegmentWriter, limits: Limits) -> _Attempt:
    found: list[Columns] = []
    held: list[Block] = []
    readings = 0
    for blocks in reader:
        held += blocks
        readings += sum(len(block.time_us) for block in blocks)
        if readings >= limits.segment_readings:
            found.append(_keep(held, writer))
            held, readings = [], 0
    found.append(_keep(held, writer))
    report = reader.report
    chunks = [_named(each, report, request.number) for each in found if each]
    return Outcome(request.identity, _content(report, request)), chunks


def _keep(blocks: list[Block], writer: SegmentWriter) -> Columns:
    try:
        return writer.add(blocks)
    except (OSError, StoreError) as error:
        raise _StoreFailure(error) from None


def _named(chunks: Columns, report: FileReport, number: int) -> dict[str, Any]:
    tags = {(tag.part, tag.key): tag for tag in report.tags}
    owners = [tags[owner] for owner in zip(chunks["part"], chunks["key"], strict=True)]
    return {
        **chunks,
        "source": number,
        "name": [tag.name for tag in owners],
        "unit": [tag.unit for tag in owners],
        "aliases": [tag.aliases for tag in owners],
    }


def _content(report: FileReport, request: Request) -> Content:
    return Content(
        first_us=report.first_us,
        last_us=report.last_us,
        tally=Tally(report.rows_used - report.rows_bad, report.rows_bad),
        skipped=dict(report.skipped),
        readings=report.readings,
        readings_bad=report.readings_bad,
        readings_uncertain=report.readings_uncertain,
        tags=len({tag.key for tag in report.tags}),
        detected=report.detected,
        day_first=report.day_first,
        proved=report.day_first is not None and request.options.day_first is None,
        warnings=tuple(report.warnings),
        window_us=report.window_us,
    )


def _failure(request: Request, message: str, *, ambiguous: bool = False) -> _Attempt:
    return Outcome(request.identity, error=message, ambiguous=ambiguous), []


def _cannot_open(request: Request, error: OSError) -> str:
    return (
        f"{request.name} cannot be opened ({error.strerror or error}). Check its permissions, and close any "
        "program that holds it."
    )
