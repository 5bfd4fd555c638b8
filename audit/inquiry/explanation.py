"""Explains one instant of a meter from a store or from an evidence bundle."""

from datetime import date, datetime
from pathlib import Path

from audit.engine import explanation
from audit.engine.explanation import Facts, MeterRecord, MonthRecord
from audit.errors import AuditError
from audit.evidence.bundle.opened import is_bundle, open_bundle
from audit.reconcile.calendar import contract_month
from audit.store.snapshot import Folder, Snapshot


def explain(out: Snapshot | Folder, meter_id: str | None, at: datetime | date | str) -> Facts:
    """Work out one instant of a meter again, factor by factor, from the stored readings and settings.

    Args:
        out: The folder that a run wrote, or an evidence bundle's zip file.
        meter_id: The meter's id in the site file. A bundle holds one meter, so there it may be None.
        at: The time, as a datetime or as text such as "2026-03-14 10:30". It is local unless it has an offset.
            A date stands for the start of that contract day.

    Returns:
        Plain data in SI, which `json.dumps` can write. `settings` holds the settings in force, and `inputs`
        each signal with the file and row that it came from. `factors` holds the terms of the equation by
        name, and `steps` lists them in order with their symbols. `flow` is the result. `comparison` sets the
        reported volume beside it, and `energy` the reported energy. `corrections`, `causes` and `findings`
        list those that hold at that time.

    Raises:
        AuditError: There is no such meter, or its record does not cover that time.

    Example:
        >>> import audit
        >>> facts = audit.explain("out", "FT-2", "2026-01-13 10:30")
        >>> round(facts["factors"]["cd"], 4), [each["role"] for each in facts["inputs"]][:3]
        (0.6025, ['dp', 'pressure', 'temperature'])
    """
    if not isinstance(out, Snapshot) and is_bundle(out):
        return explanation.explain_record(_bundled(Path(out), meter_id), at)
    if meter_id is None:
        raise AuditError("--meter is missing. Give the id of the meter to explain.")
    return explanation.explain(out, meter_id, at)


def _bundled(path: Path, meter_id: str | None) -> MeterRecord:
    bundle = open_bundle(path)
    meter = bundle.meter
    if meter_id not in (None, meter.id):
        raise AuditError(f'{path} is for the meter "{meter.id}", not "{meter_id}". Leave out --meter.')
    hashes = [(export.path, export.sha256) for export in bundle.inputs.exports]
    first, last = (contract_month(meter.terms, label) for label in (min(bundle.months), max(bundle.months)))
    return MeterRecord(
        meter,
        (max(bundle.extent_us[0], first.start_us), min(bundle.extent_us[1], last.end_us)),
        bundle.months,
        lambda label: MonthRecord(bundle.readings(label), hashes, True),
        bundle.tables().__getitem__,
        bundle=path.name,
    )
