"""Data Docs that open with no network.

The pages that Great Expectations renders load scripts, styles and a logo from other hosts. Their content is
kept, and put in a frame that loads nothing.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader

from audit.store.layout import safe_name

_KEPT_TAGS = frozenset(
    ("div", "span", "p", "h5", "h6", "table", "thead", "tbody", "tr", "th", "td", "strong", "code", "ul", "li", "i")
)  # fmt: skip
_PAGE_NAME = "suite-{}.html"


@dataclass(frozen=True)
class Page:
    """One suite's result on one batch: its rows of `validations`, and Great Expectations' page."""

    suite: str
    batch: str | None
    outcomes: list[dict[str, Any]]
    html: str

    @property
    def title(self) -> str:
        return self.suite if self.batch is None else f"{self.suite}, {self.batch}"

    @property
    def file(self) -> str:
        return _PAGE_NAME.format(safe_name(self.title))

    @property
    def failures(self) -> list[dict[str, Any]]:
        return [outcome for outcome in self.outcomes if not outcome["success"]]


def write_data_docs(folder: Path, pages: Sequence[Page], caption: str) -> None:
    """Replaces the pages of the last validation."""
    environment = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    template = environment.get_template("datadocs.html")
    folder.mkdir(exist_ok=True)
    for old in list(folder.glob(_PAGE_NAME.format("*"))):
        old.unlink()
    for page in pages:
        text = template.render(title=page.title, caption=caption, content=_content(page.html))
        (folder / page.file).write_text(text, encoding="utf-8")
    index = template.render(title="Data Docs", caption=caption, pages=pages)
    (folder / "index.html").write_text(index, encoding="utf-8")


def _content(html: str) -> str:
    sections = _Sections()
    sections.feed(re.sub(r"(?s)<(script|style)\b.*?</\1>", "", html))
    return "".join(sections.parts)


class _Sections(HTMLParser):
    """Copies a page's sections with plain tags only, less the panels that a script would unfold."""

    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._shown = [False]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = dict(attrs)
        classes = (given.get("class") or "").split()
        if tag == "div":
            folded = (given.get("id") or "").endswith("-parent")
            self._shown.append((self._shown[-1] or "ge-section" in classes) and not folded)
        if self._shown[-1] and tag in {*_KEPT_TAGS, "br"}:
            hidden = " hidden" if "hidden" in given else ""
            self.parts.append(f'<{tag} class="{escape(" ".join(classes))}"{hidden}>')

    def handle_endtag(self, tag: str) -> None:
        if self._shown[-1] and tag in _KEPT_TAGS:
            self.parts.append(f"</{tag}>")
        if tag == "div" and len(self._shown) > 1:
            self._shown.pop()

    def handle_data(self, data: str) -> None:
        if self._shown[-1]:
            self.parts.append(escape(re.sub(r"\s+", " ", data)))
