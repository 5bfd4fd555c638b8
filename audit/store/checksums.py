"""Each file of a store carries its size and its CRC-32 in its name, so any process can check it by its path."""

import re
import secrets
import zlib
from functools import lru_cache
from pathlib import Path

from audit.errors import DamageError

_BLOCK_BYTES = 1 << 20
_IN_NAME = re.compile(r"-(\d+-[0-9a-f]{8})\.\w+$")


def of_bytes(content: bytes | memoryview) -> str:
    """
    >>> of_bytes(b"123456789")
    '9-cbf43926'
    """
    return f"{len(content)}-{zlib.crc32(content):08x}"


def of_file(path: Path) -> str:
    size = crc = 0
    with path.open("rb", buffering=0) as file:
        while block := file.read(_BLOCK_BYTES):
            size, crc = size + len(block), zlib.crc32(block, crc)
    return f"{size}-{crc:08x}"


def new_name(checksum: str, suffix: str) -> str:
    return f"{secrets.token_hex(8)}-{checksum}{suffix}"


def in_name(name: str) -> str | None:
    """None for a file of format 1."""
    return found[1] if (found := _IN_NAME.search(name)) else None


def size_of(checksum: str) -> int:
    return int(checksum.partition("-")[0])


def fault(path: Path, checksum: str | None, *, thorough: bool = True) -> str | None:
    """What is wrong with a file, if anything is. Unless `thorough`, only its size is looked at."""
    try:
        size = path.stat().st_size
        if checksum is None:
            return "is cut short" if path.suffix == ".parquet" and not _ends_as_parquet(path, size) else None
        if size != size_of(checksum):
            return "is cut short" if size < size_of(checksum) else "has been written to"
        return "does not match its checksum" if thorough and of_file(path) != checksum else None
    except FileNotFoundError:
        return "is missing"
    except OSError as error:
        return f"cannot be read ({error.strerror})"


def checked(path: Path, checksum: str | None = None) -> Path:
    """The path of a file that is sound. A process reads it for that only once, unless it is written to."""
    try:
        status = path.stat()
    except OSError:
        raise damaged(path, fault(path, checksum) or "cannot be read") from None
    _check(path, checksum or in_name(path.name), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return path


def damaged(path: Path, cause: object) -> DamageError:
    """`cause` continues a sentence about the file."""
    store = next((each.parent for each in path.parents if each.name == "_flowaudit"), path)
    return DamageError(
        f'The store is damaged: {path} {cause}. Run `flowaudit fsck "{store}"`, which repairs what it can and '
        "says how to recover the rest."
    )


@lru_cache(maxsize=8192)
def _check(path: Path, checksum: str | None, *_stamps: int) -> None:
    if cause := fault(path, checksum):
        raise damaged(path, cause)


def _ends_as_parquet(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, size - 4))
        return file.read() == b"PAR1"
