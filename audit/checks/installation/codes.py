"""The installation rules, and the limits that a pack may set for each."""

from audit.checks.rules.model import Code, Limit

_MOST, _LEAST, _FIGURE = Limit("number", "ceiling"), Limit("number", "floor"), Limit("number", None)
_LONGEST, _SHORTEST, _LENGTH = Limit("length", "ceiling"), Limit("length", "floor"), Limit("length", None)
_MOST_SHARE, _TABLE = Limit("share", "ceiling"), Limit("table", None)


def _code(name: str, tests: str, **limits: Limit) -> Code:
    return Code(f"install-{name}", tests, "warning", limits)


CODES = (
    _code(
        "diameter",
        "The measured diameters agree with the register.",
        bore_tolerance=_MOST_SHARE,
        pipe_tolerance=_MOST_SHARE,
    ),
    _code("flatness", "The plate is flat.", max_share=_MOST),
    _code("plate-roughness", "The plate's faces are smooth.", max=_LONGEST),
    _code(
        "bore-thickness",
        "The bore's cylinder is neither too thin nor too thick.",
        min=_SHORTEST,
        min_of_bore=_LEAST,
        min_of_pipe=_LEAST,
        max_of_bore=_MOST,
        max_of_pipe=_MOST,
    ),
    _code(
        "bevel",
        "A plate thicker than its bore is bevelled.",
        min_angle=Limit("angle", "floor"),
        max_angle=Limit("angle", "ceiling"),
        min_depth=_SHORTEST,
    ),
    _code(
        "tube-roughness",
        "The meter tube is neither too rough nor too smooth.",
        min=_SHORTEST,
        max=_LONGEST,
        high_beta=_MOST,
        max_high_beta=_LONGEST,
        large_above=_LENGTH,
        large_max=_LONGEST,
        large_max_high_beta=_LONGEST,
    ),
    _code(
        "roundness",
        "The meter tube is round.",
        max_near=_MOST_SHARE,
        max_upstream=_MOST_SHARE,
        max_downstream=_MOST_SHARE,
    ),
    _code(
        "tap-location",
        "The taps are at their distance from the plate.",
        distance=_LENGTH,
        tolerance=_LONGEST,
        small_tolerance=_LONGEST,
    ),
    _code(
        "tap-hole",
        "The tap holes are round and of the right size.",
        diameter=_LENGTH,
        small_diameter=_LENGTH,
        tolerance=_LONGEST,
        max_out_of_round=_LONGEST,
    ),
    _code("gauge-line", "The gauge lines do not resonate.", max_short=_MOST, lengths=_TABLE, near=_MOST),
    _code("eccentricity", "The bore is centred in the tube.", max_share=_MOST, across_factor=_MOST),
    _code(
        "straight-run",
        "There is enough straight pipe on both sides.",
        upstream=_LEAST,
        upstream_by_beta=_TABLE,
        upstream_sufficient=_LEAST,
        sufficient_up_to_beta=_MOST,
        downstream=_LEAST,
        downstream_by_beta=_TABLE,
    ),
    _code(
        "tube-bundle",
        "A tube bundle is built and placed as laid down.",
        tubes=_FIGURE,
        small_length=_FIGURE,
        medium_length=_FIGURE,
        large_length=_FIGURE,
        length_tolerance=_MOST_SHARE,
        max_wall=_MOST_SHARE,
        min_diameter=Limit("share", "floor"),
        barred_from_beta=_MOST,
    ),
    _code(
        "thermowell",
        "The thermowell is well placed, deep enough, and too short to resonate.",
        downstream_by_beta=_TABLE,
        max_downstream_lengths=_MOST,
        min_ahead=_SHORTEST,
        immersion_divisor=_MOST,
        virtual_mass_factor=_MOST,
        strouhal=_LEAST,
        modulus=Limit("pressure", None),
        density=Limit("density", None),
    ),
    _code(
        "pulsation",
        "The dp is steady.",
        max=_MOST_SHARE,
        max_interval=Limit("time", None),
        window=Limit("time", None),
        min_dp=Limit("pressure", None),
    ),
)
