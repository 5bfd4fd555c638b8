"""CSV and its kin, read block by block on polars' own parser wherever that takes the block."""

import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import IO

import numpy as np
import polars as pl

from audit.errors import UnreadableFileError
from audit.tabular import limits
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import BATCH_CELLS, PADDING, Batch, Origin, Row, check_width, clean
from audit.tabular.text.encoding import refuse_binary
from audit.tabular.text.lines import LineBlocks
from audit.tabular.text.records import SPACES, ends_short, find_separator, is_cut, split_records
from audit.tabular.text.spaced import ruled_cuts, tabbing
from audit.tabular.times.stamps import epoch_us

_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t]*\r?\n', re.IGNORECASE)
_MARKUP = re.compile(rb'\s*(<\?xml|<!doctype|<html|<table|\[?\s*\{\s*")', re.IGNORECASE)
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES}
# What `clean` might change, in cells that are joined by bars.
_UNCLEAN = re.compile(r"[^ !#-&(-<>-~]| \||\| ")
_ROWS_AT_ONCE = 32
_SPARE_COLUMNS = 4
_SNIFFED_LINES = 120
_COMPARED_LINES = 50


class DelimitedSheet:
    kind = "text"

    def __init__(
        self, stream: IO[bytes], origin: Origin, options: ReadOptions, likely_separator: str | None = None
    ) -> None:
        """`likely_separator` is taken where neither the options nor the file name one."""
        self.origin = origin
        self._head: list[Row] = []
        self._records: Iterator[Row] | None = None
        self._parsed: Batch | None = None
        source = LineBlocks(stream, origin.name, options.encoding)
        self._blocks = iter(source)
        self._first = next(self._blocks, b"")
        self._check_start()
        declared = _DECLARED.match(self._first)
        if declared:
            self._first = self._first[declared.end() - 1 :]
        given = options.separator or (declared and declared[1].decode("latin-1")) or likely_separator
        self._separator = _NAMED.get(given, given) if given else self._find_separator()
        if len(self._separator.encode()) != 1 or self._separator in '"\r\n':
            raise UnreadableFileError(
                f'{origin.name}: "{self._separator}" cannot separate cells. Set separator to one plain '
                'character, such as ";".'
            )
        self.facts = {"encoding": source.encoding, "separator": self._separator}
        self._spaced = self._separator == SPACES
        if self._spaced:
            self._replace_spaces()
        # Among numbers, an empty cell would pass for a missing one.
        self._typed = not self._spaced

    def _check_start(self) -> None:
        refuse_binary(self._first, self.origin.name)
        if _MARKUP.match(self._first[:200]):
            raise UnreadableFileError(
                f"{self.origin.name}: this is HTML, XML or JSON, not a table. Save it as CSV or XLSX."
            )

    def _lines(self) -> Iterator[str]:
        return (line.decode("utf-8", "replace") for line in io.BytesIO(self._first))

    def _find_separator(self) -> str:
        lines = [line[:2000] for line in islice(self._lines(), _SNIFFED_LINES)]
        return SPACES if b"\t" not in self._first[:4096] and ruled_cuts(lines) else find_separator(lines)

    def _replace_spaces(self) -> None:
        tabbed = tabbing(list(islice(self._lines(), _SNIFFED_LINES)))
        self._first, self._blocks, self._separator = tabbed(self._first), map(tabbed, self._blocks), "\t"

    def head(self) -> Iterator[Row]:
        for index in range(limits.HEAD_ROWS):
            if index == len(self._head) and not self._split_more():
                return
            yield self._head[index]

    def _split_more(self) -> bool:
        self._records = self._records or split_records(self._lines(), self._separator, 1)
        rows = list(islice(self._records, _ROWS_AT_ONCE))
        check_width(max((len(row.cells) for row in rows), default=0), self.origin)
        if _UNCLEAN.search("|".join(["", *("|".join(row.cells) for row in rows), ""])):
            rows = [Row(row.number, tuple(map(clean, row.cells))) for row in rows]
        self._head += rows
        return bool(rows)

    def mostly_empty(self, column: int) -> bool:
        return True

    def batches(self, first_row: int, width: int, numeric: Collection[int] = ()) -> Iterator[Batch]:
        body, self._first, previous = self._body(first_row), b"", b""
        if self._parsed:
            yield self._parsed if body.endswith(b"\n") else self._judge_last_line(self._parsed, body)
            return
        blocks = chain([body], self._blocks)
        for block in blocks:
            for part, lines in _bounded(block, max(1, 2 * BATCH_CELLS // (width + _SPARE_COLUMNS))):
                batch = self._parse(part, lines, first_row, width, numeric)
                if self._spaced:
                    batch = _short_rows_misaligned(batch)
                if not part.endswith((b"\n", b"\r")):
                    batch = self._judge_last_line(batch, previous + part[-limits.LINE_BYTES :])
                previous = part[-4096:]
                first_row += lines
                yield batch

    def _body(self, first_row: int) -> bytes:
        return self._first[sum(map(len, islice(io.BytesIO(self._first), first_row - 1))) :]

    def _judge_last_line(self, batch: Batch, tail: bytes) -> Batch:
        lines = [line.decode("utf-8", "replace") for line in tail.rsplit(b"\n", _COMPARED_LINES)]
        rows = [row.cells for row in split_records(lines[-_COMPARED_LINES:], self._separator, 1)]
        *earlier, last = rows
        earlier = [cells for cells in earlier if any(cells)]
        if is_cut(last, earlier):
            return replace(batch, cut=0 if lines[-1].count('"') % 2 else len(last) - 1)
        return replace(batch, short=len(last) - 1) if ends_short(last, earlier) else batch

    def _parse(self, block: bytes, lines: int, first_row: int, width: int, numeric: Collection[int]) -> Batch:
        rows = np.arange(first_row, first_row + lines, dtype=np.int64)
        if numeric and self._typed:
            if columns := self._native(block, lines, width, numeric):
                return Batch(columns, rows)
            self._typed = False
        if columns := self._native(block, lines, width + _SPARE_COLUMNS, ()):
            spare = [column for column in columns[width:] if column.null_count() < lines]
            filled = [(column.str.strip_chars(PADDING) != "").fill_null(False).to_numpy() for column in spare]
            return Batch(columns[:width], rows, misaligned=np.any(filled, axis=0) if filled else None)
        return self._line_by_line(block, first_row, width)

    def _native(self, block: bytes, lines: int, width: int, numeric: Collection[int]) -> list[pl.Series]:
        """No columns where polars refuses the block, or does not give one row for each line."""
        schema = {str(column): pl.Float64 if column in numeric else pl.String for column in range(width)}
        # polars takes the width from the first line, and would take some first bytes for compression.
        separator = self._separator.encode()
        first = block[: block.find(b"\n")]
        plain = first[:1].isdigit() and b'"' not in first and first.count(separator) == width - 1
        blank = b"" if plain else separator * (width - 1) + b"\n"
        if blank or not block.endswith(b"\n"):
            block = b"".join((blank, block, b"" if block.endswith(b"\n") else b"\n"))
        try:
            frame = pl.read_csv(block, has_header=False, separator=self._separator, schema=schema)
        except pl.exceptions.PolarsError:
            return []
        return frame.tail(lines).get_columns() if frame.height == lines + bool(blank) else []

    def _line_by_line(self, block: bytes, first_row: int, width: int) -> Batch:
        lines = block.decode("utf-8", "replace").removesuffix("\n").split("\n")
        records = list(split_records(lines, self._separator, first_row, width))
        columns = [
            pl.Series([record.cell(column) or None for record in records], dtype=pl.String)
            for column in range(width)
        ]
        return Batch(
            columns,
            np.array([record.number for record in records], dtype=np.int64),
            misaligned=np.array([any(map(clean, record.cells[width:])) for record in records]),
        )


def parse_together(
    sheets: Sequence[DelimitedSheet],
    first_row: int,
    width: int,
    numeric: Collection[int],
    time_formats: Mapping[int, Sequence[str]],
) -> None:
    """Parses small files of one shape in one call, ahead of `batches` with the same arguments.

    Starting polars' parser costs more than a month of hourly rows does. Any file with a row that is not full of
    well-formed cells is left to parse itself.
    """
    separator = sheets[0]._separator
    bodies = {sheet: sheet._body(first_row).removesuffix(b"\n") for sheet in sheets if not sheet._spaced}
    counts = {sheet: _full_lines(body, separator, width) for sheet, body in bodies.items()}
    counts = {sheet: count for sheet, count in counts.items() if count}
    schema = {str(column): pl.Float64 if column in numeric else pl.String for column in range(width)}
    block = b"\n".join([separator.encode() * (width - 1), *(bodies[sheet] for sheet in counts), b""])
    try:
        frame = pl.read_csv(block, has_header=False, separator=separator, schema=schema, ignore_errors=True)
    except pl.exceptions.PolarsError:
        return
    if frame.height != 1 + sum(counts.values()):
        return
    columns = frame.rechunk().get_columns()
    times = {c: {each: epoch_us(columns[c], each) for each in formats} for c, formats in time_formats.items()}
    start = 1
    for sheet, count in counts.items():
        own = [column.slice(start, count) for column in columns]
        if not any(own[column].null_count() for column in {*numeric, width - 1}):
            rows = slice(start, start + count)
            read = {c: {each: us[rows] for each, us in found.items()} for c, found in times.items()}
            sheet._parsed = Batch(own, np.arange(first_row, first_row + count, dtype=np.int64), times=read)
        start += count


def _full_lines(body: bytes, separator: str, width: int) -> int:
    """The count of lines; or 0 if the separators are not those of full rows, or a quote may hide one."""
    codes = np.frombuffer(body, np.uint8)
    lines = int(np.count_nonzero(codes == ord("\n"))) + 1
    if np.count_nonzero(codes == ord(separator)) != lines * (width - 1):
        return 0
    if b'"' in body:
        ends = np.flatnonzero((codes == ord("\n")) | (codes == ord(separator)))
        quotes = np.flatnonzero(codes == ord('"'))
        if len(quotes) % 2 or (np.searchsorted(quotes, ends) % 2).any():
            return 0
    return lines if body else 0


def _bounded(block: bytes, most_lines: int) -> Iterator[tuple[bytes, int]]:
    """The block with its count of lines, in halves where short lines would make too many cells."""
    # Several times quicker than `block.count`.
    lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))) + (not block.endswith(b"\n"))
    if lines > most_lines:
        middle = block.rfind(b"\n", 0, len(block) // 2) + 1 or block.find(b"\n") + 1
        yield from _bounded(block[:middle], most_lines)
        yield from _bounded(block[middle:], most_lines)
    elif block:
        yield block, lines


def _short_rows_misaligned(batch: Batch) -> Batch:
    """Between spaces an empty cell leaves no trace, so nothing says which of a short row's is missing."""
    short = batch.columns[-1].is_null().to_numpy()
    return replace(batch, misaligned=short if batch.misaligned is None else short | batch.misaligned)
