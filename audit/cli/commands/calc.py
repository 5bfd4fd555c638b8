"""`flowaudit calc`. Its flags are made from the calculator's table of fields."""

from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from audit.calculator.fields import ANSWERS, FIELDS, OUTPUT, Field, Unknown, flag

if TYPE_CHECKING:
    from audit.calculator.result import Calculation

PARTLY_FAILED = 3

_PURPOSES: dict[Unknown, str] = {
    "flow": "The flow at a dp.",
    "dp": "The dp at a flow.",
    "bore": "The bore that passes a flow at a dp, and the nearest stock plates.",
}

Save = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="Save as .csv, .xlsx or .json. May be repeated.", rich_help_panel=OUTPUT
    ),
]
Pdf = Annotated[
    Path | None, typer.Option(metavar="FILE.pdf", help="Write a calculation sheet.", rich_help_panel=OUTPUT)
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the results as JSON.", rich_help_panel=OUTPUT)]


def register(app: typer.Typer) -> None:
    calc = typer.Typer(no_args_is_help=True, help="Solve one meter for its flow, dp or bore.")
    for unknown, purpose in _PURPOSES.items():
        calc.command(unknown, help=purpose)(_with_fields(_solver(unknown), ANSWERS[unknown]))
    calc.command()(_with_fields(batch, ()))
    app.add_typer(calc, name="calc")


def _solver(unknown: Unknown) -> Callable[..., None]:
    def solve(save: Save = None, pdf: Pdf = None, as_json: AsJson = False, **fields: str | None) -> None:
        from audit.calculator.calculate import Calculator
        from audit.calculator.request import CalculationRequest
        from audit.calculator.text import sheet

        result = Calculator().one(CalculationRequest(_given(fields), unknown, frozenset(FIELDS)))
        _deliver([result], sheet(result), save, pdf, as_json)

    return solve


def batch(
    cases: Annotated[
        Path, typer.Argument(metavar="FILE", help="Cases, or saved results: CSV, XLSX or JSON.")
    ],
    full: Annotated[bool, typer.Option("--full", help="Print every factor of every case.")] = False,
    save: Save = None,
    pdf: Pdf = None,
    as_json: AsJson = False,
    **fields: str | None,
) -> None:
    """Solve each row of a file. Columns are named like the flags, and a flag overrides every row."""
    from audit.calculator.batch import read_cases
    from audit.calculator.calculate import Calculator
    from audit.calculator.saving import check_target
    from audit.calculator.text import listing, sheet
    from audit.errors import AuditError

    read = read_cases(cases)
    for target in save or ():
        check_target(target)
        if target.exists() and target.samefile(cases):
            raise AuditError(f"--save {target} would write over the cases. Choose another name.")
    results = list(Calculator().each(read, _given(fields)))
    errors = [result.error for result in results if result.error]
    if len(errors) == len(results):
        raise AuditError("\n".join(errors))
    text = (
        "\n\n\n".join(sheet(result) for result in results if not result.error) if full else listing(results)
    )
    _deliver(results, text, save, pdf, as_json)
    if errors:
        typer.echo("\n".join(errors), err=True)
        raise typer.Exit(PARTLY_FAILED)


def _given(fields: Mapping[str, str | None]) -> dict[str, str]:
    return {name: text.strip() for name, text in fields.items() if text and text.strip()}


def _deliver(
    results: Sequence["Calculation"], text: str, save: list[Path] | None, pdf: Path | None, as_json: bool
) -> None:
    from audit.calculator import saving

    for target in save or ():
        saving.check_target(target)
    if pdf is not None:
        from audit.report.pdf.calculation import save_sheets

        for note in save_sheets(results, pdf):
            typer.echo(note, err=True)
    for target in save or ():
        saving.save_calculations(results, target)
    typer.echo(saving.as_json(results) if as_json else text)


def _with_fields(command: Callable[..., None], without: Sequence[str]) -> Callable[..., None]:
    own = [each for each in signature(command).parameters.values() if each.kind != Parameter.VAR_KEYWORD]
    options = [_option(field) for field in FIELDS.values() if field.name not in without]

    def with_fields(**given: Any) -> None:
        command(**given)

    with_fields.__name__, with_fields.__doc__ = command.__name__, command.__doc__
    parameters = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in (*options, *own)]
    vars(with_fields)["__signature__"] = signature(command).replace(parameters=parameters)
    return with_fields


def _option(field: Field) -> Parameter:
    flags = map(flag, (field.name, *field.aliases))
    option = typer.Option(None, *flags, help=field.help, metavar="", rich_help_panel=field.group)
    return Parameter(field.name, Parameter.KEYWORD_ONLY, default=option, annotation=str | None)
