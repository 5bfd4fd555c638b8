"""A file to its sheets. What a file is comes from its first bytes, never from its name."""

import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

from audit.errors import UnreadableFileError
from audit.tabular import limits
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import Origin, Sheet
from audit.tabular.text.delimited import DelimitedSheet
from audit.tabular.text.encoding import cannot_open

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"
_XLS = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|log|prn|xls[xmb]?|ods|parquet|pq|gz|zip))+$", re.IGNORECASE
)
_NOT_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.|~\$|thumbs\.db$|desktop\.ini$|read_?me[^/]*$)|\.(pdf|png|jpe?g|docx?|md|json|xml)$",
    re.IGNORECASE,
)
_UNPACKING_ERRORS = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)


@dataclass
class _Allowance:
    """What all the archives within one file may still expand to."""

    name: str
    limit: int
    spent: int = 0
    members: int = 0

    def check(self, size: int) -> None:
        if self.spent + size > self.limit:
            raise UnreadableFileError(
                f"{self.name}: expands to more than {self.limit // limits.MEGABYTE:,} MB, the limit for an "
                "archive of its size. Unpack it, and point the export's path at the files."
            )


class _Unpacked(io.RawIOBase):
    """Counts what is expanded, and turns damage into a refusal."""

    def __init__(self, stream: Any, name: str, allowance: _Allowance) -> None:
        self._stream, self._name, self._allowance = stream, name, allowance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _unpacking(self._name):
            size = self._stream.readinto(memoryview(buffer)[: limits.MEGABYTE])
        self._allowance.check(size)
        self._allowance.spent += size
        return size


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except (*_UNPACKING_ERRORS, NotImplementedError, UnicodeDecodeError) as error:
        raise UnreadableFileError(
            f"{name}: cannot be unpacked ({error}). It is damaged or still being written: copy it again."
        ) from None


def origin_of(path: Path, name: str | None) -> Origin:
    return Origin(name or path.name, "", _EXTENSIONS.sub("", path.name))


def is_packed(start: bytes) -> bool:
    """Whether a file that starts so is an archive, a workbook or Parquet, and not text."""
    return start.startswith((_GZIP, *_ZIP, _XLS, _PARQUET))


@contextmanager
def open_sheets(path: Path, options: ReadOptions, name: str | None = None) -> Iterator[Iterator[Sheet]]:
    """The file's sheets in order. Each can be read until the next is asked for."""
    origin = origin_of(path, name)
    try:
        with path.open("rb") as stream:
            allowance = _Allowance(origin.name, limits.expandable_bytes(path.stat().st_size))
            yield _sheets(stream, origin, options, allowance, 0)
    except OSError as error:
        raise cannot_open(origin.name, error) from None


def _sheets(
    stream: Any, origin: Origin, options: ReadOptions, allowance: _Allowance, depth: int
) -> Iterator[Sheet]:
    start = stream.peek(4)[:4]
    if start.startswith(_GZIP):
        if depth == 0:
            _check_gzip_size(stream, origin, allowance)
        yield from _nested(gzip.GzipFile(fileobj=stream), origin, options, allowance, depth)
    elif not is_packed(start):
        yield DelimitedSheet(stream, origin, options)
    else:
        with _seekable(stream) as whole:
            if start == _PARQUET:
                from audit.tabular.parquet import ParquetSheet

                yield ParquetSheet(whole, origin)
            elif start == _XLS:
                yield from _workbook(whole, origin, options)
            else:
                with _unpacking(origin.name):
                    yield from _zipped(whole, origin, options, allowance, depth)


def _check_gzip_size(stream: IO[bytes], origin: Origin, allowance: _Allowance) -> None:
    """A gzip file ends with its size. Damage gives a false one, so unpack it, unread, before refusing."""
    stream.seek(max(0, stream.seek(0, io.SEEK_END) - 4))
    stated = int.from_bytes(stream.read(), "little")
    stream.seek(0)
    if stated > allowance.limit:
        trial = _Unpacked(gzip.GzipFile(fileobj=stream), origin.name, replace(allowance))
        while trial.read(limits.MEGABYTE):
            pass
        stream.seek(0)


def _nested(
    packed: Any, origin: Origin, options: ReadOptions, allowance: _Allowance, depth: int
) -> Iterator[Sheet]:
    if depth == limits.ARCHIVE_DEPTH:
        raise UnreadableFileError(
            f"{origin.name}: archives are nested more than {limits.ARCHIVE_DEPTH} deep, which is the limit. "
            "Unpack the outer ones."
        )
    with packed, io.BufferedReader(_Unpacked(packed, origin.name, allowance)) as stream:
        yield from _sheets(stream, origin, options, allowance, depth + 1)


@contextmanager
def _seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    if stream.seekable():
        yield stream
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.seek(0)
        yield cast("IO[bytes]", copy)


def _workbook(stream: IO[bytes], origin: Origin, options: ReadOptions) -> Iterator[Sheet]:
    from audit.tabular.workbooks.sheets import workbook_sheets

    if stream.seek(0, io.SEEK_END) > limits.WORKBOOK_BYTES:
        raise UnreadableFileError(
            f"{origin.name}: is larger than {limits.WORKBOOK_BYTES // limits.MEGABYTE:,} MB, the limit for a "
            "workbook. Save its sheets as CSV."
        )
    stream.seek(0)
    yield from workbook_sheets(stream.read(), origin, options.sheets, options.percent_text)


def _zipped(
    stream: IO[bytes], origin: Origin, options: ReadOptions, allowance: _Allowance, depth: int
) -> Iterator[Sheet]:
    with zipfile.ZipFile(stream) as archive:
        if {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"} & set(archive.namelist()):
            yield from _workbook(stream, origin, options)
            return
        members = [m for m in archive.infolist() if not m.is_dir() and not _NOT_DATA.search(m.filename)]
        allowance.members += len(members)
        if allowance.members > limits.ARCHIVE_MEMBERS:
            raise UnreadableFileError(
                f"{origin.name}: holds more than {limits.ARCHIVE_MEMBERS:,} files, which is the limit. "
                "Unpack it, and point the export's path at the files."
            )
        allowance.check(sum(member.file_size for member in members))
        for member in sorted(members, key=lambda member: member.filename):
            inner = origin.inside(member.filename, _EXTENSIONS.sub("", PurePosixPath(member.filename).name))
            if member.flag_bits & 1:
                raise UnreadableFileError(f"{inner.name}: has a password. Unpack the archive first.")
            yield from _nested(archive.open(member), inner, options, allowance, depth)
