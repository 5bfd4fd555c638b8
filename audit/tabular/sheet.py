"""One grid of cells, whichever kind of file holds it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import polars as pl

from audit.arrays import Floats, Ints, Mask
from audit.errors import UnreadableFileError
from audit.tabular import limits

BATCH_CELLS = 4_000_000
PADDING = "\0 \t\r\n\u00a0\u202f\u200b\u200e\u200f\ufeff"


class Row(NamedTuple):
    """`number` is the line or sheet row that a user would see, from 1."""

    number: int
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Origin:
    """`name` is what messages call a sheet, `part` its place in its file, and `label` its own short name."""

    name: str
    part: str
    label: str

    def at(self, row: int) -> str:
        return f"{self.name}, row {row}"

    def inside(self, part: str, label: str) -> "Origin":
        return Origin(f"{self.name}, {part}", f"{self.part}/{part}" if self.part else part, label)


@dataclass(frozen=True)
class Batch:
    """Consecutive rows. A column is text, unless the file has types or its cells are all plain numbers.

    `numbers` holds a workbook's numeric cells at full precision, and NaN for the others. A `misaligned` row's
    cells do not match the columns. From the column `cut` on, the last row may be only partly written.
    `short` is the column of a cell that ends the file and may have lost its end. `times` holds columns that have
    already been read as times, by their number and the format that was tried.
    """

    columns: list[pl.Series]
    rows: Ints
    numbers: dict[int, Floats] = field(default_factory=dict)
    misaligned: Mask | None = None
    cut: int | None = None
    short: int | None = None
    times: dict[int, dict[str, Ints]] = field(default_factory=dict)

    def is_cut(self, column: int) -> bool:
        return self.cut is not None and column >= self.cut

    def cells(self, index: int) -> tuple[str, ...]:
        values = (column[index] for column in self.columns)
        return tuple("" if value is None else clean(str(value)) for value in values)


class Sheet(Protocol):
    """`facts` are the settings that were detected in opening it."""

    origin: Origin
    kind: str
    facts: dict[str, str]

    def head(self) -> Iterator[Row]:
        """The first rows as text, blank ones included. May be called again."""

    def batches(self, first_row: int, width: int, numeric: Collection[int] = ()) -> Iterator[Batch]:
        """The rows from `first_row` on, once. `numeric` columns may be typed where the decimal mark is "."."""

    def mostly_empty(self, column: int) -> bool:
        """False where an empty cell stands out as a missing value."""


def clean(cell: str) -> str:
    """A cell without its padding, or the marks that make a spreadsheet take it as text.

    >>> clean(' ="0012" '), clean("'-5")
    ('0012', '-5')
    """
    cell = cell.strip(PADDING)
    if not cell or cell[0] not in "\"'=":
        return cell
    bare = cell.removeprefix("=")
    if len(bare) > 1 and bare[0] == bare[-1] and bare[0] in "\"'":
        return bare[1:-1].strip(PADDING)
    return cell.removeprefix("'")


def as_text(column: pl.Series) -> pl.Series:
    return column if column.dtype == pl.String else column.cast(pl.String)


def check_width(width: int, origin: Origin) -> None:
    if width > limits.COLUMNS:
        raise UnreadableFileError(
            f"{origin.name}: has {width:,} columns, and the limit is {limits.COLUMNS:,}. "
            "Export fewer tags to each file, or one reading to each row."
        )
