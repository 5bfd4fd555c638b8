"""The tasks that hash export files and read them into segments."""

import hashlib
import json
import os
import shutil
import time
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import polars as pl

from audit.archive.catalogue import Content, Tally
from audit.archive.segments import READING_CHUNKS, SEGMENT_READINGS, SegmentWriter
from audit.errors import StoreError, UnreadableFileError
from audit.ingest.file_report import FileReport
from audit.readings import Block
from audit.store.staging import Staged, Staging
from audit.tabular.options import ReadOptions

if TYPE_CHECKING:
    from audit.ingest.read import Reading

# Longer than the coarsest file system's clock tick, within which a second write would leave no trace.
_SETTLED_NS = 3_000_000_000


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
    file: Path
    name: str
    options: ReadOptions
    identity: Identity


@dataclass(frozen=True)
class Outcome:
    """A file read, or why it was not. `ambiguous` says that the order of day and month would mend it."""

    identity: Identity
    pieces: pl.DataFrame
    content: Content | None = None
    error: str | None = None
    ambiguous: bool = False


def look_at(file: Path) -> Identity:
    try:
        status = file.stat()
    except OSError:
        return Identity()
    seen = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}:{status.st_ino}"
    return Identity("", status.st_size, seen, time.time_ns() - status.st_ctime_ns > _SETTLED_NS)


def identify(files: list[Path]) -> list[Identity]:
    """A file that cannot be opened gets no hash; reading it will say why."""
    identities = []
    for file in files:
        identity = look_at(file)
        try:
            with file.open("rb") as stream:
                identities.append(replace(identity, sha256=hashlib.file_digest(stream, "sha256").hexdigest()))
        except OSError:
            identities.append(Identity(size=identity.size))
    return identities


def read_files(requests: list[Request], staging: Staging) -> tuple[list[Outcome], list[Staged]]:
    writer = SegmentWriter(staging)
    outcomes = []
    for request in requests:
        outcome = _attempt(request, writer)
        if request.identity.sha256 and look_at(request.file).seen != request.identity.seen:
            outcome = _attempt_on_copy(request, writer)
        outcomes.append(outcome)
    writer.flush()
    return outcomes, writer.written


def _attempt_on_copy(request: Request, writer: SegmentWriter) -> Outcome:
    """For a file that is being written, so that the hash on record is that of the rows read."""
    with TemporaryDirectory() as folder:
        copy = Path(folder, request.file.name)
        try:
            shutil.copyfile(request.file, copy)
        except OSError as error:
            return _failure(request, _cannot_open(request, error))
        return _attempt(replace(request, file=copy, identity=replace(identify([copy])[0], seen="")), writer)


def _attempt(request: Request, writer: SegmentWriter) -> Outcome:
    # A run with nothing new does not wait for the readers to load.
    from audit.ingest.read import AmbiguousDatesError, read

    try:
        return _stored(read(request.file, request.options, request.name), request, writer)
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


def _stored(reader: "Reading", request: Request, writer: SegmentWriter) -> Outcome:
    found: list[pl.DataFrame] = []
    held: list[Block] = []
    readings = 0
    for blocks in reader:
        held += blocks
        readings += sum(len(block.time_us) for block in blocks)
        if readings >= SEGMENT_READINGS:
            found.append(_keep(held, writer))
            held, readings = [], 0
    found.append(_keep(held, writer))
    report = reader.report
    return Outcome(request.identity, _named(pl.concat(found), report), _content(report, request))


def _keep(blocks: list[Block], writer: SegmentWriter) -> pl.DataFrame:
    try:
        return writer.add(blocks)
    except (OSError, StoreError) as error:
        raise _StoreFailure(error) from None


def _named(pieces: pl.DataFrame, report: FileReport) -> pl.DataFrame:
    tags = {(tag.part, tag.key): tag for tag in report.tags}
    owners = [tags[owner] for owner in zip(pieces["part"], pieces["key"], strict=True)]
    # By way of JSON, since polars is slow to take a list of lists.
    aliases = pl.Series("aliases", [json.dumps(tag.aliases) for tag in owners], pl.String)
    return pieces.with_columns(
        pl.Series("name", [tag.name for tag in owners], pl.String),
        pl.Series("unit", [tag.unit for tag in owners], pl.String),
        aliases.str.json_decode(READING_CHUNKS.schema["aliases"]),
    )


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
    )


def _failure(request: Request, message: str, *, ambiguous: bool = False) -> Outcome:
    return Outcome(request.identity, READING_CHUNKS.empty(), error=message, ambiguous=ambiguous)


def _cannot_open(request: Request, error: OSError) -> str:
    return (
        f"{request.name} cannot be opened ({error.strerror or error}). Check its permissions, and close any "
        "program that holds it."
    )
