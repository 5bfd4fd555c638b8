"""The names of a gas's components, and analyses as mole fractions."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

from audit.physics.model import COMPONENTS

HEXANES_PLUS = "hexanes_plus"
# 43 CFR 3175.126.
_HEXANES_PLUS_SPLIT = {"n_hexane": 0.6, "n_heptane": 0.3, "n_octane": 0.1}

_ALIASES = {
    "methane": "c1 ch4",
    "nitrogen": "n2",
    "carbon_dioxide": "co2",
    "ethane": "c2 c2h6",
    "propane": "c3 c3h8",
    "isobutane": "ic4 ibutane ic4h10 isoc4",
    "n_butane": "nc4 normalbutane nc4h10",
    "isopentane": "ic5 ipentane ic5h12 isoc5",
    "n_pentane": "nc5 normalpentane nc5h12",
    "neopentane": "neoc5 neoc5h12",
    "n_hexane": "c6 nc6 hexane hexanes c6h14 nc6h14",
    "n_heptane": "c7 nc7 heptane heptanes c7h16 nc7h16",
    "n_octane": "c8 nc8 octane octanes c8h18 nc8h18",
    "n_nonane": "c9 nc9 nonane nonanes c9h20 nc9h20",
    "n_decane": "c10 nc10 decane decanes c10h22 nc10h22",
    "hydrogen": "h2",
    "oxygen": "o2",
    "carbon_monoxide": "co",
    "water": "h2o",
    "hydrogen_sulfide": "h2s hydrogensulphide",
    "helium": "he",
    "argon": "ar",
    HEXANES_PLUS: "c6+ c6plus hexanes+ hexane+ hexaneplus",
}
_NAMES = {
    alias: name for name, aliases in _ALIASES.items() for alias in (name.replace("_", ""), *aliases.split())
}
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


@lru_cache(maxsize=256)
def component_name(text: str) -> str | None:
    """One of COMPONENTS, or HEXANES_PLUS."""
    return _NAMES.get(re.sub(r"[\s_-]", "", text.translate(_SUBSCRIPTS).lower()))


def split(name: str) -> dict[str, float]:
    """The components that an amount of `name` is shared among."""
    return _HEXANES_PLUS_SPLIT if name == HEXANES_PLUS else {name: 1.0}


def mole_fractions(amounts: Mapping[str, float]) -> tuple[float, ...]:
    """An analysis in per cent or fractions, normalised and in the order of COMPONENTS."""
    for name, amount in amounts.items():
        if amount < 0:
            raise ValueError(f"{name} is negative. Check the analysis.")
    total = math.fsum(amounts.values())
    if not (97 <= round(total, 9) <= 103 or 0.97 <= round(total, 11) <= 1.03):
        raise ValueError(
            f"the components sum to {total:.6g}. They must sum to between 97 and 103 (or 0.97 and 1.03 as "
            "fractions): look for one that is missing or mistyped."
        )
    fractions = dict.fromkeys(COMPONENTS, 0.0)
    for name in sorted(amounts):
        if name != HEXANES_PLUS:
            fractions[name] += amounts[name] / total
            continue
        for component, share in _HEXANES_PLUS_SPLIT.items():
            fractions[component] += amounts[name] * share / total
    return tuple(fractions.values())
