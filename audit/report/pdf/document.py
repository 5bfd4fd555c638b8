"""A document as a list of plain blocks, which templates/document.typ sets. No string in it is ever markup."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from audit.report.pdf.typeset import Typeset, typeset

Block = dict[str, Any]

_TEMPLATE = Path(__file__).parent / "templates" / "document.typ"
_LONGEST_HEAD = 90
_SHORT_ROWS, _SHORT_CHARACTERS = 12, 1200


def set_document(blocks: Iterable[Block], *, title: str, head: str, foot: str, units: str) -> Typeset:
    """`head` stands opposite the title on every page but the first. Field units get US Letter paper."""
    page = {
        "title": shortened(title, _LONGEST_HEAD),
        "head": head,
        "foot": foot,
        "paper": "us-letter" if units == "field" else "a4",
    }
    return typeset(_TEMPLATE, page | {"blocks": list(blocks)})


def shortened(text: str, length: int) -> str:
    line = " ".join(text.split())
    return line if len(line) <= length else f"{line[: length - 1]}…"


def masthead(kind: str, title: str, subtitle: str) -> Block:
    return {"block": "masthead", "kind": kind, "title": title, "subtitle": subtitle}


def section(title: str, numbered: bool = True) -> Block:
    return {"block": "section", "text": title, "numbered": numbered}


def subsection(title: str) -> Block:
    return {"block": "subsection", "text": title}


def paragraph(*sentences: str) -> Block:
    return {"block": "paragraph", "text": " ".join(filter(None, sentences))}


def note(*sentences: str) -> Block:
    return paragraph(*sentences) | {"block": "note"}


def lead(headline: str, text: str, alert: bool = False) -> Block:
    """What a reader must not miss, in a box."""
    return {"block": "lead", "headline": headline, "text": text, "alert": alert}


def tiles(figures: Iterable[tuple[str, str, str]]) -> Block:
    """Large figures side by side, each as its label, its value and a line beneath."""
    return {"block": "tiles", "tiles": list(figures)}


def bullets(items: Iterable[str]) -> Block:
    return {"block": "bullets", "items": list(items)}


def facts(rows: Iterable[tuple[str, str | None]]) -> Block:
    """Labels and their values. A row with no value is left out."""
    return {"block": "facts", "rows": [row for row in rows if row[1]]}


def lines(rows: Iterable[tuple[str, str, str]]) -> Block:
    """Labels and their values, each with a remark."""
    return {"block": "lines", "rows": list(rows)}


def listing(
    head: Sequence[str],
    rows: Iterable[Sequence[str]],
    layout: str,
    totals: int = 0,
    marked: Iterable[int] = (),
    whole: bool = False,
) -> Block:
    """`layout` has a letter for each column: l is text, w text that takes the spare width, and r a figure.

    The last `totals` rows are bold, and those at the places `marked` are shaded. A short table stays on one
    page, and so does one that is `whole`.
    """
    cells = list(rows)
    short = len(cells) <= _SHORT_ROWS and sum(len(cell) for row in cells for cell in row) <= _SHORT_CHARACTERS
    table = {"head": head, "rows": cells, "layout": layout, "totals": totals, "marked": list(marked)}
    return {"block": "listing", "whole": whole or short} | table


def flow_equation() -> Block:
    return {"block": "flow-equation"}


def signatures(text: str, parties: Iterable[str], blank: str) -> Block:
    """`blank` labels a line to be filled in by hand, above the parties' own."""
    return {"block": "signatures", "text": text, "parties": list(parties), "blank": blank}


def new_page() -> Block:
    return {"block": "new-page"}
