"""A tag's name, its unit, and the other names that may stand for it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from audit.ingest.file_report import FileTag
from audit.site.quantities.units import recognise
from audit.tabular.options import tag_key

_BRACKETED_END = re.compile(r"(.*\S)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])")
_LAST_WORD = re.compile(r"(.*[^\s,_])[\s,_]+([^\s,_]{2,12})")
_DATED_END = re.compile(
    r"[-_ .]+(?:(?:19|20)\d\d(?:[-_.]?[01]\d(?:[-_.]?[0-3]\d(?:[-_T ]?\d{4,6})?)?)?|\(\d+\))$", re.IGNORECASE
)
# A meter's number, after a program has taken it for a float.
_WHOLE = re.compile(r"\d+\.0+")
_SERVER = re.compile(r"^\\\\[^\\]+\\")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Name:
    """`others` may stand for `text` wherever they fit no other tag of the table."""

    text: str
    unit: str = ""
    others: tuple[str, ...] = ()

    @property
    def spellings(self) -> tuple[str, ...]:
        return (self.text, *self.others)


def is_unit(text: str) -> bool:
    return bool(text) and (text[0] + text[-1] in ("()", "[]") or recognise(text) is not None)


def bare_unit(text: str) -> str:
    return text[1:-1].strip() if text[:1] + text[-1:] in ("()", "[]") else text


@lru_cache(maxsize=1 << 16)
def parse_name(header: str) -> Name:
    """
    >>> parse_name("DP\\n(inH2O)")
    Name(text='DP (inH2O)', unit='inH2O', others=('DP',))
    >>> parse_name("static_psig").unit, parse_name("Pump C").unit
    ('psig', '')
    """
    text = " ".join(header.translate(_WIDE_BRACKETS).split())
    if len(text) <= _LONGEST_NAME:
        if match := _BRACKETED_END.fullmatch(text):
            return Name(text, (match[2] or match[3] or "").strip(), (match[1],))
        match = _LAST_WORD.fullmatch(text)
        if match and match[2].lower() not in ("in", "of", "min", "day", "hour") and recognise(match[2]):
            return Name(text, match[2], (match[1],))
    return Name(text)


def file_name(label: str) -> Name:
    """The name that a file gives to its only tag.

    >>> file_name("PT101_2024-01").others
    ('PT101',)
    """
    undated = _DATED_END.sub("", label)
    return Name(label, others=(undated,) if undated and undated != label else ())


def qualified(keys: Sequence[str], column: Name | None) -> Name:
    """The name of a tag that key cells pick out, in `column` or else in a long table's value column."""
    if column is None:
        *keys, last = keys
        column = parse_name(last)
        if _WHOLE.fullmatch(last):
            column = Name(last, others=(last.partition(".")[0],))
    if not keys:
        return column
    joined = ".".join(keys)
    keys = [*keys, *(key.partition(".")[0] for key in keys if _WHOLE.fullmatch(key))]
    others = [f"{key}.{name}" for key in (joined, *keys) for name in column.spellings]
    return Name(f"{joined}.{column.text}", column.unit, (*others, *column.spellings, *keys))


def _spelling_keys(name: Name) -> set[str]:
    short = [_SERVER.sub("", text) for text in name.spellings if text[:1] == "\\"]
    return set(map(tag_key, (*name.spellings, *short)))


def file_tags(names: Sequence[Name], part: str, prefixes: Iterable[str]) -> list[FileTag]:
    """Each name with its aliases. `prefixes` say whose table it is: its sheet, its file or its meter."""
    starts = {"", *(tag_key(prefix) + "." for prefix in prefixes if prefix)}
    keys = [tag_key(name.text) for name in names]
    wanted = [{start + key for key in _spelling_keys(name) for start in starts} for name in names]
    claims = Counter(alias for aliases in wanted for alias in aliases)
    return [
        FileTag(key, name.text, name.unit, part, tuple(sorted(a for a in aliases - {key} if claims[a] == 1)))
        for key, name, aliases in zip(keys, names, wanted, strict=True)
    ]
