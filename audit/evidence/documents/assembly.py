"""A bundle's report, workbook and README, made from its inputs and tables alone."""

import re
import textwrap
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO

from audit.evidence.bundle import manifest
from audit.evidence.bundle.inputs import BundleInputs, Tables
from audit.evidence.bundle.zip_file import WORKBOOK_NAME, Archive, BundleError, shown
from audit.evidence.claim.claim import Claim
from audit.evidence.claim.headline import Statement, statement_of
from audit.evidence.documents.pages import by_hand, cause, condition, front, meter, method, quantities, record
from audit.evidence.documents.phrases import Phrases
from audit.evidence.documents.workbook import workbook
from audit.evidence.verification.compare import same_cell
from audit.report.pdf.document import Block, new_page, set_document
from audit.report.pdf.typeset import Typeset

# Each document, and the library that writes it.
DOCUMENTS = {manifest.REPORT: "typst", manifest.WORKBOOK: "xlsxwriter", manifest.README: ""}

_VALUE = re.compile(rb"<v>([^<]*)</v>")
_CONTENTS = """\
report.pdf       The report. Its first page says what is claimed and why.
workbook.xlsx    Daily and hourly records, and one hour reworked by live formulas.
meter.json       The meter's settings over time and the analyst's corrections, in SI.
readings/        This meter's readings as exported, a file for each month and signal.
                 index.json says which export each `source` is; `row` is the row there.
rules/           The limits that were applied.
records/         Where the results rest on them: what has been posted, and a check meter's hours.
tables/          The results, in SI and UTC. sm3 is a cubic metre at base conditions.
manifest.json    The SHA-256 of each file here and of the original exports.
manifest.sha256  The SHA-256 of the manifest: the digest of the whole bundle.

To check the bundle, run

    flowaudit verify <this zip>

and compare the digest that it prints with the other party's.
"""


@dataclass(frozen=True)
class Documents:
    """`blocks` are what the report was set from."""

    members: dict[str, bytes]
    outcome: str
    summary: str
    typeset: Typeset
    blocks: list[Block]


def documents(inputs: BundleInputs, tables: Tables) -> Documents:
    say = Phrases(Claim(inputs, tables))
    statement = statement_of(say)
    blocks = list((_full_report if say.claim.outcome == "difference" else _short_statement)(say, statement))
    report = set_document(
        blocks,
        title=f"{statement.kind}: {front.title(say)}",
        head=say.period,
        foot=f"flowaudit {shown(inputs.version, 40)}",
        units=say.terms.units,
    )
    summary = statement.text.replace("\N{NO-BREAK SPACE}", " ")
    readme = f"{statement.kind}\n\n{textwrap.fill(shown(summary, len(summary)), 90)}\n\n{_CONTENTS}"
    members = {
        manifest.REPORT: report.pdf,
        manifest.WORKBOOK: workbook(say, statement),
        manifest.README: readme.encode(),
    }
    return Documents(members, say.claim.outcome, summary, report, blocks)


def same_document(name: str, theirs: bytes, ours: bytes) -> bool:
    """A workbook is a zip, whose bytes depend on the machine's zlib: it is compared by its parts."""
    if theirs == ours or name != manifest.WORKBOOK:
        return theirs == ours
    try:
        given = Archive(BytesIO(theirs), WORKBOOK_NAME)
        with zipfile.ZipFile(BytesIO(ours)) as made:
            parts = {each.filename: made.read(each) for each in made.infolist()}
        alike = (_same_part(given.read(name, 2 * len(part)), part) for name, part in parts.items())
        return given.names == list(parts) and all(alike)
    except (BundleError, ValueError):
        return False


def _same_part(theirs: bytes, ours: bytes) -> bool:
    """The last digits of a cell's value may differ between machines, and a difference near zero is all last digits."""
    given, made = _VALUE.split(theirs), _VALUE.split(ours)
    pairs = zip(given[1::2], made[1::2], strict=True)
    return given[::2] == made[::2] and all(same_cell(float(a), float(b)) for a, b in pairs)


def _full_report(say: Phrases, statement: Statement) -> Iterator[Block]:
    yield from front.first_page(say, statement)
    yield new_page()
    for section in (
        *(meter.settings_on_file, meter.data, method.method, cause.evidence, cause.bridge),
        *(quantities.daily, quantities.uncertainty, quantities.contract, quantities.editions),
        *(record.figure_of_record, condition.findings, by_hand.worked_sample, condition.blind_spots),
    ):
        yield from section(say)
    yield from front.signing(say, True)


def _short_statement(say: Phrases, statement: Statement) -> Iterator[Block]:
    yield from front.first_page(say, statement)
    for section in (
        record.figure_of_record,
        condition.findings,
        meter.settings_on_file,
        condition.blind_spots,
        front.signing,
    ):
        yield from section(say, False)
