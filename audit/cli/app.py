"""The `flowaudit` command. Modules here import the engine inside their commands, so that help is quick."""

import sys
from importlib import import_module
from pkgutil import iter_modules

import typer

from audit.cli import commands
from audit.errors import AuditError
from audit.report.terminal.encoding import respell_standard_streams
from audit.version import __version__

REFUSED = 2


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"flowaudit {__version__}")
        raise typer.Exit


def build() -> typer.Typer:
    """Each module of `commands` adds its own, with `register(app)`."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def options(
        version: bool = typer.Option(
            False, "--version", callback=_show_version, is_eager=True, help="Show the version."
        ),
    ) -> None:
        """Audit gas meters: recompute flow from historian exports and say why the totals differ."""

    for module in iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    respell_standard_streams()
    try:
        # On Windows, click would expand `$`, `%` and `*` in every argument, SQL included.
        build()(prog_name="flowaudit", windows_expand_args=False)
    except AuditError as error:
        typer.echo(str(error), err=True)
        sys.exit(REFUSED)
    except OSError as error:
        # Such as a full disk. Python's own status would be 1, which means that there are findings.
        place = f"{error.filename}: " if error.filename else ""
        typer.echo(f"{place}{error.strerror or error}. The command stopped there.", err=True)
        sys.exit(REFUSED)
