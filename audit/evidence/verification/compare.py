"""Whether stated rows are those that a recomputation gives."""

import math
import re
from collections.abc import Collection
from decimal import Decimal
from itertools import zip_longest

import polars as pl

from audit.evidence.bundle.zip_file import shown
from audit.tables.table import FLOAT

# Sums agree between machines to 1e-12. Fitted values, and sums by another release, get the looser figure.
STRICT, LOOSE = 1e-9, 1e-6
# Sentences, which name files and meters and which each release may word its own way.
PROSE = (
    "message", "reference", "evident", "stated", "setting", "method", "reason", "dp_file", "side_reason", "correction",
)  # fmt: skip
# Columns of the volume tables that rest on the program's defaults and rules, and not on the standards alone.
JUDGED = (
    "status", "energy_status", "inconclusive", "allowance_sm3", "partial", "uncertainty_pct", "uncertain_readings",
    "bad_readings", "integral_pa_s", "mean_dp_pa", "mean_pressure_pa", "mean_temperature_k", "mean_reynolds",
    "mean_beta",
)  # fmt: skip

_FINEST_CELL = 1e-7
_FIGURE = re.compile(r"([0-9][0-9,]{0,30}(?:\.[0-9]{1,30})?)")
_FLOORS = {"_sm3": 1.0, "_kg": 1.0, "_mj": 40.0, "_money": 1.0, "_pct": 100.0}
_MEASURES = {"_sm3": "sm3", "_kg": "kg", "_mj": "mj", "_money": "sm3"}


def difference(
    stated: pl.DataFrame, recomputed: pl.DataFrame, tolerance: float, ignored: Collection[str] = ()
) -> str | None:
    """The first disagreement in the columns that both have, in words."""
    if stated.height != recomputed.height:
        return f"it has {stated.height:,} rows, and the readings give {recomputed.height:,}"
    for name in recomputed.columns:
        if name in ignored or name not in stated.columns:
            continue
        ours, theirs = recomputed[name], stated[name]
        if theirs.equals(ours):
            continue
        same = theirs.eq_missing(ours)
        if ours.dtype == FLOAT:
            same |= ((theirs - ours).abs() <= tolerance * _scale(recomputed, name)).fill_null(False)
        if not same.all():
            rows = (~same).arg_true()
            more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            found, expected = (_cell(column.to_list()[rows[0]]) for column in (theirs, ours))
            return f"{name} is {found} where the readings give {expected}, in row {rows[0] + 1:,}{more}"
    return None


def same_cell(one: float, other: float) -> bool:
    """Of a workbook, whose figures are in the units that people read, and are shown to five decimals at most."""
    return math.isclose(one, other, rel_tol=STRICT, abs_tol=_FINEST_CELL)


def rewording(stated: pl.DataFrame, recomputed: pl.DataFrame, last_digits: bool = False) -> str | None:
    """The first sentence that differs between tables of one height, in words.

    Another machine may round a figure in a sentence the other way. `last_digits` lets that pass.
    """
    for name in (name for name in PROSE if name in stated.columns and name in recomputed.columns):
        pairs = zip(stated[name].fill_null(""), recomputed[name].fill_null(""), strict=True)
        for row, (theirs, ours) in enumerate(pairs, 1):
            if theirs != ours and not _same_words(theirs, ours, last_digits):
                parting = next(n for n, (a, b) in enumerate(zip_longest(theirs, ours)) if a != b)
                start = max(0, parting - 20)
                found, expected = ("…" * (start > 0) + shown(each[start:], 60) for each in (theirs, ours))
                return f'{name} has "{found}" where the readings give "{expected}", in row {row:,}'
    return None


def _same_words(one: str, other: str, last_digits: bool) -> bool:
    """
    >>> _same_words("Z of 1.00000", "Z of 1.0000", False), _same_words("1,204.9 Mcf", "1,205.0 Mcf", False)
    (True, False)
    >>> _same_words("1,204.9 Mcf", "1,205.0 Mcf", True), _same_words("1,204.8 Mcf", "1,205.0 Mcf", True)
    (True, False)
    """
    first, second = _FIGURE.split(one), _FIGURE.split(other)
    if first[::2] != second[::2]:
        return False
    for pair in zip(first[1::2], second[1::2], strict=True):
        a, b = (Decimal(each.replace(",", "")) for each in pair)
        decimals = max(len(each.partition(".")[2]) for each in pair)
        if abs(a - b) > last_digits * Decimal(10) ** -decimals:
            return False
    return True


def _scale(frame: pl.DataFrame, name: str) -> float:
    """A difference near zero is only as exact as the quantities that it is the difference of."""
    suffix = name[name.rfind("_") :]
    whole = (f"recomputed_{_MEASURES.get(suffix)}", f"compared_{_MEASURES.get(suffix)}")
    columns = [frame[each] for each in (name, *whole) if each in frame.columns]
    largest = [column.filter(column.is_finite()).abs().to_numpy().max(initial=0.0) for column in columns]
    return float(max(_FLOORS.get(suffix, 0.0), *largest))


def _cell(value: object) -> str:
    return "empty" if value is None else f"{value:.12g}" if isinstance(value, float) else shown(value, 60)
