"""What the equations take and give. Everything is SI; shares and uncertainties are fractions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

from audit.arrays import Codes, Floats, Ints, Mask

Standard = Literal["aga3-2013", "aga3-1992", "iso5167-2003"]
Taps = Literal["flange", "corner", "d-d/2"]
ElementKind = Literal["orifice", "venturi", "nozzle", "cone", "wedge", "eccentric-orifice", "generic"]
Variant = Literal["machined", "as-cast", "rough-welded", "isa-1932", "long-radius", "venturi-nozzle"]
GasMethod = Literal["detail", "gross-1", "gross-2", "gerg-2008"]
WaterBasis = Literal["dry", "saturated", "as-delivered", "line-saturated"]
LinearKind = Literal["turbine", "rotary", "ultrasonic", "coriolis"]
MeterKind = Literal["differential", LinearKind, "reported"]
# How a signal gives a quantity: as a rate, as a running total, or as the quantity of each period.
Form = Literal["rate", "counter", "period"]

# The signals that a linear meter's flow can be read from: what each counts, and in which form.
LINEAR_ROLES: dict[str, tuple[Literal["pulses", "actual-volume", "mass"], Form]] = {
    "pulses": ("pulses", "period"),
    "pulse_total": ("pulses", "counter"),
    "actual_volume": ("actual-volume", "period"),
    "actual_total": ("actual-volume", "counter"),
    "actual_rate": ("actual-volume", "rate"),
    "mass": ("mass", "period"),
    "mass_total": ("mass", "counter"),
    "mass_rate": ("mass", "rate"),
}

# AGA-8's order, then neopentane, which only the heating-value tables tell apart from isopentane.
COMPONENTS = (
    "methane", "nitrogen", "carbon_dioxide", "ethane", "propane", "isobutane", "n_butane", "isopentane",
    "n_pentane", "n_hexane", "n_heptane", "n_octane", "n_nonane", "n_decane", "hydrogen", "oxygen",
    "carbon_monoxide", "water", "hydrogen_sulfide", "helium", "argon", "neopentane",
)  # fmt: skip


@dataclass(frozen=True)
class Coefficient:
    """A calibrated coefficient, `value + slope * (1e6 / Re) ** exponent`, and its 95 % uncertainty."""

    value: float
    uncertainty: float
    slope: float = 0.0
    exponent: float = 0.5
    reynolds_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Calibration:
    """Coefficients that replace the standard's. `k` includes the expansion factor and `cd` does not."""

    cd: Coefficient | None = None
    k: Coefficient | None = None
    kr: Coefficient | None = None
    kppl: Coefficient | None = None
    plr: Coefficient | None = None


@dataclass(frozen=True)
class Element:
    """A primary element in its pipe, at `reference_k`.

    Where the throat is not round, `bore_m` is the diameter of a circle of the same area.
    """

    pipe_m: float
    bore_m: float
    kind: ElementKind = "orifice"
    standard: Standard = "aga3-2013"
    taps: Taps = "flange"
    variant: Variant | None = None
    static_tap: Literal["upstream", "downstream"] = "upstream"
    reference_k: float = 293.15
    pipe_expansion_per_k: float = 0.0
    plate_expansion_per_k: float = 0.0
    calibration: Calibration = Calibration()

    @property
    def beta(self) -> float:
        return self.bore_m / self.pipe_m


@dataclass(frozen=True)
class Linear:
    """A meter whose signal is in proportion to its flow.

    The indicated flow is in m³/s at line conditions or in kg/s, as `measures` says. Where the signal is pulses,
    `pulses_per_unit` is the K-factor, per m³ or kg. `curve` holds points of (indicated flow, factor) in rising
    order, and multiplies `meter_factor`. An indicated flow at or below `cutoff` is no flow.
    """

    kind: LinearKind
    measures: Literal["actual-volume", "mass"] = "actual-volume"
    pulses_per_unit: float | None = None
    meter_factor: float = 1.0
    curve: tuple[tuple[float, float], ...] = ()
    cutoff: float = 0.0
    pipe_m: float | None = None


@dataclass(frozen=True)
class Base:
    """The conditions at which volumes and heating values are stated.

    `water` is the water that the heating value allows for. It never changes a volume or a density. As
    delivered, the gas holds `water_content_kg_m3` at these conditions, or else what a tag or its analysis says.
    """

    pressure_pa: float
    temperature_k: float
    heating_value_basis: Literal["gpa2145", "iso6976"] = "gpa2145"
    combustion_k: float = 288.15
    water: WaterBasis = "dry"
    water_content_kg_m3: float | None = None


@dataclass(frozen=True)
class Gas:
    """A gas. What is None here must come row by row, in `Inputs.live`, if the method needs it.

    `composition` holds mole fractions in the order of COMPONENTS. An `isentropic_exponent` of None is taken
    from the equation of state.
    """

    method: GasMethod = "detail"
    composition: tuple[float, ...] | None = None
    relative_density: float | None = None
    base_density_kg_m3: float | None = None
    heating_value_j_m3: float | None = None
    nitrogen: float | None = None
    carbon_dioxide: float | None = None
    isentropic_exponent: float | None = 1.3
    viscosity_pa_s: float = 1.0268e-5
    phase: Literal["gas"] = "gas"


@dataclass(frozen=True)
class Liquid:
    """A liquid. With `water`, IF97 gives whatever is None."""

    density_kg_m3: float | None = None
    viscosity_pa_s: float | None = None
    base_density_kg_m3: float | None = None
    water: bool = False
    phase: Literal["liquid"] = "liquid"


@dataclass(frozen=True)
class Steam:
    """Steam by IF97, which gives whatever is None. `saturated` takes the temperature from the pressure."""

    saturated: bool = False
    isentropic_exponent: float | None = None
    viscosity_pa_s: float | None = None
    phase: Literal["steam"] = "steam"


Fluid = Gas | Liquid | Steam


@dataclass(frozen=True)
class Equations:
    """Departures from the element's standard, for replaying what another system may have computed.

    `first_release` replays the first release of this program, so that its bundles can be verified: it had no
    physical bounds on readings, and water in a gas earned heat on the GPA basis.
    """

    discharge: Literal["standard", "aga3", "iso5167", "stolz"] = "standard"
    fixed_cd: float | None = None
    expansion: Literal["standard", "1992", "2013", "iso5167", "none"] = "standard"
    velocity_of_approach: bool = True
    flowing_compressibility: bool = True
    base_compressibility: bool = True
    fpv_squared: bool = True
    first_release: bool = False


@dataclass(frozen=True)
class MeterRun:
    """All that turns a meter's signals into flow.

    A differential meter has an `element`, and a linear meter has `linear`. A meter with neither has only a
    reported figure.
    """

    element: Element | None
    fluid: Fluid
    base: Base
    cutoff_pa: float = 0.0
    equations: Equations = Equations()
    linear: Linear | None = None

    @property
    def has_dp(self) -> bool:
        return self.element is not None

    @property
    def type(self) -> MeterKind:
        """As the site file's `type` has it."""
        if self.linear is not None:
            return self.linear.kind
        return "differential" if self.has_dp else "reported"

    @property
    def dp_element(self) -> Element:
        """The primary element, for code that has asked `has_dp`."""
        if self.element is None:
            raise TypeError(f"A meter of type {self.type} has no primary element.")
        return self.element


@dataclass(frozen=True)
class Inputs:
    """Rows to compute; NaN is unknown. `pressure_pa` is absolute, at the meter's static tap.

    `live` overrides the fluid's fixed values row by row. Its keys are `density`, `viscosity`, `base_density`,
    `relative_density`, `heating_value` (dry, J/m³), `water_content` (kg/m³) and the names in COMPONENTS (mole
    fractions). A linear meter has no dp, and `indicated` is its signal: pulses, m³ or kg, each second.
    """

    dp_pa: Floats
    pressure_pa: Floats
    temperature_k: Floats
    live: Mapping[str, Floats] = field(default_factory=dict)
    indicated: Floats | None = None

    def __len__(self) -> int:
        return len(self.dp_pa)

    def take(self, rows: Ints | Mask | slice) -> "Inputs":
        live = {name: values[rows] for name, values in self.live.items()}
        indicated = None if self.indicated is None else self.indicated[rows]
        return Inputs(self.dp_pa[rows], self.pressure_pa[rows], self.temperature_k[rows], live, indicated)


class Fault(IntEnum):
    """Why a row has no flow figure."""

    NONE = 0
    INPUT_UNKNOWN = 1
    DP_ABOVE_PRESSURE = 2
    PRESSURE_NOT_POSITIVE = 3
    TEMPERATURE_IMPOSSIBLE = 4
    FLUID_IMPOSSIBLE = 5
    NO_CONVERGENCE = 6
    NOT_METERED = 7


@dataclass(frozen=True)
class Flow:
    """One value for each row of the inputs. A constant may be a read-only broadcast.

    A dp at or below the cutoff gives zero flow and no fault, whatever else is unknown. A row with a fault has
    NaN flow. Base density and heating value depend on the fluid alone, so they are known whenever it is.
    A figure that the meter's type does not have, such as a turbine's β or an orifice's meter factor, is NaN.
    """

    pressure_pa: Floats
    temperature_k: Floats
    density_kg_m3: Floats
    z: Floats
    viscosity_pa_s: Floats
    isentropic_exponent: Floats
    beta: Floats
    cd: Floats
    y: Floats
    reynolds: Floats
    mass_kg_s: Floats
    mass_1992_kg_s: Floats
    mass_2013_kg_s: Floats
    base_density_kg_m3: Floats
    heating_value_j_kg: Floats
    fault: Codes
    meter_factor: Floats

    def take(self, rows: slice) -> "Flow":
        return Flow(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class Accuracy:
    """An instrument's 95 % error limit: a share of the reading plus a fixed amount, in SI."""

    of_reading: float = 0.0
    fixed: float = 0.0


@dataclass(frozen=True)
class Accuracies:
    """The terms of the uncertainty budget that are settings. `meter` is a linear meter's own error."""

    bore: float = 0.0005
    pipe: float = 0.0025
    dp: Accuracy = Accuracy(0.005)
    pressure: Accuracy = Accuracy(0.005)
    temperature: Accuracy = Accuracy(0.0025)
    compressibility: float = 0.001
    relative_density: float = 0.006
    density: Accuracy = Accuracy(0.005)
    meter: float | None = None
