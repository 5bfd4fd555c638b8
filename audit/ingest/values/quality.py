"""A quality column's cells as good, uncertain, edited, stale or bad."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from audit.arrays import Codes, Mask
from audit.errors import UnreadableFileError
from audit.ingest.file_report import FileReport
from audit.ingest.vendors import Scheme, Vendor, knowledge, tokens, word
from audit.readings import Quality
from audit.tabular.options import ReadOptions, UnsettledError, tag_key
from audit.tabular.sheet import clean

_MOST_STATES = 10_000


class UnknownQualityError(UnsettledError):
    setting = "good_quality"


def graver(one: Codes, other: Codes) -> Codes:
    """The quality of readings of which two things are said."""
    if not other.any():
        return one
    return np.where(
        (one == Quality.BAD) | (other == Quality.BAD), np.uint8(Quality.BAD), np.maximum(one, other)
    )


def _code(text: str) -> float | None:
    try:
        code = float(int(text, 16)) if text[:2].lower() == "0x" else float(text.replace(",", "."))
    except (ValueError, OverflowError):
        return None
    return code if math.isfinite(code) else None


def _listed(text: str, choices: Sequence[str]) -> bool:
    code = _code(text)
    return any(tag_key(text) == tag_key(c) or (code is not None and code == _code(c)) for c in choices)


class QualityReader:
    """Reads one quality column. Where it holds numbers, the first batch settles what they mean.

    `alone` says that no other column gives the quality of the same readings.
    """

    def __init__(
        self,
        header: str,
        vendor: Vendor,
        options: ReadOptions,
        place: str,
        report: FileReport,
        *,
        alone: bool,
    ) -> None:
        self._place = f'{place}, column "{header}"' if header else place
        self._vendor, self._report = vendor, report
        named = knowledge().quality_columns
        self._own = named.get(word(header)) or named.get("".join(tokens(header)[-1:]))
        # A flag such as Questionable keeps its meaning beside the column that the user's codes are for.
        self._is_flag = bool(self._own and self._own.flag)
        flag = (
            self._own
            and self._is_flag
            and self._own.quality(0) == Quality.GOOD
            and not options.quality_column
        )
        self._is_remark = bool(self._own and self._own.codes[Quality.EDITED])
        self._only_marks = bool(self._own and self._own.supplement and not alone)
        self._good = () if flag or self._only_marks else options.good_quality or ()
        self._uncertain = () if flag or self._only_marks else options.uncertain_quality or ()
        self._scheme: Scheme | None = None
        self._codes: set[float] = set()
        self._any_known = False

    def read(self, column: pl.Series, counted: Mask | None) -> Codes:
        """`counted` marks the rows that are readings; the others say nothing of the column."""
        column = column.cast(pl.String)
        cells = (column if counted is None else column.filter(counted)).unique(maintain_order=True).to_list()
        if len(cells) > _MOST_STATES:
            raise UnreadableFileError(
                f'{self._place}: has too many different cells to be a quality. Set quality_column, or "" for none.'
            )
        qualities = self._qualities([clean(cell or "") for cell in cells])
        if len(set(qualities)) <= 1:
            return np.full(len(column), qualities[0] if qualities else Quality.GOOD, np.uint8)
        old = [cell or "" for cell in cells]
        mapping = dict(zip(old, map(int, qualities), strict=True))
        return column.fill_null("").replace_strict(mapping, default=0, return_dtype=pl.UInt8).to_numpy()

    def _qualities(self, cells: list[str]) -> list[Quality]:
        if not self._good:
            self._settle_scheme([cell for cell in cells if not _listed(cell, self._uncertain)])
        found = [self._quality(cell) for cell in cells]
        if self._only_marks:
            return [mark if mark in (Quality.EDITED, Quality.STALE) else Quality.GOOD for mark in found]
        unknown = [cell for cell, quality in zip(cells, found, strict=True) if quality is None]
        self._any_known = self._any_known or len(unknown) < len(cells)
        if unknown and not self._any_known:
            raise UnknownQualityError(
                f'{self._place}: "{unknown[0]}" is not a known quality. List the good ones, as in '
                f'good_quality = ["{unknown[0]}"], or set quality_column = "" if this is not a quality.'
            )
        if unknown:
            self._report.warn(
                "unknown-quality",
                f'{self._place}: "{unknown[0]}" is not a known quality, and its readings count as bad. '
                "If they are good, list every good state in good_quality.",
            )
        return [Quality.BAD if quality is None else quality for quality in found]

    def _settle_scheme(self, cells: list[str]) -> None:
        self._codes.update(code for cell in cells if (code := _code(cell)) is not None)
        if not self._codes or self._own:
            return
        proved = knowledge().proved_schemes(self._codes)
        if len(proved) > 1:
            (one, first), (other, second) = proved[:2]
            raise UnknownQualityError(
                f"{self._place}: mixes two kinds of code: {first:.0f} is {one.title}'s and {second:.0f} is "
                f'{other.title}\'s, which disagree. List the good ones, as in good_quality = ["192"].'
            )
        scheme = proved[0][0] if proved else self._vendor.scheme
        if scheme is None or self._scheme not in (None, scheme):
            shown = ", ".join(f"{code:.0f}" for code in sorted(self._codes)[:6])
            raise UnknownQualityError(
                f"{self._place}: nothing says which of its codes ({shown}) are good: 0 is good in IP.21 and "
                'bad in OPC. List them, as in good_quality = ["0"], or set vendor; or set quality_column = "" '
                "if this is not a quality."
            )
        self._scheme = scheme

    def _quality(self, cell: str) -> Quality | None:
        if _listed(cell, self._good):
            return Quality.GOOD
        if _listed(cell, self._uncertain):
            return Quality.UNCERTAIN
        if self._good:
            return Quality.BAD
        scheme, code = self._own or self._scheme, _code(cell)
        if not cell or (self._is_flag and word(cell) in ("null", "none", "nan") and self._is_remark):
            # Systems that write words leave a good reading's cell empty; one that writes codes has lost it.
            return Quality.UNCERTAIN if self._codes and not self._is_flag else Quality.GOOD
        if scheme and code is not None:
            return scheme.quality(code)
        state = self._vendor.states.get(word(cell), knowledge().state(cell))
        if scheme and self._is_flag and state is not None:
            return scheme.quality(int(state == Quality.GOOD))
        return state
