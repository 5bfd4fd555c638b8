"""Takes files or meters out of a store on request, and recomputes what rested on them."""

from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from audit.archive import catalogue
from audit.archive.catalogue import SourceVersion
from audit.engine.incremental import ledger
from audit.engine.result import Result
from audit.engine.stored_month import stored_site
from audit.engine.update import update_alone
from audit.errors import AuditError
from audit.execution.executor import Progress, executor
from audit.sources import globs
from audit.store.snapshot import Folder
from audit.store.transaction import transaction

_SHORTEST_HASH = 8
_MOST_LISTED = 5


def withdraw(
    out: Folder,
    files: Iterable[str] | str = (),
    *,
    meters: Iterable[str] | str = (),
    reason: str = "",
    undo: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Stops using some files' content, wherever it lies or turns up again, and recomputes what rested on it.

    This is a run of its own, on the settings that were last audited.

    Parameters
    ----------
    out
        The store's folder.
    files
        Each is a path as the table `inputs` has it, a glob, or the first eight or more digits of a SHA-256.
    meters
        The ids of meters whose figures are to leave the tables. They must have left the site file already.
    reason
        Why. It is kept in `inputs`.
    undo
        True puts withdrawn files back in use.
    progress
        As for `audit.run`.

    Examples
    --------
    >>> import audit, shutil
    >>> store = shutil.copytree("out", "trial")
    >>> audit.withdraw(store, "*.csv", reason="Exported from the test rig").daily.height
    0
    >>> audit.withdraw(store, "*.csv", undo=True).inputs["status"].to_list()
    ['read']
    """
    names = [files] if isinstance(files, str) else list(files)
    meter_ids = (meters,) if isinstance(meters, str) else tuple(meters)
    if not names and not meter_ids:
        raise AuditError("Name a file to withdraw, as the table `inputs` has it, or a meter with --meter.")
    if undo and meter_ids:
        raise AuditError("To have a meter's figures again, put it back in the site file and run.")
    with transaction(out, create=False) as store, executor(None, None, progress) as pool:
        site, removed = stored_site(store), ledger.removed_meters(store)
        for meter_id in set(meter_ids) - removed:
            site.meter(meter_id)
            raise AuditError(
                f"{meter_id} was in the site file at the last run. Take it out there, run, and then withdraw it; "
                "or keep its figures and give it a `retired` date."
            )
        versions = catalogue.load(store)
        candidates = [version for version in versions if (version.withdrawn is not None) == undo]
        hashes = {
            version.sha256 for name in names for version in _named(name, candidates, versions, site.path)
        }
        chosen = [version for version in candidates if version.sha256 in hashes]
        changed = {version.number: replace(version, withdrawn=None if undo else reason) for version in chosen}
        result = update_alone(store, [changed.get(each.number, each) for each in versions], pool, meter_ids)
    # A glob or a hash can name more than the user meant.
    done = "In use again" if undo else "Withdrawn"
    told = tuple(f"{done}: {version.path} ({version.sha256[:12]})" for version in chosen)
    return replace(result, warnings=told + result.warnings)


def _named(
    name: str, candidates: list[SourceVersion], versions: list[SourceVersion], site_file: Path
) -> list[SourceVersion]:
    found = _matching(name, candidates, site_file)
    if not found and (others := _matching(name, versions, site_file)):
        state = "is not withdrawn" if others[0].withdrawn is None else "is withdrawn already"
        raise AuditError(f"{others[0].path} {state}.")
    if not found:
        nearest = ", ".join(get_close_matches(name, {version.path for version in versions}, n=3, cutoff=0))
        raise AuditError(f'The store has read no file "{name}". The nearest: {nearest}.')
    if unopened := [version.path for version in found if not version.sha256]:
        raise AuditError(
            f"{unopened[0]} could not be opened, so its content is unknown. Move it away instead."
        )
    if len({version.sha256 for version in found}) > 1 and not globs.has_wildcards(name):
        listed = "; ".join(f"{version.path} {version.sha256[:12]}" for version in found[:_MOST_LISTED])
        raise AuditError(
            f'"{name}" names {len(found)} files or versions ({listed}). Give the whole path, or the start of the '
            "SHA-256 from the table `inputs`."
        )
    return found


def _matching(name: str, versions: list[SourceVersion], site_file: Path) -> list[SourceVersion]:
    """By path from the site file, else by path from here, else by name or glob, else by hash."""
    typed = Path(name).resolve()
    tests = (
        lambda version: version.path == name,
        lambda version: (site_file.parent / version.path).resolve() == typed,
        lambda version: globs.matches_end(name, version.path),
        lambda version: len(name) >= _SHORTEST_HASH and version.sha256.startswith(name.lower()),
    )
    return next((found for test in tests if (found := list(filter(test, versions)))), [])
