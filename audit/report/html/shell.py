"""Quotes a user's ids and paths for the commands that the page offers to copy."""

import os
import re
import shlex

_BARE_ON_WINDOWS = re.compile(r"[A-Za-z][A-Za-z0-9_.:/\\-]*")
# Inside double quotes, cmd or PowerShell still acts on these. No one spelling is right for both.
_ACTIVE_ON_WINDOWS = re.compile(r'["%$`!\u201c-\u201e\x00-\x1f]|\\$')


def quoted(text: str, stand_in: str, *, windows: bool = os.name == "nt") -> str:
    """One argument for the shells of this system, or `stand_in` where it cannot be written safely.

    >>> print(quoted("FT-1", "ID"), quoted("Well $7; east", "ID", windows=False))
    FT-1 'Well $7; east'
    >>> print(quoted("Well 7 & 8", "ID", windows=True), quoted("Well $7", "ID", windows=True))
    "Well 7 & 8" ID
    """
    if not windows:
        return shlex.quote(text) if text.isprintable() else stand_in
    if _ACTIVE_ON_WINDOWS.search(text):
        return stand_in
    return text if _BARE_ON_WINDOWS.fullmatch(text) else f'"{text}"'
