"""Prepares an Excel 97 workbook, from the records of Microsoft's formats [MS-CFB] and [MS-XLS]."""

import struct
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from audit.tabular.sheet import Origin
from audit.tabular.workbooks.prepared import PERCENT_FORMATS, PreparedWorkbook, check_extent, shows_percent

_END, _DATE_MODE, _SHEET, _STYLE, _FORMAT, _NUMBER_RUN = 0x0A, 0x22, 0x85, 0xE0, 0x41E, 0xBD
# Records of one cell, which start with its row, column and style: formula, text, number, truth or error.
_CELLS = (0x06, 0xFD, 0x204, 0x203, 0x27E, 0x205)
_SMALL_STREAM_BYTES, _SMALL_SECTOR_BYTES = 4096, 64


def prepare(data: bytes, origin: Origin, percent_text: bool) -> PreparedWorkbook:
    """With `percent_text`, the cells that are shown as percentages are listed."""
    prepared = PreparedWorkbook(data)
    # Damage is the parser's to report.
    with suppress(struct.error, LookupError, ValueError):
        stream = _workbook_stream(data)
        formats, styles, sheets = set(PERCENT_FORMATS), [], {}
        for kind, body in _records(stream, 0):
            if kind == _DATE_MODE:
                prepared.from_1904 = body[0] == 1
            elif kind == _FORMAT and shows_percent(_text(body[4:])):
                formats.add(int.from_bytes(body[:2], "little"))
            elif kind == _STYLE:
                styles.append(int.from_bytes(body[2:4], "little"))
            elif kind == _SHEET:
                sheets[int.from_bytes(body[:4], "little")] = _text(body[7:])
        percent = {number for number, style in enumerate(styles) if percent_text and style in formats}
        for start, end in zip(sorted(sheets), [*sorted(sheets)[1:], len(stream)], strict=True):
            if cells := list(_cells(stream[start:end])):
                rows, columns, _ = np.max(cells, axis=0).tolist()
                check_extent(rows + 1, columns + 1, len(cells), origin)
                prepared.first_columns[sheets[start]] = min(cell[1] for cell in cells)
            prepared.percent_cells[sheets[start]] = [cell[:2] for cell in cells if cell[2] in percent]
    return prepared


def _text(flagged: bytes) -> str:
    return flagged[1:].decode("utf-16-le" if flagged[0] & 1 else "latin-1", "replace")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while (head := struct.unpack_from("<HH", stream, at))[0] != _END:
        yield head[0], stream[at + 4 : at + 4 + head[1]]
        at += 4 + head[1]


def _cells(sheet: bytes) -> Iterator[tuple[int, int, int]]:
    """The row, column and style of each cell that holds something."""
    for kind, body in _records(sheet, 0):
        if kind in _CELLS:
            row, column, style = struct.unpack_from("<3H", body)
            yield row, column, style
        elif kind == _NUMBER_RUN:
            row, first = struct.unpack_from("<2H", body)
            for column, (style, _) in enumerate(struct.iter_unpack("<HI", body[4:-2]), first):
                yield row, column, style


def _workbook_stream(data: bytes) -> bytes:
    """The file is a small disk: tables of links chain its sectors into streams."""
    size = 1 << min(struct.unpack_from("<H", data, 30)[0], 12)
    directory_at, _, _, small_links_at, _, more_at, more = struct.unpack_from("<7I", data, 48)
    sectors, link_sectors = data[size:], _numbers(data[76:512])
    for _ in range(min(more, len(data) // size)):
        *further, more_at = _numbers(sectors[more_at * size : (more_at + 1) * size])
        link_sectors += further
    links = _numbers(b"".join(sectors[at * size : (at + 1) * size] for at in dict.fromkeys(link_sectors)))
    directory = _chained(sectors, size, links, directory_at)
    entries = {
        directory[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]: at + 116
        for at in reversed(range(0, len(directory), 128))
    }
    start, length = struct.unpack_from("<2I", directory, entries["Workbook"])
    if length >= _SMALL_STREAM_BYTES:
        return _chained(sectors, size, links, start)[:length]
    small_sectors = _chained(sectors, size, links, struct.unpack_from("<I", directory, 116)[0])
    small_links = _numbers(_chained(sectors, size, links, small_links_at))
    return _chained(small_sectors, _SMALL_SECTOR_BYTES, small_links, start)[:length]


def _numbers(data: bytes) -> list[int]:
    return np.frombuffer(data, "<u4").tolist()


def _chained(sectors: bytes, size: int, links: list[int], at: int) -> bytes:
    found: dict[int, bytes] = {}
    while at < len(links) and at not in found:
        found[at], at = sectors[at * size : (at + 1) * size], links[at]
    return b"".join(found.values())
