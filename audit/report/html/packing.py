"""Packs data into the page as compressed blocks, which `assets/unpack.js` reads.

A block is the length of its JSON in four bytes, the JSON, and then the numbers of each `Series` in it.
"""

import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.summary.queries import Row

# What a script's floating-point numbers still hold exactly, once a difference is doubled.
_MOST_STEPS = 2.0**50


@dataclass(frozen=True)
class Series:
    """Numbers to the nearest `step`, with NaN for unknown. Those of a `smooth` series are stored as changes."""

    values: Floats
    step: float
    smooth: bool = True


def pack(content: Row) -> bytes:
    planes: list[bytes] = []

    def described(series: Series) -> Row:
        codes = _codes(series)
        width = max(1, (int(codes.max(initial=0)).bit_length() + 7) // 8)
        # All the low bytes, then all the next: like bytes together compress far better.
        planes.extend(map(bytes, np.ascontiguousarray(codes.view(np.uint8).reshape(-1, 8)[:, :width].T)))
        return {"$": [len(codes), width, series.step, int(series.smooth)]}

    text = json.dumps(content, separators=(",", ":"), allow_nan=False, default=described).encode("ascii")
    return zlib.compress(b"".join([len(text).to_bytes(4, "little"), text, *planes]))


def columns(rows: pl.DataFrame, digits: int = 10) -> dict[str, list[Any]]:
    """A table as lists: times in seconds since 1970, dates as text, and null for what is not a number."""
    numbers = pl.col(pl.Float64)
    return rows.with_columns(
        pl.when(numbers.is_finite()).then(numbers.round(5).round_sig_figs(digits)),
        pl.col(pl.Date).cast(pl.String),
        pl.selectors.datetime().dt.epoch("s"),
    ).to_dict(as_series=False)


def _codes(series: Series) -> np.ndarray[Any, np.dtype[np.uint64]]:
    """0 is unknown. Then 1, 2, 3, 4 stand for 0, -1, 1, -2 steps, and so on."""
    known = np.isfinite(series.values)
    steps = np.rint(series.values[known] / series.step).clip(-_MOST_STEPS, _MOST_STEPS).astype(np.int64)
    if series.smooth:
        steps[1:] = steps[1:] - steps[:-1]
    codes = np.zeros(len(known), "<u8")
    codes[known] = ((steps << 1) ^ (steps >> 63)) + 1
    return codes
