"""Bytes to text, in whichever encoding they were saved."""

import codecs
import re
from pathlib import Path

from audit.errors import UnreadableFileError
from audit.tabular import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 16
# What gives a code page away, tried in order: words of its script, or its degree sign.
_CODE_PAGES = (
    ("cp932", re.compile(rb"(?:\x82[\x9f-\xf1]|\x83[\x40-\x96]|[\x88-\x9f][\x80-\xfc]){2}")),
    ("cp949", re.compile(rb"\A(?=.*[\x80-\xff]{4})(?:[\0-\x7f]|[\xa1\xb0-\xc8][\xa1-\xfe])*+\Z", re.DOTALL)),
    (
        "gbk",
        re.compile(
            rb"\A(?=.*[\xa1-\xbf])(?=.*[\x80-\xff]{4})(?:[\0-\x7f]|[\xa1-\xd7][\xa1-\xfe])*+\Z", re.DOTALL
        ),
    ),
    ("cp1251", re.compile(rb"[\xc0-\xff]{4}")),
    ("cp850", re.compile(rb"(?<![A-Za-z])\xf8[CF]\b")),
    ("mac-roman", re.compile(rb"(?<![A-Za-z])\xa1[CF]\b")),
)
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")


def unicode_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:512]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def byte_encoding(data: bytes) -> str:
    """UTF-8 where the bytes allow it, or else the likeliest code page.

    Digits are the same in all of them, so a wrong guess can misspell a name and never change a value.

    >>> byte_encoding("Température".encode("cp1252")), byte_encoding("Давление".encode("cp1251"))
    ('cp1252', 'cp1251')
    """
    if data.isascii():
        return "utf-8"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError as error:
        start = data.rfind(b"\n", 0, error.start) + 1
        sample = data[
            start : data.rfind(b"\n", error.start, start + _SAMPLE_BYTES) + 1 or start + _SAMPLE_BYTES
        ]
        text = data[: start + len(sample)].decode("utf-8", "replace")
        damaged = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", "ignore")) - damaged > 2 * damaged:
            return "utf-8"
        return next((encoding for encoding, sign in _CODE_PAGES if sign.search(sample)), "cp1252")
    return "utf-8"


def checked_encoding(encoding: str, name: str) -> str:
    try:
        b"a".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise UnreadableFileError(
            f'{name}: "{encoding}" is not an encoding. Write one such as "utf-8", "utf-16" or "cp1252".'
        ) from None
    return codecs.lookup(encoding).name


def refuse_binary(utf8: bytes, name: str) -> None:
    sample = utf8[:4096].rstrip(b"\0")
    if sample.startswith(b"%PDF") or len(_CONTROLS.findall(sample)) + sample.count(0) > 2 + len(sample) / 50:
        raise UnreadableFileError(
            f"{name}: this is not text, a workbook or Parquet. Export it again as CSV, XLSX or Parquet."
        )


def cannot_open(name: str, error: OSError) -> UnreadableFileError:
    if isinstance(error, FileNotFoundError):
        return UnreadableFileError(f"{name}: there is no such file. Check the path.")
    return UnreadableFileError(
        f"{name}: cannot be read ({error.strerror or error}). "
        "Check that it is a whole file, that you may read it, and that no other program has locked it."
    )


def read_text(path: Path, encoding: str | None = None, name: str | None = None) -> str:
    """A small text file, with no byte-order mark and with `\\n` for every line end."""
    name = name or path.name
    try:
        with path.open("rb") as file:
            data = file.read(limits.SMALL_FILE_BYTES + 1)
    except OSError as error:
        raise cannot_open(name, error) from None
    if len(data) > limits.SMALL_FILE_BYTES:
        raise UnreadableFileError(
            f"{name}: is larger than {limits.SMALL_FILE_BYTES // limits.MEGABYTE} MB, the limit for a "
            "settings file. Check that it is the right file."
        )
    encoding = checked_encoding(encoding, name) if encoding else unicode_encoding(data) or byte_encoding(data)
    text = data.decode(encoding, "replace").lstrip("\ufeff").rstrip("\0\x1a")
    refuse_binary(text[:4096].encode(), name)
    return re.sub(r"\r+\n|\r", "\n", text)
