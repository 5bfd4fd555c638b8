"""The files that jobs write beside a store's tables."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from uuid import uuid4

import audit
from audit.store.disk import patiently


def write_whole(path: Path, content: bytes) -> None:
    """Whatever happens meanwhile, the file is the old one or the new one."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        patiently(partial(draft.replace, path))
    except OSError as error:
        raise audit.StoreError(
            f"{path} cannot be written ({error.strerror}). Check the folder's free space and permissions."
        ) from None


@contextmanager
def new_folder(parent: Path, name: str) -> Iterator[tuple[Path, Path]]:
    """A folder to fill, and the name that it gets once it is whole. Papers that may have been sent are kept."""
    draft = parent / f".{uuid4().hex[:8]}.partial"
    folder = next(parent / each for each in numbered(name) if not (parent / each).exists())
    try:
        yield draft, folder
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    try:
        _move(draft, folder)
    except OSError as error:
        raise audit.StoreError(
            f"{folder} cannot be written ({error.strerror or 'a file could not be copied'}). The finished papers "
            f"are in {draft}. Check the free space and permissions, and run this job again."
        ) from None


def numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}_{number}" for number in count(2))


def _move(draft: Path, folder: Path) -> None:
    """Windows cannot rename a folder while a virus scanner reads a file in it, but it can copy the files."""
    try:
        patiently(partial(draft.rename, folder))
    except PermissionError:
        folder.mkdir()
        try:
            shutil.copytree(draft, folder, dirs_exist_ok=True)
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(draft, ignore_errors=True)
