"""Which files a site's `[[exports]]` match."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from audit.engine import globs
from audit.site.model import Export, Site

# Hidden files, Excel's lock files, and what a download or a copy leaves while it is under way.
_IGNORED_STARTS = (".", "~$")
_IGNORED_ENDS = (".tmp", ".part", ".partial", ".crdownload", ".filepart", "thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Found:
    """A file on disk. `path` is as users see it: from the site file's folder, with `/`."""

    path: str
    file: Path
    export: Export


def selection(export: Export) -> str:
    """The part of a file that an entry reads. Entries that differ in this can share a file."""
    options = export.options
    chosen = (options.sheets, options.tag, options.value_column)
    return repr(chosen) if any(chosen) else ""


def by_specificity(site: Site) -> list[Export]:
    return sorted(site.exports, key=lambda export: -globs.literal_length(export.path))


def discover(site: Site, store: Path) -> tuple[list[Found], list[Export]]:
    """The files to read, each under the most specific entry that matches it, and the entries with no file."""
    home, store = site.path.resolve().parent, store.resolve()
    own = {site.path.resolve()} | _settings_files(site, home)
    found: dict[tuple[str, str], Found] = {}
    idle = []
    for export in by_specificity(site):
        matched = [(path, file) for path, file in _matching(home, export.path, store) if file not in own]
        if not matched:
            idle.append(export)
        for path, file in matched:
            found.setdefault((path, selection(export)), Found(path, file, export))
    return [found[key] for key in sorted(found)], idle


def _settings_files(site: Site, home: Path) -> set[Path]:
    analyses = {
        settings.analyses.file for meter in site.meters for settings in meter.history if settings.analyses
    }
    return {(home / name).resolve() for name in (*analyses, *site.packs)}


def _matching(home: Path, pattern: str, store: Path) -> Iterator[tuple[str, Path]]:
    folder, rest = globs.split(pattern)
    if (home / folder / rest).is_dir():
        folder, rest = f"{folder}{rest}/" if rest else folder, "*"
    root = (home / folder).resolve()
    if store != home and root.is_relative_to(store) and not home.is_relative_to(store):
        return
    depth = None if "**" in rest else rest.count("/")
    for name in _files_under(root, depth, store):
        ignored = Path(name).name.startswith(_IGNORED_STARTS) or name.lower().endswith(_IGNORED_ENDS)
        if name == rest or (not ignored and globs.matches(rest, name)):
            yield folder + name, root / name


def _files_under(root: Path, depth: int | None, store: Path) -> Iterator[str]:
    for here, folders, files in os.walk(root):
        steps = Path(here).relative_to(root).parts
        deep_enough = depth is not None and len(steps) >= depth
        folders[:] = [
            name for name in folders if not (deep_enough or name.startswith(".") or Path(here, name) == store)
        ]
        yield from ("/".join((*steps, name)) for name in files)
