"""Takes files or meters out of a store on request, and recomputes what rested on them."""

from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from audit.archive import catalogue
from audit.archive.catalogue import SourceVersion
from audit.archive.index import Index
from audit.checks.rules.packs import load_packs
from audit.engine.incremental import ledger
from audit.engine.result import Result
from audit.engine.stored_month import stored_site
from audit.engine.update import Inputs, Scope, Update
from audit.errors import AuditError
from audit.execution.executor import Progress, executor
from audit.sources import globs
from audit.store.snapshot import Folder
from audit.store.transaction import transaction
from audit.tables.records import RUNS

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
    """Stops using some files' content, wherever it lies or turns up again; `undo` takes that back.

    A file is named by its path, a glob, or the start of its SHA-256. `meters` must have left the site file
    already: their figures leave the tables. This is a run of its own, on the settings last audited.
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
        for version in chosen:
            version.withdrawn = None if undo else reason
        listed = replace(site, meters=tuple(meter for meter in site.meters if meter.id not in removed))
        scope = Scope(samples=store.frame(RUNS)["samples"][-1], dropped=meter_ids)
        update = Update(store, listed, load_packs(listed), Inputs(versions, Index(store)), scope, pool)
        result = update.commit()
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
