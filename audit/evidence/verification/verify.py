"""Checks a bundle from the zip alone: its hashes, then its tables by recomputing them, then its documents."""

import hashlib
import warnings
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from audit.engine.month_tasks import FAILURES
from audit.errors import AuditError
from audit.evidence.bundle import manifest
from audit.evidence.bundle.manifest import Manifest
from audit.evidence.bundle.reader import read_case, read_manifest
from audit.evidence.bundle.zip_file import Archive, BundleError, shown
from audit.evidence.documents.assembly import DOCUMENTS
from audit.evidence.verification.verifier import Verification, Verifier
from audit.report.saving import replacing


def verify(path: str | PathLike[str], *, reissue: str | PathLike[str] | None = None) -> Verification:
    """With `reissue`, a bundle that passes has its documents written afresh into that folder, from its readings."""
    found = Verification()
    if reissue is not None and (taken := [name for name in DOCUMENTS if (Path(reissue) / name).exists()]):
        raise AuditError(f"{Path(reissue) / taken[0]} exists. Give --reissue a new or empty folder.")
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise AuditError(f"{path} cannot be opened ({error.strerror}). Give the bundle's zip file.") from None
    fresh: dict[str, bytes] = {}
    with file, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            fresh = _verify(Archive(file), found)
        except BundleError as error:
            found.problems.append(str(error))
        except FAILURES as error:
            cause = shown(f"{type(error).__name__}: {error}", 300)
            found.problems.append(f"Its settings, rules and readings cannot be recomputed ({cause}).")
    if reissue is not None and found.ok:
        for name, content in fresh.items():
            with replacing(Path(reissue) / name) as target:
                target.write(content)
    return found


def _verify(archive: Archive, found: Verification) -> dict[str, bytes]:
    listing, text = read_manifest(archive)
    found.digest = hashlib.sha256(text).hexdigest()
    found.meter_id, found.version = shown(listing.meter_id), shown(listing.program.version, 40)
    found.first_day, found.last_day = str(listing.first_day), str(listing.last_day)
    found.problems += _against_manifest(archive, listing, text)
    if found.problems:
        return {}
    found.checked.append(
        f"All {len(listing.files):,} files are as the manifest lists them, and none is added."
    )
    made = Verifier(archive, listing, read_case(archive, listing), found).judge()
    return made.members if made else {}


def _against_manifest(archive: Archive, listing: Manifest, text: bytes) -> Iterator[str]:
    if archive.read(manifest.DIGEST, 1000).split()[:1] != manifest.digest_line(text).split()[:1]:
        yield f"{manifest.MANIFEST} does not match {manifest.DIGEST}: one of them was changed."
    present = set(archive.names) - {manifest.MANIFEST, manifest.DIGEST}
    for name in sorted(present | listing.files.keys()):
        if name not in present:
            yield f"{shown(name)} is missing."
        elif name not in listing.files:
            yield f"{name} was added: the manifest does not list it."
        elif archive.sha256(name) != listing.files[name]:
            yield f"{name} was changed: its SHA-256 is not the manifest's."
