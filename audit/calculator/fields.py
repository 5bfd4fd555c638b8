"""Everything that a case can say. Each field is a flag, a column of a batch and a Python keyword."""

from dataclasses import dataclass
from typing import Literal

Unknown = Literal["flow", "dp", "bore"]
UNKNOWNS: tuple[Unknown, ...] = ("flow", "dp", "bore")

CONDITIONS, METER, FLUID, BASE, ACCURACY, SOURCE, OUTPUT = (
    "Conditions", "Meter", "Fluid", "Base conditions", "Accuracies", "From a site file", "Output",
)  # fmt: skip

THROATS = ("bore_diameter", "beta", "cone_diameter", "wedge_gap")
COEFFICIENTS = ("cd", "k", "plr")
GAS_QUALITY = (
    "composition",
    "relative_density",
    "base_density",
    "heating_value",
    "nitrogen",
    "carbon_dioxide",
)


@dataclass(frozen=True)
class Field:
    """`key` is its place in a site file's meter, where "fluid." stands for the table of the fluid."""

    name: str
    group: str
    label: str
    help: str
    key: str | None = None
    aliases: tuple[str, ...] = ()


def _meter(name: str, label: str, help: str, *aliases: str) -> Field:
    return Field(name, METER, label, help, name, aliases)


def _fluid(name: str, label: str, help: str, *aliases: str) -> Field:
    return Field(name, FLUID, label, help, f"fluid.{name}", aliases)


def _base(name: str, label: str, help: str) -> Field:
    return Field(name, BASE, label, help, f"site.{name}")


def _instrument(role: str, label: str) -> Field:
    return Field(f"{role}_accuracy", ACCURACY, label, 'Like "0.5 %", plus any fixed amount after a "+".')


def _accuracy(term: str, label: str) -> Field:
    return Field(f"{term}_accuracy", ACCURACY, label, 'Like "0.1 %".', f"accuracy.{term}")


_FIELDS = (
    Field("flow", CONDITIONS, "Flow", 'By volume, mass or energy, like "5 MMscfd" or "100 gpm".'),
    Field("dp", CONDITIONS, "Differential pressure", 'Like "50 inH2O".', "tags.dp"),
    Field("pressure", CONDITIONS, "Static pressure", 'Like "500 psig".', "tags.pressure"),
    Field("temperature", CONDITIONS, "Temperature", 'Like "60 degF".', "tags.temperature"),
    Field("atmospheric_pressure", CONDITIONS, "Atmospheric pressure", "For a gauge pressure.", "atmospheric_pressure"),
    Field("elevation", CONDITIONS, "Elevation", "In place of the atmospheric pressure.", "elevation"),
    _meter("element", "Element", "orifice, venturi, nozzle, cone, wedge, eccentric-orifice or generic."),
    _meter("variant", "Variant", "Of a Venturi or a nozzle, like as-cast or long-radius."),
    _meter("standard", "Standard", "For an orifice: aga3-2013, aga3-1992 or iso5167-2003."),
    _meter("taps", "Taps", "For an orifice: flange, corner or d-d/2."),
    _meter("static_tap", "Static tap", "upstream or downstream."),
    _meter("pipe_diameter", "Pipe diameter", 'The measured inside diameter, like "4.026 in".', "pipe"),
    _meter("bore_diameter", "Bore", 'Like "2 in".', "bore"),
    _meter("beta", "Beta", "In place of the bore."),
    _meter("cone_diameter", "Cone diameter", "In place of the bore, for a cone."),
    _meter("wedge_gap", "Wedge gap", "The height of the opening, for a wedge."),
    _meter("reference_temperature", "Diameters measured at", "The temperature at which the diameters hold."),
    _meter("pipe_material", "Pipe material", "carbon-steel, 304, 316, 304/316 or monel."),
    _meter("plate_material", "Element material", "As for the pipe."),
    _meter("pipe_expansion", "Pipe expansion", 'In place of the material, like "6.2e-6 / degF", or 0.'),
    _meter("plate_expansion", "Element expansion", "As for the pipe."),
    _meter("low_flow_cutoff", "Low-flow cutoff", "A dp at or below it is no flow."),
    _meter("max_dp", "Highest dp allowed", "The dp that the plate is rated for."),
    Field("cd", METER, "Calibrated Cd", 'With its uncertainty, like "0.605 +- 0.5 %".', "calibration.cd"),
    Field("k", METER, "Calibrated K", "As for Cd; K includes the expansion factor.", "calibration.k"),
    Field("plr", METER, "Calibrated loss ratio", "As for Cd.", "calibration.plr"),
    Field("fluid", FLUID, "Fluid", "gas, liquid, water, steam or saturated-steam."),
    _fluid("method", "Equation of state", "detail, gross-1, gross-2 or gerg-2008."),
    _fluid("composition", "Composition", 'In mol %, like "C1=95, C2=3, N2=2".'),
    _fluid("relative_density", "Relative density", "A gas's real one, at base conditions.", "sg"),
    _fluid("base_density", "Base density", "At base conditions."),
    _fluid("heating_value", "Heating value", 'Gross, like "1030 Btu/scf".'),
    _fluid("nitrogen", "Nitrogen, mol %", "For GROSS.", "n2"),
    _fluid("carbon_dioxide", "Carbon dioxide, mol %", "For GROSS.", "co2"),
    Field("density", FLUID, "Flowing density", "A liquid's; or in place of the calculated one.", "tags.density"),
    Field("molar_mass", FLUID, "Molar mass, g/mol", "With Z, in place of an equation of state.", None, ("mw",)),
    Field("z", FLUID, "Z, flowing", "The compressibility factor at the upstream tap."),
    Field("base_z", FLUID, "Z, base", "With the molar mass, gives the base volume."),
    _fluid("viscosity", "Viscosity", 'Like "0.011 cP".'),
    _fluid("isentropic_exponent", "Isentropic exponent", 'A figure, or "eos".', "kappa"),
    _base("base_pressure", "Base pressure", 'Like "101.325 kPa".'),
    _base("base_temperature", "Base temperature", 'Like "15 degC".'),
    _base("heating_value_basis", "Heating value basis", "gpa2145 or iso6976."),
    _base("combustion_temperature", "Combustion temperature", "For iso6976."),
    Field("water_basis", BASE, "Water basis", "Of the energy: dry, saturated or as-delivered.", "contract.water"),
    Field("water_content", BASE, "Water content", 'As delivered, like "7 lb/MMscf".', "contract.water_content"),
    _instrument("dp", "Differential pressure"),
    _instrument("pressure", "Static pressure"),
    _instrument("temperature", "Absolute temperature"),
    _instrument("density", "Flowing density"),
    _accuracy("bore", "Bore"),
    _accuracy("pipe", "Pipe diameter"),
    _accuracy("compressibility", "Compressibility"),
    _accuracy("relative_density", "Relative density"),
    Field("site", SOURCE, "Site file", "A site file, or its folder."),
    Field("meter", SOURCE, "Meter", "The meter whose settings to start from."),
    Field("at", SOURCE, "Settings at", "A local day or time. Default: the latest settings."),
    Field("name", OUTPUT, "Case", "A name for the case."),
    Field("note", OUTPUT, "Note", "Text to keep with it."),
    Field("units", OUTPUT, "Units", "field or metric. Default: as the pipe diameter.", "units"),
    Field("flow_unit", OUTPUT, "Flow unit", "The unit in which to give the flow first."),
)  # fmt: skip

FIELDS = {field.name: field for field in _FIELDS}
BY_SPELLING = {spelling: field.name for field in _FIELDS for spelling in (field.name, *field.aliases)} | {
    # Headings that people give a column, and would not type as a flag.
    "flow_rate": "flow", "differential_pressure": "dp", "static_pressure": "pressure", "temp": "temperature",
    "orifice_diameter": "bore_diameter", "specific_gravity": "relative_density", "meter_id": "meter",
    "case": "name", "id": "name", "notes": "note", "comment": "note", "comments": "note",
    "remark": "note", "remarks": "note", "description": "note",
}  # fmt: skip

# The fields that give each unknown, and so cannot be given when it is solved for.
ANSWERS: dict[Unknown, tuple[str, ...]] = {"flow": ("flow",), "dp": ("dp",), "bore": THROATS}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
