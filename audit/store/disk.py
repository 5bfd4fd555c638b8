"""Writes, and how they reach the disk.

A large file is flushed as it is written, while other work goes on. Small ones are flushed together before the
commit, by `flush_small`, since each flush alone would wait for the disk.
"""

import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import polars as pl

from audit.store import checksums
from audit.store.layout import FORMAT_KEY, FORMAT_VERSION
from audit.version import __version__

_LARGE_BYTES = 2_000_000
_FLUSHES_AT_ONCE = 8
_PAUSES_S = (0.02, 0.1, 0.4, 1.5)
_METADATA = {FORMAT_KEY: str(FORMAT_VERSION), "flowaudit_version": __version__}

Arrays = Mapping[str, np.ndarray[Any, Any]]


@contextmanager
def _created(path: Path) -> Iterator[BinaryIO]:
    with path.open("xb") as file:
        yield file
        file.flush()
        if file.tell() >= _LARGE_BYTES:
            os.fsync(file.fileno())


def flush_small(paths: Iterable[Path]) -> None:
    def flush(path: Path) -> None:
        if path.stat().st_size < _LARGE_BYTES:
            with path.open("r+b") as file:
                os.fsync(file.fileno())

    with ThreadPoolExecutor(_FLUSHES_AT_ONCE) as threads:
        list(threads.map(lambda path: patiently(lambda: flush(path)), paths))


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with _created(path) as file:
        file.write(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8"))


def write_checked(folder: Path, content: bytes | memoryview, suffix: str) -> Path:
    """Writes a new file, whose name has its checksum."""
    path = folder / checksums.new_name(checksums.of_bytes(content), suffix)
    write_bytes(path, content)
    return path


def as_parquet(frame: pl.DataFrame, *, bulky: bool = False) -> memoryview:
    """`bulky` gives up some compression for speed."""
    content = BytesIO()
    frame.write_parquet(content, compression="lz4" if bulky else "zstd", metadata=_METADATA)
    return content.getbuffer()


def arrays_as_parquet(parts: Sequence[Arrays], row_group_rows: int) -> memoryview:
    """Parquet with 64-bit integers as differences, which polars cannot write: a third of the size, and quicker."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields = [pa.field(name, pa.from_numpy_dtype(each.dtype), False) for name, each in parts[0].items()]

    def column(field: Any, values: np.ndarray[Any, Any]) -> Any:
        # pa.array would import pandas.
        return pa.Array.from_buffers(field.type, len(values), [None, pa.py_buffer(values)])

    columns = [pa.chunked_array([column(field, part[field.name]) for part in parts]) for field in fields]
    content = pa.BufferOutputStream()
    pq.write_table(
        pa.Table.from_arrays(columns, schema=pa.schema(fields, _METADATA)),
        content,
        row_group_size=row_group_rows,
        compression="lz4",
        write_batch_size=row_group_rows,
        use_dictionary=False,
        write_statistics=False,
        column_encoding={field.name: "DELTA_BINARY_PACKED" for field in fields if field.type == pa.int64()},
    )
    return memoryview(content.getvalue())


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


def rename(source: Path, target: Path) -> None:
    """Moves a file or folder into place in one step, over any file that is there."""
    patiently(lambda: source.replace(target))


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
