"""Which files a site's `[[exports]]` match."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from audit.site.model import Export, Site
from audit.sources import globs
from audit.store.layout import VIEWS_FILE, Layout
from audit.tables.catalog import PUBLIC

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


def discover(site: Site, store: Path) -> list[Found]:
    """The files to read, each under the most specific entry that matches it."""
    home = site.path.resolve().parent
    own = {site.path.resolve(), *_settings_files(site, home), *_store_paths(store.resolve())}
    found: dict[tuple[str, str], Found] = {}
    for export in by_specificity(site):
        for path, file in _matching(home, export.path, own):
            found.setdefault((path, selection(export)), Found(_printable(path), file, export))
    return [found[key] for key in sorted(found)]


def _printable(path: str) -> str:
    """A name from an old share may not be valid text."""
    return os.fsencode(path).decode("utf-8", "backslashreplace")


def _settings_files(site: Site, home: Path) -> set[Path]:
    analyses = {
        settings.analyses.file for meter in site.meters for settings in meter.history if settings.analyses
    }
    names = {*analyses, *site.packs, *site.suites, *site.other_files, site.register}
    return {(home / name).resolve() for name in names if name}


def _matching(home: Path, pattern: str, own: set[Path]) -> Iterator[tuple[str, Path]]:
    folder, rest = globs.split(pattern)
    if (home / folder / rest).is_dir():
        folder, rest = f"{folder}{rest}/" if rest else folder, "*"
    root = (home / folder).resolve()
    if own.intersection((root, *root.parents)):
        return
    for name in _files_under(root, None if "**" in rest else rest.count("/"), own):
        ignored = Path(name).name.startswith(_IGNORED_STARTS) or name.lower().endswith(_IGNORED_ENDS)
        if root / name not in own and (name == rest or (not ignored and globs.matches(rest, name))):
            yield folder + name, root / name


def _files_under(root: Path, depth: int | None, own: set[Path]) -> Iterator[str]:
    """Passes over hidden folders, and over any store: another run's results are no exports either."""
    for here, folders, files in os.walk(root):
        steps = Path(here).relative_to(root).parts
        if depth is not None and len(steps) >= depth:
            folders.clear()
        folders[:] = [name for name in folders if not _passed_over(Path(here, name), own)]
        yield from ("/".join((*steps, name)) for name in files)


def _passed_over(folder: Path, own: set[Path]) -> bool:
    # Path.is_dir would raise for a folder that we may not enter.
    return folder.name.startswith(".") or folder in own or os.path.isdir(Layout(folder).private)  # noqa: PTH112


def _store_paths(store: Path) -> set[Path]:
    """For a store that shares its folder with the exports."""
    return {Layout(store).private, store / VIEWS_FILE, *(store / name for name in PUBLIC)}
