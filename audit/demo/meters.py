"""What each meter's transmitters read and what its flow computer reports, in the units of its tags.

The flow computers here are our own equations with a fault put in, so they prove nothing about the equations.
"""

from dataclasses import dataclass, replace

import numpy as np

from audit.arrays import Floats, Mask
from audit.demo import planted
from audit.demo.process import Process, every, plunger_cycles
from audit.physics.dp.inverse import dp_for
from audit.physics.metering import compute
from audit.physics.model import Equations, Inputs, MeterRun
from audit.reconcile.intervals import US_PER_S
from audit.reconcile.timeline import analysed
from audit.site.model import Meter, Site
from audit.site.quantities import units

# Columns by the name of their tag.
Signals = dict[str, Floats]

# R. Steven's test at CEESI of a beta 0.5 plate fitted backwards: the flow reads 15.43 % low, and the loss
# ratio falls by 4.86 %.
_BACKWARDS_FLOW, _BACKWARDS_LOSS_RATIO = 1 - 0.1543, 1 - 0.0486
_LOSS_RATIO = 0.735
_POLLS_PER_HOUR = 12


@dataclass(frozen=True, eq=False)
class _Line:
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
        read = {"dp": dp, "pressure": self.pressure, "temperature": self.temperature}
        si = [
            values * settings.tags[role].scale + settings.tags[role].offset for role, values in read.items()
        ]
        return Inputs(si[0], si[1], si[2], analysed(settings.analyses, self.process.time_us))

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


def _line(meter: Meter, process: Process, pressure: float, temperature: float, swing: float = 0.05) -> _Line:
    return _Line(
        meter,
        process,
        process.around(f"{meter.id} pressure", pressure, swing),
        process.temperature(f"{meter.id} temperature", temperature),
    )


def plant(site: Site) -> tuple[Process, Signals]:
    """The meters that the plant historian logs."""
    process = every(10)
    signals = _sales(site.meter("FT-101"), site.meter("FT-102"), process)
    for meter_id, simulate in (
        ("FT-103", _gauge_as_absolute),
        ("FT-104", _unrecorded_plate),
        ("FT-105", _old_expansion_factor),
        ("FT-106", _recorded_plate),
        ("FT-107", _heater),
        ("FT-108", _backwards_plate),
        ("FT-109", _receipt),
        ("FT-110", _steam),
    ):
        signals |= simulate(site.meter(meter_id), process)
    return process, signals


def _sales(meter: Meter, check_meter: Meter, process: Process) -> Signals:
    line = _line(meter, process, 835, 78, swing=0.03)
    rate = process.around("sales", 29_500, 0.14)
    check = _Line(check_meter, process, line.pressure - 1.4, line.temperature - 0.3)
    lost = check.since(planted.OUTAGE) & (process.time_us < planted.OUTAGE.end_us)
    # No two meters agree exactly.
    read = check.healthy(rate * process.around("check", 1.0015, 0.002))
    return line.healthy(rate) | {tag: np.where(lost, np.nan, values) for tag, values in read.items()}


def _gauge_as_absolute(meter: Meter, process: Process) -> Signals:
    line = _line(meter, process, 85, 58, swing=0.12)
    rate = process.around("north", 3_700, 0.15)
    dp = line.dp(rate)
    atmosphere_psi = (meter.history[0].atmosphere_pa or 0.0) / meter.history[0].tags["pressure"].scale
    mistaken = replace(line, pressure=line.pressure - atmosphere_psi).rate(dp)
    return line.signals(dp, FLOW=np.where(line.since(planted.GAUGE_AS_ABSOLUTE), mistaken, rate))


def _unrecorded_plate(meter: Meter, process: Process) -> Signals:
    line = _line(meter, process, 405, 61)
    rate = process.around("south", 5_000, 0.12) * (1 + 0.2 * process.season)
    fault = planted.PLATE_CHANGE
    fitted = replace(line.run, element=replace(line.run.element, bore_m=fault.parameter or 0.0))
    dp = np.where(line.since(fault), line.dp(rate, fitted), line.dp(rate))
    return line.signals(dp, TOTAL=line.counter(rate, 2_841_307.4))


def _old_expansion_factor(meter: Meter, process: Process) -> Signals:
    line = _line(meter, process, 12, 56, swing=0.08)
    dp = line.dp(process.around("booster", 1_880, 0.06))
    return line.signals(dp, FLOW=line.rate(dp, replace(line.run, equations=Equations(expansion="1992"))))


def _recorded_plate(meter: Meter, process: Process) -> Signals:
    line = _line(meter, process, 880, 104, swing=0.03)
    rate = process.around("compressor", 10_400, 0.1)
    dp = np.where(line.since(planted.LARGE_PLATE), line.dp(rate, meter.history[1].run), line.dp(rate))
    return line.signals(dp, FLOW=rate)


def _heater(meter: Meter, process: Process) -> Signals:
    line = _line(meter, process, 30, 55, swing=0.02)
    firing = process.around("heater", 27, 0.1) * (1 - 0.3 * process.season - 0.1 * process.sun)
    return line.healthy(np.where(line.since(planted.PILOT_ONLY), process.around("pilot", 5.2, 0.06), firing))


def _backwards_plate(meter: Meter, process: Process) -> Signals:
    line = _line(meter, process, 590, 66, swing=0.03)
    backwards = line.since(planted.BACKWARDS_PLATE)
    delivered = process.around("power", 6_600, 0.12) * (1 + 0.16 * process.sun)
    rate = delivered * np.where(backwards, _BACKWARDS_FLOW, 1.0)
    dp = line.dp(rate)
    loss = dp * _LOSS_RATIO * np.where(backwards, _BACKWARDS_LOSS_RATIO, 1.0)
    return line.signals(
        dp,
        DPL=loss * (1 + 0.0015 * process.noise("loss")),
        DPR=(dp - loss) * (1 + 0.003 * process.noise("recovered")),
        FLOW=rate,
    )


def _receipt(meter: Meter, process: Process) -> Signals:
    return _line(meter, process, 340, 59).healthy(process.around("east", 4_900, 0.15))


def _steam(meter: Meter, process: Process) -> Signals:
    pressure = process.around("boiler", 150, 0.03)
    line = _Line(meter, process, pressure, process.temperature("steam", 425, exposure=0.3))
    return line.healthy(process.around("reboiler", 6_400, 0.15))


def plunger_well(site: Site) -> tuple[Process, Signals]:
    """Each opening gives a surge, which dies away until the well is shut in again."""
    process, minutes = plunger_cycles("plunger")
    line = _line(site.meter("W-201"), process, 128, 57)
    surge = np.nan_to_num(np.exp(-minutes / 8))
    line = replace(line, pressure=line.pressure + 26 * surge, temperature=line.temperature - 5 * surge)
    flowing = process.around("afterflow", 24, 0.25) + process.around("surge", 100, 0.15) * surge
    dp = np.where(np.isnan(minutes), 0.0, flowing * (1 + 0.04 * process.noise("slugs")))
    return process, line.signals(dp, TOTAL=line.counter(line.rate(dp), 61_882.417))


def federal_well(site: Site) -> tuple[Process, Signals]:
    """Hourly records, with the integral value that API 21.1 asks for. The well declines slowly."""
    process = Process(every(60 // _POLLS_PER_HOUR).time_us[:-1])
    line = _line(site.meter("W-202"), process, 152, 63)
    dp = line.dp(process.around("federal", 395, 0.07) * (1 - 0.08 * process.season))
    polled = {
        "DP": dp,
        "SP": line.pressure,
        "Tf": line.temperature,
        "Volume": line.rate(dp) / 24,
        "Integral": np.sqrt(dp * line.pressure),
        "Flow Time": np.full(len(dp), 60.0),
    }
    hourly = {name: values.reshape(-1, _POLLS_PER_HOUR).mean(axis=1) for name, values in polled.items()}
    return Process(process.time_us[::_POLLS_PER_HOUR]), hourly
