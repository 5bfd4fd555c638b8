"""The sizes beyond which a file is refused."""

MEGABYTE = 1 << 20

LINE_BYTES = MEGABYTE
COLUMNS = 16_384
HEAD_ROWS = 1_000

ARCHIVE_DEPTH = 3
ARCHIVE_MEMBERS = 10_000
EXPANSION_RATIO = 200
ALWAYS_EXPANDABLE_BYTES = 64 * MEGABYTE

# A workbook cannot be streamed: a sheet is held whole, as a rectangle that reaches its furthest cell.
WORKBOOK_BYTES = 1024 * MEGABYTE
SHEET_CELLS = 30_000_000
# Beyond this many cells, the rectangle may be only so many times larger than the cells that are filled.
ALWAYS_READABLE_CELLS = 5_000_000
SHEET_SPARSITY = 100

SMALL_FILE_BYTES = 64 * MEGABYTE
SMALL_TABLE_CELLS = 10_000_000


def expandable_bytes(packed_bytes: int) -> int:
    """How large a compressed file may grow."""
    return max(ALWAYS_EXPANDABLE_BYTES, EXPANSION_RATIO * packed_bytes)
