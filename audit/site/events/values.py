"""A logged value in SI. One with no unit is in the unit that the site file uses for that setting."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from audit.site.events.parameters import COMPOSITION
from audit.site.keys.compound_values import INDICATED_FLOWS, k_factor
from audit.site.keys.values import as_measure, as_number
from audit.site.meters.stated_gas import base_condition
from audit.site.model import Meter
from audit.site.quantities import units
from audit.site.quantities.units import Kind

_NUMBERS = ("contract_hour", "meter_factor", "gas.relative_density", "gas.isentropic_exponent")
# Each setting's kinds of unit, and the usual unit at a field site and at a metric one.
_QUANTITIES: dict[str, tuple[tuple[Kind, ...], str, str]] = {
    **dict.fromkeys(("bore_diameter", "pipe_diameter"), (("length",), "in", "mm")),
    **dict.fromkeys(("base_pressure", "atmospheric_pressure"), (("pressure",), "psia", "kPa")),
    **dict.fromkeys(("base_temperature", "reference_temperature"), (("temperature",), "degF", "degC")),
    "low_flow_cutoff": (("pressure", *INDICATED_FLOWS), "inH2O", "kPa"),
    "gas.heating_value": (("heating-value", "normal-heating-value"), "Btu/scf", "MJ/m3"),
    "gas.viscosity": (("viscosity",), "cP", "cP"),
}
# Where the site file does not give a setting, these show what its unit would be.
_LIKE = {
    "bore_diameter": "pipe_diameter",
    "low_flow_cutoff": "tags.dp.unit",
    "gas.heating_value": "tags.heating_value.unit",
}


def is_figure(setting: str) -> bool:
    """Whether a setting's value is a number, and not a word."""
    return setting in (*_NUMBERS, *_QUANTITIES, "k_factor") or setting.startswith(COMPOSITION)


@dataclass(frozen=True)
class TypedUnits:
    """`layers` are the tables that a meter's settings were typed in, the nearest first."""

    meter: Meter
    layers: Sequence[Mapping[str, Any]]

    def in_si(self, setting: str, text: str, *, in_fractions: bool = False) -> float:
        """Raises ValueError with the cause. A bare share of the gas is mol %, unless it is `in_fractions`."""
        is_bare = _is_bare(text)
        if setting == "contract_hour":
            return as_number(re.sub(r"(?<=\d) ?:?00(:00)?$", "", text) or "0")
        if setting in _NUMBERS:
            return as_number(text)
        if setting.startswith(COMPOSITION):
            return as_number(text) / (1 if in_fractions else 100) if is_bare else as_measure(text, "share").si
        if setting == "k_factor":
            return k_factor(f"{text} {self._k_factor_unit()}" if is_bare else text).pulses_per_unit
        kinds, *usual = _QUANTITIES[setting]
        if is_bare and not (unit := self._unit(setting, kinds)):
            if setting.startswith("base_"):
                return base_condition(text, kinds[0])
            unit = usual[self.meter.terms.units == "metric"]
        return as_measure(f"{text} {unit}" if is_bare else text, *kinds).si

    def composition_is_in_fractions(self) -> bool:
        for composition in self._typed("gas.composition"):
            with suppress(ValueError):
                return sum(map(as_number, composition.values())) < 2
        return False

    def _unit(self, setting: str, kinds: tuple[Kind, ...]) -> str | None:
        for typed in (*self._typed(setting), *self._typed(_LIKE.get(setting, setting))):
            for text in (str(typed), f"1 {typed}"):
                with suppress(ValueError):
                    return as_measure(text, *kinds).unit.name
        return None

    def _k_factor_unit(self) -> str:
        return re.sub(r"^[-+0-9.,eE\s]*[0-9]", "", str(next(self._typed("k_factor"), "")))

    def _typed(self, key: str) -> Iterator[Any]:
        for layer in self.layers:
            value: Any = layer
            for step in key.split("."):
                value = value.get(step) if isinstance(value, Mapping) else None
            if value is not None:
                yield value


def _is_bare(text: str) -> bool:
    try:
        units.number(text)
    except ValueError:
        return False
    return True
