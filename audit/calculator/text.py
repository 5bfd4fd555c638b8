"""Results as plain text."""

import re
from collections.abc import Iterator, Sequence
from textwrap import wrap

from audit.calculator.result import Calculation, Line

_WIDTH = 100
_TEXT_WIDTH = 24


def sheet(result: Calculation) -> str:
    """All of one result."""
    head = [_name(result), result.title, result.source]
    blocks = [[*filter(None, head)], [result.answer]]
    if result.warnings:
        wrapped = (
            wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="    ") for text in result.warnings
        )
        blocks.append(["Warnings", *(line for lines in wrapped for line in lines)])
    width = max(len(line.label) for section in result.sections for line in section.lines)
    for section in result.sections:
        blocks.append([section.title, *(text for line in section.lines for text in _aligned(line, width))])
    return _printable("\n\n".join("\n".join(block) for block in blocks))


def listing(results: Sequence[Calculation]) -> str:
    """A line for each result, and then all that any of them assumed."""
    rows = [("Case", "Answer", "Uncertainty", "Warnings")]
    for number, result in enumerate(results, 1):
        uncertainty = result.figures.get("uncertainty_pct")
        warnings = "; ".join(re.sub(r"^([a-z-]+): .*", r"\1", text) for text in result.warnings)
        cells = (result.answer or "failed", f"± {uncertainty:.2f} %" if uncertainty else "", warnings)
        rows.append((_name(result) or str(number), *cells))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    assumed = dict.fromkeys(
        f"{name}={given.text}".replace(" ", "\N{NO-BREAK SPACE}")
        for result in results
        for name, given in result.inputs.items()
        if given.origin == "default" and name != "units"
    )
    if assumed:
        text = wrap(
            f"Assumed where a case did not say: {', '.join(assumed)}.", _WIDTH, break_on_hyphens=False
        )
        lines += ["", *(line.replace("\N{NO-BREAK SPACE}", " ") for line in text)]
    return _printable("\n".join(lines))


def _name(result: Calculation) -> str:
    return " ".join(result.inputs["name"].text.split()) if "name" in result.inputs else ""


def _aligned(line: Line, width: int) -> Iterator[str]:
    first, *rest = wrap(line.text, _WIDTH - width - _TEXT_WIDTH) or [""]
    yield f"  {line.label:<{width}}  {first:<{_TEXT_WIDTH}}  {line.note}".rstrip()
    yield from (f"  {'':<{width}}  {text}" for text in rest)


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
