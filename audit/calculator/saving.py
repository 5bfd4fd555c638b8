"""Saves results with all of their inputs, in files that can be run again."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import polars as pl

from audit.calculator.fields import FIELDS
from audit.calculator.result import Calculation
from audit.errors import AuditError
from audit.report.saving import replacing
from audit.report.workbooks.book import Book, csv_text
from audit.version import __version__

FORMAT = 1
RESULT = "result_"

Cell = str | float | None


def check_target(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise AuditError(f"{path}: results cannot be saved as this. End the name in {', '.join(_WRITERS)}.")


def save_calculations(results: Sequence[Calculation], path: str | PathLike[str]) -> None:
    """Save results with all of their inputs, so that `calculate_batch` gives the same numbers from the file.

    Args:
        results: What `calculate` or `calculate_batch` returned. Their figures are saved in SI.
        path: The file to write, ending in .csv, .xlsx or .json. An older one is replaced whole or not at all.

    >>> import audit
    >>> water = dict(fluid="water", temperature="60 degF", pipe="4 in", bore="2 in")
    >>> result = audit.calculate("flow", dp="50 inH2O", **water)
    >>> save_calculations([result], "saved.json")
    >>> audit.calculate_batch("saved.json")[0].answer == result.answer
    True
    """
    target = Path(path)
    check_target(target)
    with replacing(target) as file:
        file.write(_WRITERS[target.suffix.lower()](results))


def as_json(results: Sequence[Calculation]) -> str:
    cases = [
        {
            "solve": result.solve,
            "inputs": {name: given.text for name, given in result.inputs.items()},
            "assumed": _assumed(result),
            "source": result.source,
            "answer": result.answer,
            "figures": dict(result.figures),
            "warnings": result.warnings,
            "plates": [
                asdict(plate) | {"dp_pa": None if math.isnan(plate.dp_pa) else plate.dp_pa}
                for plate in result.plates
            ],
            "error": result.error,
        }
        for result in results
    ]
    return json.dumps({"format": FORMAT, "version": __version__, "cases": cases}, indent=2)


def _assumed(result: Calculation) -> list[str]:
    return [name for name, given in result.inputs.items() if given.origin == "default"]


def _table(results: Sequence[Calculation]) -> pl.DataFrame:
    """`solve` leads, so that no name of a case can make its row look like a remark."""
    records = [_record(result) for result in results]
    used = dict.fromkeys(name for record in records for name in record)
    first = ["solve", "name", *(RESULT + name for name in ("answer", "warnings", "error"))]
    header = [name for name in dict.fromkeys((*first, *FIELDS, *used)) if name in used]
    return pl.DataFrame({name: [_encodable(record.get(name)) for record in records] for name in header})


def _encodable(cell: Cell) -> Cell:
    """An argument that was not UTF-8 comes with lone surrogates."""
    return cell.encode("utf-8", "replace").decode() or None if isinstance(cell, str) else cell


def _record(result: Calculation) -> dict[str, Cell]:
    plates = [line for section in result.sections if "plates" in section.title for line in section.lines]
    found: dict[str, Cell] = {
        "answer": result.answer,
        "warnings": " | ".join(result.warnings),
        "error": " | ".join((result.error or "").splitlines()),
        **result.figures,
        "stock_plates": " | ".join(f"{line.label}: {line.text} ({line.note})" for line in plates),
        "assumed": " ".join(_assumed(result)),
        "source": result.source,
        "version": __version__,
    }
    inputs = {name: given.text for name, given in result.inputs.items()}
    return {"solve": result.solve, **inputs, **{RESULT + name: value for name, value in found.items()}}


def _csv(results: Sequence[Calculation]) -> bytes:
    # Excel reads a CSV file as UTF-8 only if it has the mark.
    return csv_text(_table(results)).write_csv().encode("utf-8-sig")


def _xlsx(results: Sequence[Calculation]) -> bytes:
    book, table = Book("flowaudit calculations"), _table(results)
    book.table("Cases", table.columns, table.iter_rows(), widths=dict.fromkeys(table.columns[1:5], 34))
    return book.close()


_WRITERS: dict[str, Callable[[Sequence[Calculation]], bytes]] = {
    ".csv": _csv,
    ".xlsx": _xlsx,
    ".json": lambda results: f"{as_json(results)}\n".encode(),
}
