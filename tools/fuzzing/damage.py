"""The ways in which a file comes to differ from a good one."""

import gzip
import hashlib
import io
import re
import zipfile
from random import Random

_CELLS = (
    "", " ", "0", "-0", "1", "192", "24", "60", "2026", "45292", "1704067200", "1e400", "-9999", "1,234",
    "1.234", "1.234,5", "2%", "1¼", "1/0", "nan", "inf", "TRUE", "#N/A", "#", "Bad", "I/O Timeout", "=1+1",
    '"', '""', "'", "50 kPa", "2 in", "psig", "(psia)", "1:30:00", "24:00", "25:61", "9:00-10:00",
    "2026-02-30", "9999-12-31", "0001-01-01", "01/02/03", "2026-01-15", "2026-11-01 01:30",
    "2026-01-15T00:00:00+99:00", "٣", "²", "\x00", "\ufeff", "Time", "Date", "Hour", "Min", "Year", "Day",
    "Tag", "Value", "Quality", "Status", "Q", "Unit", "Meter", "id", "Total", "Meter: M2", "Time Zone",
    "UTC", "Old Value", "New Value", "Description", "x" * 300, "9" * 400,
)  # fmt: skip
_CELL = re.compile(rb"[^,;\t\r\n]*")
_XML_VALUE = re.compile(rb'(?<=")[^"<>]*(?=")|(?<=>)[^<>]+(?=<)')
_XML_VALUES = b"|0|-1|1e308|4294967296|XFD1048576|A0|e|b|d|s|#SPILL!".split(b"|")
_JSON_VALUE = re.compile(rb'(?<=: )(?:"[^"]*"|[-+.\w]+)')
_JSON_VALUES = b'0|-1|1|1e-300|1e308|4611686018427387904|null|true|""|[]|{}'.split(b"|")


def damaged(data: bytes, chance: Random) -> bytes:
    """An archive mostly stays a whole one, with one of its members damaged."""
    if data.startswith(b"PK") and chance.random() < 0.85:
        return _with_damaged_member(data, chance)
    is_text = not data.startswith((b"PK", b"PAR1", b"\xd0\xcf", b"\x1f\x8b"))
    for _ in range(chance.choice((1, 1, 2, 4))):
        data = (chance.choice((_cell, _cell, _cell, _line, _column, _bytes)) if is_text else _bytes)(
            data, chance
        )
    return gzip.compress(data) if chance.random() < 0.02 else data


def _near_the_top(count: int, chance: Random) -> int:
    return chance.randrange(min(count, chance.choice((1, 3, 8, 30, count))))


def _cell(data: bytes, chance: Random) -> bytes:
    lines = data.split(b"\n")
    row = _near_the_top(len(lines), chance)
    cell = chance.choice(list(_CELL.finditer(lines[row])))
    lines[row] = lines[row][: cell.start()] + chance.choice(_CELLS).encode() + lines[row][cell.end() :]
    return b"\n".join(lines)


def _column(data: bytes, chance: Random) -> bytes:
    separator = max((b",", b";", b"\t"), key=data.count)
    rows = [line.split(separator) for line in data.split(b"\n")]
    column, added = chance.randrange(max(map(len, rows))), chance.random() < 0.5
    heading, *cells = (cell.encode() for cell in chance.choices(_CELLS, k=chance.choice((2, 2, 3))))
    for number, row in enumerate(rows):
        if len(row) > max(1, column):
            row[column : column + 1 - added] = [chance.choice(cells) if number else heading]
    return b"\n".join(map(separator.join, rows))


def _line(data: bytes, chance: Random) -> bytes:
    lines = data.split(b"\n")
    row, other = (_near_the_top(len(lines), chance) for _ in range(2))
    changes = (
        lines[:row] + lines[row + 1 :],
        [*lines[:row], lines[other], *lines[row:]],
        [*lines[:row], chance.choice(_CELLS).encode(), *lines[row:]],
        lines[: row + 1],
        lines[: row + 1] + lines[:row:-1],
        lines + lines,
        [line + b"\r" for line in lines],
    )
    return b"\n".join(chance.choice(changes))


def _bytes(data: bytes, chance: Random) -> bytes:
    at = chance.randrange(len(data) + 1)
    changes = (
        data[:at],
        data[:at] + chance.randbytes(1) + data[at + 1 :],
        data[:at] + b"\xff\xff\xff\x7f" + data[at + 4 :],
        data[:at] + data[at + chance.randrange(1, 40) :],
        data[:at] + bytes(chance.randrange(1, 40)) + data[at:],
    )
    return chance.choice(changes)


def _with_damaged_member(data: bytes, chance: Random) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    chosen = chance.choice(
        [*members, *[name for name in members if re.search("sheet|json|readings", name)] * 4]
    )
    old = members.pop(chosen)
    if chance.random() > 0.05:
        members[chosen] = _damaged_member(old, chance)
    _with_new_hashes(members, chosen, old)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as copy:
        for name, member in members.items():
            copy.writestr(name, member)
    return packed.getvalue()


def _damaged_member(member: bytes, chance: Random) -> bytes:
    pattern, others = (_XML_VALUE, _XML_VALUES) if member.startswith(b"<") else (_JSON_VALUE, _JSON_VALUES)
    values = list(pattern.finditer(member)) if member.startswith((b"<", b"{")) else []
    if not values or chance.random() < 0.1:
        return damaged(member, chance)
    value = chance.choice(values)
    return member[: value.start()] + chance.choice(others) + member[value.end() :]


def _with_new_hashes(members: dict[str, bytes], name: str, old: bytes) -> None:
    """Or a bundle would fail on its hashes alone, and the rest of it would never be read."""
    for index in ("manifest.json", "manifest.sha256"):
        if index in members and index != name:
            before, after = (
                hashlib.sha256(each).hexdigest().encode() for each in (old, members.get(name, b""))
            )
            name, old, members[index] = index, members[index], members[index].replace(before, after)
