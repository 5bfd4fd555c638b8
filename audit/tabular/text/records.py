"""Lines of text to cells: the separator, quotes, and a last line that may be half-written."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from audit.tabular.numbers import is_number
from audit.tabular.sheet import Row, clean
from audit.tabular.text.lines import CELL_LINES

SPACES = " "
_SEPARATORS = "\t;|,"
_DATUM = re.compile(r"[-+]?\d[\d.,]*|\d{1,4}[-/. ][^\s,;|]+[-/. ]\d{2,4}(?:[ T][\d:.,]+ ?[\w:+-]*)?")
_NUMBER = re.compile(r"([-+]?\d+)(?:[.,](\d+))?")
_FEWEST_TO_COMPARE = 3


def find_separator(lines: Sequence[str]) -> str:
    """The separator that gives most lines the same number of cells, and leaves numbers and dates whole.

    >>> find_separator(["date time value", "06-juin-13 00:04:00;29,48", "06-juin-13 00:09:00;29,5"])
    ';'
    """
    lines = [line for line in lines if line.strip()]
    lines = lines[:: len(lines) // 16 + 1]
    text = "".join(lines)
    found = [separator for separator in _SEPARATORS if separator in text]
    if len(found) == 1 and sum(found[0] in line for line in lines) > len(lines) / 2:
        return found[0]
    best = max(found, key=lambda separator: _fit(lines, separator), default=",")
    spaced = sum(best not in line and len(_DATUM.findall(line)) > 1 and " " in line for line in lines)
    return SPACES if spaced > len(lines) / 2 else best


def _fit(lines: Sequence[str], separator: str) -> float:
    rows = [_strict(line, separator) or line.split(separator) for line in lines]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    width, alike = widths.most_common(1)[0]
    cells = [clean(cell) for row in rows if len(row) == width for cell in row[:50]]
    whole = sum(not cell or bool(_DATUM.fullmatch(cell)) for cell in cells) / len(cells)
    rivals = _SEPARATORS[:-1].replace(separator, "")
    unsplit = sum(any(rival in cell for rival in rivals) for cell in cells) / len(cells)
    return alike * (1 + whole - unsplit)


def _strict(text: str, separator: str) -> list[str] | None:
    try:
        return next(csv.reader([text], delimiter=separator, strict=True, skipinitialspace=True), [])
    except csv.Error:
        return None


def split_records(lines: Iterable[str], separator: str, first: int, width: int = 0) -> Iterator[Row]:
    """Cells as written. A quoted cell may span a few lines; a stray quote is text, and swallows nothing."""
    source = iter(lines)
    ahead: deque[str] = deque()
    number = first
    while (line := ahead.popleft() if ahead else next(source, None)) is not None:
        line = line.rstrip("\r\n")
        cells = _strict(line, separator) if '"' in line else line.split(separator)
        taken = 0
        if cells is None:
            ahead.extend(islice(source, CELL_LINES - len(ahead)))
            cells, taken = _spanning(line, ahead, separator, width)
            for _ in range(taken):
                ahead.popleft()
        yield Row(number, tuple(cells))
        number += 1 + taken


def _spanning(line: str, ahead: Iterable[str], separator: str, width: int) -> tuple[list[str], int]:
    unpadded = re.sub(f'" +(?={re.escape(separator)}|$)', '"', line)
    if cells := _strict(unpadded, separator):
        return cells, 0
    text = line
    for taken, following in enumerate(ahead, 1):
        text += "\n" + following.rstrip("\r\n")
        if following.count('"') % 2:
            if (cells := _strict(text, separator)) and width in (0, len(cells)):
                return cells, taken
            break
    return line.split(separator), 0


def is_cut(last: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    """Whether a line with no line end is only the start of one like those before it.

    >>> [is_cut(last, [["a", "50.25"]]) for last in (["b"], ["b", "50."], ["b", "50"])]
    [True, True, False]
    """
    if not earlier:
        return False
    if last[-1].count('"') % 2:
        return True
    cell, above = clean(last[-1]), _above(last, earlier)
    if not above:
        return len(last) < len(earlier[-1])
    if cell in above:
        return False
    if not cell or cell[-1] in ".,:+-":
        return True
    if is_number(cell) and any(map(is_number, above)):
        return False
    if cell[0].isdigit() or cell[0] in "+-":
        shape, before = (re.sub(r"\d+(?=\D)", "9", text) for text in (cell, above[-1]))
        shape, before = (re.sub(r"\d", "9", text) for text in (shape, before))
        return before.startswith((shape, shape.rstrip("9"))) and len(shape) < len(before)
    return any(text.startswith(cell) for text in above)


def ends_short(last: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    """Whether the number or name that ends a line with no line end looks as if it had lost its end.

    >>> [ends_short(["b", cell], [["a", "50.25"]]) for cell in ("5", "51", "0")]
    [True, False, False]
    """
    cell, texts = clean(last[-1]), _above(last, earlier)
    if not (number := _NUMBER.fullmatch(cell)):
        return bool(cell) and any(text.startswith(cell) and text != cell for text in texts)
    above = [match for text in texts if (match := _NUMBER.fullmatch(text))]
    if not above or cell in texts:
        return False
    if len(above) >= _FEWEST_TO_COMPARE and len(number[2] or "") < min(len(m[2] or "") for m in above):
        return True
    # One more digit would bring it nearer to the number before.
    return number[2] is None and 0 < abs(float(number[1])) * 10**0.5 < abs(float(above[-1][1]))


def _above(last: Sequence[str], earlier: Sequence[Sequence[str]]) -> list[str]:
    """The last cell of each line of readings that has as many cells."""
    return [
        clean(row[-1]) for row in earlier if len(row) == len(last) and any(map(_DATUM.match, map(clean, row)))
    ]
