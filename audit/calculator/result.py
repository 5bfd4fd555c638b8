"""What a calculation gives: figures for programs, and labelled lines for any printer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from audit.calculator.fields import Unknown

Origin = Literal["given", "site", "default"]


@dataclass(frozen=True)
class Input:
    text: str
    origin: Origin = "given"


@dataclass(frozen=True)
class Line:
    label: str
    text: str
    note: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    lines: tuple[Line, ...]


@dataclass(frozen=True)
class Plate:
    """A stock plate, and the dp at which it passes the case's flow."""

    bore: str
    bore_m: float
    beta: float
    dp_pa: float
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Calculation:
    """One case's result. `figures` are SI and named for their unit, and None where they do not apply.

    `inputs` holds all that was in force, defaults included, and gives the same figures again.
    A case of a batch that failed has its `error`, and its inputs as they were typed.
    """

    solve: Unknown
    inputs: Mapping[str, Input]
    title: str = ""
    answer: str = ""
    source: str = ""
    figures: Mapping[str, float | None] = field(default_factory=dict)
    sections: tuple[Section, ...] = ()
    warnings: tuple[str, ...] = ()
    plates: tuple[Plate, ...] = ()
    error: str | None = None
