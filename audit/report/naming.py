"""The names of the report's and the workbook's files."""

import re
from pathlib import Path

from audit.errors import AuditError
from audit.store.snapshot import Folder
from audit.summary.fleet import FleetSummary


def chosen_path(to: Folder | None, default: Path, suffixes: tuple[str, ...]) -> Path:
    """Where to write. The suffix is insisted on, so that a slip cannot replace a site file."""
    path = default if to is None else Path(to)
    if path.is_dir():
        raise AuditError(f"{path} is a folder. Name a file, such as {path / default.name}.")
    if path.suffix.lower() not in suffixes:
        raise AuditError(f"{path}: the name must end in {suffixes[0]}.")
    return path


def default_path(fleet: FleetSummary, stem: str, suffix: str) -> Path:
    """A file for a named month or for chosen meters has a name of its own, and never replaces the whole one."""
    parts, period = [stem], fleet.period
    if fleet.is_part:
        parts.append(file_stem(fleet.ids[0]) + f"-and-{len(fleet.ids) - 1}-more" * (len(fleet.ids) > 1))
    if period.is_named:
        parts.append("-to-".join(dict.fromkeys((f"{period.first_day:%Y-%m}", f"{period.last_day:%Y-%m}"))))
    return fleet.store.folder / ("-".join(parts) + suffix)


def file_stem(text: str) -> str:
    """A user's text as part of a file's name, on any system.

    >>> file_stem("../FT 1:a")
    '___FT_1_a'
    """
    return re.sub(r"[^\w-]", "_", text)[:60]
