"""Lines of text to cells: the separator, quotes, and a last line that may be half-written."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from audit.tabular.lines import CELL_LINES
from audit.tabular.sheet import Row, clean

SPACES = " "
_SEPARATORS = "\t;|,"
_DATUM = re.compile(r"[-+]?\d[\d.,]*|\d{1,4}[-/. ][^\s,;|]+[-/. ]\d{2,4}(?:[ T][\d:.,]+ ?[\w:+-]*)?")
_NUMBER = re.compile(r"([-+]?\d+)(?:[.,](\d*))?")
_ENOUGH_DIGITS = 10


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


def may_be_cut(last: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    """Whether a line with no line end could be the start of one like those before it.

    >>> may_be_cut(["b", "50.1"], [["a", "50.25"]]), may_be_cut(["b", "49.75"], [["a", "50.25"]])
    (True, False)
    """
    if not earlier:
        return False
    if len(last) < len(earlier[-1]) or last[-1].count('"') % 2:
        return True
    cell = clean(last[-1])
    above = [clean(row[-1]) for row in earlier if len(row) == len(last)]
    numbers = [match for text in above if (match := _NUMBER.fullmatch(text))]
    if numbers and (number := _NUMBER.fullmatch(cell)):
        return _number_may_be_cut(number, numbers)
    if not cell or not above:
        return bool(above and above[-1])
    if cell[0] in "+-." or cell[0].isdigit():
        return len(cell) < len(above[-1])
    return any(text.startswith(cell) and text != cell for text in above)


def _number_may_be_cut(number: re.Match[str], above: Sequence[re.Match[str]]) -> bool:
    decimals = max(len(match[2] or "") for match in above)
    if number[2] is not None:
        return len(number[2]) < max(decimals, 1) and len(number[0].lstrip("+-0.,")) <= _ENOUGH_DIGITS
    if decimals:
        return True
    value, before = abs(float(number[1])), abs(float(above[-1][1]))
    # A whole number is suspect where one more digit would bring it nearer to the one before.
    return value > 0 and before > value * 10**0.5
