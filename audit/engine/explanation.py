"""Works one instant of a meter out again, from a store's readings and settings."""

from datetime import date, datetime
from typing import Any

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.engine.month import reconciled
from audit.engine.stored_month import StoredMeter, StoredMonth
from audit.errors import AuditError
from audit.physics.dp.geometry import flowing_diameters
from audit.physics.model import COMPONENTS, Fault, Gas
from audit.readings import Quality, Series
from audit.reconcile.calendar import contract_day, to_local
from audit.reconcile.model import MeterMonth, SettingsPeriod
from audit.reconcile.signal import Signal, stated_as_duration
from audit.site.clock import instant_us
from audit.site.model import REPORTED_ROLES, Meter, Tag
from audit.store.snapshot import Folder, Snapshot, open_snapshot
from audit.summary.last_run import as_json
from audit.tables.records import METERS
from audit.version import __version__
from audit.wording import Wording

Facts = dict[str, Any]

_FACTORS = (
    "pressure_pa", "temperature_k", "z", "density_kg_m3", "viscosity_pa_s", "isentropic_exponent", "reynolds",
    "cd", "y", "base_density_kg_m3", "heating_value_j_kg",
)  # fmt: skip


def explain(out: Snapshot | Folder, meter_id: str, at: datetime | date | str) -> Facts:
    """Work out one instant of a meter again, factor by factor, from the stored readings and settings.

    Args:
        out: The folder that a run wrote.
        meter_id: The meter's id in the site file.
        at: The time, as a datetime or as text such as "2026-03-14 10:30". It is local unless it has an offset.
            A date stands for the start of that contract day.

    Returns:
        Plain data in SI, which `json.dumps` can write. `settings` holds the settings in force, and `inputs`
        each signal with the file and row that it came from. `factors` holds the terms of the equation, `flow`
        the result, and `comparison` the reported figure beside it. `corrections`, `causes` and `findings`
        list those that hold at that time.

    Raises:
        AuditError: There is no such meter, or its record does not cover that time.

    Example:
        >>> import audit
        >>> facts = audit.explain("out", "FT-2", "2026-01-13 10:30")
        >>> round(facts["factors"]["cd"], 4), [each["role"] for each in facts["inputs"]][:3]
        (0.6025, ['dp', 'pressure', 'temperature'])
    """
    store = out if isinstance(out, Snapshot) else open_snapshot(out)
    stored = StoredMeter(store, meter_id)
    meter = stored.meter
    time_us = _time_us(at, meter)
    day = contract_day(meter.terms, time_us)
    if not stored.extent_us[0] <= time_us < stored.extent_us[1] or f"{day:%Y-%m}" not in stored.months:
        raise AuditError(_outside_record(stored, time_us))
    found = stored.month(f"{day:%Y-%m}")
    result = reconciled(meter, found.month, found.readings)
    sample = int(np.searchsorted(result.samples.edges_us, time_us, side="right")) - 1
    part = next(part for part in result.parts if sample < part.rows.stop)
    moment = _Moment(result, found, part, sample, time_us)
    facts = {
        "meter_id": meter.id,
        "name": meter.name,
        "units": meter.terms.units,
        "at": moment.local(time_us),
        "contract_day": day,
        "start": moment.local(result.samples.edges_us[sample]),
        "end": moment.local(result.samples.edges_us[sample + 1]),
        "run_id": store.run_id,
        "version": __version__,
        "current": found.current,
        "settings": _at(store, METERS.name, meter, time_us)[0],
        "inputs": moment.inputs(),
        "corrections": [
            {"number": number, "kind": each.kind, "role": each.role, "reason": each.reason}
            for number, each in enumerate(meter.corrections, 1)
            if each.start_us <= time_us < each.end_us
        ],
        "factors": moment.factors(),
        "flow": moment.flow(),
        "comparison": moment.comparison(),
        "causes": _at(store, "causes", meter, time_us),
        "findings": _at(store, "findings", meter, time_us),
    }
    return as_json(facts)


def _time_us(at: datetime | date | str, meter: Meter) -> int:
    if isinstance(at, str):
        typed = at.strip().upper().replace(" UTC", "Z")
        try:
            at = (
                date.fromisoformat(typed)
                if len(typed) <= len("2026-03-14")
                else datetime.fromisoformat(typed)
            )
        except ValueError:
            raise AuditError(
                f'--at "{at}" is not a time. Write the local time as "2026-03-14 10:30", or add an offset, as in '
                "2026-03-14T15:30Z."
            ) from None
    try:
        time_us = instant_us(at, meter.terms.timezone, meter.terms.contract_hour)
        contract_day(meter.terms, time_us)
    except (ValueError, OverflowError) as error:
        raise AuditError(f"--at: {error}") from None
    return time_us


def _outside_record(stored: StoredMeter, time_us: int) -> str:
    words, (start_us, end_us) = Wording.of(stored.meter), stored.extent_us
    if not stored.months:
        return f"{stored.meter.id} has no readings. Its findings say which tags are missing."
    return (
        f"{stored.meter.id} has no record at {words.when(time_us)}. Choose a time from {words.when(start_us)} to "
        f"before {words.when(end_us)}, {stored.meter.terms.timezone} time."
    )


def _at(store: Snapshot, table: str, meter: Meter, time_us: int) -> list[Facts]:
    """The meter's rows that hold at a time. A missing start or end is no bound."""
    if (rows := store.frame(table)).is_empty():
        return []
    started, unfinished = (
        pl.col("start_utc").dt.epoch("us") <= time_us,
        pl.col("end_utc").dt.epoch("us") > time_us,
    )
    return rows.filter(
        pl.col("meter_id") == meter.id, started.fill_null(True), unfinished.fill_null(True)
    ).to_dicts()


class _Moment:
    def __init__(
        self, result: MeterMonth, found: StoredMonth, part: SettingsPeriod, sample: int, time_us: int
    ) -> None:
        self._result, self._found, self._part = result, found, part
        self._sample, self._row, self._time_us = sample, sample - part.rows.start, time_us

    def local(self, time_us: int) -> datetime:
        return to_local(time_us, self._result.meter.terms.timezone)

    def inputs(self) -> list[Facts]:
        """`value` is what the calculation used, and `reading` what the file has."""
        part, tags = self._part, self._part.settings.tags
        found = []
        for role in dict.fromkeys([*tags, *part.values]):
            used = self._of(part.values[role]) if role in part.values else None
            signal = part.timeline.signals.get(role)
            origin = self._origin(role, tags.get(role)) if signal is None else self._reading(role, signal)
            found.append({"role": role, "value": used, **origin})
        order = {"dp": 0, "pressure": 1, "temperature": 2} | dict.fromkeys(REPORTED_ROLES, 4)
        return sorted(found, key=lambda each: order.get(each["role"], 3))

    def factors(self) -> Facts:
        flow, run = self._part.flow, self._part.settings.run
        pipe_m, bore_m = (
            float(np.ravel(each)[0])
            for each in flowing_diameters(run.dp_element, flow.temperature_k[[self._row]])
        )
        beta, dp_pa = self._of(flow.beta), self._of(self._part.inputs.dp_pa)
        values = {name: self._of(getattr(flow, name)) for name in _FACTORS}
        composition = run.fluid.composition if isinstance(run.fluid, Gas) else None
        return {
            "pipe_m": pipe_m,
            "bore_m": bore_m,
            "beta": beta,
            "ev": (1 - beta**4) ** -0.5 if beta < 1 else None,
            "dp_pa": dp_pa,
            "pressure_ratio": dp_pa / values["pressure_pa"] if values["pressure_pa"] > 0 else None,
            **values,
            "duty": self._of(self._part.duty),
            "composition": composition
            and {name: x for name, x in zip(COMPONENTS, composition, strict=True) if x},
        }

    def flow(self) -> Facts:
        samples, row = self._result.samples, self._sample
        fault = Fault(max(int(self._part.flow.fault[self._row]), Fault.INPUT_UNKNOWN))
        return {
            "fault": None if samples.known[row] else fault.name.lower().replace("_", "-"),
            "mass_kg_s": samples.mass_kg_s[row],
            "base_sm3_s": samples.base_m3_s[row],
            "energy_mj_s": samples.energy_w[row] / 1e6,
            "y1992_sm3_s": samples.y1992_m3_s[row],
            "y2013_sm3_s": samples.y2013_m3_s[row],
            "uncertainty_pct": 100 * samples.uncertainty[row],
        }

    def comparison(self) -> Facts | None:
        """The finest span around the time in which both figures are known."""
        spans = self._result.comparison
        span = int(np.searchsorted(spans.start_us, self._time_us, side="right")) - 1
        if span < 0 or spans.end_us[span] <= self._time_us:
            return None
        reported, recomputed = float(spans.reported_m3[span]), float(spans.recomputed_m3[span])
        return {
            "start": self.local(spans.start_us[span]),
            "end": self.local(spans.end_us[span]),
            "known_s": spans.known_s[span],
            "reported_sm3": reported,
            "recomputed_sm3": recomputed,
            "difference_sm3": reported - recomputed,
            "difference_pct": 100 * (reported / recomputed - 1) if recomputed else None,
        }

    def _of(self, values: Floats) -> float:
        return float(np.broadcast_to(values, len(self._part.duty))[self._row])

    def _origin(self, role: str, tag: Tag | None) -> Facts:
        analyses = self._part.settings.analyses
        if tag is None and analyses and role in analyses.values:
            dated = [start_us for start_us in analyses.start_us if start_us <= self._time_us]
            return {
                "origin": "analysis",
                "file": analyses.file,
                "since": self.local(dated[-1]) if dated else None,
            }
        return {"origin": "derived" if tag is None else "fixed"}

    def _reading(self, role: str, signal: Signal) -> Facts:
        """The reading that stands for the time; else the last before it. A line or a counter has two."""
        entry = int(signal.covering(np.array([self._time_us]))[0])
        last = int(np.searchsorted(signal.series.time_us, self._time_us, side="right")) - 1
        sloped = (
            entry >= 0 and signal.end_value is not None and signal.end_value[entry] != signal.value[entry]
        )
        if role == "reported_total":
            good = np.flatnonzero(signal.series.quality != Quality.BAD)
            entries = [*good[good <= last][-1:], *good[good > last][:1]]
        else:
            entries = [entry, entry + 1][: 1 + bool(sloped)] if entry >= 0 else [last] * (last >= 0)
        stamps = signal.series.time_us[entries]
        lost, sources = signal.conflicts.lost, self._result.readings.sources
        as_duration = any(stated_as_duration(signal.tag, sources[n]) for n in signal.series.source[entries])
        read_as = signal.tag
        if len(entries) and not signal.is_period[entries[0]]:
            then = self._result.meter.at(int(stamps[0])).tags.get(role)
            read_as = then if then and then.ref == read_as.ref else read_as
        return {
            "origin": "tag",
            "tag": signal.tag.name,
            "unit": "s" if as_duration else "mA" if read_as.milliamps else read_as.unit,
            "holds": entry >= 0 or (role == "reported_total" and len(entries) == 2),
            "readings": [self._source(signal.series, each) for each in entries],
            "overridden": [
                self._source(lost, each) for each in np.flatnonzero(np.isin(lost.time_us, stamps)).tolist()
            ],
        }

    def _source(self, series: Series, entry: int) -> Facts:
        source = self._result.readings.sources[series.source[entry]]
        hashes = {version.sha256 for version in self._found.files if version.path == source.path}
        return {
            "reading": series.value[entry],
            "quality": Quality(series.quality[entry]).name.lower(),
            "time": self.local(series.time_us[entry]),
            "stamp": source.timing.stamp,
            "file": source.path,
            "part": source.part,
            "row": int(series.row[entry]),
            "sha256": hashes.pop() if len(hashes) == 1 else None,
        }
