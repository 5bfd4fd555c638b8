"""A meter's tags: where each signal comes from, and how its readings become SI."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import cast

from audit.physics.fluids.bases import dry_heating_value
from audit.physics.model import COMPONENTS, LINEAR_ROLES, Accuracy, Base
from audit.site.keys.compound_values import accuracy_terms, at_line_conditions
from audit.site.keys.schema import TagKeys
from audit.site.keys.values import as_measure, as_number
from audit.site.meters.components import HEXANES_PLUS, split
from audit.site.meters.stated_gas import check_at_base
from audit.site.meters.water import water_content_kg_m3, water_scale
from audit.site.model import ENERGY_ROLES, REPORTED_ROLES, Quantity, Tag
from audit.site.problems import Place
from audit.site.quantities import units
from audit.site.quantities.units import Kind, Measure, Unit

_AMOUNTS: tuple[Kind, ...] = ("volume", "normal-volume", "actual-volume", "plain-volume", "mass", "energy")
_KINDS: dict[str, tuple[Kind, ...]] = {
    **dict.fromkeys(("dp", "dp_loss", "dp_recovered"), ("pressure",)),
    **dict.fromkeys((*COMPONENTS, HEXANES_PLUS), ("share",)),
    "pressure": ("line-pressure",),
    "temperature": ("temperature",),
    "reported_rate": tuple(cast(Kind, f"{kind}-rate") for kind in _AMOUNTS),
    "reported_total": _AMOUNTS,
    "reported_volume": _AMOUNTS,
    "reported_energy": ("energy", "energy-rate"),
    "reported_energy_rate": ("energy-rate",),
    "reported_energy_total": ("energy",),
    "water_content": ("base-density", "share"),
    **dict.fromkeys(("pulses", "pulse_total"), ()),
    **dict.fromkeys(("actual_volume", "actual_total"), ("actual-volume", "plain-volume")),
    **dict.fromkeys(("mass", "mass_total"), ("mass",)),
    "actual_rate": ("actual-volume-rate", "plain-volume-rate"),
    "mass_rate": ("mass-rate",),
    "sound_speed": ("velocity",),
    "flow_time": ("time",),
    "density": ("density",),
    "viscosity": ("viscosity",),
    "base_density": ("base-density", "normal-density"),
    "heating_value": ("heating-value", "normal-heating-value"),
    "relative_density": (),
    "integral": (),
}
_GAS_ONLY = (*COMPONENTS, HEXANES_PLUS, "relative_density", "heating_value", "water_content", *ENERGY_ROLES)
# Where energy is all that is reported, it is the reported figure itself.
_ENERGY_ALONE = {
    "reported_energy": "reported_volume",
    "reported_energy_rate": "reported_rate",
    "reported_energy_total": "reported_total",
}
TYPICAL_J_M3 = 40e6
_UNWORKABLE = {
    "gas": (),
    "liquid": ("normal-volume", "energy"),
    "steam": ("volume", "normal-volume", "energy"),
}
_PURE_NUMBER = Unit("", "share", 1.0)
_INTEGRAL = re.compile(
    r"(?:(?:sqrt|√)\s*\((?P<dp>[^*·]+)[*·](?P<pressure>[^*·]+)\))?\s*[*·]?\s*(?P<time>[^()]*)"
)


@dataclass(frozen=True)
class Context:
    """What the meaning of a meter's tags depends on. `fields` are its id, name and labels, for templates."""

    phase: str
    atmosphere_pa: float | None
    base: Base
    fields: Mapping[str, str] = field(default_factory=dict)


class NoAtmosphereError(Exception):
    """A gauge pressure on a meter that gives no atmospheric pressure."""


def kinds_of(role: str) -> tuple[Kind, ...]:
    return _KINDS[role]


def fill_template(text: str, fields: Mapping[str, str]) -> str:
    """Text with a meter's own id, name or label in place of each name in braces. Other braces stay.

    >>> fill_template("{Route}/{id}.{PV}", {"id": "W-1", "route": "7"})
    '7/W-1.{PV}'
    """
    if "{" not in text:
        return text
    if text.count("{") == 1 and "{id}" in text and "id" in fields:
        return text.replace("{id}", fields["id"])
    return re.sub(r"\{([^{}]+)\}", lambda name: fields.get(name[1].lower().replace(" ", "_"), name[0]), text)


class SharedTags:
    """Builds the tags that a fleet takes from `[defaults]` once, and then only fills in each meter's names."""

    def __init__(self) -> None:
        # The tables are kept beside their tags, so that their id stays their own.
        self._built: dict[object, tuple[object, dict[str, Tag]]] = {}

    def build(self, tables: Mapping[str, TagKeys], context: Context, place: Place) -> dict[str, Tag]:
        key = id(tables), context.phase, context.atmosphere_pa, context.base
        if key in self._built and not place.spoilt:
            tags = self._built[key][1]
        else:
            tags = build_tags(tables, Context(context.phase, context.atmosphere_pa, context.base), place)
            if not place.spoilt:
                self._built[key] = tables, tags
        return {role: _named(tag, context.fields) for role, tag in tags.items()}


def _named(tag: Tag, fields: Mapping[str, str]) -> Tag:
    if tag.name is None:
        return tag
    return replace(tag, name=fill_template(tag.name, fields), file=fill_template(tag.file, fields))


def number_in(meter_id: str) -> str:
    """What `{number}` stands for in a template: the last digits of the id, which a loop's tags share.

    >>> number_in("FT-101"), number_in("sales")
    ('101', '')
    """
    return next(iter(re.findall(r"[0-9]+", meter_id)[-1:]), "")


def build_tags(tables: Mapping[str, TagKeys], context: Context, place: Place) -> dict[str, Tag]:
    tags: dict[str, Tag] = {}
    for role in sorted(tables, key=lambda role: role == "integral"):
        if place.is_spoilt(f"tags.{role}"):
            continue
        try:
            tag = _on_own_basis(role, _tag(role, tables[role], context, tags), tables[role], context.base)
        except NoAtmosphereError:
            message = 'the pressure is gauge, so this is needed. Give it, like "13.2 psia", or the elevation.'
            place.refuse("atmospheric_pressure", message, unless=("elevation",))
        except ValueError as error:
            doubts = ("tags.dp", "tags.pressure") if role == "integral" else ()
            place.refuse(f"tags.{role}", str(error), unless=doubts)
        else:
            for name, share in split(role).items():
                if name != role and name in tables:
                    place.refuse(f"tags.{name}", "C6+ includes this component already. Keep one of the two.")
                tags[name] = tag if share == 1 else scaled(tag, share)
    if "reported_energy" in tags and units.unit(tags["reported_energy"].unit).kind == "energy-rate":
        tags["reported_energy_rate"] = tags.pop("reported_energy")
    for role in tags.keys() & ENERGY_ROLES:
        reported = next((tags[other] for other in REPORTED_ROLES if other in tags), None)
        if tables.keys().isdisjoint(REPORTED_ROLES):
            tags[_ENERGY_ALONE[role]] = tags.pop(role)
        elif reported and reported.quantity == "energy":
            place.refuse(f"tags.{role}", "the reported figure is an energy already. Keep one of the two.")
    return dict(sorted(tags.items()))


def absolute(measure: Measure, atmosphere_pa: float | None) -> float:
    """A quantity in SI, with the atmosphere added to a gauge pressure."""
    if not measure.unit.gauge:
        return measure.si
    if atmosphere_pa is None:
        raise NoAtmosphereError
    return measure.si + atmosphere_pa


def read_signal(text: str, role: str, unit: Unit | None = None) -> Measure:
    """A value of a signal. A bare number is in `unit`."""
    if unit is None and not _KINDS[role]:
        unit = _PURE_NUMBER
    if unit and (not _KINDS[role] or re.fullmatch(r"[-+0-9.,eE\s]+", text)):
        return Measure(as_number(text), unit)
    return as_measure(text, *_KINDS[role])


def _tag(role: str, keys: TagKeys, context: Context, earlier: Mapping[str, Tag]) -> Tag:
    if role in _GAS_ONLY and context.phase != "gas":
        raise ValueError(
            f"this is a property of a gas, and the meter's fluid is {context.phase}. Leave it out."
        )
    if ("tag" in keys) == ("value" in keys):
        raise ValueError(
            "this needs either tag, the name in the exports, or a fixed value. Give one of them."
        )
    if "rollover" in keys and not role.endswith("_total"):
        raise ValueError("only a counter, such as reported_total, has a rollover. Leave it out.")
    if "value" in keys:
        return _fixed(role, keys, context)
    name, file = (fill_template(text, context.fields) for text in (keys["tag"], keys.get("file", "")))
    if role == "integral":
        return replace(_integral(keys.get("unit", ""), earlier), name=name, file=file)
    stated = units.recognise(keys.get("unit", ""))
    milliamps = stated is not None and stated.kind == "current"
    if keys.get("sqrt") and not milliamps:
        raise ValueError(
            'sqrt describes a raw signal, whose unit is "mA". Write sqrt = false, or change the unit.'
        )
    if milliamps and "range" not in keys:
        raise ValueError(
            'a signal in mA needs the values at 4 and 20 mA. Add range = ["0 inH2O", "250 inH2O"].'
        )
    unit = read_signal(keys["range"][1], role).unit if milliamps else _unit(role, keys.get("unit"))
    ends = _range(role, keys["range"], unit, context) if "range" in keys else None
    return Tag(
        name=name,
        unit=unit.name,
        scale=unit.scale,
        offset=absolute(Measure(0.0, unit), context.atmosphere_pa),
        file=file,
        gauge=unit.gauge,
        range=ends,
        milliamps=milliamps,
        sqrt=keys.get("sqrt", False),
        quantity=_quantity(role, unit, context),
        rollover=keys.get("rollover"),
        accuracy=_accuracy(role, keys, ends),
    )


def _on_own_basis(role: str, tag: Tag, keys: TagKeys, base: Base) -> Tag:
    """The equations take a heating value as dry, and water as a mass in each cubic metre."""
    if "water" in keys and role != "heating_value":
        raise ValueError("only a heating value has a water basis. Leave water out.")
    if keys.get("water") == "saturated":
        dry_j_m3 = dry_heating_value(TYPICAL_J_M3, replace(base, water="saturated"), base)
        return scaled(tag, dry_j_m3 / TYPICAL_J_M3)
    if role != "water_content":
        return tag
    unit = units.unit(tag.unit, *_KINDS[role])
    if tag.value is not None:
        water_content_kg_m3(Measure(tag.value / unit.scale, unit), base)
    return scaled(tag, water_scale(unit, base) / unit.scale)


def _unit(role: str, text: str | None) -> Unit:
    if role == "relative_density":
        if (text or "").lower() not in ("", "1", "-", "sg", "fraction", "ratio", "none"):
            raise ValueError(
                f'a relative density has no unit. Leave out unit = "{text}", or use base_density.'
            )
        return _PURE_NUMBER
    if role in ("pulses", "pulse_total"):
        if (text or "").lower() not in ("", "1", "-", "pulse", "pulses", "count", "counts"):
            raise ValueError(f'pulses are a count, and have no unit. Leave out unit = "{text}".')
        return _PURE_NUMBER
    if not text:
        raise ValueError(f'its unit is missing. Add one, like unit = "{units.examples(*_KINDS[role])[0]}".')
    return units.unit(at_line_conditions(text) if role.startswith("actual_") else text, *_KINDS[role])


def _fixed(role: str, keys: TagKeys, context: Context) -> Tag:
    if role in (*REPORTED_ROLES, *ENERGY_ROLES, *LINEAR_ROLES, "flow_time", "integral"):
        raise ValueError("this must be read from the exports. Give its tag, not a value.")
    found = read_signal(keys["value"], role, _unit(role, keys["unit"]) if "unit" in keys else None)
    value = absolute(found, context.atmosphere_pa)
    if value < 0 or (value == 0 and found.unit.kind not in ("share", "pressure") and role != "water_content"):
        raise ValueError(
            f"{found} is not a possible {role.replace('_', ' ')}. Check the figure and its unit."
        )
    return Tag(
        name=None,
        unit=found.unit.name,
        scale=found.unit.scale,
        offset=absolute(Measure(0.0, found.unit), context.atmosphere_pa),
        value=value,
        gauge=found.unit.gauge,
        quantity=_quantity(role, found.unit, context),
        accuracy=_accuracy(role, keys, None),
    )


def _range(role: str, ends: tuple[str, str], unit: Unit, context: Context) -> tuple[float, float]:
    top = read_signal(ends[1], role, unit)
    bottom = read_signal(ends[0], role, top.unit)
    if {bottom.unit.kind, top.unit.kind} != {unit.kind}:
        raise ValueError(f"its range and its unit measure different things. Give both ends in {unit.name}.")
    low, high = (absolute(end, context.atmosphere_pa) for end in (bottom, top))
    if low >= high:
        raise ValueError(f"its range runs from {bottom} to {top}. Give the low end first, then a higher one.")
    return low, high


def _quantity(role: str, unit: Unit, context: Context) -> Quantity | None:
    if role not in (*REPORTED_ROLES, *ENERGY_ROLES):
        check_at_base(unit, context.base)
        return None
    kind = unit.kind.removesuffix("-rate")
    if kind == "plain-volume" and context.phase == "gas":
        raise ValueError(
            f'"{unit.name}" does not say at what conditions. Write Sm3 or scf for base conditions, '
            "Nm3 for 0 °C and 101.325 kPa, or Am3 or acf for the line's."
        )
    if kind in _UNWORKABLE[context.phase]:
        raise ValueError(
            f'"{unit.name}" cannot be worked out for {context.phase}. Use a tag in mass or actual volume.'
        )
    return cast(Quantity, "actual-volume" if kind == "plain-volume" else kind)


def _accuracy(role: str, keys: TagKeys, ends: tuple[float, float] | None) -> Accuracy | None:
    if "accuracy" not in keys:
        return None
    of_reading = fixed = 0.0
    for basis, size in accuracy_terms(keys["accuracy"], *_KINDS[role]):
        if basis == "reading":
            of_reading += size
        elif basis == "fixed":
            fixed += size
        elif ends is None:
            raise ValueError("an accuracy as a share of span needs the span. Add the transmitter's range.")
        else:
            fixed += size * (ends[1] - ends[0])
    return Accuracy(of_reading, fixed)


def _integral(text: str, tags: Mapping[str, Tag]) -> Tag:
    match = _INTEGRAL.fullmatch(text[: units.MAX_TEXT])
    if not text or match is None:
        raise ValueError(
            'its unit is missing or not known. Write "sqrt(inH2O*psia)*h" for an integral over time, or '
            '"sqrt(inH2O*psia)" for a mean extension; or "h" or "mean" to use the meter\'s own units.'
        )
    if match["dp"]:
        dp, pressure = (units.unit(match[name].strip(), "pressure") for name in ("dp", "pressure"))
        root, scale = f"sqrt({dp.name}*{pressure.name})", math.sqrt(dp.scale * pressure.scale)
    elif "dp" in tags and "pressure" in tags:
        static = re.sub("g$", "a", tags["pressure"].unit) if tags["pressure"].gauge else tags["pressure"].unit
        root, scale = (
            f"sqrt({tags['dp'].unit}*{static})",
            math.sqrt(tags["dp"].scale * tags["pressure"].scale),
        )
    else:
        raise ValueError(
            'this takes its units from dp and pressure. Add them, or write "sqrt(inH2O*psia)*h".'
        )
    if match["time"].strip().lower() in ("", "mean", "extension"):
        return Tag(None, root, scale, mean=True)
    time = units.unit(match["time"].strip(), "time")
    return Tag(None, f"{root}*{time.name}", scale * time.scale)


def scaled(tag: Tag, share: float) -> Tag:
    return replace(
        tag,
        scale=tag.scale * share,
        value=None if tag.value is None else tag.value * share,
        range=tag.range and (tag.range[0] * share, tag.range[1] * share),
    )
