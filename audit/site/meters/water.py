"""The water that a gas carries, as a mass in each cubic metre at base conditions."""

from audit.physics.constants import GAS_CONSTANT
from audit.physics.model import Base
from audit.site.quantities.units import Measure, Unit

_WATER_KG_MOL = 0.0180153
# Gas that is saturated at 60 °C and the pressure of the atmosphere holds a fifth.
_MOST_MOLE_FRACTION = 0.25


def water_scale(unit: Unit, base: Base) -> float:
    """The kg/m³ that one of `unit` stands for, be it a mass in a volume or a share of the molecules."""
    return unit.scale * (_vapour_kg_m3(base) if unit.kind == "share" else 1.0)


def water_content_kg_m3(content: Measure, base: Base) -> float:
    found = content.number * water_scale(content.unit, base)
    if found > _MOST_MOLE_FRACTION * _vapour_kg_m3(base):
        raise ValueError(f"{content} is more water than a gas can carry. Check the figure and its unit.")
    return found


def _vapour_kg_m3(base: Base) -> float:
    return _WATER_KG_MOL * base.pressure_pa / (GAS_CONSTANT * base.temperature_k)
