"""One writer at a time. The operating system holds the lock, and frees it when the writer dies."""

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from audit.errors import StoreError
from audit.store.layout import Layout


@contextmanager
def locked(layout: Layout) -> Iterator[None]:
    lock = FileLock(layout.lock, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise StoreError(
            f"{layout.folder} is being written by another flowaudit command. Try again when that has ended; "
            "the lock clears itself, even if the command is killed."
        ) from None
    try:
        yield
    finally:
        lock.release()
