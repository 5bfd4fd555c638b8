"""Globs that mean the same on every system: letter case is ignored, and `/` separates folders."""

import re
from functools import cache

_MAGIC = re.compile(r"[*?\[]")
_TOKEN = re.compile(r"\*\*/|\*\*|\*|\?|\[!?[^\]/]+\]|.", re.DOTALL)
_WILDCARDS = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}


def split(pattern: str) -> tuple[str, str]:
    """The folder that a glob starts from, and the rest.

    >>> split("./exports/2026-*/*.csv")
    ('exports/', '2026-*/*.csv')
    """
    pattern = _plain(pattern)
    magic = _MAGIC.search(pattern)
    cut = pattern.rfind("/", 0, magic.start() if magic else None) + 1
    return pattern[:cut], pattern[cut:]


def matches(pattern: str, path: str) -> bool:
    """Whether the glob matches the whole path.

    >>> matches("exports/**/*.csv", "exports/2026/MAY.CSV"), matches("*.csv", "exports/may.csv")
    (True, False)
    """
    return _compiled(pattern, "").fullmatch(path) is not None


def matches_end(pattern: str, path: str) -> bool:
    """Whether the glob matches the file's name, with as many of its folders as the glob has.

    >>> matches_end("FT-101*.csv", "exports/ft-101 may.csv"), matches_end("101*", "exports/ft-101.csv")
    (True, False)
    """
    return _compiled(pattern, "(?:.*/)?").fullmatch(path) is not None


def has_wildcards(pattern: str) -> bool:
    return "*" in pattern or "?" in pattern


def literal_length(pattern: str) -> int:
    """How much of a path the glob spells out: the more, the more specific it is."""
    return sum(len(token) == 1 and token not in _WILDCARDS for token in _TOKEN.findall(_plain(pattern)))


def _plain(pattern: str) -> str:
    return re.sub(r"(?<![^/])\./", "", pattern.replace("\\", "/"))


@cache
def _compiled(pattern: str, prefix: str) -> re.Pattern[str]:
    plain = _plain(pattern)
    translated = "".join(map(_translate, _TOKEN.findall(plain)))
    # Brackets are also ordinary characters in file names.
    return re.compile(f"{prefix}(?:{translated}|{re.escape(plain)})", re.IGNORECASE | re.DOTALL)


def _translate(token: str) -> str:
    if token in _WILDCARDS:
        return _WILDCARDS[token]
    if len(token) == 1:
        return re.escape(token)
    members = re.findall(r"(.)(?:-(.))?", token[1:-1].removeprefix("!"))
    ranges = "".join(
        f"{re.escape(low)}-{re.escape(high)}" if high > low else re.escape(low) for low, high in members
    )
    return f"[{'^' * token.startswith('[!')}{ranges}]" if ranges else re.escape(token)
