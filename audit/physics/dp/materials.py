"""Linear thermal expansion of plate and pipe materials."""

from audit.physics.model import Standard

# In millionths per °F, as AGA-3 Part 1 lists them.
_EDITION_1992 = {"304/316": 9.25, "304": 9.25, "316": 9.25, "monel": 7.95, "carbon-steel": 6.20}
_EDITION_2013 = {"304/316": 9.25, "304": 9.61, "316": 8.89, "monel": 7.72, "carbon-steel": 6.20}

MATERIALS = tuple(_EDITION_2013)


def expansion_per_k(material: str, standard: Standard) -> float:
    """The coefficient of one of MATERIALS. ISO meters take the 2013 edition's.

    >>> round(expansion_per_k("carbon-steel", "aga3-2013") * 1e6, 2)
    11.16
    """
    table = _EDITION_1992 if standard == "aga3-1992" else _EDITION_2013
    return table[material] * 1.8e-6
