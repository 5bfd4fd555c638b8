"""One piece of evidence on which side is wrong."""

from dataclasses import dataclass
from typing import Literal

WrongSide = Literal["reported", "site-file", "undecided"]
Basis = Literal[
    "continuity", "site-change", "event-log", "inspection", "check-meter", "correction", "nature", "history",
    "flow-control", "conflict", "no-evidence",
]  # fmt: skip


@dataclass(frozen=True)
class Side:
    """`reason` is whole sentences."""

    wrong: WrongSide
    basis: Basis
    reason: str
