"""What a meter-month was computed from, and in words what has changed in that."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from audit.archive.lookup import FileUsed
from audit.reconcile.calendar import contract_day
from audit.site.model import Meter, Timing

_MOST_NAMED = 3
# Only these terms can move a volume, apart from the base conditions that each setting repeats.
_TERMS = ("timezone", "contract_hour", "min_coverage")

# The site file's names for what the model calls otherwise, with the unit of the values shown.
_KEYS = {
    "run.element.pipe_m": ("pipe_diameter", "mm", 1e3),
    "run.element.bore_m": ("bore_diameter", "mm", 1e3),
    "run.element.reference_k": ("reference_temperature", "K", 1.0),
    "run.element.pipe_expansion_per_k": ("pipe_expansion", "/K", 1.0),
    "run.element.plate_expansion_per_k": ("plate_expansion", "/K", 1.0),
    "run.base.pressure_pa": ("base_pressure", "kPa", 1e-3),
    "run.base.temperature_k": ("base_temperature", "K", 1.0),
    "run.cutoff_pa": ("low_flow_cutoff", "Pa", 1.0),
    "atmosphere_pa": ("atmospheric_pressure", "kPa", 1e-3),
    "run.base.water_content_kg_m3": ("water_content", "mg/m3", 1e6),
    "run.fluid.heating_value_j_m3": ("gas.heating_value", "MJ/m3", 1e-6),
    "run.fluid.relative_density": ("gas.relative_density", "", 1.0),
    "run.fluid.composition": ("gas.composition", "", 1.0),
    "run.linear.kind": ("type", "", 1.0),
    "run.linear.pulses_per_unit": ("k_factor", "pulses per m3 or kg", 1.0),
    "run.linear.meter_factor": ("meter_factor", "", 1.0),
    "run.linear.curve": ("meter_factor", "", 1.0),
    "run.linear.cutoff": ("low_flow_cutoff", "m3/s or kg/s", 1.0),
}
_UNSAID = (
    "start_us",
    "analyses",
    "inspection",
    "accuracies",
    "accuracy",
    "diagnostics",
    "max_dp_pa",
    "note",
    "unproved",
    "sample_every_days",
    "sample_every_months",
)


@dataclass(frozen=True)
class Basis:
    """`meter` has only the settings that bear on the month."""

    meter: Meter
    files: tuple[FileUsed, ...]
    program: str

    def to_json(self) -> str:
        return _adapter().dump_json(self).decode()

    @staticmethod
    def from_json(text: str) -> "Basis":
        return _adapter().validate_json(text)


@cache
def _adapter() -> TypeAdapter[Basis]:
    return TypeAdapter(Basis)


def setting_changes(old: Basis, new: Basis, start_us: int, end_us: int) -> list[str]:
    """How the settings and corrections differ, over a contract day."""
    before, after = old.meter, new.meter
    times = {start for meter in (before, after) for start, _, _ in meter.during(start_us, end_us)}
    changes = [
        change
        for time_us in sorted(times)
        for change in _differences("", before.at(time_us), after.at(time_us))
    ]
    if _analyses(before, start_us, end_us) != _analyses(after, start_us, end_us):
        analyses = after.at(start_us).analyses or before.at(start_us).analyses
        changes.append(f"gas analyses changed{f' in {analyses.file}' if analyses else ''}")
    for name in _TERMS:
        changes += _differences(name, getattr(before.terms, name), getattr(after.terms, name))
    changes += _contract_changes(before, after, start_us)
    if before.retired_us != after.retired_us:
        changes.append("the meter's retirement date changed")
    for one, other, verb in ((after, before, "entered"), (before, after, "removed")):
        changes += [
            f'{correction.kind} correction {verb}: "{correction.reason}"'
            for correction in one.corrections
            if correction not in other.corrections
            and correction.start_us < end_us
            and correction.end_us > start_us
        ]
    return list(dict.fromkeys(changes))


def file_changes(
    old: Basis, new: Basis, start_us: int, end_us: int, withdrawn: set[str], *, or_nearest: bool
) -> list[str]:
    """The files that differ within an interval. `or_nearest` looks beyond it if there are none."""
    kept = {_substance(file) for file in old.files} & {_substance(file) for file in new.files}
    before, after = (
        {(file.path, file.restored): file for file in basis.files if _substance(file) not in kept}
        for basis in (old, new)
    )
    distances = {}
    for place in sorted(before | after):
        files = [file for file in (before.get(place), after.get(place)) if file]
        apart = min(max(0, file.first_us - end_us + 1, start_us - file.last_us) for file in files)
        distances[_file_change(before.get(place), after.get(place), files[0], withdrawn)] = apart
    nearest = min(distances.values(), default=0) if or_nearest else 0
    return [change for change, apart in distances.items() if apart == nearest]


def in_words(changes: list[str]) -> str:
    more = len(changes) - _MOST_NAMED
    return "; ".join(changes if more < 2 else [*changes[:_MOST_NAMED], f"and {more} more changes"])


def restored_words(file: FileUsed) -> str:
    return f"readings of an earlier {file.path}, which flowaudit 1.0 had wrongly set aside, were brought back"


def _substance(file: FileUsed) -> tuple[int, Timing]:
    return file.digest, file.timing


def _file_change(before: FileUsed | None, after: FileUsed | None, file: FileUsed, withdrawn: set[str]) -> str:
    if after and after.restored and not (before and before.restored):
        return restored_words(after)
    if before is None:
        return f"{file.path} was added"
    if before.sha256 in withdrawn and (after is None or after.sha256 != before.sha256):
        return f"{file.path} was withdrawn"
    if after is None or before.sha256 != after.sha256:
        return f"{file.path} changed"
    if before.timing != after.timing:
        return f"the timing of {file.path} changed in [[exports]]"
    if before.options != after.options:
        return f"{file.path} was read with other [[exports]] settings"
    return f"other readings of {file.path} apply"


def _analyses(meter: Meter, start_us: int, end_us: int) -> set[tuple[object, ...]]:
    found = set()
    for start, end, settings in meter.during(start_us, end_us):
        if settings.analyses:
            held = settings.analyses.during(start, end)
            found |= {
                (max(time_us, start_us), *values)
                for time_us, *values in zip(held.start_us, *held.values.values(), strict=True)
            }
    return found


def _contract_changes(before: Meter, after: Meter, time_us: int) -> Iterator[str]:
    was, now = (meter.terms_at(time_us).contract for meter in (before, after))
    for name, key in (("name", "contract"), ("record", "record")):
        yield from _differences(key, getattr(was, name) or "none", getattr(now, name) or "none")
    day = contract_day(after.terms, time_us)
    old, new = (meter.price_on(day) for meter in (before, after))
    if (old and replace(old, text="")) != (new and replace(new, text="")):
        yield f"price changed from {old.text if old else 'none'} to {new.text if new else 'none'}"


def _differences(path: str, was: Any, now: Any) -> Iterator[str]:
    if was == now or path.rpartition(".")[2] in _UNSAID:
        return
    if is_dataclass(was) and type(was) is type(now):
        was, now = ({part.name: getattr(value, part.name) for part in fields(value)} for value in (was, now))
    if not (isinstance(was, dict) and isinstance(now, dict)):
        yield _difference(path, was, now)
        return
    # A tag's scale and offset follow from its unit and the atmosphere, which are named themselves.
    names = [name for name in was | now if not ("unit" in was and name in ("scale", "offset", "gauge"))]
    for name in names:
        yield from _differences(f"{path}.{name}".lstrip("."), was.get(name), now.get(name))


def _difference(path: str, was: object, now: object) -> str:
    plain = path.removeprefix("run.").removeprefix("element.").removeprefix("base.").replace(".name", ".tag")
    name, unit, scale = _KEYS.get(path, (plain, "", 1.0))
    if isinstance(was, int | float) and isinstance(now, int | float):
        return f"{name} changed from {was * scale:.7g} to {now * scale:.7g} {unit}".rstrip()
    if isinstance(was, str) and isinstance(now, str):
        return f'{name} changed from "{was}" to "{now}"'
    return f"{name} changed"
