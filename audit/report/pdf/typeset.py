"""Typesets a Typst template with plain data, to the same bytes every time.

The data reaches the template as JSON, so that no user's text is ever read as markup. A template starts with

    #import "style.typ": *

which gives it `data` and the house style.
"""

import json
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import typst

_PROBE = b'#set text(font: "Libertinus Serif")\n#sys.inputs.text'
# Each doubtful character costs a trial page. Those beyond this many are spelled out untried.
_MOST_TRIALS = 2_000
# About a page. Setting a megabyte of text would take half a gigabyte of memory.
_LONGEST_TEXT = 4_000


@dataclass(frozen=True)
class Typeset:
    """With `system_fonts`, some text needed this machine's fonts, so another machine may give other bytes.

    `spelled_out` are the characters that no font has. They are printed as code points, like [U+6D41].
    """

    pdf: bytes
    system_fonts: bool = False
    spelled_out: str = ""

    @property
    def notes(self) -> tuple[str, ...]:
        """What to tell the user."""
        some = self.spelled_out[:20] + "…" * (len(self.spelled_out) > 20)
        advice = f"No installed font has {some}, so the PDF gives the code points. Install one, and write it again."
        return (advice,) if some else ()


def typeset(template: Path, data: Mapping[str, Any]) -> Typeset:
    """A PDF/A. The template can read the `.typ` files beside it, and nothing else."""
    sources = {path.name: path.read_bytes() for path in template.parent.glob("*.typ")}
    sources["main.typ"] = template.read_bytes()
    text = json.dumps(_printable(data), ensure_ascii=False, allow_nan=False)
    foreign = sorted(character for character in set(text) if not character.isascii())
    unbundled = _without_glyphs(foreign[:_MOST_TRIALS], system=False)
    missing = _without_glyphs(unbundled, system=True)
    system = len(missing) < len(unbundled)
    missing += foreign[_MOST_TRIALS:]
    text = text.translate({ord(character): _code_point(character) for character in missing})
    return Typeset(_compile(sources, {"data": text}, system), system, "".join(missing))


def _printable(value: Any) -> Any:
    if isinstance(value, str):
        cut = value[:_LONGEST_TEXT] + "…" * (len(value) > _LONGEST_TEXT)
        return "".join(map(_visible, unicodedata.normalize("NFC", cut)))
    if isinstance(value, Mapping):
        return {key: _printable(each) for key, each in value.items()}
    return [_printable(each) for each in value] if isinstance(value, list | tuple) else value


def _visible(character: str) -> str:
    """Control characters, and those that reverse the text after them, are shown and not obeyed."""
    if character in "\t\r\n":
        return "\n" if character == "\n" else " "
    unprintable = unicodedata.category(character) in ("Cc", "Cs", "Co", "Cn")
    steering = unicodedata.bidirectional(character) in ("LRO", "RLO", "LRE", "RLE", "LRI", "RLI", "FSI")
    return _code_point(character) if unprintable or steering else character


def _code_point(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def _without_glyphs(characters: list[str], system: bool) -> list[str]:
    if not characters or _has_glyphs(characters, system):
        return []
    return [character for character in characters if not _has_glyphs([character], system)]


def _has_glyphs(characters: Iterable[str], system: bool) -> bool:
    """PDF/A allows no missing glyph, so the export fails where a plain PDF would show an empty box."""
    try:
        _compile(_PROBE, {"text": " ".join(characters)}, system)
    except typst.TypstError:
        return False
    return True


def _compile(source: Any, inputs: dict[str, str], system: bool) -> bytes:
    compiler = typst.Compiler(source, font_paths=_fonts(system), sys_inputs=inputs)
    pdf = compiler.compile(format="pdf", pdf_standards="a-2b", timestamp=0, pdf_tags=False)
    assert isinstance(pdf, bytes)
    return pdf


@cache
def _fonts(system: bool) -> typst.Fonts:
    return typst.Fonts(include_system_fonts=system, include_embedded_fonts=True)
