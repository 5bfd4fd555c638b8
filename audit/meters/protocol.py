"""What the rest of the program may ask of a meter without knowing its type."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from audit.arrays import Floats
from audit.physics.model import Flow, Inputs
from audit.site.model import Settings
from audit.wording import Kind


class Step(NamedTuple):
    """One line of a worked calculation. `value` is in the SI `unit`, and NaN where it is unknown.

    `key` names it in JSON. `formula` is empty for a setting or a reading. `kind` is given where the value also
    has a field unit, and `per_second` says that it is then a rate of that kind.
    """

    key: str
    symbol: str
    name: str
    formula: str
    value: float
    unit: str = ""
    kind: Kind | None = None
    per_second: bool = False


class MeterType(Protocol):
    """A type of meter, under one set of settings. `physics.metering.compute` gives the flow of any of them."""

    @property
    def name(self) -> str:
        """As the site file's `type` has it."""

    @property
    def mass_formula(self) -> str:
        """The mass flow, in the symbols of `steps`."""

    def primary_role(self, settings: Settings) -> str | None:
        """The signal that says how much flows, or None where there is nothing to recompute."""

    def cutoff(self, role: str) -> float | None:
        """The value of a signal, in SI, at or below which there is no flow. None where it has no such value."""

    def steady(self, role: str, first: Floats, last: Floats) -> Floats:
        """The steady value of a signal that passes as much as a straight ramp from `first` to `last`."""

    def steps(self, inputs: Inputs, flow: Flow, row: int) -> list[Step]:
        """The terms of one row's mass flow, in the order of their calculation."""


def flow_steps(flow: Flow, row: int) -> Mapping[str, Step]:
    """The steps that describe the fluid, which every type shares."""
    lines: tuple[tuple[str, str, str, str, Kind | None], ...] = (
        ("pressure_pa", "P", "absolute pressure", "Pa", "pressure"),
        ("temperature_k", "T", "temperature", "K", "temperature"),
        ("z", "Z", "compressibility", "", None),
        ("density_kg_m3", "ρ", "flowing density", "kg/m3", "density"),
        ("base_density_kg_m3", "ρb", "base density", "kg/m3", "density"),
    )
    return {
        key: Step(key, symbol, name, "", float(getattr(flow, key)[row]), unit, kind)
        for key, symbol, name, unit, kind in lines
    }
