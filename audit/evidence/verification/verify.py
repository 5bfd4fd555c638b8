"""Checks a bundle from the zip alone: its hashes, then its tables by recomputing them, then its documents."""

import hashlib
import warnings
from os import PathLike
from pathlib import Path

from audit.engine.month_tasks import FAILURES
from audit.errors import AuditError
from audit.evidence.bundle.reader import against_manifest, read_inputs, read_manifest
from audit.evidence.bundle.zip_file import Archive, BundleError, shown
from audit.evidence.documents.assembly import DOCUMENTS
from audit.evidence.verification.verifier import Verification, Verifier
from audit.report.saving import replacing


def verify(path: str | PathLike[str], *, reissue: str | PathLike[str] | None = None) -> Verification:
    """Checks a bundle's hashes, recomputes it from its own readings, and checks its documents against its tables.

    It needs nothing but the zip, and a bundle that fails raises nothing: see `ok` and `problems`.

    Args:
        path: The zip that `write_evidence` wrote, by this release or an earlier one.
        reissue: A new or empty folder. If the bundle passes, its report and workbook are written there
            afresh from its readings.

    Returns:
        What was checked, what could not be, what failed, and the bundle's digest.

    Raises:
        AuditError: If the file cannot be opened, or `reissue` already holds a report.

    >>> import audit
    >>> written = audit.write_evidence("out", "FT-2", "FT-2.zip", month="2026-01")
    >>> found = verify("FT-2.zip")
    >>> found.ok, found.digest == written.digest
    (True, True)
    """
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
    found.problems += against_manifest(archive, listing, text)
    if found.problems:
        return {}
    found.checked.append(
        f"All {len(listing.files):,} files are as the manifest lists them, and none is added."
    )
    made = Verifier(archive, listing, read_inputs(archive, listing), found).judge()
    return made.members if made else {}
