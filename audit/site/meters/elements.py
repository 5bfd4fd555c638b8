"""A meter's primary element, from its geometry, materials and calibration."""

from audit.physics.dp.geometry import cone_bore, wedge_bore
from audit.physics.dp.materials import expansion_per_k
from audit.physics.model import Calibration, Coefficient, Element, ElementKind, Standard, Variant
from audit.site.keys.schema import CalibrationKeys, CoefficientKeys, SettingsKeys
from audit.site.keys.values import as_number
from audit.site.layers import THROAT_KEYS
from audit.site.problems import Place
from audit.site.quantities import units
from audit.site.quantities.units import Measure

LARGEST_PIPE_M = 10.0
SMALLEST_DIAMETER_M = 1e-4

# The first of each is the default.
_VARIANTS: dict[ElementKind, tuple[Variant, ...]] = {
    "venturi": ("machined", "as-cast", "rough-welded"),
    "nozzle": ("isa-1932", "long-radius", "venturi-nozzle"),
}
_THROAT_KEY: dict[ElementKind, str] = {"cone": "cone_diameter", "wedge": "wedge_gap"}


def materials(keys: SettingsKeys) -> tuple[str | None, str | None]:
    """Those of pipe and plate; None where the expansion is given as a number."""
    return (
        None if "pipe_expansion" in keys else keys.get("pipe_material", "carbon-steel"),
        None if "plate_expansion" in keys else keys.get("plate_material", "304/316"),
    )


def build_element(keys: SettingsKeys, place: Place) -> Element | None:
    kind = keys.get("element", "orifice")
    standard = _standard(keys, kind, place)
    variant = _variant(keys, kind, place)
    calibration = _calibration(keys.get("calibration", {}), place.under("calibration"))
    if kind == "generic" and not (calibration.cd or calibration.k):
        place.refuse(
            "calibration", "a generic element has no standard coefficient. Give its calibrated cd or k."
        )
    elif kind == "generic" and not calibration.k and "liquid" not in keys:
        place.refuse("calibration", "a generic element has no expansion factor. Give k, not cd.")
    pipe_m = pipe_diameter_m(keys, place)
    bore_m = _bore_m(keys, kind, pipe_m, place)
    if pipe_m is None or bore_m is None:
        return None
    pipe, plate = materials(keys)
    return Element(
        pipe_m=pipe_m,
        bore_m=bore_m,
        kind=kind,
        standard=standard,
        taps=keys.get("taps", "flange"),
        variant=variant,
        static_tap=keys.get("static_tap", "upstream"),
        reference_k=keys.get("reference_temperature", 293.15),
        pipe_expansion_per_k=expansion_per_k(pipe, standard) if pipe else keys["pipe_expansion"],
        plate_expansion_per_k=expansion_per_k(plate, standard) if plate else keys["plate_expansion"],
        calibration=calibration,
    )


def _standard(keys: SettingsKeys, kind: ElementKind, place: Place) -> Standard:
    # AGA-3 covers orifice plates alone, and a fleet's [defaults] may well name it.
    if kind != "orifice":
        return "iso5167-2003"
    standard, taps = keys.get("standard", "aga3-2013"), keys.get("taps", "flange")
    if standard != "iso5167-2003" and taps != "flange":
        message = f'AGA-3 has flange taps only. For "{taps}" taps, add standard = "iso5167-2003".'
        place.refuse("taps", message, unless=("standard", "element"))
    return standard


def _variant(keys: SettingsKeys, kind: ElementKind, place: Place) -> Variant | None:
    allowed = _VARIANTS.get(kind, ())
    if "variant" in keys and keys["variant"] not in allowed:
        remedy = f"Write one of {', '.join(allowed)}." if allowed else "Leave the key out, or set element."
        place.refuse("variant", f'"{keys["variant"]}" is no kind of {kind}. {remedy}', unless=("element",))
    return keys.get("variant", allowed[0] if allowed else None)


def pipe_diameter_m(keys: SettingsKeys, place: Place) -> float | None:
    pipe = keys.get("pipe_diameter")
    if pipe is None:
        place.refuse("pipe_diameter", 'this is missing. Give the measured inside diameter, like "4.026 in".')
    elif not SMALLEST_DIAMETER_M <= pipe.si <= LARGEST_PIPE_M:
        place.refuse("pipe_diameter", f"no pipe is {pipe} across. Check the figure and its unit.")
    else:
        return pipe.si
    return None


def _bore_m(keys: SettingsKeys, kind: ElementKind, pipe_m: float | None, place: Place) -> float | None:
    if "beta" in keys:
        return None if pipe_m is None else keys["beta"] * pipe_m
    key = _THROAT_KEY.get(kind, "bore_diameter")
    size = keys.get(key)
    if not isinstance(size, Measure):
        other = next((other for other in THROAT_KEYS if other in keys), None)
        cause = f'{other} does not describe element = "{kind}"' if other else "this is missing"
        place.refuse(key, f'{cause}. Give {key}, like "2.000 in", or beta.', unless=(*THROAT_KEYS, "element"))
        return None
    if pipe_m is None:
        return None
    if size.si >= pipe_m * (1 - 1e-9) or size.si < SMALLEST_DIAMETER_M:
        _refuse_misfit(key, size, keys["pipe_diameter"], place)
        return None
    if kind == "cone":
        return cone_bore(pipe_m, size.si)
    return wedge_bore(pipe_m, size.si) if kind == "wedge" else size.si


def _refuse_misfit(key: str, size: Measure, pipe: Measure, place: Place) -> None:
    verdict = "is too small to be right" if size.si < SMALLEST_DIAMETER_M else "does not fit"
    cause = f"{size} {verdict} in a pipe of {pipe}."
    if fitting := _fitting_unit(size, pipe):
        place.suspect_unit(key, f"{cause} {fitting} would fit: check the unit (unit-suspect).")
    else:
        place.refuse(key, f"{cause} Check both figures, and that they are not swapped.")


def _fitting_unit(size: Measure, pipe: Measure) -> str | None:
    for name in ("mm", "in", "m", "cm"):
        other = Measure(size.number, units.unit(name))
        if 0.1 <= other.si / pipe.si <= 0.8 and pipe.si > 0.01:
            return f'"{other}"'
        other = Measure(pipe.number, units.unit(name))
        if 0.1 <= size.si / other.si <= 0.8 and other.si < 2:
            return f'A pipe of "{other}"'
    return None


def _calibration(keys: CalibrationKeys, place: Place) -> Calibration:
    found = {
        name: _coefficient(keys[name], place.under(name))
        for name in ("cd", "k", "kr", "kppl", "plr")
        if name in keys
    }
    if (plr := found.get("plr")) and plr.value >= 1:
        place.refuse("plr.value", "the loss cannot exceed the dp. Give the ratio as a fraction, like 0.73.")
    return Calibration(**found)


def _coefficient(keys: CoefficientKeys, place: Place) -> Coefficient | None:
    for key, example in (("value", "0.6"), ("uncertainty", '"1 %"')):
        if key not in keys:
            place.refuse(key, f"this is missing. Add it, like {key} = {example}.")
    reynolds = None
    with place.reading("reynolds_range"):
        if "reynolds_range" in keys:
            low, high = map(as_number, keys["reynolds_range"])
            if not 0 < low <= high:
                raise ValueError("these do not rise. Give the lowest Reynolds number, then the highest.")
            reynolds = (low, high)
    if "value" not in keys or "uncertainty" not in keys:
        return None
    return Coefficient(
        keys["value"], keys["uncertainty"], keys.get("slope", 0.0), keys.get("exponent", 0.5), reynolds
    )
