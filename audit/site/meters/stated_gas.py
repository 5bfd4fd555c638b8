"""A gas's stated heating value and density: brought to the meter's base, and held against its composition."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from audit.physics.bounds import bounds_of
from audit.physics.constants import BTU_FT3_IN_J_M3, PSI_PA, SIXTY_FAHRENHEIT_K
from audit.physics.fluids.aga8_gross import air_density
from audit.physics.fluids.bases import content_as_fraction, dry_heating_value, volume_factor
from audit.physics.fluids.gas_quality import quality_of
from audit.physics.model import COMPONENTS, Base, Gas, WaterBasis
from audit.site.keys.schema import GasKeys
from audit.site.problems import Place
from audit.site.quantities import units
from audit.site.quantities.units import Kind, Measure, Unit

# Another base or water basis explains up to 8 %, and a net value 10 %. Beyond this, nothing does.
_CONTRADICTS = 0.15
# A site file may pair a measured figure with a composition that is only typical, so it is given more room.
TYPED_CONTRADICTS = 0.5
# Laboratories' constants and splits of C6+ stay well within this.
_DISAGREES = 0.01

# Base conditions lie so close together that a bare figure fits one unit only.
_BASE_UNITS: dict[Kind, tuple[tuple[str, ...], float, float]] = {
    "pressure": (("psia", "kPa", "bar", "mbar"), 85e3, 120e3),
    "temperature": (("degC", "degF", "K"), 272.0, 304.0),
}
_US_BASE = Base(14.73 * PSI_PA, SIXTY_FAHRENHEIT_K)


@dataclass(frozen=True)
class StatedAt:
    """The conditions of a stated figure, as far as they are given."""

    pressure_pa: float | None = None
    temperature_k: float | None = None
    water: WaterBasis | None = None
    water_content_kg_m3: float | None = None
    water_fraction: float | None = None


@dataclass(frozen=True)
class Bases:
    """A meter's `own` base, and that of its gas's stated figures: dry and the site's, unless `stated` says."""

    site: Base
    own: Base
    keys: GasKeys
    meter_id: str
    stated: StatedAt = StatedAt()

    @classmethod
    def of(cls, site: Base, own: Base, keys: GasKeys, meter_id: str) -> "Bases":
        if keys.keys().isdisjoint(("base_pressure", "base_temperature", "water")):
            return cls(site, own, keys, meter_id)
        stated = StatedAt(keys.get("base_pressure"), keys.get("base_temperature"), keys.get("water"))
        return cls(site, own, keys, meter_id, stated)

    def _base(self, stated: StatedAt) -> Base:
        pressure_pa, temperature_k = stated.pressure_pa, stated.temperature_k
        if pressure_pa is None and temperature_k is None:
            return self.site
        return replace(
            self.site,
            pressure_pa=pressure_pa or self.site.pressure_pa,
            temperature_k=temperature_k or self.site.temperature_k,
        )

    def _is_own(self, base: Base) -> bool:
        return (base.pressure_pa, base.temperature_k) == (self.own.pressure_pa, self.own.temperature_k)

    def _water_kg_m3(self, stated: StatedAt) -> float | None:
        if stated.water_content_kg_m3 is not None:
            return stated.water_content_kg_m3
        if stated.water_fraction:
            return stated.water_fraction / float(content_as_fraction(1.0, self.own))
        return self.own.water_content_kg_m3

    def knows_water(self, stated: StatedAt) -> bool:
        return self._water_kg_m3(stated) is not None

    def heating_value(self, measure: Measure, stated: StatedAt) -> float:
        """In J/m³, dry and at the meter's own base."""
        base = self._base(stated)
        check_at_base(measure.unit, base)
        if stated.water in (None, "dry") and self._is_own(base):
            return measure.si
        base = replace(base, water=stated.water or "dry")
        if base.water == "as-delivered":
            water_kg_m3 = self._water_kg_m3(stated)
            if water_kg_m3 is None:
                raise ValueError(
                    "this is as delivered, and nothing says with how much water. Give the dry value."
                )
            base = replace(base, water_content_kg_m3=water_kg_m3 / volume_factor(self.own, base))
        return dry_heating_value(measure.si, base, self.own)

    def density(self, measure: Measure, stated: StatedAt) -> float:
        base = self._base(stated)
        check_at_base(measure.unit, base)
        return measure.si if self._is_own(base) else measure.si / volume_factor(base, self.own)

    def mention_assumed_base(self, place: Place) -> None:
        if not self._is_own(self.site):
            place.notice(
                "assumed-input",
                "the heating value does not state its base, so it is taken to be at the site's and converted to "
                "the contract's. Say which it is at with base_pressure under [meters.gas].",
                severity="info",
            )


def base_condition(text: str, kind: Kind) -> float:
    """A base pressure or temperature in SI, with or without its unit."""
    names, low, high = _BASE_UNITS[kind]
    for typed in [f"{text} {name}" for name in names] if text[-1:].isdigit() else [text]:
        if low <= (found := units.quantity(typed, kind)) <= high:
            return found
    raise ValueError(f"{text} is no base {kind}. Check the figure and its unit.")


def check_at_base(unit: Unit, base: Base) -> None:
    """Refuse a density or heating value per Nm3, unless that is the base's own cubic metre."""
    if not unit.kind.startswith("normal-"):
        return
    if not (
        math.isclose(base.pressure_pa, 101_325, rel_tol=1e-5) and abs(base.temperature_k - 273.15) < 0.01
    ):
        raise ValueError(
            f'"{unit.name}" is at 0 °C and 101.325 kPa, and the base conditions in [site] are not. '
            "Give the figure at the site's base conditions, per Sm3 or scf."
        )


def worked_out(analyses: Sequence[Mapping[str, float]], bases: Bases) -> list[dict[str, float]]:
    """For each analysis, the dry figures that its composition gives. All or none must have a composition."""
    if "methane" not in analyses[0]:
        return [{} for _ in analyses]
    dry = replace(bases.own, water="dry", water_content_kg_m3=None)
    live = {name: np.array([each[name] for each in analyses]) for name in COMPONENTS}
    quality, runs = quality_of(Gas(), dry, live)
    rows = np.zeros(len(analyses), np.int64) if runs is None else runs
    densities, heats = quality.base_density_kg_m3[rows].tolist(), quality.heating_value_j_kg[rows].tolist()
    air = air_density(dry)
    return [
        {"base_density": density, "relative_density": density / air, "heating_value": heat * density}
        if math.isfinite(heat * density)
        else {}
        for density, heat in zip(densities, heats, strict=True)
    ]


def compare_figures(
    stated: Mapping[str, float],
    own: Mapping[str, float],
    bases: Bases,
    place: Place,
    limit: float = _CONTRADICTS,
) -> None:
    """Raise ValueError for a figure that cannot belong to the gas, and mention one that is merely off."""
    for name in sorted(stated.keys() & own.keys()):
        apart = abs(stated[name] - own[name])
        if apart <= _DISAGREES * own[name]:
            continue
        both = f"is {_in_words(name, stated[name])}, but its composition gives {_in_words(name, own[name])}"
        if apart > limit * own[name]:
            raise ValueError(f"the {name.replace('_', ' ')} {both}. Check the figure and its unit.")
        remedy = "Check its base and water basis." if name == "heating_value" else "Check both."
        message = f"the {name.replace('_', ' ')} {both}. The stated figure is used. {remedy}"
        place.notice("assumed-input", message)
    if not own and bases.keys.get("method", "").startswith("gross"):
        _compare_with_gravity(stated, bases.own)


def _compare_with_gravity(stated: Mapping[str, float], base: Base) -> None:
    """A natural gas's heating value follows from its gravity and inerts, by AGA-5's line (recalled)."""
    if not {"heating_value", "relative_density", "nitrogen", "carbon_dioxide"} <= stated.keys():
        return
    btu = (
        1571.5 * stated["relative_density"]
        + 144
        - 2531.8 * stated["carbon_dioxide"]
        - 1663.9 * stated["nitrogen"]
    )
    expected = btu * BTU_FT3_IN_J_M3 / volume_factor(_US_BASE, base)
    if abs(stated["heating_value"] - expected) > 2 * _CONTRADICTS * abs(expected):
        raise ValueError(
            f"the heating value is {_in_words('heating_value', stated['heating_value'])}, but a relative density of "
            f"{stated['relative_density']:.4g} goes with about {_in_words('heating_value', expected)}. Check both."
        )


def check_bounds(stated: Mapping[str, float]) -> None:
    for name in ("relative_density", "base_density", "heating_value"):
        if name in stated:
            low, high = bounds_of(name, "gas")
            if not low <= stated[name] <= high:
                raise ValueError(
                    f"a {name.replace('_', ' ')} of {_in_words(name, stated[name])} is not possible. Check the figure "
                    "and its unit."
                )


def _in_words(name: str, value: float) -> str:
    if name == "heating_value":
        return f"{value / BTU_FT3_IN_J_M3:.5g} Btu/scf ({value / 1e6:.4g} MJ/m3)"
    return f"{value:.4g}" + (" kg/m3" if name == "base_density" else "")
