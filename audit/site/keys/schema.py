"""Every key of the site file, and the kind of value that it takes.

All keys are optional here, because a meter's settings come in layers: `[defaults]`, its own, and its changes.
What a meter must have in the end is checked where it is built.
"""

from datetime import date
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator
from typing_extensions import TypedDict

from audit.physics.dp.materials import MATERIALS
from audit.physics.model import LINEAR_ROLES, ElementKind, GasMethod, MeterKind, Standard, Taps, Variant
from audit.site.keys import compound_values
from audit.site.keys.contracts import (
    BasePressure,
    BaseTemperature,
    ContractKeys,
    NamedContract,
    PricingKeys,
    SampleInterval,
    Water,
)
from audit.site.keys.inspection import InspectionKeys
from audit.site.keys.values import (
    LISTED,
    Day,
    FilePath,
    FilePaths,
    Flag,
    Label,
    Later,
    Length,
    Moment,
    Name,
    Names,
    Number,
    Share,
    Text,
    Zone,
    as_moment,
    as_name,
    as_text,
    between,
    closed,
    measures,
    one_line,
    one_of,
    read_by,
    within,
)
from audit.site.meters.components import component_name
from audit.site.model import CorrectionKind, Severity
from audit.site.quantities.units import Measure

SIGNAL_ROLES = (
    "dp", "pressure", "temperature", "reported_rate", "reported_total", "reported_volume", "flow_time",
    "integral", "dp_loss", "dp_recovered", "density", "viscosity", "base_density", "relative_density",
    "heating_value", "reported_energy", "reported_energy_total", "water_content", *LINEAR_ROLES, "sound_speed",
)  # fmt: skip

TYPE_SPELLINGS = {
    **dict.fromkeys(("orifice", "orifice plate", "orifice meter", "dp"), "differential"),
    **dict.fromkeys(("pd", "positive displacement"), "rotary"),
    "usm": "ultrasonic",
}

_SIDES = {"up": "upstream", "u": "upstream", "down": "downstream", "dn": "downstream", "d": "downstream"}
_TAPS = {"d and d/2": "d-d/2", "radius": "d-d/2", "flange taps": "flange", "flanged": "flange", "f": "flange"}

Material = Annotated[
    str,
    one_of(
        *MATERIALS,
        also={"cs": "carbon-steel", "stainless": "304/316", "stainless-steel": "304/316", "ss": "304/316"}
        | {
            form.format(grade): grade
            for grade in ("304", "316")
            for form in ("{}ss", "ss{}", "{}l", "{} stainless", "{} stainless steel")
        },
    ),
]
Expansion = Annotated[float, within("expansion", "0 / K", "2.5e-4 / K")]
Viscosity = Annotated[float, within("viscosity", "0.001 cP", "1e6 cP")]
Density = Annotated[float, within("density", "0.01 kg/m3", "25000 kg/m3")]
Volume = Annotated[Measure, measures("volume", zero=True)]
Exponent = Annotated[float | None, read_by(compound_values.isentropic_exponent)]
MolePercent = Annotated[float, read_by(compound_values.mole_percent)]
Bounds = Annotated[tuple[str, str], read_by(compound_values.bounds)]
QualityCodes = Annotated[list[Annotated[str, read_by(lambda code: as_text(str(code)))]], LISTED]
# In place of a table, `false` takes away the one that an earlier layer gave.
REMOVED = "removed"
Removable = BeforeValidator(lambda value: {REMOVED: True} if str(value).lower() == "false" else value)


def role_name(typed: str) -> str | None:
    return typed if typed in SIGNAL_ROLES else component_name(typed)


def _tag_table(value: object) -> object:
    if isinstance(value, dict | list):
        return value
    return {REMOVED: True} if str(value).lower() == "false" else {"tag": value}


def _label(value: object) -> str:
    if isinstance(value, dict | list):
        raise ValueError('a label is one word or phrase. Write it like route = "7".')
    return one_line(as_text(str(value).lower() if isinstance(value, bool) else str(value)))


def _moment_or_start(value: object) -> object:
    return "start" if value == "start" else as_moment(value)


def _separator(value: object) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(value).lower(), value)
    if not isinstance(mark, str) or len(mark) != 1:
        raise ValueError('this should be one character. Write one such as ";", or "tab".')
    return mark


def _encoding(value: object) -> str:
    try:
        b"a".decode(as_name(value), "replace")
    except LookupError:
        raise ValueError(
            f'"{value}" is not a text encoding. Write one such as "utf-8" or "cp1252".'
        ) from None
    return as_name(value)


@closed
class TagKeys(TypedDict, total=False):
    tag: Name
    unit: Text
    value: Later
    file: FilePath
    range: Bounds
    sqrt: Flag
    accuracy: Later
    rollover: Annotated[float, between(1, 1e18)]
    water: Annotated[Literal["dry", "saturated"], one_of("dry", "saturated")]
    removed: Flag


@closed
class GasKeys(TypedDict, total=False):
    method: Annotated[GasMethod, one_of(*get_args(GasMethod), also={"gerg": "gerg-2008"})]
    composition: Annotated[tuple[float, ...], read_by(compound_values.composition)]
    analyses: FilePath
    analyses_sheet: Name
    sample_point: Name
    analyses_columns: dict[str, Text]
    sample_every: SampleInterval
    base_pressure: BasePressure
    base_temperature: BaseTemperature
    water: Water
    day_first: Flag
    relative_density: Annotated[float, between(0.05, 5)]
    base_density: Annotated[Measure, measures("base-density", "normal-density")]
    heating_value: Annotated[Measure, measures("heating-value", "normal-heating-value", zero=True)]
    nitrogen: MolePercent
    carbon_dioxide: MolePercent
    isentropic_exponent: Exponent
    viscosity: Viscosity


@closed
class LiquidKeys(TypedDict, total=False):
    fluid: Annotated[str, one_of("water")]
    density: Density
    base_density: Density
    viscosity: Viscosity


@closed
class SteamKeys(TypedDict, total=False):
    saturated: Flag
    isentropic_exponent: Exponent
    viscosity: Viscosity


@closed
class CoefficientKeys(TypedDict, total=False):
    value: Annotated[float, between(1e-6, 1000)]
    uncertainty: Share
    slope: Number
    exponent: Annotated[float, between(-5, 5)]
    reynolds_range: Bounds


@closed
class CalibrationKeys(TypedDict, total=False):
    cd: CoefficientKeys
    k: CoefficientKeys
    kr: CoefficientKeys
    kppl: CoefficientKeys
    plr: CoefficientKeys
    removed: Flag


@closed
class AccuracyKeys(TypedDict, total=False):
    bore: Share
    pipe: Share
    compressibility: Share
    relative_density: Share
    meter: Share


@closed
class DiagnosticsKeys(TypedDict, total=False):
    fill_from_loss: Flag
    min_dp_share: Share
    max_velocity: Annotated[float, within("velocity", "0.01 m/s", "2000 m/s")]


class SettingsKeys(TypedDict, total=False):
    """The keys that may change over time."""

    type: Annotated[MeterKind, one_of(*get_args(MeterKind), also=TYPE_SPELLINGS)]
    k_factor: Annotated[compound_values.KFactor, read_by(compound_values.k_factor)]
    meter_factor: Annotated[float | tuple[tuple[Measure, float], ...], read_by(compound_values.meter_factor)]
    element: Annotated[ElementKind, one_of(*get_args(ElementKind), also={"v-cone": "cone"})]
    variant: Annotated[Variant, one_of(*get_args(Variant))]
    standard: Annotated[Standard, one_of(*get_args(Standard), also={"iso5167": "iso5167-2003"})]
    taps: Annotated[Taps, one_of(*get_args(Taps), also=_TAPS)]
    static_tap: Annotated[Literal["upstream", "downstream"], one_of("upstream", "downstream", also=_SIDES)]
    pipe_diameter: Length
    bore_diameter: Length
    beta: Annotated[float, between(0.001, 0.999)]
    cone_diameter: Length
    wedge_gap: Length
    reference_temperature: Annotated[float, within("temperature", "-200 degC", "700 degC")]
    pipe_material: Material
    plate_material: Material
    pipe_expansion: Expansion
    plate_expansion: Expansion
    atmospheric_pressure: Annotated[float, within("pressure", "45 kPa", "130 kPa")]
    elevation: Annotated[float, within("length", "-2000 m", "6000 m")]
    low_flow_cutoff: Annotated[Measure, measures("pressure", *compound_values.INDICATED_FLOWS, zero=True)]
    max_dp: Annotated[float, within("pressure", "1 Pa", "1000 bar")]
    gas: GasKeys
    liquid: LiquidKeys
    steam: SteamKeys
    tags: dict[str, Annotated[TagKeys, BeforeValidator(_tag_table)]]
    calibration: Annotated[CalibrationKeys, Removable]
    accuracy: AccuracyKeys
    diagnostics: DiagnosticsKeys
    inspection: Annotated[InspectionKeys, Removable]


@closed
class ChangeKeys(SettingsKeys, total=False):
    at: Moment
    note: Text
    unproved: Flag
    contract: NamedContract


@closed
class AmendmentKeys(SettingsKeys, total=False):
    """A change in an included file, which may amend or remove one that is written elsewhere."""

    at: Annotated[date | Literal["start"], read_by(_moment_or_start)]
    note: Text
    unproved: Flag
    contract: NamedContract
    remove: Flag


@closed
class PointKeys(TypedDict, total=False):
    indicated: Later
    actual: Later


CorrectionKeys = TypedDict(
    "CorrectionKeys",
    {
        "kind": Annotated[CorrectionKind, one_of(*get_args(CorrectionKind))],
        "from": Moment,
        "to": Moment,
        "reason": Label,
        "signal": Name,
        "error": Later,
        "points": list[PointKeys],
        "amount": Annotated[Measure, measures("volume", "mass", "energy", zero=True)],
        "check_meter": Name,
        "neighbour_days": Annotated[int, between(1, 366, whole=True)],
    },
    total=False,
)
closed(CorrectionKeys)


class TermsKeys(PricingKeys, total=False):
    """The keys of `[site]` that a meter may set for itself."""

    timezone: Zone
    contract_hour: Annotated[int, between(0, 23, whole=True)]
    tolerance: Share
    tolerance_volume: Volume
    min_coverage: Share
    units: Annotated[Literal["field", "metric"], one_of("field", "metric", also={"si": "metric"})]
    rules: FilePaths
    overrides: dict[str, dict[str, Any]]
    contract: NamedContract


@closed
class DefaultsKeys(SettingsKeys, TermsKeys, total=False):
    labels: dict[str, Annotated[str, read_by(_label)]]
    flow_controlled: Flag


@closed
class MeterKeys(DefaultsKeys, total=False):
    id: Name
    name: Label
    note: Text
    unproved: Flag
    commissioned: Moment
    retired: Moment
    check_meter: Name
    check_tolerance: Share
    changes: list[ChangeKeys]
    corrections: list[CorrectionKeys]


@closed
class SiteKeys(TermsKeys, total=False):
    name: Label
    base_pressure: BasePressure
    base_temperature: BaseTemperature
    heating_value_basis: Annotated[Literal["gpa2145", "iso6976"], one_of("gpa2145", "iso6976")]
    combustion_temperature: Annotated[float, within("temperature", "0 degC", "25 degC")]
    meters_file: FilePath
    meters_sheet: Name
    meters_columns: dict[str, Text]
    analyses_columns: dict[str, Text]
    include: FilePaths
    day_first: Flag
    suites: FilePaths


@closed
class ExportKeys(TypedDict, total=False):
    path: FilePath
    stamp: Annotated[Literal["instant", "start", "end"], one_of("instant", "start", "end")]
    period: Annotated[compound_values.Period, read_by(compound_values.period)]
    between: Annotated[Literal["step", "linear"], one_of("step", "linear")]
    max_gap: Annotated[int, read_by(compound_values.duration_us)]
    timezone: Zone
    zone_from_file: Flag
    day_first: Flag
    dates: Annotated[str, one_of("calendar", "contract")]
    contract_hour: Annotated[int, between(0, 23, whole=True)]
    encoding: Annotated[str, read_by(_encoding)]
    separator: Annotated[str, read_by(_separator)]
    decimal: Annotated[str, one_of(".", ",", also={"point": ".", "comma": ","})]
    layout: Annotated[str, one_of("wide", "long", "pairs", "single")]
    vendor: Name
    sheets: Names
    header_row: Annotated[int, between(0, 1_000_000, whole=True)]
    time_column: Name
    time_columns: Names
    date_column: Name
    time_format: Name
    tag_column: Name
    value_column: Name
    quality_column: Text
    meter_column: Text
    empty_cells: Annotated[str, one_of("skip", "bad")]
    bad_values: Annotated[list[Number], LISTED]
    good_quality: QualityCodes
    uncertain_quality: QualityCodes
    tag: Name


@closed
class EventKeys(TypedDict, total=False):
    path: FilePath
    meter: Name
    meters: dict[str, Name]
    columns: dict[str, Text]
    parameters: dict[str, Text]
    timezone: Zone
    day_first: Flag
    time_format: Name
    sheet: Name


@closed
class LinepackKeys(TypedDict, total=False):
    volume: Annotated[Measure, measures("plain-volume", "actual-volume")]
    pressure: Names


@closed
class SystemKeys(TypedDict, total=False):
    id: Name
    inlets: Names
    outlets: Names
    fuel: Names
    flare: Names
    linepack: LinepackKeys
    tolerance: Share
    tolerance_volume: Volume


SourceKeys = TypedDict(
    "SourceKeys",
    {
        "name": Name,
        "url": Text,
        "url_env": Text,
        "query": Text,
        "preset": Annotated[Literal["ignition"], one_of("ignition")],
        "tags": Names,
        "to": FilePath,
        "from": Day,
        "refetch_days": Annotated[int, between(0, 3660, whole=True)],
        "timeout": Annotated[float, within("time", "1 s", "24 h")],
        "timezone": Zone,
        "bind": Annotated[
            Literal["datetime", "text", "epoch-s", "epoch-ms"],
            one_of("datetime", "text", "epoch-s", "epoch-ms"),
        ],
    },
    total=False,
)
closed(SourceKeys)


@closed
class IncludedMeterKeys(TypedDict, total=False):
    id: Name
    changes: list[AmendmentKeys]
    corrections: list[CorrectionKeys]


@closed
class IncludeKeys(TypedDict, total=False):
    meters: list[dict[str, Any]]


@closed
class OverrideKeys(TypedDict, total=False):
    severity: Annotated[Severity, one_of(*get_args(Severity))]
    enabled: Flag


@closed
class FileKeys(TypedDict, total=False):
    site: SiteKeys
    contract: NamedContract
    contracts: dict[str, ContractKeys]
    overrides: dict[str, dict[str, Any]]
    exports: list[ExportKeys]
    events: list[EventKeys]
    defaults: DefaultsKeys
    # Checked one by one, so that a mistake in one does not have all of them read again.
    meters: list[dict[str, Any]]
    systems: list[SystemKeys]
    sources: list[SourceKeys]
