"""Cells to numbers, under either decimal mark."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from audit.arrays import Floats, Mask
from audit.tabular.sheet import PADDING, clean

_OTHER = {".": ",", ",": "."}
_GAPS = "'’ \u00a0\u202f\u2009"
_MINUS = "−–"
_FULL_WIDTH = {chr(ord(char) + 0xFEE0): char for char in "0123456789.,+-"}
_WRAPPING = PADDING + "\"'="
_AMBIGUOUS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_PLAIN = re.compile(r"(?:-?[0-9]++(?:\.[0-9]++)?\n)*+")
_ONLY_A_POINT = re.compile(r"(?m)\.(?![0-9]{3}$)|^-?(?:0[0-9]*|[0-9]{4,})\.")
_SAMPLE_ROWS = 24


def _pattern(mark: str) -> str:
    group = _OTHER[mark]
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return rf"^[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?$".replace(r"\d", "[0-9]")


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}
_COMPILED = {mark: re.compile(pattern) for mark, pattern in _PATTERNS.items()}
_SIGNS = ((f"^[{_MINUS}]", "-"), (r"^\(([0-9.,]+)\)$", r"-\1"), (r"^([0-9.,]+)-$", r"-\1"))


class AmbiguousNumberError(ValueError):
    """A number such as 1,234 where nothing says which mark is the decimal one."""

    def __init__(self, text: str) -> None:
        super().__init__(f'"{text}" could be {text.replace(",", ".")} or {re.sub("[.,]", "", text)}')
        self.text = text


class Numbers(NamedTuple):
    """`value` is NaN where a cell is empty, is not a number, or is not finite."""

    value: Floats
    empty: Mask


def _signed(text: str) -> str:
    if not text.isascii():
        text = text.translate(str.maketrans(_FULL_WIDTH))
    if text[:1] in _MINUS or text[-1:] in ")-":
        for pattern, replacement in _SIGNS:
            text = re.sub(pattern, replacement, text)
    return text


def is_number(text: str) -> bool:
    text = _signed(text)
    return bool(_COMPILED["."].match(text) or _COMPILED[","].match(text))


def parse_number(text: str, mark: str | None) -> float:
    """One cell. The other decimal mark is taken too, where the cell can mean nothing else.

    >>> parse_number("1.234,5", ","), parse_number("1,234", "."), parse_number("2,5", None)
    (1234.5, 1234.0, 2.5)
    """
    signed = _signed(clean(text))
    if mark is None and re.match(_AMBIGUOUS, signed):
        raise AmbiguousNumberError(signed)
    for tried in (mark or ".", _OTHER[mark or "."]):
        if _COMPILED[tried].match(signed):
            value = float(re.sub(f"[{_OTHER[tried]}{_GAPS}]", "", signed).replace(",", "."))
            if math.isfinite(value):
                return value
    raise ValueError(f'"{text}" is not a number')


def _tidy(column: pl.Series) -> pl.Series:
    text = column.str.strip_chars(_WRAPPING).str.replace_many(_FULL_WIDTH)
    if text.str.contains(f"^[{_MINUS}(]|-$").any():
        for pattern, replacement in _SIGNS:
            text = text.str.replace(pattern, replacement.replace(r"\1", "${1}"))
    return text


def proved_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark, where some cells fit only it and none fits only the other."""
    cells = set(cells)
    if _PLAIN.fullmatch(joined := "\n".join([*cells, ""])):
        return "." if _ONLY_A_POINT.search(joined) else None
    fits = {tuple(mark for mark in _OTHER if _COMPILED[mark].match(cell)) for cell in cells}
    proved = [marks[0] for marks in fits if len(marks) == 1]
    return proved[0] if len(proved) == 1 else None


def usual_decimal(separator: str | None) -> str:
    """The mark that goes with a separator in a table that was typed or saved from a spreadsheet."""
    return "," if separator == ";" else "."


def find_decimal(
    columns: Sequence[pl.Series], separator: str | None, usual: str | None, *, usual_is_proved: bool = False
) -> str | None:
    """The decimal mark that text columns use, or None where no cell has a mark.

    Where every marked cell is like 1,234, the mark is the decimal one if something else makes it the `usual` one,
    or if three or more columns share it: not all of a meter's signals run to thousands. That does not hold against
    a `usual` mark that the file has proved, nor for commas beside a column of whole numbers.
    """
    sample = (cell.strip() for column in columns[:16] for cell in column.head(_SAMPLE_ROWS) if cell)
    if proved := proved_decimal(sample):
        return proved
    tidy = [_tidy(column) for column in columns]
    votes = dict.fromkeys(_OTHER, 0)
    doubtful: list[tuple[str, bool]] = []
    for text in tidy:
        point, comma = (text.str.contains(_PATTERNS[mark]) for mark in ".,")
        votes["."] += int((point & ~comma).sum())
        votes[","] += int((comma & ~point).sum())
        either = text.str.contains(_AMBIGUOUS)
        if either.any():
            doubtful.append((text.filter(either)[0], _runs_into_thousands(text, either)))
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    if not doubtful:
        return None
    marks = {text[-4] for text, _ in doubtful}
    thousands = any(runs for _, runs in doubtful) and (separator, marks) != (",", {"."})
    beside_whole = marks == {","} and any(text.str.contains("^-?[1-9][0-9]*$").any() for text in tidy)
    shared = len(doubtful) >= 3 and not usual_is_proved and not beside_whole
    if len(marks) == 1 and not thousands and (marks == {usual} or shared):
        return marks.pop()
    raise AmbiguousNumberError(doubtful[0][0])


def _runs_into_thousands(text: pl.Series, either: pl.Series) -> bool:
    """Whether 998 stands beside 1,002."""
    return text.str.contains("^[0-9]{3}$").any() and text.filter(either).str.contains("^[0-9][.,]").any()


def read_numbers(column: pl.Series, mark: str) -> tuple[Numbers, int | None]:
    """A column's values, and the index of the first cell written with the other decimal mark."""
    if (kind := column.dtype) != pl.String:
        floats = column if kind == pl.Float64 else column.cast(pl.Float64) if kind.is_numeric() else None
        value = _nothing(len(column)) if floats is None else floats.to_numpy()
        return Numbers(_finite(value), _nulls(column)), None
    plain = column
    if mark == ",":
        plain = column.str.replace(".", "_", literal=True).str.replace(",", ".", literal=True)
    value, empty = plain.cast(pl.Float64, strict=False).to_numpy(), _nulls(column)
    rest = np.flatnonzero(np.isnan(value) & ~empty)
    if not len(rest):
        return Numbers(_finite(value), empty), None
    value, text = value.copy(), _tidy(column.gather(rest))
    empty[rest] = (text == "").to_numpy()
    fits = text.str.contains(_PATTERNS[mark]).to_numpy()
    foreign = text.str.contains(_PATTERNS[_OTHER[mark]]).to_numpy() & ~fits
    if foreign.any():
        # Beside 1.5, a cell such as 1.234 is no longer surely a thousand.
        fits = fits & ~text.str.contains(_AMBIGUOUS).to_numpy()
    digits = text.str.replace_all(f"[{_OTHER[mark]}{_GAPS}]", "").str.replace(",", ".", literal=True)
    value[rest] = np.where(fits, digits.cast(pl.Float64, strict=False).to_numpy(), np.nan)
    return Numbers(_finite(value), empty), int(rest[foreign][0]) if foreign.any() else None


def _nothing(count: int) -> Floats:
    return np.full(count, np.nan)


def _nulls(column: pl.Series) -> Mask:
    return column.is_null().to_numpy(writable=True) if column.null_count() else np.zeros(len(column), bool)


def _finite(value: Floats) -> Floats:
    infinite = np.isinf(value)
    return np.where(infinite, np.nan, value) if np.count_nonzero(infinite) else value
