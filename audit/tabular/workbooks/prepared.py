"""A workbook made ready for the parser, with what the parser does not tell."""

import re
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation

from audit.arrays import Ints
from audit.errors import UnreadableFileError
from audit.tabular import limits
from audit.tabular.sheet import Origin

# Excel's own numbers for the formats 0% and 0.00%.
PERCENT_FORMATS = (9, 10)
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


@dataclass
class PreparedWorkbook:
    """`from_1904` says that day numbers count from 1904, as on old Macs.

    By sheet name, `row_numbers` has the number that a user sees for each row of a sheet whose gaps were closed, and
    `percent_cells` the row and column, from 0, of each cell that is still to be shown as a percentage.
    `first_columns` has the first column of such a sheet that holds anything.
    """

    data: bytes
    from_1904: bool = False
    row_numbers: dict[str, Ints] = field(default_factory=dict)
    percent_cells: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    first_columns: dict[str, int] = field(default_factory=dict)


def shows_percent(number_format: str) -> bool:
    """
    >>> shows_percent("0.0%"), shows_percent('0.0"%"')
    (True, False)
    """
    return "%" in _LITERAL.sub("", number_format)


def as_percent(number: str) -> str:
    """
    >>> as_percent("0.02"), as_percent("8.0000000000000002E-3")
    ('2%', '0.8%')
    """
    try:
        return f"{(Decimal(f'{float(number):.15g}') * 100).normalize():f}%"
    except (ValueError, InvalidOperation):
        return number


def check_extent(rows: int, columns: int, filled: int, origin: Origin) -> None:
    """The parser holds a sheet as a rectangle that reaches its furthest cell."""
    allowed = min(limits.SHEET_CELLS, max(limits.ALWAYS_READABLE_CELLS, limits.SHEET_SPARSITY * filled))
    if rows * columns > allowed:
        raise UnreadableFileError(
            f"{origin.name}: a sheet reaches row {rows:,} and column {columns:,}, and the limit for one that holds "
            f"as much is {allowed:,} cells. Clear the stray cells, or save it as CSV."
        )
