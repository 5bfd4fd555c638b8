"""Meters of which only the reported figure is known: fuel, flare and other parties' meters."""

from dataclasses import dataclass

from audit.arrays import Floats
from audit.meters.protocol import Step, flow_steps
from audit.physics.model import Flow, Inputs, MeterRun
from audit.site.model import Settings


@dataclass(frozen=True)
class ReportedOnly:
    run: MeterRun
    name = "reported"
    mass_formula = ""

    def primary_role(self, settings: Settings) -> None:
        return None

    def cutoff(self, role: str) -> None:
        return None

    def steady(self, role: str, first: Floats, last: Floats) -> Floats:
        return (first + last) / 2

    def steps(self, inputs: Inputs, flow: Flow, row: int) -> list[Step]:
        return [flow_steps(flow, row)["base_density_kg_m3"]]
