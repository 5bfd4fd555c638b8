"""What must hold of any file, however it was damaged."""

from collections.abc import Sequence

import numpy as np

from audit.errors import UnreadableFileError
from audit.ingest.like_files import File
from audit.ingest.read import Reading, read, read_many
from audit.readings import Quality


def outcome(reading: Reading) -> object:
    """All that a file gave, or its refusal, in a form that can be compared."""
    try:
        blocks = [block for chunk in reading for block in chunk]
    except UnreadableFileError as error:
        return type(error), str(error)
    for block in blocks:
        if (np.isfinite(block.value) == (block.quality == Quality.BAD)).any():
            raise AssertionError("a reading must have a value unless it is bad")
    cells = [(b.key, b.part, *(each.tobytes() for each in (b.time_us, b.quality, b.row))) for b in blocks]
    return cells, [np.nan_to_num(block.value).tobytes() for block in blocks], reading.report


def differences_in_bulk(files: Sequence[File]) -> list[str]:
    """The files that give something else among others than by themselves."""
    together = map(outcome, read_many(files))
    return [file[2] for file, found in zip(files, together, strict=True) if found != outcome(read(*file))]
