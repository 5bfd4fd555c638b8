"""The calculator's results as a PDF: a sheet for each case."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from audit.errors import AuditError
from audit.report.pdf import document
from audit.report.pdf.document import Block, set_document, shortened
from audit.report.saving import replacing
from audit.version import __version__

_MOST_CASES = 500
_LONGEST_NAME = 110


def save_sheets(results: Sequence[Any], to: str | PathLike[str]) -> tuple[str, ...]:
    """Writes what `audit.calculate` or `audit.calculate_batch` gave. Returns notes for the user."""
    path = Path(to)
    if path.suffix.lower() != ".pdf":
        raise AuditError(f'{path}: a calculation sheet is a PDF. Give a name that ends in ".pdf".')
    if not 0 < len(results) <= _MOST_CASES:
        raise AuditError(f"A PDF holds 1 to {_MOST_CASES} cases, not {len(results):,}. Use --save for more.")
    blocks = (block for place, each in enumerate(results, 1) for block in _sheet(each, place, len(results)))
    units = results[0].inputs["units"].text if "units" in results[0].inputs else "metric"
    made = set_document(
        blocks, title="Calculation sheet", head="", foot=f"flowaudit {__version__}", units=units
    )
    with replacing(path) as file:
        file.write(made.pdf)
    return made.notes


def _sheet(result: Any, place: int, cases: int) -> Iterator[Block]:
    name = shortened(result.inputs["name"].text, _LONGEST_NAME) if "name" in result.inputs else ""
    kind = "Calculation sheet" + f" {place} of {cases}" * (cases > 1)
    subtitle = " · ".join(filter(None, (result.title if name else "", result.source)))
    yield document.new_page()
    yield document.masthead(kind, name or result.title or f"Case {place}", subtitle)
    if result.error:
        yield document.lead("This case could not be solved", result.error, alert=True)
        yield document.facts((key, given.text) for key, given in result.inputs.items())
        return
    yield document.lead(result.answer, "\n".join(result.warnings), alert=bool(result.warnings))
    for section in result.sections:
        yield document.subsection(section.title)
        yield document.lines((line.label, line.text, line.note) for line in section.lines)
