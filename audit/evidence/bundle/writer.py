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
from audit.evidence.bundle.inputs import CHECK_HOURS, BundleInputs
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
    """Writes one meter's evidence for a contract month, or for a range of contract days, from a store alone.

    The bundle is a zip that holds a report, a workbook, the readings and settings behind them, and their hashes.
    The other party checks it with `verify`. The same store gives the same bytes.

    Args:
        out: The folder that a run wrote.
        meter_id: The meter's id in the site file.
        to: The file to write. Its name must end in ".zip"; a file of that name is replaced.
        month: The contract month, as "2026-03". Give either this, or both days.
        first_day: The first contract day, as a date or as "2026-03-14".
        last_day: The last contract day, which is included.

    Returns:
        Where the bundle is, its digest, and what it claims.

    Raises:
        AuditError: If the meter has no readings in the period, or the store is behind its own readings.

    >>> write_evidence("out", "FT-2", "FT-2.zip", month="2026-01").outcome
    'difference'
    """
    period, path = Period.asked(month, first_day, last_day), Path(to)
    if path.suffix.lower() != ".zip":
        raise AuditError(f'{path}: the bundle is a zip file. Give --to a name that ends in ".zip".')
    gatherer = Gatherer(out if isinstance(out, Snapshot) else open_snapshot(out), meter_id, period)
    inputs, tables = gatherer.gather()
    refuse_outsize(inputs.meter)

    # The documents are made from the members as `verify` will read them, so that it can make them again.
    meter = manifest.pretty(meter_to_json(inputs.meter))
    texts = {name: to_csv(tables[name]) for name in TABLES}
    read_back = {name: from_csv(name, text, TABLES[name].schema) for name, text in texts.items()}
    made = documents(replace(inputs, meter=meter_from_json(meter)), read_back)
    rules = _rule_files(inputs)
    with replacing(path) as file, ZipWriter(file) as bundle:
        for name, content in (
            *made.members.items(),
            (manifest.METER, meter),
            *((rules[name], text.encode()) for name, text in inputs.rules.items()),
            *((manifest.table_file(name), text) for name, text in texts.items()),
            *((manifest.record_file(name), to_csv(rows)) for name, rows in inputs.records.items()),
            (manifest.INDEX, manifest.to_json(inputs.index)),
        ):
            bundle.add(name, content)
        for files in inputs.index.months:
            for name, content in readings.members(files, gatherer.readings(files.month)):
                bundle.add(name, content)
        listing = manifest.to_json(_manifest(inputs, rules, bundle.hashes))
        bundle.add(manifest.MANIFEST, listing)
        bundle.add(manifest.DIGEST, manifest.digest_line(listing))
    notes = tuple(_notes(inputs, made, gatherer.privacy.withheld))
    return Written(path, hashlib.sha256(listing).hexdigest(), made.outcome, made.summary, notes)


def _rule_files(inputs: BundleInputs) -> dict[str, str]:
    stems = (re.sub(r"[^A-Za-z0-9-]+", "-", PureWindowsPath(name).stem).strip("-") for name in inputs.rules)
    return {
        name: f"rules/{number}-{stem[:60] or 'pack'}.toml"
        for number, (name, stem) in enumerate(zip(inputs.rules, stems, strict=True), 1)
    }


def _manifest(inputs: BundleInputs, rules: dict[str, str], hashes: dict[str, str]) -> manifest.Manifest:
    return manifest.Manifest(
        format=manifest.FORMAT,
        program=manifest.this_program(),
        site=inputs.site,
        meter_id=inputs.meter.id,
        first_day=inputs.period.first,
        last_day=inputs.period.last,
        worked_hour_us=inputs.worked_hour_us,
        exports=inputs.exports,
        rules=rules,
        files=dict(sorted(hashes.items())),
    )


def _notes(inputs: BundleInputs, made: Documents, withheld: bool) -> Iterator[str]:
    if not set(inputs.months) <= set(inputs.period.months(inputs.meter.terms)):
        yield f"It holds this meter's readings of {inputs.months[0]} to {inputs.months[-1]}: its results rest on them."
    if CHECK_HOURS.name in inputs.records:
        yield "It holds a check meter's hourly volumes, without its name: they show which side is wrong."
    if withheld:
        yield f'Another meter was named in a note, name or path. The bundle has "{WITHHELD}" in its place.'
    yield from made.typeset.notes
