"""What a draft says of one tag, and what it leaves blank."""

import math
from dataclasses import dataclass

from audit.ingest.drafting.grouping import DraftMeter
from audit.ingest.drafting.survey import Signal
from audit.ingest.drafting.toml_lines import blank, unfilled
from audit.physics.model import LINEAR_ROLES
from audit.site.files.toml_text import quoted
from audit.site.meters.components import component_name
from audit.site.model import ENERGY_ROLES, REPORTED_ROLES
from audit.site.quantities.units import recognise
from audit.tabular.options import DURATION_UNIT

_UNIT_HINTS = {
    "dp": "inH2O, kPa or mbar",
    "pressure": "psig, psia, barg or kPaa",
    "temperature": "degF or degC",
    "reported_rate": "Mcf/d, Sm3/h or kg/s",
    **dict.fromkeys(("reported_total", "reported_volume"), "Mcf, Sm3 or e3m3"),
    **dict.fromkeys(("reported_energy", "reported_energy_total"), "MMBtu or GJ"),
    **dict.fromkeys(("actual_volume", "actual_total"), "acf, Macf or m3"),
    **dict.fromkeys(("mass", "mass_total"), "lb or kg"),
    "actual_rate": "acf/h or m3/h",
    "mass_rate": "lb/h or kg/h",
    "sound_speed": "ft/s or m/s",
    "flow_time": "h, min or s",
}


@dataclass(frozen=True)
class TagEntry:
    tag: str
    unit: str
    file: str = ""

    @property
    def toml(self) -> str:
        unit = f", unit = {quoted(self.unit)}" if self.unit else ""
        ends = f", range = [{blank('at 4 mA')}, {blank('at 20 mA')}]" if self.unit == "mA" else ""
        file = f", file = {quoted(self.file)}" if self.file else ""
        return f"{{ tag = {quoted(self.tag)}{unit}{ends}{file} }}"


def inputs_of(kind: str, meter: DraftMeter) -> tuple[str, ...]:
    """The roles without which a meter of this type cannot be recomputed."""
    if kind in ("differential", "reported"):
        return ("dp", "pressure", "temperature") if kind == "differential" else ()
    usual = "mass" if kind == "coriolis" else "actual_volume"
    signal = next((role for role in LINEAR_ROLES if role in meter.tags), usual)
    return (signal,) if signal.startswith("mass") else (signal, "pressure", "temperature")


def roles_in_use(kind: str, meter: DraftMeter) -> list[str]:
    """The inputs, and those other roles that need no decision. The rest are offered in remarks."""
    # A period's flow time changes what its means stand for, so it is no option.
    has_records = "reported_volume" in meter.tags and kind != "reported"
    sure = {
        *REPORTED_ROLES,
        *ENERGY_ROLES,
        *["flow_time"] * has_records,
        *["sound_speed"] * (kind == "ultrasonic"),
    }
    return [*inputs_of(kind, meter), *(role for role in meter.tags if role in sure or component_name(role))]


def tag_entry(role: str, meter: DraftMeter) -> TagEntry:
    signal = meter.tags.get(role)
    if signal is None:
        return TagEntry(unfilled("its tag"), unfilled(_UNIT_HINTS[role]))
    name = f"{meter.sheet}.{signal.tag.name}" if meter.sheet else signal.tag.name
    if component_name(role) and recognise(signal.tag.unit) is None:
        return TagEntry(name, "mol%" if meter.tags["methane"].typical > 1 else "fraction", meter.file)
    return TagEntry(name, "" if role.startswith("pulse") else _unit(role, signal), meter.file)


def usual_size(signal: Signal) -> str:
    """A tag's usual value helps the user to tell its role and unit."""
    return "" if math.isnan(signal.typical) else f"about {float(f'{signal.typical:.3g}'):,.10g}"


def _unit(role: str, signal: Signal) -> str:
    stated = signal.tag.unit
    if stated == DURATION_UNIT:
        return "hh:mm:ss"
    unit = recognise(stated) if stated else None
    if unit and unit.kind.startswith("plain-volume") and role not in LINEAR_ROLES:
        unit = None  # it does not say at what conditions
    if unit and role.endswith("_rate") and not unit.kind.endswith(("rate", "current")):
        unit = None  # it does not say over what time
    if unit is None:
        said = f" (the file says {stated})" if stated else ""
        return unfilled(f"such as {_UNIT_HINTS[role]}{said}") if role in _UNIT_HINTS else stated
    if role == "pressure" and unit.kind != "current" and unit.reference not in ("gauge", "absolute"):
        return unfilled(f"{unit.name}g if gauge, {unit.name}a if absolute")
    return unit.name
