"""Writes the bundle."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from os import PathLike
from pathlib import Path, PureWindowsPath

from audit.errors import AuditError
from audit.evidence.bundle import manifest, readings
from audit.evidence.bundle.csvs import from_csv, to_csv
from audit.evidence.bundle.gather import Gatherer
from audit.evidence.bundle.inputs import BundleInputs
from audit.evidence.bundle.period import Period
from audit.evidence.bundle.privacy import WITHHELD
from audit.evidence.bundle.reader import refuse_outsize
from audit.evidence.bundle.tables import TABLES
from audit.evidence.bundle.zip_file import ZipWriter
from audit.evidence.documents.assembly import Documents, documents
from audit.report.saving import replacing
from audit.site.snapshot import meter_from_json, meter_to_json
from audit.store.snapshot import Folder, Snapshot, open_snapshot


@dataclass(frozen=True)
class Written:
    """`outcome` is `difference`, `agreement`, `partial` or `not-compared`, and `summary` says it in words.

    `digest` is what `verify` prints. `notes` are things to know before the bundle is sent.
    """

    path: Path
    digest: str
    outcome: str
    summary: str
    notes: tuple[str, ...]


def write_evidence(
    out: Snapshot | Folder,
    meter_id: str,
    to: str | PathLike[str],
    *,
    month: str | None = None,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
) -> Written:
    """Writes one meter's evidence for a contract month, or for a range of contract days, from a store alone."""
    period, path = Period.asked(month, first_day, last_day), Path(to)
    if path.suffix.lower() != ".zip":
        raise AuditError(f'{path}: the bundle is a zip file. Give --to a name that ends in ".zip".')
    gatherer = Gatherer(out if isinstance(out, Snapshot) else open_snapshot(out), meter_id, period)
    case, tables = gatherer.gather()
    refuse_outsize(case.meter)

    # The documents are made from the members as `verify` will read them, so that it can make them again.
    meter = manifest.pretty(meter_to_json(case.meter))
    texts = {name: to_csv(tables[name]) for name in TABLES}
    read_back = {name: from_csv(name, text, TABLES[name].schema) for name, text in texts.items()}
    made = documents(replace(case, meter=meter_from_json(meter)), read_back)
    rules = _rule_files(case)
    with replacing(path) as file, ZipWriter(file) as bundle:
        for name, content in (
            *made.members.items(),
            (manifest.METER, meter),
            *((rules[name], text.encode()) for name, text in case.rules.items()),
            *((manifest.table_file(name), text) for name, text in texts.items()),
            (manifest.INDEX, manifest.to_json(case.index)),
        ):
            bundle.add(name, content)
        for files in case.index.months:
            for name, content in readings.members(files, gatherer.readings(files.month)):
                bundle.add(name, content)
        listing = manifest.to_json(_manifest(case, rules, bundle.hashes))
        bundle.add(manifest.MANIFEST, listing)
        bundle.add(manifest.DIGEST, manifest.digest_line(listing))
    notes = tuple(_notes(case, made, gatherer.privacy.withheld))
    return Written(path, hashlib.sha256(listing).hexdigest(), made.outcome, made.summary, notes)


def _rule_files(case: BundleInputs) -> dict[str, str]:
    stems = (re.sub(r"[^A-Za-z0-9-]+", "-", PureWindowsPath(name).stem).strip("-") for name in case.rules)
    return {
        name: f"rules/{number}-{stem[:60] or 'pack'}.toml"
        for number, (name, stem) in enumerate(zip(case.rules, stems, strict=True), 1)
    }


def _manifest(case: BundleInputs, rules: dict[str, str], hashes: dict[str, str]) -> manifest.Manifest:
    return manifest.Manifest(
        format=manifest.FORMAT,
        program=manifest.this_program(),
        site=case.site,
        meter_id=case.meter.id,
        first_day=case.period.first,
        last_day=case.period.last,
        worked_hour_us=case.worked_hour_us,
        exports=case.exports,
        rules=rules,
        files=dict(sorted(hashes.items())),
    )


def _notes(case: BundleInputs, made: Documents, withheld: bool) -> Iterator[str]:
    if not set(case.months) <= set(case.period.months(case.meter.terms)):
        yield f"It holds this meter's readings of {case.months[0]} to {case.months[-1]}: its results rest on them."
    if withheld:
        yield f'Another meter was named in a note, name or path. The bundle has "{WITHHELD}" in its place.'
    yield from made.typeset.notes
