"""Prepares a zipped workbook: checks its size, and rewrites the cells that the parser would misread or refuse."""

import io
import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO
from xml.etree import ElementTree

import numpy as np

from audit.arrays import Ints
from audit.errors import UnreadableFileError
from audit.tabular import limits
from audit.tabular.sheet import Origin
from audit.tabular.workbooks.prepared import (
    PERCENT_FORMATS,
    PreparedWorkbook,
    as_percent,
    check_extent,
    shows_percent,
)

_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]{0,80}>')
_ROW = re.compile(rb' r="A?(\d{1,10})"')
_ROW_START = re.compile(rb'(<(?:\w+:)?row\b[^<>]{0,200}? r=")(\d{1,10})"')
_CELL_START = re.compile(rb'(<(?:\w+:)?c\b[^<>]{0,200}? r=")([A-Z]{1,3})(\d{1,10})"')
_EMPTY_CELL = re.compile(rb'<((?:\w+:)?c)\b[^<>]{0,200}? r="[^<>]{0,200}?(?:/>|></\1>)')
# The parser knows only the errors of Excel 2003, and gives up on a workbook with #SPILL! or #CALC!.
_NEWER_ERROR = re.compile(rb"v>#(?!N/A<|DIV/0!<|NAME\?<|NULL!<|NUM!<|REF!<|VALUE!<)[A-Z_]{2,20}[!?]?<")
_NUMBER_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c (?P<attributes>[^<>]{0,200}[^/])>(?:<(?P=prefix)f\b[^<]*(?:</(?P=prefix)f>)?)?"
    rb"\s*<(?P=prefix)v>(?P<number>[-+0-9.eE]{1,40})</(?P=prefix)v>"
)
_ODS_PERCENT = re.compile(rb'office:value-type="percentage" office:value="([-+0-9.eE]{1,40})"')
# Longer runs of empty rows and columns are shortened to these.
_KEPT_ROW_GAP, _KEPT_COLUMN_GAP = 100, 8


@dataclass(frozen=True)
class _Survey:
    """One quick pass over a sheet. `columns` is at least 26, and `rows` includes empty rows that have a format."""

    rows: int
    columns: int
    filled: int
    has_newer_errors: bool

    @property
    def is_sparse(self) -> bool:
        far = self.rows > self.filled or (self.columns > 26 and self.rows * self.columns > 8 * self.filled)
        return far and self.rows * self.columns > limits.ALWAYS_READABLE_CELLS // 10


def prepare(data: bytes, origin: Origin, percent_text: bool) -> PreparedWorkbook:
    """With `percent_text`, a number that is shown as a percentage becomes text such as "2%"."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(archive, len(data), origin)
        book = _parsed(archive, "xl/workbook.xml")
        prepared = PreparedWorkbook(data, any(e.get("date1904") in ("1", "true") for e in book.iter()))
        styles = _percent_styles(_parsed(archive, "xl/styles.xml")) if percent_text else set()
        names = _sheet_names(book, _parsed(archive, "xl/_rels/workbook.xml.rels"))
        rewritten: dict[str, bytes] = {}
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml"):
                with archive.open(member) as stream:
                    survey = _survey(stream)
                if not survey.is_sparse:
                    check_extent(survey.rows, survey.columns, max(survey.rows, survey.filled), origin)
                if survey.is_sparse or survey.has_newer_errors or styles:
                    xml = _with_percent_text(_NEWER_ERROR.sub(b"v>#N/A<", archive.read(member)), styles)
                    if survey.is_sparse:
                        xml, prepared.row_numbers[names.get(member, "")] = _without_gaps(xml, survey, origin)
                    rewritten[member] = xml
            elif member == "content.xml" and percent_text:
                rewritten[member] = _ODS_PERCENT.sub(_ods_percent_text, archive.read(member))
        if rewritten:
            prepared.data = _repacked(archive, rewritten)
    return prepared


def _check_size(archive: zipfile.ZipFile, packed_bytes: int, origin: Origin) -> None:
    allowed = min(limits.WORKBOOK_BYTES, limits.expandable_bytes(packed_bytes))
    if sum(member.file_size for member in archive.infolist()) > allowed:
        raise UnreadableFileError(
            f"{origin.name}: expands to more than {allowed // limits.MEGABYTE:,} MB, the limit for a "
            "workbook of its size. Save its sheets as CSV."
        )


def _parsed(archive: zipfile.ZipFile, member: str) -> ElementTree.Element:
    """A part that is missing or damaged says nothing. The parser reports it, if it matters."""
    try:
        return ElementTree.fromstring(archive.read(member))
    except (KeyError, LookupError, ValueError, ElementTree.ParseError):
        return ElementTree.Element("none")


def _sheet_names(book: ElementTree.Element, relations: ElementTree.Element) -> dict[str, str]:
    """Each sheet's name, by its member of the archive."""
    targets = {each.get("Id"): each.get("Target", "") for each in relations}
    return {
        "xl/" + targets.get(value, "").removeprefix("/xl/"): sheet.get("name", "")
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def _percent_styles(styles: ElementTree.Element) -> set[bytes]:
    own = styles.iterfind("{*}numFmts/{*}numFmt")
    formats = {each.get("numFmtId") for each in own if shows_percent(each.get("formatCode", ""))}
    formats.update(map(str, PERCENT_FORMATS))
    cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % number for number, style in cells if style.get("numFmtId") in formats}


def _with_percent_text(xml: bytes, styles: set[bytes]) -> bytes:
    def shown(cell: re.Match[bytes]) -> bytes:
        attributes = dict(re.findall(rb'(\w+)="([^"]*)"', cell["attributes"]))
        if attributes.get(b"s", b"0") not in styles or attributes.get(b"t", b"n") != b"n":
            return cell[0]
        place = b' r="%b"' % attributes[b"r"] if b"r" in attributes else b""
        prefix, text = cell["prefix"], as_percent(cell["number"].decode()).encode()
        return b'<%bc%b t="str"><%bv>%b</%bv>' % (prefix, place, prefix, text, prefix)

    return _NUMBER_CELL.sub(shown, xml) if styles else xml


def _ods_percent_text(cell: re.Match[bytes]) -> bytes:
    return b'office:value-type="string" office:string-value="%b"' % as_percent(cell[1].decode()).encode()


def _survey(xml: IO[bytes]) -> _Survey:
    rows, columns, filled, errors, tail = 0, 26, 0, False, b""
    while block := xml.read(limits.MEGABYTE):
        text = tail + block
        last_cell = max((int(cell[2]) for cell in _CELL_START.findall(text[-2000:])), default=0)
        rows = max([rows, last_cell, *map(int, _ROW.findall(text))])
        columns = max([columns, *map(_column_number, set(_FAR_COLUMN.findall(text)))])
        filled += block.count(b"v>") // 2 + block.count(b"is>") // 2
        errors = errors or (b"v>#" in text and bool(_NEWER_ERROR.search(text)))
        tail = text[-120:]
    return _Survey(rows, columns, filled, errors)


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters[::-1]))


def _column_letters(number: int) -> bytes:
    return _column_letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""


def _without_gaps(xml: bytes, survey: _Survey, origin: Origin) -> tuple[bytes, Ints]:
    """The sheet with its stray cells drawn in, and the number that each of its rows had."""
    xml = _EMPTY_CELL.sub(b"", xml)
    cells = _CELL_START.findall(xml)
    if not cells:  # each cell's place follows from the one before it
        check_extent(survey.rows, survey.columns, survey.filled, origin)
        return xml, np.arange(1, survey.rows + 1)
    rows = _closed_up((int(row) for _, _, row in cells), _KEPT_ROW_GAP)
    columns = _closed_up(map(_column_number, {letters for _, letters, _ in cells}), _KEPT_COLUMN_GAP)
    check_extent(max(rows.values()), max(columns.values()), len(cells), origin)
    letters = {_column_letters(old): _column_letters(new) for old, new in columns.items()}
    xml = _CELL_START.sub(lambda cell: b'%b%b%d"' % (cell[1], letters[cell[2]], rows[int(cell[3])]), xml)
    xml = _ROW_START.sub(lambda row: b'%b%d"' % (row[1], rows.get(int(row[2]), 1)), xml)
    shifts = np.zeros(max(rows.values()) + 1, np.int64)
    shifts[list(rows.values())] = [old - new for old, new in rows.items()]
    return xml, (np.arange(len(shifts)) + np.maximum.accumulate(shifts))[1:]


def _closed_up(used: Iterable[int], kept_gap: int) -> dict[int, int]:
    """
    >>> _closed_up([1, 2, 5, 900], 3)
    {1: 1, 2: 2, 5: 5, 900: 9}
    """
    old = np.array(sorted(set(used)))
    new = np.cumsum(np.minimum(np.diff(old, prepend=0), kept_gap + 1))
    return dict(zip(old.tolist(), new.tolist(), strict=True))


def _repacked(archive: zipfile.ZipFile, rewritten: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for member in dict.fromkeys(archive.namelist()):
            copy.writestr(member, rewritten.get(member) or archive.read(member))
    return packed.getvalue()
