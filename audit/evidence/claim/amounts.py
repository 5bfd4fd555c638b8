"""An amount of gas in volume, mass, energy and money, and the rows that amounts are read from."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from audit.tables.rows import in_microseconds

Row = dict[str, Any]
MEASURES = ("sm3", "kg", "mj", "money")

_TYPICAL_MJ_PER_SM3 = 38.0


@dataclass(frozen=True)
class Amount:
    """One quantity in four measures. A measure is None where it is unknown."""

    sm3: float = 0.0
    kg: float | None = 0.0
    mj: float | None = 0.0
    money: float | None = 0.0

    @classmethod
    def of(cls, row: Mapping[str, Any], prefix: str) -> "Amount":
        return cls(row[f"{prefix}_sm3"] or 0.0, *(row.get(f"{prefix}_{each}") for each in MEASURES[1:]))

    @classmethod
    def total(cls, amounts: Iterable["Amount"]) -> "Amount":
        """A measure is unknown if it is so for any amount that has a volume or an energy."""
        some = [each for each in amounts if each.size]
        columns = ([getattr(each, name) for each in some] for name in MEASURES[1:])
        return cls(
            math.fsum(each.sm3 for each in some), *(None if None in c else math.fsum(c) for c in columns)
        )

    @property
    def size(self) -> float:
        """In cubic metres, by which an error of volume and one of heating value are ranked together."""
        return max(abs(self.sm3), abs(self.mj or 0.0) / _TYPICAL_MJ_PER_SM3)

    def times(self, factor: float) -> "Amount":
        others = (getattr(self, name) for name in MEASURES[1:])
        return Amount(self.sm3 * factor, *(None if each is None else each * factor for each in others))

    def less(self, other: "Amount") -> "Amount":
        return Amount.total([self, other.times(-1)])


@dataclass(frozen=True)
class Entry:
    """An amount of one contract day; or, with no `day`, of a month's reported periods that no day holds."""

    month: str
    day: date | None
    amount: Amount


def plain_rows(table: pl.DataFrame) -> list[Row]:
    """With stamps as UTC microseconds."""
    return in_microseconds(table).to_dicts()


def known_sum(values: Iterable[float | None]) -> float | None:
    """None, and not zero, where no value is known."""
    known = [value for value in values if value is not None]
    return math.fsum(known) if known else None
