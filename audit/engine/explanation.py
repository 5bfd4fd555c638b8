"""Works one instant of a meter out again, from its readings and settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.engine.month import reconciled
from audit.engine.register_tables import meters_table
from audit.engine.stored_month import StoredMeter
from audit.errors import AuditError
from audit.meters import type_of
from audit.physics.constants import J_PER_MJ
from audit.physics.metering import aga8_sound_speed, gas_figures
from audit.physics.model import COMPONENTS, LINEAR_ROLES, Fault, Gas
from audit.readings import Quality, Readings, Series
from audit.reconcile.calendar import contract_day, contract_month, to_local
from audit.reconcile.counter import reading_times_us
from audit.reconcile.differences import Differences
from audit.reconcile.model import REJECTIONS, MeterMonth, Reported, ReportedEnergy, SettingsPeriod, Spans
from audit.reconcile.signal import Signal, stated_as_duration
from audit.reconcile.timeline import OUTPUT_ROLES
from audit.site.clock import instant_us
from audit.site.model import NEVER_US, Meter, Price, Tag
from audit.store.snapshot import Folder, Snapshot, open_snapshot
from audit.summary.last_run import as_json
from audit.version import __version__
from audit.wording import Wording

Facts = dict[str, Any]

_FACTORS = (
    "pressure_pa", "temperature_k", "z", "density_kg_m3", "viscosity_pa_s", "isentropic_exponent", "reynolds",
    "cd", "y", "base_density_kg_m3", "heating_value_j_kg",
)  # fmt: skip
_OF_DP = ("pipe_m", "bore_m", "beta", "ev", "dp_pa", "pressure_ratio")


class MonthRecord(NamedTuple):
    """`hashes` pairs each file's path with its SHA-256. `current` says that the tables came from these readings."""

    readings: Readings
    hashes: Sequence[tuple[str, str]]
    current: bool


@dataclass(frozen=True)
class MeterRecord:
    """What a store's run, or else a bundle, holds of one meter. Months and tables are read when asked for."""

    meter: Meter
    extent_us: tuple[int, int]
    months: Sequence[str]
    month: Callable[[str], MonthRecord]
    table: Callable[[str], pl.DataFrame]
    run_id: str | None = None
    bundle: str | None = None


def explain(out: Snapshot | Folder, meter_id: str, at: datetime | date | str) -> Facts:
    """`audit.explain`, for a store."""
    store = out if isinstance(out, Snapshot) else open_snapshot(out)
    stored = StoredMeter(store, meter_id)

    def month(label: str) -> MonthRecord:
        found = stored.month(label)
        return MonthRecord(found.readings, [(each.path, each.sha256) for each in found.files], found.current)

    return explain_record(
        MeterRecord(stored.meter, stored.extent_us, stored.months, month, store.frame, store.run_id), at
    )


def explain_record(record: MeterRecord, at: datetime | date | str) -> Facts:
    meter = record.meter
    time_us = _time_us(at, meter)
    day = contract_day(meter.terms, time_us)
    start_us, end_us = record.extent_us[0], min(record.extent_us[1], meter.retired_us or NEVER_US)
    if not start_us <= time_us < end_us or (label := f"{day:%Y-%m}") not in record.months:
        raise AuditError(_outside_record(record, time_us, start_us, end_us))
    found = record.month(label)
    result = reconciled(meter, contract_month(meter.terms, label), found.readings)
    sample = int(np.searchsorted(result.samples.edges_us, time_us, side="right")) - 1
    if sample < 0:
        raise AuditError(_outside_record(record, time_us, int(result.samples.edges_us[0]), end_us))
    part = next(part for part in result.parts if sample < part.rows.stop)
    moment, price = _Moment(result, found, part, sample, time_us), meter.price_on(day)
    facts: Facts = {
        "meter_id": meter.id,
        "name": meter.name,
        "units": meter.terms.units,
        "at": moment.local(time_us),
        "contract_day": day,
        "start": moment.local(result.samples.edges_us[sample]),
        "end": moment.local(result.samples.edges_us[sample + 1]),
        "run_id": record.run_id,
        "bundle": record.bundle,
        "version": __version__,
        "current": found.current,
        "settings": _at(meters_table([meter]), meter, time_us)[0] | {"price": price and price.text},
        "inputs": moment.inputs(),
        "corrections": [
            {"number": number, "kind": each.kind, "role": each.role, "reason": each.reason}
            for number, each in enumerate(meter.corrections, 1)
            if each.start_us <= time_us < each.end_us
        ],
        "steps": moment.steps(),
        "factors": moment.factors(),
        "flow": moment.flow(),
        "reported": moment.reported(),
        "comparison": moment.comparison(),
        "energy": moment.energy(),
        "causes": _at(record.table("causes"), meter, time_us),
        "findings": _at(record.table("findings"), meter, time_us),
    }
    _imply_energy(facts["energy"], facts["causes"], price)
    if price:
        # The money stands once, beside the quantity that the price is for.
        (facts["comparison" if price.quantity == "energy" else "energy"] or {}).update(difference_money=None)
    return as_json(facts)


def _imply_energy(energy: Facts | None, causes: list[Facts], price: Price | None) -> None:
    """An inferred energy is at the heating value of the gas that the reporting system was found to use."""
    ratio = next((each.get("heating_value_ratio") for each in causes if each["rank"] == 1), None)
    if energy and ratio and energy["basis"] == "inferred":
        implied_mj = energy["reported_mj"] * (ratio - 1)
        energy["heating_value_ratio"] = ratio
        energy["reported_mj"] += implied_mj
        energy["difference_mj"] += implied_mj
        if energy["recomputed_mj"]:
            energy["difference_pct"] = 100 * energy["difference_mj"] / energy["recomputed_mj"]
        if price and price.quantity == "energy":
            energy["difference_money"] += implied_mj * J_PER_MJ * price.per_unit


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


def _outside_record(stored: MeterRecord, time_us: int, start_us: int, end_us: int) -> str:
    words = Wording.of(stored.meter)
    if not stored.months:
        return f"{stored.meter.id} has no readings. Its findings say which tags are missing."
    return (
        f"{stored.meter.id} has no record at {words.when(time_us)}. Choose a time from {words.when(start_us)} to "
        f"before {words.when(end_us)}, {stored.meter.terms.timezone} time."
    )


def _at(rows: pl.DataFrame, meter: Meter, time_us: int) -> list[Facts]:
    """The meter's rows that hold at a time. A missing start or end is no bound."""
    if rows.is_empty():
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
        self, result: MeterMonth, found: MonthRecord, part: SettingsPeriod, sample: int, time_us: int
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
        order = (
            {"dp": 0, "pressure": 1, "temperature": 2}
            | dict.fromkeys(LINEAR_ROLES, 0)
            | dict.fromkeys(OUTPUT_ROLES, 4)
        )
        return sorted(found, key=lambda each: order.get(each["role"], 3))

    def steps(self) -> list[Facts]:
        part = self._part
        return [
            step._asdict() for step in type_of(part.settings.run).steps(part.inputs, part.flow, self._row)
        ]

    def factors(self) -> Facts:
        part, run = self._part, self._part.settings.run
        found: Facts = dict.fromkeys(_OF_DP) | {name: self._of(getattr(part.flow, name)) for name in _FACTORS}
        found |= {step["key"]: step["value"] for step in self.steps()}
        found |= {"duty": self._of(part.duty), "composition": None}
        found["heating_value_j_m3"] = self._result.samples.heating_value_j_m3[self._sample]
        if isinstance(gas := run.fluid, Gas):
            inputs = part.inputs.take(slice(self._row, self._row + 1))
            found["dry_heating_value_j_m3"] = gas_figures(gas, run.base, inputs.live).dry_heating_value_j_m3[
                0
            ]
            found["composition"] = gas.composition and {
                name: x for name, x in zip(COMPONENTS, gas.composition, strict=True) if x
            }
            if "sound_speed" in part.values:
                found["aga8_sound_speed_m_s"] = aga8_sound_speed(run, inputs)[0]
        return found

    def flow(self) -> Facts:
        samples, row = self._result.samples, self._sample
        fault = Fault(max(int(self._part.flow.fault[self._row]), Fault.INPUT_UNKNOWN))
        return {
            "fault": None if samples.known[row] else fault.name.lower().replace("_", "-"),
            "formula": type_of(self._part.settings.run).mass_formula,
            "mass_kg_s": samples.mass_kg_s[row],
            "base_sm3_s": samples.base_m3_s[row],
            "energy_mj_s": samples.energy_w[row] / J_PER_MJ,
            "y1992_sm3_s": samples.y1992_m3_s[row],
            "y2013_sm3_s": samples.y2013_m3_s[row],
            "uncertainty_pct": 100 * samples.uncertainty[row],
        }

    def reported(self) -> Facts | None:
        """The reported volume of the interval that holds the time, whether or not it can be compared."""
        volumes, energies = self._result.reported, self._result.reported_energy
        if (row := self._holding(volumes)) is None:
            return None
        start_us, end_us = volumes.start_us[row], volumes.end_us[row]
        within = (energies.start_us >= start_us) & (energies.end_us <= end_us)
        whole = (energies.end_us - energies.start_us)[within].sum() == end_us - start_us
        return {
            "start": self.local(start_us),
            "end": self.local(end_us),
            "reported_sm3": volumes.volume_m3[row],
            "reported_mj": energies.energy_j[within].sum() / J_PER_MJ if whole else None,
        }

    def energy(self) -> Facts | None:
        """As `comparison`. Where no energy was reported, `basis` says that it is inferred from the volume."""
        for spans in (self._result.energy, self._result.comparison):
            if (span := self._holding(spans)) is not None:
                row = self._differences(spans, span)
                recomputed, difference = row["compared_mj"], row["difference_mj"]
                return {
                    "start": self.local(spans.start_us[span]),
                    "end": self.local(spans.end_us[span]),
                    "known_s": spans.known_s[span],
                    "basis": row["energy_basis"],
                    "reported_mj": recomputed + difference,
                    "recomputed_mj": recomputed,
                    "difference_mj": difference,
                    "difference_pct": 100 * difference / recomputed if recomputed else None,
                    "difference_money": row["difference_money"],
                }
        return None

    def _holding(self, intervals: Spans | Reported | ReportedEnergy) -> int | None:
        row = int(np.searchsorted(intervals.start_us, self._time_us, side="right")) - 1
        return row if row >= 0 and intervals.end_us[row] > self._time_us else None

    def comparison(self) -> Facts | None:
        """The finest span around the time in which both figures are known."""
        spans = self._result.comparison
        if (span := self._holding(spans)) is None:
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
            "difference_money": self._differences(spans, span)["difference_money"],
        }

    def _differences(self, spans: Spans, span: int) -> Facts:
        edges_us = np.array([spans.start_us[span], spans.end_us[span]])
        return {name: values[0] for name, values in Differences(self._result).within(edges_us).items()}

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
        if is_counter := role.endswith("_total"):
            good = np.flatnonzero(signal.series.quality != Quality.BAD)
            read = (
                reading_times_us(signal)[good] <= self._time_us
                if role in OUTPUT_ROLES
                else good < entry
                if entry >= 0
                else good <= last
            )
            entries = [*good[read][-1:], *good[~read][:1]]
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
            "holds": entry >= 0 or (is_counter and len(entries) == 2),
            "rejected": self._rejection(role),
            "readings": [self._source(signal.as_logged.series, each) for each in entries],
            "overridden": [
                self._source(lost, each) for each in np.flatnonzero(np.isin(lost.time_us, stamps)).tolist()
            ],
        }

    def _rejection(self, role: str) -> str | None:
        for event in self._part.timeline.events:
            now = (event.start_us <= self._time_us) & (event.end_us > self._time_us)
            if event.role == role and event.kind in REJECTIONS and now.any():
                return event.kind
        return None

    def _source(self, series: Series, entry: int) -> Facts:
        source = self._result.readings.sources[series.source[entry]]
        hashes = {sha256 for path, sha256 in self._found.hashes if path == source.path}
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
