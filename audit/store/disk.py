"""Writes that are on the disk when they return."""

import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import polars as pl

from audit.store.layout import FORMAT_KEY, FORMAT_VERSION
from audit.version import __version__

_PAUSES_S = (0.02, 0.1, 0.4)


@contextmanager
def _created(path: Path) -> Iterator[BinaryIO]:
    with path.open("xb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def write_text(path: Path, text: str) -> None:
    with _created(path) as file:
        file.write(text.encode("utf-8"))


def write_parquet(
    path: Path, frame: pl.DataFrame | pl.LazyFrame, *, bulky: bool = False, row_group_rows: int | None = None
) -> None:
    """A lazy frame is streamed. `bulky` gives up some compression for speed."""
    with _created(path) as file:
        write = frame.sink_parquet if isinstance(frame, pl.LazyFrame) else frame.write_parquet
        try:
            write(
                file,
                compression="lz4" if bulky else "zstd",
                row_group_size=row_group_rows,
                metadata={FORMAT_KEY: str(FORMAT_VERSION), "flowaudit_version": __version__},
            )
        except pl.exceptions.PolarsError as error:
            if "os error" in str(error):
                raise OSError(str(error)) from error
            raise


def copy(source: Path, target: Path) -> None:
    with source.open("rb") as original, _created(target) as file:
        shutil.copyfileobj(original, file)


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        copy(source, target)


def sync_folder(folder: Path) -> None:
    # Windows and some shares cannot open or flush a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def patiently(action: Callable[[], object]) -> None:
    """Retries what Windows refuses while a reader or a virus scanner has the file open."""
    for pause in _PAUSES_S:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
