"""The units that a signal may really be in, when its stated one does not fit."""

from functools import cache

from audit.site.quantities.units import Unit, unit

_NAMES = {
    "dp": ("inH2O", "kPa", "mbar", "mmH2O", "Pa", "psi"),
    "pressure": ("psi", "kPa", "bar", "MPa", "Pa"),
    "temperature": ("degF", "degC", "K", "degR"),
    "density": ("kg/m3", "lb/ft3", "g/cm3"),
    "base_density": ("kg/m3", "lb/ft3", "g/cm3"),
    "viscosity": ("cP", "Pa.s", "uPa.s"),
    "heating_value": ("Btu/scf", "MJ/m3", "kJ/m3", "kcal/m3"),
    "methane": ("%", "fraction"),
}


@cache
def candidate_units() -> dict[str, tuple[Unit, ...]]:
    """By role. This loads the unit library, so the result travels with the packs."""
    return {role: tuple(map(unit, names)) for role, names in _NAMES.items()}
