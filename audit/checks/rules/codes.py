"""Every code that a pack or an override may name, with its keys."""

from audit.checks.installation.codes import CODES as INSTALLATION_CODES
from audit.checks.rules.model import Code, Limit
from audit.physics.model import COMPONENTS

_JOIN_ONLY = {"join": Limit("time")}
_JOIN = _JOIN_ONLY | {"recurs": Limit("time")}
_MINOR_SHARE = {"minor_share": Limit("share")}
_MINOR_DURATION = {"minor_duration": Limit("time")}


def _range(name: str, meaning: str, **limits: Limit) -> Code:
    return Code(name, meaning, "warning", limits | _JOIN | _MINOR_SHARE, standalone=True)


_COMPARISON = (
    Code(
        "deviation",
        "Reported and recomputed volume differ beyond the tolerance.",
        "error",
        {"tolerance": Limit("share", "ceiling"), **_JOIN_ONLY},
    ),
    Code("energy-deviation", "Reported and recomputed energy differ beyond the tolerance.", "error"),
    Code("stale-setting", "The figures differ because the site file is out of date."),
    Code("cannot-decide", "The figures differ, but the records are too coarse to show a fault.", "info"),
    Code("correction-left-open", "A correction goes on after its fault has gone."),
    Code("setting-mismatch", "An event log has a setting that the site file lacks."),
    Code(
        "unexplained-step",
        "Dp and volume step together, as if the plate was changed unrecorded.",
        "warning",
        {"min_chance": Limit("share")},
    ),
    Code(
        "y-edition",
        "A day's volume depends on the edition of the expansion factor.",
        "info",
        {"max": Limit("share", "ceiling"), **_JOIN_ONLY},
    ),
    Code(
        "imbalance",
        "A system's inlets and outlets, or a meter and its check meter, differ.",
        "warning",
        {
            "min_coverage": Limit("share"),
            "min_step": Limit("share"),
            "min_duration": Limit("time"),
            **_JOIN_ONLY,
        },
    ),
)

_RANGE = (
    _range(
        "beta-range",
        "The diameter ratio is out of range.",
        min=Limit("number", "floor"),
        max=Limit("number", "ceiling"),
    ),
    _range("bore-small", "The bore is too small.", min=Limit("length", "floor")),
    _range(
        "pipe-size", "The pipe is out of range.", min=Limit("length", "floor"), max=Limit("length", "ceiling")
    ),
    _range(
        "reynolds-low",
        "The Reynolds number is too low.",
        min=Limit("number", "floor"),
        min_per_beta2=Limit("number", "floor"),
        min_per_beta2_mm=Limit("number", "floor"),
    ),
    _range(
        "reynolds-high",
        "The Reynolds number is too high.",
        max=Limit("number", "ceiling"),
        max_per_beta=Limit("number", "ceiling"),
    ),
    _range("pressure-ratio", "The dp is too large a share of the pressure.", max=Limit("number", "ceiling")),
    _range("dp-high", "The dp is more than the plate can bear.", max=Limit("pressure", "ceiling")),
    _range(
        "gas-range",
        "The gas is outside the range of its equation of state.",
        min_temperature=Limit("temperature", "floor"),
        max_temperature=Limit("temperature", "ceiling"),
        max_pressure=Limit("pressure", "ceiling"),
        min_relative_density=Limit("number", "floor"),
        max_relative_density=Limit("number", "ceiling"),
        min_methane=Limit("share", "floor"),
        **{f"max_{name}": Limit("share", "ceiling") for name in COMPONENTS},
    ),
    _range("wet-steam", "Steam is colder than saturation.", max_below=Limit("temperature-step", "ceiling")),
    _range("flashing", "Water boils in the element.", max_above=Limit("temperature-step", "ceiling")),
    Code(
        "required-base",
        "Volumes or heating values are not on the basis that is prescribed.",
        "warning",
        {
            "pressure": Limit("pressure"),
            "temperature": Limit("temperature"),
            "water": Limit("names"),
            **_JOIN,
        },
        standalone=True,
    ),
    Code(
        "required-equation",
        "The flow is not computed by the standard that is prescribed.",
        "warning",
        {"standards": Limit("names"), **_JOIN},
        standalone=True,
    ),
    Code("cannot-compute", "The inputs are known but impossible.", "error", _JOIN | _MINOR_DURATION),
)

_UNITS = (
    Code("unit-error", "A wrong unit explains a difference.", "error"),
    Code(
        "unit-suspect",
        "Values cannot be in their stated unit.",
        "warning",
        {
            "min_gas_temperature": Limit("temperature"),
            "max_gas_temperature": Limit("temperature"),
            "min_pressure": Limit("pressure"),
            "max_pressure": Limit("pressure"),
            "max_dp": Limit("pressure"),
            "min_pipe": Limit("length"),
            "max_pipe": Limit("length"),
            **_JOIN,
        },
    ),
    Code("unit-conflict", "An export states another unit than the site file.", "error", _JOIN),
)

_DATA = (
    Code("gap", "A signal has no readings.", "warning", _JOIN | _MINOR_DURATION),
    Code("bad-quality", "A signal's readings are bad.", "warning", _JOIN | _MINOR_DURATION),
    Code("missing-tag", "A tag is in no export.", "error", _JOIN),
    Code("no-analysis", "There is flow before the first gas analysis.", "error", _JOIN),
    Code(
        "frozen",
        "A lively signal repeats one value while the meter flows.",
        "warning",
        {"min_duration": Limit("time"), "min_readings": Limit("count"), **_JOIN},
    ),
    Code(
        "spike",
        "A signal jumps, or steps, far more than it does on other days.",
        "warning",
        {
            "dp_spike": Limit("share"),
            "pressure_spike": Limit("share"),
            "pressure_step": Limit("share"),
            "temperature_step": Limit("temperature-step"),
            "times_usual": Limit("number"),
            **_JOIN,
        },
    ),
    Code(
        "saturated",
        "A transmitter is at the end of its range.",
        "warning",
        {"margin": Limit("share"), "min_readings": Limit("count"), **_JOIN, **_MINOR_SHARE},
    ),
    Code(
        "reverse-flow",
        "The dp is negative.",
        "warning",
        {"min_dp": Limit("pressure"), "min_duration": Limit("time"), **_JOIN, **_MINOR_DURATION},
    ),
    Code("conflicting-duplicate", "Two readings of a tag at one time differ.", "warning", _JOIN),
    Code("totaliser-reset", "The reported counter was reset, set, or misread.", "warning", _JOIN),
    Code("needs-period", "A quantity per period comes in rows with no period.", "error", _JOIN),
    Code("flow-time-exceeds-period", "A record's flow time is longer than the record.", "error", _JOIN),
    Code("straddles-days", "Reported periods lie across contract days or months.", "warning", _JOIN),
    Code("cannot-convert", "The reported figure cannot be turned into a volume.", "warning", _JOIN),
    Code("out-of-bounds", "A reading is physically impossible.", "warning", _JOIN),
    Code("contradiction", "A reading is ruled out by the meter's other signals.", "warning", _JOIN),
    Code("edited-reading", "Readings were entered or overridden by hand.", "warning", _JOIN),
    Code(
        "stale-reading",
        "The historian marks readings as the last known value.",
        "warning",
        _JOIN | _MINOR_DURATION,
    ),
    Code(
        "sample-overdue",
        "The gas analysis in force is too old.",
        "warning",
        {"max_age": Limit("time", "ceiling")},
        standalone=True,
    ),
    Code("no-price", "A day with flow has no price."),
    Code(
        "no-figure-of-record", "The invoiced figure is missing, and the other is known to be wrong.", "error"
    ),
    Code("unknown-meter", "Data looks like a meter's, but its id is not in the site file."),
    Code("coverage-lost", "A run left time unknown that was known before."),
    Code("event-log", "An event log lies among the exports."),
    Code("unused-input", "Part of a register, a file of analyses or a log was not used."),
    Code("assumed-input", "Part of a register, a file of analyses or a log was read on an assumption."),
    Code("unreadable-file", "An export cannot be read.", "error"),
    Code("stale-data", "A meter's data has stopped arriving."),
    Code("meter-failed", "A meter could not be audited.", "error"),
    Code("meter-removed", "A meter with results is no longer in the site file."),
)

_METER = (
    Code("dp-diagnostics", "The meter's three dps disagree.", "error"),
    Code(
        "sound-speed",
        "An ultrasonic meter's speed of sound is not that of its gas.",
        "warning",
        {"max": Limit("share", "ceiling"), "min_duration": Limit("time"), **_JOIN},
    ),
    Code("dp-not-assessed", "The three dps could not be compared.", "info"),
    Code(
        "uncertainty-high",
        "A month's flow is too uncertain.",
        "warning",
        {"max": Limit("share", "ceiling"), "latest_day": Limit("flag"), "added_to_discharge": Limit("share")},
        standalone=True,
    ),
)

# These give no findings of their own.
_TERMS = (
    Code(
        "volume-class",
        "The highest mean flow of each class of meter.",
        "info",
        {
            "very_low": Limit("volume-rate"),
            "low": Limit("volume-rate"),
            "high": Limit("volume-rate"),
            "months": Limit("count"),
            "after_first_month": Limit("flag"),
        },
    ),
    Code(
        "correction",
        "When a deviation is corrected, how far back, and by when it is claimed.",
        "info",
        {
            "threshold": Limit("share"),
            "threshold_volume": Limit("volume-rate"),
            "look_back_days": Limit("count"),
            "unknown_start_cap_days": Limit("count"),
            "claim_within_months": Limit("count"),
            "close_business_days": Limit("count"),
            "as_found": Limit("flag"),
            "from_month_start": Limit("flag"),
            "malfunctions": Limit("names"),
        },
        standalone=True,
    ),
)

CODES = {
    code.name: code
    for code in (*_COMPARISON, *_RANGE, *_UNITS, *_DATA, *_METER, *INSTALLATION_CODES, *_TERMS)
}
