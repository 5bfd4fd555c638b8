"""The facts under `[meters.inspection]`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Inspection:
    """What an inspection measured, in SI. None means that it was not recorded."""

    date_us: int | None = None
