"""What each column of a laboratory's file holds, judged from its heading."""

import re
from dataclasses import dataclass

from audit.physics.model import COMPONENTS, WaterBasis
from audit.site.files.headings import METER_HEADINGS, Heading, words_of
from audit.site.keys.values import nearest
from audit.site.meters.components import HEXANES_PLUS, component_name
from audit.site.quantities import units

PROPERTIES = ("relative_density", "base_density", "heating_value", "water_content")
# What a map of columns may name, beside the components.
MEANINGS = (
    "id", "date", "time", "sampled", *PROPERTIES, "base_pressure", "base_temperature", "water_basis", "ignore",
)  # fmt: skip

# The surest come first: of two columns with one meaning, the first in its list is taken.
_HEADINGS = {
    "id": "|".join(METER_HEADINGS),
    "date": "at|effective|effective date|effective date time|date effective|eff date|effective from|effective start|"
    "valid from|from|from date|start|start date|start time|start timestamp|date|datetime|date time|timestamp|"
    "time stamp|gas day",
    "time": "time|effective time",
    "sampled": "sample date|sampled|date sampled|sampled date|sampled on|sampling date|sample date time|"
    "date of sample|collected|date collected|collection date",
    "analysed": "analysis date|date analyzed|date analysed|analyzed|analysed|test date|report date",
    "relative_density": "relative density|specific gravity|gravity|sg|rd|sp gr|spec grav|spec gravity|gas gravity|"
    "rel density|rel dens",
    "base_density": "base density",
    "water_content": "water content|h2o content|moisture|moisture content|water vapor|water vapour",
    "base_pressure": "base pressure|pressure base|press base|base press|pbase|p base|pb|contract pressure|"
    "reference pressure|standard pressure",
    "base_temperature": "base temperature|temperature base|temp base|base temp|tbase|t base|tb|"
    "contract temperature|reference temperature|standard temperature",
    "water_basis": "water basis|btu basis|hv basis|heating value basis|basis|dry sat|sat dry|wet dry|dry wet|"
    "saturation|saturation condition|btu condition",
}
_KNOWN = {
    heading: (meaning, rank)
    for meaning, headings in _HEADINGS.items()
    for rank, heading in enumerate(headings.split("|"))
}
_HEAT = re.compile(r"\b(heating value|heat value|heat content|calorific value|hv|hhv|ghv|gcv|cv|btu|btus)\b")
_HEAT_WORDS = re.compile(
    r"\b(gross|real|higher|superior|volumetric|dry|sat|saturated|wet|as|del|delivered|actual|btu|btus|s?cf|ft3|"
    r"cu|ft|per|at|psia?|kpa|factor|content|basis|value|mj|s?m3|\d+)\b"
)
_OTHER_HEAT = re.compile(r"\b(net|lower|inferior|lhv|ncv|wobbe|ideal|lb|lbm|kg|mass|gal|mol|molar)\b")
_WATERS: tuple[tuple[WaterBasis, re.Pattern[str]], ...] = (
    ("as-delivered", re.compile(r"\b(del|delivered|actual)\b")),
    ("saturated", re.compile(r"\b(sat|saturated|wet)\b")),
    ("dry", re.compile(r"\bdry\b")),
)
_STATED_BASE = re.compile(r"(?:@|\bat\b|[\s(,_])\s*(1[45]\.\d+|10[01](?:\.\d+)?(?=\s*kpa))", re.IGNORECASE)
_OF_NO_USE = re.compile(
    r"\b(total|sum|sample|lab|note|comment|remark|cylinder|pressure|temp|wobbe|compress|analy|report|meter|station|"
    r"dew|mol(ar|ecular)|lhv|net\b|gpm|ideal|flow|end\b)|^(z|mw|no)$"
)
_LIKE_A_COMPONENT = re.compile(r"(i|n|iso|neo)? ?c\d+ ?(\+|plus|s)?$|\w+(ane|ene)s?( ?\+| plus)?$")


@dataclass(frozen=True)
class AnalysisColumn:
    """`meaning` is one of MEANINGS, "analysed" or a component; None where the heading is not known."""

    heading: Heading
    meaning: str | None
    rank: int = 0
    unit: str = ""
    water: WaterBasis | None = None
    base_pressure: str | None = None

    @property
    def is_component(self) -> bool:
        return self.meaning in COMPONENTS or self.meaning == HEXANES_PLUS


def analysis_column(heading: Heading) -> AnalysisColumn:
    """What a heading stands for. One that the user has mapped goes before any other of the same meaning."""
    words, first = words_of(heading.name), -1000 * heading.mapped
    if heading.ignored:
        return AnalysisColumn(heading, "ignore")
    component = component_name(heading.key) or component_name(_without_formula(words))
    unit = units.recognise(heading.unit)
    if component == "water" and unit and unit.kind != "share":
        return AnalysisColumn(heading, "water_content", first, heading.unit)
    if component and (unit or component_name(heading.unit) or not heading.unit):
        return AnalysisColumn(heading, component, first, heading.unit if unit else "")
    plain = re.sub(r"\b(real|dry|gas)\b ?", "", words).strip()
    if words in _KNOWN or _KNOWN.get(plain, ("",))[0] == "relative_density":
        meaning, rank = _KNOWN.get(words) or _KNOWN[plain]
        if not (meaning == "relative_density" and "ideal" in heading.unit.lower()):
            return AnalysisColumn(heading, meaning, first + rank, heading.unit)
    if component and not re.search(r"gpm|gal|wt|weight|mass|liq|lv|gr", heading.unit.lower()):
        return AnalysisColumn(heading, component, first, heading.unit)
    return _heating_value(heading, first) or AnalysisColumn(heading, None)


def water_basis(text: str) -> WaterBasis | None:
    return next((basis for basis, sign in _WATERS if sign.search(words_of(text))), None)


def doubt_about(heading: Heading) -> str | None:
    """Why figures under an unknown heading may belong to the analysis; None if nothing suggests it."""
    words = words_of(heading.name)
    if _OF_NO_USE.search(words_of(heading.text)) or _OTHER_HEAT.search(words_of(heading.text)):
        return None
    if _LIKE_A_COMPONENT.match(words):
        close = nearest(heading.key, (*COMPONENTS, HEXANES_PLUS), cutoff=0.8)
        return f'Did you mean "{close}"?' if close else "It looks like a component."
    close = nearest(heading.key, (*COMPONENTS, *PROPERTIES, "specific_gravity"), cutoff=0.8)
    if close and len(words) > 3:
        return f'Did you mean "{close}"?'
    return "It looks like a heating value." if _HEAT.search(words) else None


def _without_formula(words: str) -> str:
    """A component's name out of such headings as "C1 Methane", "Methane Mol Pct" and "Oxygen/Argon"."""
    words = re.sub(r" (mole? )?(pct|percent|frac|fraction)$| mole?$|^mole? (pct |percent )?", "", words)
    if words in ("oxygen argon", "argon oxygen", "o2 ar", "ar o2", "o2 argon", "oxygen+ argon", "o2+ ar"):
        return "oxygen"
    first, _, rest = words.partition(" ")
    name, _, last = words.rpartition(" ")
    for one, other in ((first, rest), (name, last)):
        if component_name(one) and component_name(one) == component_name(other):
            return one
    return words


def _heating_value(heading: Heading, rank: int) -> AnalysisColumn | None:
    whole = words_of(f"{heading.name} {heading.unit}")
    name = words_of(heading.name)
    if (
        not _HEAT.search(name)
        or _OTHER_HEAT.search(whole)
        or _HEAT_WORDS.sub("", _HEAT.sub("", name)).strip()
    ):
        return None
    text = f"{heading.name} ({heading.unit})"
    stated = re.search(
        r"(?:mm)?(?:btu|[kmg]j|kwh|kcal|dth) ?(?:/|per) ?(?:cu\.? ?ft|[\w³]+)", text, re.IGNORECASE
    )
    unit = stated[0] if stated else ""
    if not unit and "btu" in whole:
        unit = "MMBtu/Mcf" if "factor" in whole else "Btu/scf"
    base = _STATED_BASE.search(text)
    return AnalysisColumn(heading, "heating_value", rank, unit, water_basis(text), base[1] if base else None)
