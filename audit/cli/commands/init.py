"""`flowaudit init`: draft a site file from the exports."""

import glob
from pathlib import Path
from typing import Annotated

import typer

from audit.errors import AuditError

SOME_FILES_FAILED = 3
_MOST_NAMED = 12
_MOST_COLUMNS = 60


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    exports: Annotated[
        list[Path], typer.Argument(metavar="EXPORT...", help="Export files, folders of them, or globs.")
    ],
    to: Annotated[Path, typer.Option(help="The site file to write. It must not exist yet.")] = Path(
        "audit.toml"
    ),
    register: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your own list of meters. It is read and never changed."),
    ] = None,
    analyses: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="The laboratory's analyses: one file, or a folder with one for each meter."
        ),
    ] = None,
    events: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Flow computers' event logs: a file, a folder or a glob. May be repeated."
        ),
    ] = None,
) -> None:
    """Draft a site file from the exports, and from your own register, analyses and event logs."""
    from audit.ingest.drafting.draft import draft_site
    from audit.ingest.drafting.toml_lines import BLANK

    if to.exists():
        raise _already_there(to)
    files = _files(exports)
    if len(files) > _MOST_NAMED:
        typer.echo(f"Reading {len(files):,} files", err=True)
    draft = draft_site(
        files,
        to,
        register=register,
        analyses=_files(analyses or [], "file of analyses"),
        events=_files(events or [], "event log"),
        progress=lambda file: typer.echo(f"Reading {file}", err=True) if len(files) <= _MOST_NAMED else None,
    )
    for path, text in draft.texts.items():
        _write_new(path, text)
    for file in draft.office_files:
        typer.echo(f"{file.path}:")
        width = max(map(len, file.columns), default=0)
        for heading, meaning in list(file.columns.items())[:_MOST_COLUMNS]:
            typer.echo(f"  {heading:<{width}}  {meaning}")
    for message in draft.found.failures.values():
        typer.echo(f"Left out: {message}", err=True)
    for remark in draft.remarks:
        typer.echo(remark)
    tags = len({signal.tag.key for signal in draft.found.signals})
    typer.echo(f"Wrote {to}. Files: {len(draft.found.reports)}, tags: {tags}, meters: {draft.meters}.")
    for path in list(draft.texts)[1:]:
        typer.echo(f"Wrote {path}, with a row for each meter. Fill in its pipes and bores.")
    blanks = draft.texts[to].count(BLANK + ":")
    values = f"{blanks} values" if blanks > 1 else "one value"
    typer.echo(f'Replace the {values} marked "{BLANK}" in {to.name}, then: flowaudit run {to}')
    if draft.found.failures:
        raise typer.Exit(SOME_FILES_FAILED)


def _files(exports: list[Path], noun: str = "export file") -> list[Path]:
    """Windows shells leave globs for the program to expand."""
    files: list[Path] = []
    for export in exports:
        pattern = str(Path(glob.escape(str(export)), "*")) if export.is_dir() else str(export)
        matched = [export] if export.is_file() else sorted(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
        matched = [f for f in matched if f.is_file() and f.suffix != ".toml" and not f.name.startswith("~$")]
        if not matched:
            raise AuditError(f"{export}: no {noun} is there. Give a file, a folder of them, or a glob.")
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
