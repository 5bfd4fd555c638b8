"""Writes a user's output file whole, or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO
from uuid import uuid4

from audit.errors import AuditError
from audit.store.disk import patiently


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
        patiently(lambda: partial.replace(path))
    except OSError as error:
        raise AuditError(
            f"{path} cannot be written ({error.strerror}). Close it, or choose another place."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
