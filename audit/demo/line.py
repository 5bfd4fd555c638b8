"""A simulated meter run: the dp that a flow makes, and the flow that a flow computer makes of a dp."""

from dataclasses import dataclass

import numpy as np

from audit.arrays import Floats, Mask
from audit.demo import planted
from audit.demo.process import Process
from audit.intervals import US_PER_S
from audit.physics.dp.inverse import dp_for
from audit.physics.metering import compute
from audit.physics.model import Inputs, MeterRun
from audit.reconcile.timeline import analysed
from audit.site.model import Meter
from audit.site.quantities import units

# Columns by the name of their tag.
Signals = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Line:
    """A meter, with its pressure and temperature in the units of their tags."""

    meter: Meter
    process: Process
    pressure: Floats
    temperature: Floats

    def since(self, fault: planted.Planted) -> Mask:
        return self.process.time_us >= fault.start_us

    @property
    def run(self) -> MeterRun:
        return self.meter.history[0].run

    def inputs(self, dp: Floats) -> Inputs:
        settings = self.meter.history[0]

        def si(role: str, values: Floats) -> Floats:
            tag = settings.tags.get(role)
            return values * tag.scale + tag.offset if tag else values

        live = analysed(settings.analyses, self.process.time_us)
        return Inputs(si("dp", dp), si("pressure", self.pressure), si("temperature", self.temperature), live)

    def dp(self, rate: Floats, run: MeterRun | None = None) -> Floats:
        """The dp that a flow makes. Rates are Mcf/d of gas and lb/h of steam."""
        run, inputs = run or self.run, self.inputs(np.zeros(len(rate)))
        mass_kg_s = rate * self._kg_s_per_unit(compute(run, inputs, editions=False).base_density_kg_m3)
        return dp_for(run, mass_kg_s, inputs) / self.meter.history[0].tags["dp"].scale

    def rate(self, dp: Floats, run: MeterRun | None = None) -> Floats:
        flow = compute(run or self.run, self.inputs(dp), editions=False)
        return flow.mass_kg_s / self._kg_s_per_unit(flow.base_density_kg_m3)

    def _kg_s_per_unit(self, base_density: Floats) -> Floats | float:
        if self.run.fluid.phase == "steam":
            return units.quantity("1 lb/h", "mass-rate")
        return base_density * units.quantity("1 Mcf/d", "volume-rate")

    def signals(self, dp: Floats, **others: Floats) -> Signals:
        read = {"DP": dp, "SP": self.pressure, "TF": self.temperature, **others}
        return {f"{self.meter.id}.{name}": values for name, values in read.items()}

    def healthy(self, rate: Floats) -> Signals:
        return self.signals(self.dp(rate), FLOW=rate)

    def counter(self, rate: Floats, first: float) -> Floats:
        days = np.diff(self.process.time_us) / US_PER_S / 86400
        return first + np.concatenate([[0.0], np.cumsum(rate[:-1] * days)])


def line_of(meter: Meter, process: Process, pressure: float, temperature: float, swing: float = 0.05) -> Line:
    return Line(
        meter,
        process,
        process.around(f"{meter.id} pressure", pressure, swing),
        process.temperature(f"{meter.id} temperature", temperature),
    )
