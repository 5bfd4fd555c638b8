"""Values, blanks and remarks as a draft writes them."""

import json
import os
import textwrap
from pathlib import Path

BLANK = "FILL IN"


def quoted(text: str) -> str:
    """JSON's escapes are TOML's too, but JSON leaves DEL bare."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def unfilled(hint: str) -> str:
    return f"{BLANK}: {hint}"


def blank(hint: str) -> str:
    return quoted(unfilled(hint))


def remark(text: str) -> list[str]:
    printable = "".join(char if char.isprintable() else " " for char in text)
    return textwrap.wrap(
        printable, 108, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )


def relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder)).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()
