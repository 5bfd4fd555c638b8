"""Writes a zip that depends on its members alone, and reads one that nobody vouches for.

Nothing is ever extracted, so no member's name is used as a path.
"""

import hashlib
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import IO

from audit.errors import AuditError

MOST_MEMBERS = 20_000
# Readings shrink about sevenfold, and a shut-in meter's twentyfold.
MOST_EXPANSION = 60
_FREE_BYTES = 32 << 20
_MOST_DIRECTORY_BYTES = 200 * MOST_MEMBERS
_CHUNK_BYTES = 1 << 20
_PLAIN_NAME = re.compile(r"([\w\[][\w .\[\]-]{0,99}/){0,4}([\w\[][\w .\[\]-]{0,99})?", re.ASCII)
WORKBOOK_NAME = re.compile(r"[\w./\[\]-]{1,100}", re.ASCII)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError, RuntimeError)


class BundleError(AuditError):
    """Something that makes a bundle fail verification."""


class ZipWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self._zip = zipfile.ZipFile(file, "w")
        self.hashes: dict[str, str] = {}

    def __enter__(self) -> "ZipWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._zip.close()

    def add(self, name: str, content: bytes) -> None:
        member = zipfile.ZipInfo(name, (1980, 1, 1, 0, 0, 0))
        member.create_system, member.external_attr = 3, 0o100644 << 16
        self._zip.writestr(member, content, zipfile.ZIP_DEFLATED)
        self.hashes[name] = hashlib.sha256(content).hexdigest()


class Archive:
    """Raises BundleError for anything but a zip of plainly named, distinct files that expand within reason."""

    def __init__(self, file: IO[bytes], names: re.Pattern[str] = _PLAIN_NAME) -> None:
        size = file.seek(0, 2)
        try:
            _refuse_long_directory(file, size)
            self._zip = zipfile.ZipFile(file)
        except _DAMAGE as error:
            raise BundleError(f"This is not a whole zip file ({error}).") from None
        members = self._zip.infolist()
        _refuse_odd(members, names)
        if (total := sum(member.file_size for member in members)) > _FREE_BYTES + MOST_EXPANSION * size:
            raise BundleError(f"It would expand from {size:,} to {total:,} bytes, far more than readings do.")
        # Zipping an unpacked bundle again adds an empty entry for each folder.
        self.names = [member.filename for member in members if member.file_size or not member.is_dir()]

    def read(self, name: str, most_bytes: int) -> bytes:
        if name not in self.names:
            raise BundleError(f"{shown(name)} is missing.")
        if (size := self._zip.getinfo(name).file_size) > most_bytes:
            raise BundleError(f"{name} has {size:,} bytes, and the limit for it is {most_bytes:,}.")
        return b"".join(self._chunks(name))

    def sha256(self, name: str) -> str:
        digest = hashlib.sha256()
        for chunk in self._chunks(name):
            digest.update(chunk)
        return digest.hexdigest()

    def _chunks(self, name: str) -> Iterator[bytes]:
        """zipfile stops at the size that the directory declares, whatever the stream holds."""
        try:
            with self._zip.open(name) as member:
                while chunk := member.read(_CHUNK_BYTES):
                    yield chunk
        except _DAMAGE as error:
            raise BundleError(f"{name} is damaged ({error}).") from None


def shown(text: object, length: int = 120) -> str:
    """A stranger's text, fit for a terminal."""
    whole = str(text)
    cut = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in whole[:length])
    return cut + "…" * (len(whole) > length)


def _refuse_long_directory(file: IO[bytes], size: int) -> None:
    """zipfile would make an object of each entry before they could be counted."""
    file.seek(max(0, size - 66_000))
    tail = file.read()
    for mark, start, length in ((b"PK\x05\x06", 12, 4), (b"PK\x06\x06", 40, 8)):
        if (at := tail.rfind(mark)) >= 0:
            declared = tail[at + start : at + start + length]
            if declared != b"\xff" * 4 and _MOST_DIRECTORY_BYTES < int.from_bytes(declared, "little") <= size:
                raise BundleError(f"It has more than {MOST_MEMBERS:,} members.")


def _refuse_odd(members: list[zipfile.ZipInfo], names: re.Pattern[str]) -> None:
    if len(members) > MOST_MEMBERS:
        raise BundleError(f"It has more than {MOST_MEMBERS:,} members.")
    counts = Counter(member.filename.casefold() for member in members)
    for member in members:
        name = shown(member.orig_filename)
        if not member.filename or not names.fullmatch(member.orig_filename):
            raise BundleError(f'"{name}" was added: no bundle has a member with such a name.')
        if counts[member.filename.casefold()] > 1:
            raise BundleError(f"{name} is in the zip more than once.")
        if (member.external_attr >> 16) & 0o170000 == 0o120000:
            raise BundleError(f"{name} is a link, not a file.")
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise BundleError(f"{name} is encrypted, or compressed by another method than deflate.")
