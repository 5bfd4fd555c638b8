"""The files that jobs write beside a store's tables."""

import os
from pathlib import Path

import audit


def write_whole(path: Path, content: bytes) -> None:
    """Whatever happens meanwhile, the file is the old one or the new one."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise audit.StoreError(
            f"{path} cannot be written ({error.strerror}). Check the folder's free space and permissions."
        ) from None
