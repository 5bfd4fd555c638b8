"""A user's text file, which keeps its encoding and its line ends, and is replaced in one step."""

import codecs
import difflib
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from audit.editing.edits import UnfaithfulError
from audit.errors import AuditError
from audit.store import disk
from audit.tabular.text.encoding import byte_encoding, unicode_encoding


@dataclass
class TextFile:
    """`name` is its path from the site file. `original` is None for a file that is new. `text` ends lines in `\\n`."""

    path: Path
    name: str
    original: bytes | None = None
    text: str = ""
    encoding: str = "utf-8"
    newline: str = "\n"
    mark: str = ""

    @classmethod
    def read(cls, path: Path, name: str) -> "TextFile":
        """Raises UnfaithfulError where writing the same text back would not give the same bytes."""
        if not path.exists():
            return cls(path, name)
        data = path.read_bytes()
        encoding = unicode_encoding(data) or byte_encoding(data)
        if encoding == "utf-16":
            encoding += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
        text = data.decode(encoding, "replace")
        mark, newline = "\ufeff" * text.startswith("\ufeff"), "\r\n" if "\r\n" in text else "\n"
        file = cls(path, name, data, text.removeprefix(mark).replace(newline, "\n"), encoding, newline, mark)
        if file.encoded() != data or "\r" in file.text:
            raise UnfaithfulError("its encoding or its line ends are mixed")
        return file

    def encoded(self) -> bytes:
        try:
            return (self.mark + self.text.replace("\n", self.newline)).encode(self.encoding)
        except UnicodeEncodeError:
            raise UnfaithfulError(f"its encoding, {self.encoding}, lacks a character") from None

    @property
    def is_changed(self) -> bool:
        return self.encoded() != (self.original or b"")

    @property
    def is_writable(self) -> bool:
        """Opening it shows whether Excel has it locked, which its permissions do not."""
        try:
            if self.original is not None:
                self.path.open("r+b").close()
        except OSError:
            return False
        return os.access(self.path.resolve().parent, os.W_OK)

    def diff(self) -> str:
        before = (
            (self.original or b"").decode(self.encoding).removeprefix(self.mark).replace(self.newline, "\n")
        )
        lines = difflib.unified_diff(
            before.splitlines(), self.text.splitlines(), self.name, self.name, n=2, lineterm=""
        )
        return "\n".join(lines)


def replace_files(files: Sequence[TextFile]) -> None:
    """Writes all of the files or none. Each is whole at every moment, even if the program is killed."""
    drafts = {file.name: _beside(file.path.resolve()) for file in files}
    done: list[TextFile] = []
    try:
        for file in files:
            _write(drafts[file.name], file.encoded(), file)
        for file in files:
            if (file.path.read_bytes() if file.path.exists() else None) != file.original:
                raise AuditError(f"{file.name} was edited meanwhile, so nothing has been changed. Try again.")
        for file in files:
            disk.rename(drafts[file.name], file.path.resolve())
            done.append(file)
    except OSError as error:
        for written in done:
            if written.original is None:
                written.path.unlink()
            else:
                _write(drafts[written.name], written.original, written)
                disk.rename(drafts[written.name], written.path.resolve())
        raise AuditError(
            f"{file.name} cannot be written ({error.strerror or error}), so nothing has been changed. Close any "
            "program that has it open and try again, or make the edit by hand."
        ) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink(missing_ok=True)


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.tmp")


def _write(draft: Path, data: bytes, like: TextFile) -> None:
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    if like.original is not None:
        shutil.copymode(like.path, draft)
