"""Values, blanks and remarks as a draft writes them."""

import os
import textwrap
from pathlib import Path

from audit.site.files.toml_text import quoted

BLANK = "FILL IN"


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
