"""What a stranger's report and workbook show, as text and cells."""

import re
import unicodedata
from io import BytesIO
from xml.etree import ElementTree

from audit.evidence.bundle.zip_file import WORKBOOK_NAME, Archive, BundleError, shown

Cells = list[dict[str, str | float]]

_MOST_PAGES = 200
_MOST_PAGE_BYTES = 4 << 20
_MOST_PART_BYTES = 256 << 20
_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


def plain(text: str) -> str:
    """With one kind of space and of minus sign, and no ligatures or soft hyphens."""
    return unicodedata.normalize("NFKC", text).replace("\N{SOFT HYPHEN}\n", "").replace("−", "-")


def report_pages(name: str, content: bytes) -> list[str]:
    from pypdf import PdfReader

    try:
        pages = PdfReader(BytesIO(content), strict=True).pages
        if not 0 < len(pages) <= _MOST_PAGES:
            raise BundleError(f"{name} has {len(pages):,} pages, and a report has 1 to {_MOST_PAGES}.")
        texts = []
        for number, page in enumerate(pages, 1):
            drawn = page.get_contents()
            if drawn is not None and len(drawn.get_data()) > _MOST_PAGE_BYTES:
                raise BundleError(f"{name} has far more on page {number} than a report does.")
            # Either could show figures that are not in the page's text.
            if "/Annots" in page or any(
                each.get_object().get("/Subtype") == "/Image"
                for each in page.get("/Resources", {}).get("/XObject", {}).values()
            ):
                raise BundleError(
                    f"{name} has a picture or an annotation on page {number}, as no report does."
                )
            texts.append(plain(page.extract_text()))
    except BundleError:
        raise
    except Exception as error:  # pypdf raises errors of every kind on a damaged file.
        raise BundleError(f"{name} cannot be read as a PDF ({shown(error)}).") from None
    return texts


def workbook_sheets(name: str, content: bytes) -> dict[str, Cells]:
    """By the sheet's name, its rows, each with its cells by the column's letters."""
    try:
        book = Archive(BytesIO(content), WORKBOOK_NAME)

        def part(path: str) -> ElementTree.Element:
            return ElementTree.fromstring(book.read(f"xl/{path}.xml", _MOST_PART_BYTES))

        strings = ["".join(each.itertext()) for each in part("sharedStrings")]
        return {
            sheet.attrib["name"]: [
                _cells(row, strings) for row in part(f"worksheets/sheet{number}").iter(f"{_MAIN}row")
            ]
            for number, sheet in enumerate(part("workbook").iter(f"{_MAIN}sheet"), 1)
        }
    except (BundleError, ElementTree.ParseError, LookupError, ValueError) as error:
        raise BundleError(f"{name} cannot be read as a workbook ({shown(error)}).") from None


def _cells(row: ElementTree.Element, strings: list[str]) -> dict[str, str | float]:
    cells: dict[str, str | float] = {}
    for cell in row:
        column, kind, value = re.sub(r"\d", "", cell.attrib["r"]), cell.get("t"), cell.findtext(f"{_MAIN}v")
        if kind == "inlineStr":
            cells[column] = "".join(cell.itertext())
        elif value:
            cells[column] = strings[int(value)] if kind == "s" else value if kind else float(value)
    return cells
