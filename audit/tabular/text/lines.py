"""A text file as blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from audit.errors import UnreadableFileError
from audit.tabular import limits
from audit.tabular.text.encoding import byte_encoding, checked_encoding, unicode_encoding

BLOCK_BYTES = 16 * limits.MEGABYTE
CELL_LINES = 20
_ZEROS = re.compile(rb"\0{16,}")
_LONE_RETURN = re.compile(rb"\r(?!\r*\n|\r*\Z)")


class LineBlocks:
    """Blocks are cut at fixed places, so a file that has only grown gives the same early blocks.

    Every block but the last ends with a line feed. `encoding` is known once the first has been read.
    """

    def __init__(self, stream: IO[bytes], name: str, encoding: str | None) -> None:
        self._stream = stream
        self._name = name
        self._given = encoding and checked_encoding(encoding, name)
        self.encoding = "utf-8"

    def __iter__(self) -> Iterator[bytes]:
        rest = b""
        for data, last in self._decoded():
            data = rest + data
            self._check_lines(data)
            end = len(data) if last else _whole_records(data)
            block, rest = data[:end], data[end:]
            if block:
                yield self._as_utf8(block)

    def _decoded(self) -> Iterator[tuple[bytes, bool]]:
        data = self._stream.read(BLOCK_BYTES)
        self._known = unicode_encoding(data) or self._given
        self.encoding = self._known or self.encoding
        wide = self.encoding.startswith(("utf-16", "utf-32"))
        if self.encoding in ("utf-16", "utf-32") and not unicode_encoding(data):
            self.encoding += "-le"
        decoder = codecs.getincrementaldecoder(self.encoding)("replace") if wide else None
        returns_end_lines = None
        while True:
            last = len(data) < BLOCK_BYTES
            if decoder:
                data = decoder.decode(data).encode("utf-8", "replace")
            if returns_end_lines is None:
                data = data.removeprefix(codecs.BOM_UTF8)
                returns_end_lines = len(_LONE_RETURN.findall(data[:4096])) > data.count(b"\n", 0, 4096)
            if returns_end_lines:
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield data.rstrip(b"\0\x1a") if last else data, last
            if last:
                return
            data = self._stream.read(BLOCK_BYTES)

    def _as_utf8(self, block: bytes) -> bytes:
        # A logger that lost power leaves a run of zero bytes where its writing stopped.
        if b"\0" in block:
            block = _ZEROS.sub(b"", block)
        if self.encoding.startswith(("utf-16", "utf-32")) or block.isascii():
            return block
        if not self._known:
            self._known = self.encoding = byte_encoding(block)
        return block.decode(self.encoding, "replace").encode()

    def _check_lines(self, data: bytes) -> None:
        start = 0
        while start + limits.LINE_BYTES < len(data):
            end = data.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
            if end < 0:
                raise UnreadableFileError(
                    f"{self._name}: a line is longer than {limits.LINE_BYTES // limits.MEGABYTE} MB, which "
                    "is the limit. Check that the file is a table, with one row to a line."
                )
            start = end + 1


def _whole_records(data: bytes) -> int:
    """Where the last whole line ends, or an earlier one if that would cut a quoted cell in two."""
    end = earlier = data.rfind(b"\n") + 1
    if b'"' not in data or data.count(b'"', 0, end) % 2 == 0:
        return end
    for _ in range(CELL_LINES):
        earlier = data.rfind(b"\n", 0, max(earlier - 1, 0)) + 1
        if data.count(b'"', earlier, end) % 2:
            return earlier
    return end
