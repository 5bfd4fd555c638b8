"""Where the shipped data files are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

# A wheel carries rules/ inside the package; a checkout keeps it at the top.
RULES = _PACKAGE / "_rules" if (_PACKAGE / "_rules").is_dir() else _PACKAGE.parent / "rules"
