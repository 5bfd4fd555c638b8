"""Array work in blocks that fit the processor's cache, on one thread."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from audit.arrays import Floats

# One value for each row, or one for all of them.
Values = Floats | float

# OpenBLAS starts threads for a product of more multiplications than this.
_ONE_THREAD_PRODUCT = 262_144

# glibc hands memory back to the system after each block, and faults it in again for the next, until it has once
# freed an array this large. The array is never touched, so it costs nothing.
np.empty(16_000_000, np.uint8)


def even_blocks(rows: int, size: int) -> list[slice]:
    """Even, since a short last block may miss a fast path. A multiple of 8 rows keeps them aligned."""
    if rows <= size:
        return [slice(None)]
    size = 8 * math.ceil(rows / math.ceil(rows / size) / 8)
    return [slice(start, start + size) for start in range(0, rows, size)]


def in_blocks(work: Callable[[slice], Sequence[Any]], rows: int, size: int) -> Sequence[Any]:
    """Join the columns that `work` gives for each block of rows.

    A column that is the same scalar in every block stays that scalar.
    """
    if rows <= size:
        return work(slice(None))
    columns: list[Any] = []
    for block in even_blocks(rows, size):
        parts = work(block)
        columns = columns or [np.empty(rows, part.dtype) if _is_column(part) else part for part in parts]
        for place, part in enumerate(parts):
            if not _is_column(columns[place]):
                if not _is_column(part) and np.array_equal(part, columns[place], equal_nan=True):
                    continue
                columns[place] = np.full(rows, columns[place])
            columns[place][block] = part
    return columns


def _is_column(values: object) -> bool:
    return isinstance(values, np.ndarray) and values.ndim > 0


def per_row(values: Values, rows: int) -> Floats:
    """`values` as a column; a scalar becomes a read-only broadcast."""
    if isinstance(values, np.ndarray) and values.ndim:
        return values
    # np.broadcast_to does the same, ten times slower.
    return np.ndarray((rows,), np.float64, np.float64(values).tobytes(), strides=(0,))


def positive(values: Values) -> Values:
    """`values`, with NaN for whatever is not a finite number above zero."""
    if not isinstance(values, np.ndarray):
        return values if 0 < values < np.inf else np.nan
    if values.min(initial=1.0) > 0 and values.max(initial=1.0) < np.inf:
        return values
    return np.where((values > 0) & (values < np.inf), values, np.nan)


def product(matrix: Floats, columns: Floats) -> Floats:
    """`matrix @ columns`, in blocks too small for BLAS to start threads."""
    count, width = columns.shape[1], max(_ONE_THREAD_PRODUCT // max(matrix.size, 1), 1)
    if count <= width:
        return matrix @ columns
    result = np.empty((len(matrix), count))
    for start in range(0, count, width):
        np.matmul(matrix, columns[:, start : start + width], out=result[:, start : start + width])
    return result


def powers(values: Floats, highest: int) -> Floats:
    """Row i holds `values ** i`, from 0 to `highest`.

    >>> powers(np.array([2.0]), 5)[:, 0]
    array([ 1.,  2.,  4.,  8., 16., 32.])
    """
    result = np.empty((highest + 1, len(values)))
    result[0] = 1
    result[1] = values
    known = 1
    while known < highest:
        more = min(known, highest - known)
        np.multiply(result[1 : more + 1], result[known], out=result[known + 1 : known + more + 1])
        known += more
    return result
