"""Reads a stranger's manifest and inputs, refusing whatever would cost more to recompute than its size warrants."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from audit.errors import AuditError
from audit.evidence.bundle import manifest
from audit.evidence.bundle.csvs import from_csv
from audit.evidence.bundle.inputs import RECORDS, BundleInputs
from audit.evidence.bundle.manifest import Index, Manifest, from_json
from audit.evidence.bundle.period import Period
from audit.evidence.bundle.zip_file import Archive, BundleError, shown
from audit.site.model import ALWAYS_US, Meter
from audit.site.snapshot import meter_from_json

MOST_JSON_BYTES = 16 << 20
MOST_TABLE_BYTES = 256 << 20
MOST_DOCUMENT_BYTES = 128 << 20
MOST_PACK_BYTES = 4 << 20
# Each change of settings and each correction costs a pass over its month's readings.
MOST_CHANGES = 2_000
MOST_SIGNALS = 100


@dataclass(frozen=True)
class _AnyFormat:
    format: int


def read_manifest(archive: Archive) -> tuple[Manifest, bytes]:
    if manifest.MANIFEST not in archive.names:
        raise BundleError(f"{manifest.MANIFEST} is missing. Give the zip as `flowaudit evidence` wrote it.")
    text = archive.read(manifest.MANIFEST, MOST_JSON_BYTES)
    number = from_json(_AnyFormat, manifest.MANIFEST, text).format
    if not manifest.FIRST_FORMAT <= number <= manifest.FORMAT:
        raise BundleError(
            f"It is in bundle format {shown(number, 20)}, and this release reads up to {manifest.FORMAT}. "
            "Upgrade flowaudit."
        )
    return from_json(Manifest, manifest.MANIFEST, text), text


def against_manifest(archive: Archive, listing: Manifest, text: bytes) -> Iterator[str]:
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


def read_inputs(archive: Archive, listing: Manifest) -> BundleInputs:
    index = from_json(Index, manifest.INDEX, archive.read(manifest.INDEX, MOST_JSON_BYTES))
    files = [*(signal.file for month in index.months for signal in month.signals), *listing.rules.values()]
    if any(a.month >= b.month for a, b in pairwise(index.months)) or len(set(files)) < len(files):
        raise BundleError(f"{manifest.INDEX} lists its months out of order, or a month or file twice.")
    try:
        period = Period(listing.first_day, listing.last_day)
    except AuditError as error:
        raise BundleError(f"{manifest.MANIFEST}: {error}") from None
    rules = {name: archive.read(file, MOST_PACK_BYTES).decode() for name, file in listing.rules.items()}
    meter, version = _meter(archive, listing), listing.program.version
    records = {
        name: table.conform(from_csv(file, archive.read(file, MOST_TABLE_BYTES), table.schema))
        for name, table in RECORDS.items()
        if (file := manifest.record_file(name)) in listing.files
    }
    return BundleInputs(
        listing.site, meter, period, rules, index, version, listing.exports, listing.worked_hour_us, records
    )


def _meter(archive: Archive, listing: Manifest) -> Meter:
    try:
        meter = meter_from_json(archive.read(manifest.METER, MOST_JSON_BYTES))
    except AuditError as error:
        raise BundleError(f"{manifest.METER}: {shown(error, 300)}") from None
    starts = [settings.start_us for settings in meter.history]
    if meter.id != listing.meter_id:
        raise BundleError(f"{manifest.METER} is not of the meter that the manifest names.")
    if starts[:1] != [ALWAYS_US] or starts != sorted(starts):
        raise BundleError(f"{manifest.METER} has no settings, or has them out of order.")
    refuse_outsize(meter)
    return meter


def refuse_outsize(meter: Meter) -> None:
    changes = max(len(meter.history), len(meter.corrections))
    if changes > MOST_CHANGES or any(len(settings.tags) > MOST_SIGNALS for settings in meter.history):
        raise BundleError(
            f"{shown(meter.id)} has more than the {MOST_CHANGES:,} changes, {MOST_CHANGES:,} corrections or "
            f"{MOST_SIGNALS} signals that a bundle holds."
        )
