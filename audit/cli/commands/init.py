"""`flowaudit init`: draft a site file from the exports."""

import glob
from pathlib import Path
from typing import Annotated

import typer

from audit.errors import AuditError

SOME_FILES_FAILED = 3


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    exports: Annotated[
        list[Path], typer.Argument(metavar="EXPORT...", help="Export files, folders of them, or globs.")
    ],
    to: Annotated[Path, typer.Option(help="The site file to write. It must not exist yet.")] = Path(
        "audit.toml"
    ),
) -> None:
    """Draft a site file from the exports' own tags and units."""
    from audit.ingest.drafting.draft import BLANK, draft
    from audit.ingest.drafting.grouping import group_tags
    from audit.ingest.drafting.survey import survey

    if to.exists():
        raise _already_there(to)
    found = survey(_files(exports), lambda file: typer.echo(f"Reading {file}", err=True))
    if not found.reports:
        raise AuditError("\n".join(found.failures.values()))
    meters = group_tags(found.signals)
    text = draft(found, meters, to)
    _write_new(to, text)
    for message in found.failures.values():
        typer.echo(f"Left out: {message}", err=True)
    tags = len({signal.tag.key for signal in found.signals})
    typer.echo(f"Wrote {to}. Files: {len(found.reports)}, tags: {tags}, meters: {max(len(meters), 1)}.")
    typer.echo(f'Replace its {text.count(BLANK + ":")} values marked "{BLANK}", then: flowaudit run {to}')
    if found.failures:
        raise typer.Exit(SOME_FILES_FAILED)


def _files(exports: list[Path]) -> list[Path]:
    """Windows shells leave globs for the program to expand."""
    files: list[Path] = []
    for export in exports:
        pattern = str(Path(glob.escape(str(export)), "*")) if export.is_dir() else str(export)
        matched = [export] if export.is_file() else sorted(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
        matched = [f for f in matched if f.is_file() and f.suffix != ".toml" and not f.name.startswith("~$")]
        if not matched:
            raise AuditError(f"{export}: no export file is there. Give a file, a folder of them, or a glob.")
        files += matched
    return list({file.resolve(): file for file in files}.values())


def _write_new(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write(text)
    except OSError as error:
        if path.exists():
            raise _already_there(path) from None
        raise AuditError(f"{path}: cannot be written ({error.strerror}). Choose another with --to.") from None


def _already_there(path: Path) -> AuditError:
    return AuditError(f"{path} already exists, and is never overwritten. Choose another name with --to.")
