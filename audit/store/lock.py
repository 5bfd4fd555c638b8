"""One writer at a time. The operating system holds the lock, and frees it when the writer dies."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import signature
from typing import Any

from filelock import FileLock, SoftFileLock, Timeout

from audit.errors import StoreError
from audit.store.layout import Layout

# Where it can, filelock falls back to a marker file, which a killed command would leave behind.
_NO_MARKER: dict[str, Any] = (
    {"fallback_to_soft": False} if "fallback_to_soft" in signature(FileLock.__init__).parameters else {}
)


@contextmanager
def locked(layout: Layout) -> Iterator[None]:
    lock = FileLock(layout.lock, timeout=0, **_NO_MARKER)
    try:
        lock.acquire()
    except Timeout:
        raise StoreError(
            f"{layout.folder} is being written by another flowaudit command. Try again when that has ended; "
            "the lock clears itself, even if the command is killed."
        ) from None
    except NotImplementedError:
        raise _no_locks(layout) from None
    except OSError as error:
        if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise _no_locks(layout) from None
        raise
    try:
        if isinstance(lock, SoftFileLock):
            raise _no_locks(layout)
        yield
    finally:
        lock.release()


def _no_locks(layout: Layout) -> StoreError:
    return StoreError(
        f"{layout.folder} is on a file system with no locks, so two commands could write to it at once. Nothing "
        "was changed. Put the store on a local disk, or on a share whose server supports locks."
    )
