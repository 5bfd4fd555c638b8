"""Writes the sample site, and never over anything that it did not write itself."""

from collections.abc import Mapping
from hashlib import sha256
from os import PathLike
from pathlib import Path

from audit.demo.exports import export_files
from audit.errors import AuditError
from audit.site.load import FILE_NAME, load

# Lists the digest of each file written, so that a later demo can tell its own files from a user's changes.
MARKER = ".flowaudit-demo"

_TEMPLATE = Path(__file__).parent / "site"
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def write_site(folder: str | PathLike[str]) -> Path:
    """Writes the sample site, with its exports, and gives the path of its site file.

    Args:
        folder: A new or empty folder, or one that this function wrote before. Any other is refused, and so is
            one in which a file of the sample has been changed.

    >>> import audit.demo
    >>> audit.load(audit.demo.write_site("sample")).name
    'Example Creek gathering'
    """
    folder = Path(folder)
    try:
        ours = _digests(folder)
        files = _files()
        _refuse_changed(folder, files, ours)
        _write(folder, files, ours)
    except OSError as error:
        raise AuditError(
            f"{folder}: the demo cannot be written here ({error.strerror}). Name another folder."
        ) from None
    return folder / FILE_NAME


def _files() -> dict[str, bytes]:
    texts = {name: (_TEMPLATE / name).read_text("utf-8") for name in (FILE_NAME, "analyses/sales.csv")}
    return {name: text.encode() for name, text in (texts | export_files(load(_TEMPLATE))).items()}


def _digests(folder: Path) -> set[str]:
    if (folder / MARKER).is_file():
        return set((folder / MARKER).read_text("ascii", errors="replace").split())
    if folder.is_file():
        raise AuditError(f"{folder}: this is a file. Name a new or empty folder for the demo.")
    if folder.exists() and any(path.name not in _LITTER for path in folder.iterdir()):
        raise AuditError(
            f"{folder}: this folder holds files that are not the demo's. Name a new or empty folder."
        )
    return set()


def _refuse_changed(folder: Path, files: Mapping[str, bytes], ours: set[str]) -> None:
    for name in files:
        if (path := folder / name).exists() and _digest(path.read_bytes()) not in ours:
            raise AuditError(
                f"{path}: this has been changed since the demo wrote it, and is left as it is. Audit the site "
                f'with your changes by flowaudit run "{folder / FILE_NAME}", or delete the file to start afresh.'
            )


def _write(folder: Path, files: Mapping[str, bytes], ours: set[str]) -> None:
    """The marker goes first and each file arrives whole, so that an interrupted demo can be run again."""
    digests = sorted(ours | set(map(_digest, files.values())))
    for name, content in {MARKER: "\n".join([*digests, ""]).encode(), **files}.items():
        path = folder / name
        if not path.exists() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path if name == MARKER else folder / f"{MARKER}.partial"
            partial.write_bytes(content)
            partial.replace(path)


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()
