"""Text whose cells are set apart by spaces, as tab-separated lines."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import polars as pl

_GAP = re.compile(rb"(?<!date)(?:[ ]{2,}| (?!\d\d?:\d\d|[ap]m\b|[(\[]))|(?<=date) +(?!time)", re.IGNORECASE)
_WIDE_GAP = re.compile(rb" {2,}")
_MARGINS = re.compile(rb"(?m)^ +|(?<! ) +(?=\r?$)")
_RULE = re.compile(r" *[-=]{2,}(?: +[-=]{2,})+\s*")
_MOST_RULED_COLUMNS = 256


def tabbing(lines: Sequence[str]) -> Callable[[bytes], bytes]:
    """What puts tabs between the cells of a file that starts with these lines."""
    if cuts := ruled_cuts(lines):
        return partial(_at_cuts, cuts)
    gap = _WIDE_GAP if sum("  " in line.strip() for line in lines) > len(lines) / 2 else _GAP
    return lambda block: gap.sub(b"\t", _MARGINS.sub(b"", block))


def ruled_cuts(lines: Sequence[str]) -> list[int]:
    """The blank positions between columns, where a rule under the header marks them as SQL clients do.

    >>> ruled_cuts(["time  value q", "----- ----- --", "10:00  50.5 ok"])
    [5, 11]
    """
    rule = next((n for n, line in enumerate(lines) if n and _RULE.fullmatch(line)), None)
    if rule is None or lines[rule].count("- ") + lines[rule].count("= ") > _MOST_RULED_COLUMNS:
        return []
    below = [line.rstrip() for line in lines[rule + 1 :] if re.search(r"\d[-/.:]\d", line)]
    gaps = re.finditer(r"(?<=[-=]) +(?=[-=])", lines[rule])

    def crossings(at: int) -> int:
        return sum(line[at : at + 1].strip() != "" for line in (lines[rule - 1], *below))

    cuts = [min(range(*gap.span()), key=crossings) for gap in gaps]
    return cuts if all(4 * crossings(at) <= len(below) for at in cuts) else []


def _at_cuts(cuts: Sequence[int], block: bytes) -> bytes:
    """A line that runs over a cut is split at its wide gaps. An empty last cell is a space, and so not missing."""
    line = pl.col("line")
    fits = pl.all_horizontal(line.str.slice(at, 1).str.strip_chars() == "" for at in cuts)
    cells = [line.str.slice(start, end - start).str.strip_chars() for start, end in pairwise((0, *cuts))]
    cells.append(line.str.slice(cuts[-1]).str.strip_chars().str.pad_end(1))
    split = pl.when(fits & (line.str.len_chars() > cuts[0])).then(pl.concat_str(cells, separator="\t"))
    lines = pl.DataFrame({"line": block.decode("utf-8", "replace").split("\n")})
    tabbed = lines.select(split.otherwise(line.str.strip_chars().str.replace_all(" {2,}", "\t")))
    return tabbed.to_series().str.join("\n").item().encode()
