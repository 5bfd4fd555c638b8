"""Quantities and times as messages print them, in a meter's own units and local time."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from audit.site.model import Meter, Price, Terms
from audit.tabular.times.zones import zone

Kind = Literal[
    "volume", "actual-volume", "mass", "energy", "heating-value", "length", "dp", "pressure", "temperature",
    "density", "viscosity", "velocity",
]  # fmt: skip

_FOOT_M = 0.3048
_POUND_KG = 0.45359237
_PSI_PA = 6894.757293168361
_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `value * scale + offset` in SI."""

    name: str
    scale: float
    offset: float = 0.0

    def of(self, si: Any) -> Any:
        return (si - self.offset) / self.scale


_UNITS: dict[str, dict[Kind, Unit]] = {
    "field": {
        "volume": Unit("Mcf", 1000 * _FOOT_M**3),
        "mass": Unit("lb", _POUND_KG),
        "energy": Unit("MMBtu", 1.05505585262e9),
        "length": Unit("in", 0.0254),
        "dp": Unit("inH2O", _PSI_PA / 27.7070),
        "pressure": Unit("psia", _PSI_PA),
        "temperature": Unit("°F", 5 / 9, 459.67 * 5 / 9),
        "density": Unit("lb/ft3", _POUND_KG / _FOOT_M**3),
        "velocity": Unit("ft/s", _FOOT_M),
        "actual-volume": Unit("acf", _FOOT_M**3),
        "heating-value": Unit("Btu/scf", 1055.05585262 / _FOOT_M**3),
        "viscosity": Unit("cP", 0.001),
    },
    "metric": {
        "volume": Unit("e3m3", 1000.0),
        "mass": Unit("t", 1000.0),
        "energy": Unit("GJ", 1e9),
        "length": Unit("mm", 0.001),
        "dp": Unit("kPa", 1000.0),
        "pressure": Unit("kPaa", 1000.0),
        "temperature": Unit("°C", 1.0, 273.15),
        "density": Unit("kg/m3", 1.0),
        "velocity": Unit("m/s", 1.0),
        "actual-volume": Unit("Am3", 1.0),
        "heating-value": Unit("MJ/m3", 1e6),
        "viscosity": Unit("cP", 0.001),
    },
}
_LIQUID_VOLUME = {"field": Unit("bbl", 0.158987294928), "metric": Unit("m3", 1.0)}


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant figures, and every figure before the point.

    >>> number(3412.4), number(0.012345), number(1234567.8), number(2.5), number(-0.0)
    ('3,412', '0.01235', '1,234,568', '2.500', '0')
    """
    if not math.isfinite(value):
        return "unknown"
    if value == 0:
        return "0"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return (
        f"{value:.{digits - 1}e}" if decimals > 9 or abs(value) >= 1e15 else f"{value:,.{max(decimals, 0)}f}"
    )


def percent(fraction: float, signed: bool = False) -> str:
    """
    >>> percent(0.141), percent(0.0035), percent(0.00002), percent(-0.02, signed=True)
    ('14.1 %', '0.35 %', '0.002 %', '-2.00 %')
    """
    if not math.isfinite(fraction):
        return "unknown"
    size = abs(fraction) * 100
    decimals = 0 if size >= 1000 else 1 if size >= 10 else 2 if size >= 0.1 else 3
    return f"{round(fraction * 100, decimals) + 0.0:{'+' if signed else ''},.{decimals}f} %"


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "day"), counted(1200, "meter")
    ('1 day', '1,200 meters')
    """
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    """
    >>> duration(45), duration(5400), duration(7200), duration(86400 * 3.26)
    ('45 s', '90 min', '2 h', '3.3 days')
    """
    for limit, length, name in ((120, 1, "s"), (7200, 60, "min"), (172800, 3600, "h")):
        if seconds < limit:
            return f"{round(seconds / length, 1):g} {name}"
    return f"{round(seconds / 86400, 1):g} days"


def money_of(price: Price | None, volume_m3: Any, mass_kg: Any, energy_j: Any) -> Any:
    """The worth of a quantity given three ways, as numbers, arrays or expressions. NaN with no price."""
    if price is None:
        return volume_m3 * math.nan
    return {"mass": mass_kg, "energy": energy_j}.get(price.quantity, volume_m3) * price.per_unit


@dataclass(frozen=True)
class Wording:
    """Prints SI values under a meter's terms."""

    terms: Terms
    phase: Literal["gas", "liquid", "steam"] = "gas"

    @classmethod
    def of(cls, meter: Meter) -> "Wording":
        priced = next((terms for terms in meter.all_terms if terms.currency), meter.terms)
        return cls(priced, meter.history[0].run.fluid.phase)

    def unit(self, kind: Kind) -> Unit:
        if kind in ("volume", "actual-volume") and self.phase != "gas":
            return _LIQUID_VOLUME[self.terms.units]
        return _UNITS[self.terms.units][kind]

    def quantity(self, kind: Kind, si: float, digits: int = 4) -> str:
        unit = self.unit(kind)
        return f"{number(unit.of(si), digits)} {unit.name}"

    def volume(self, volume_m3: float) -> str:
        return self.quantity("volume", volume_m3)

    def amount(self, volume_m3: float, mass_kg: float) -> str:
        """Steam by mass, and all else by volume."""
        return self.quantity("mass", mass_kg) if self.phase == "steam" else self.volume(volume_m3)

    def money(self, amount: float | None) -> str:
        """Empty where there is no price."""
        if self.terms.currency is None or amount is None or math.isnan(amount):
            return ""
        return f"{self.terms.currency} {amount:,.{0 if abs(amount) >= 100 else 2}f}".strip()

    def local(self, time_us: int) -> datetime:
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=int(time_us))
        return moment.astimezone(zone(self.terms.timezone))

    def date(self, time_us: int) -> str:
        """As in "14 March 2026", in English whatever the locale."""
        local = self.local(time_us)
        return f"{local.day} {_MONTHS[local.month - 1]} {local.year}"

    def when(self, time_us: int) -> str:
        """As in "14 March 2026 10:30"."""
        return f"{self.date(time_us)} {self.local(time_us):%H:%M}"
