"""What each meter's transmitters read and what its flow computer reports, in the units of its tags.

The flow computers here are our own equations with a fault put in, so they prove nothing about the equations.
"""

from dataclasses import replace

import numpy as np

from audit.demo import planted
from audit.demo.line import Line, Signals, line_of
from audit.demo.process import Process, every, plunger_cycles
from audit.physics.model import Equations
from audit.site.model import Meter, Site

# R. Steven's test at CEESI of a beta 0.5 plate fitted backwards: the flow reads 15.43 % low, and the loss
# ratio falls by 4.86 %.
_BACKWARDS_FLOW, _BACKWARDS_LOSS_RATIO = 1 - 0.1543, 1 - 0.0486
_LOSS_RATIO = 0.735
_POLLS_PER_HOUR = 12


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
    line = line_of(meter, process, 835, 78, swing=0.03)
    rate = process.around("sales", 29_500, 0.14)
    check = Line(check_meter, process, line.pressure - 1.4, line.temperature - 0.3)
    lost = check.since(planted.OUTAGE) & (process.time_us < planted.OUTAGE.end_us)
    # No two meters agree exactly.
    read = check.healthy(rate * process.around("check", 1.0015, 0.002))
    return line.healthy(rate) | {tag: np.where(lost, np.nan, values) for tag, values in read.items()}


def _gauge_as_absolute(meter: Meter, process: Process) -> Signals:
    line = line_of(meter, process, 85, 58, swing=0.12)
    rate = process.around("north", 3_700, 0.15)
    dp = line.dp(rate)
    atmosphere_psi = (meter.history[0].atmosphere_pa or 0.0) / meter.history[0].tags["pressure"].scale
    mistaken = replace(line, pressure=line.pressure - atmosphere_psi).rate(dp)
    return line.signals(dp, FLOW=np.where(line.since(planted.GAUGE_AS_ABSOLUTE), mistaken, rate))


def _unrecorded_plate(meter: Meter, process: Process) -> Signals:
    line = line_of(meter, process, 405, 61)
    rate = process.around("south", 5_000, 0.12) * (1 + 0.2 * process.season)
    fault = planted.PLATE_CHANGE
    fitted = replace(line.run, element=replace(line.run.dp_element, bore_m=fault.parameter or 0.0))
    dp = np.where(line.since(fault), line.dp(rate, fitted), line.dp(rate))
    return line.signals(dp, TOTAL=line.counter(rate, 2_841_307.4))


def _old_expansion_factor(meter: Meter, process: Process) -> Signals:
    line = line_of(meter, process, 12, 56, swing=0.08)
    dp = line.dp(process.around("booster", 1_880, 0.06))
    return line.signals(dp, FLOW=line.rate(dp, replace(line.run, equations=Equations(expansion="1992"))))


def _recorded_plate(meter: Meter, process: Process) -> Signals:
    line = line_of(meter, process, 880, 104, swing=0.03)
    rate = process.around("compressor", 10_400, 0.1)
    dp = np.where(line.since(planted.LARGE_PLATE), line.dp(rate, meter.history[1].run), line.dp(rate))
    return line.signals(dp, FLOW=rate)


def _heater(meter: Meter, process: Process) -> Signals:
    line = line_of(meter, process, 30, 55, swing=0.02)
    firing = process.around("heater", 27, 0.1) * (1 - 0.3 * process.season - 0.1 * process.sun)
    return line.healthy(np.where(line.since(planted.PILOT_ONLY), process.around("pilot", 5.2, 0.06), firing))


def _backwards_plate(meter: Meter, process: Process) -> Signals:
    line = line_of(meter, process, 590, 66, swing=0.03)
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
    return line_of(meter, process, 340, 59).healthy(process.around("east", 4_900, 0.15))


def _steam(meter: Meter, process: Process) -> Signals:
    pressure = process.around("boiler", 150, 0.03)
    line = Line(meter, process, pressure, process.temperature("steam", 425, exposure=0.3))
    return line.healthy(process.around("reboiler", 6_400, 0.15))


def plunger_well(site: Site) -> tuple[Process, Signals]:
    """Each opening gives a surge, which dies away until the well is shut in again."""
    process, minutes = plunger_cycles("plunger")
    line = line_of(site.meter("W-201"), process, 128, 57)
    surge = np.nan_to_num(np.exp(-minutes / 8))
    line = replace(line, pressure=line.pressure + 26 * surge, temperature=line.temperature - 5 * surge)
    flowing = process.around("afterflow", 24, 0.25) + process.around("surge", 100, 0.15) * surge
    dp = np.where(np.isnan(minutes), 0.0, flowing * (1 + 0.04 * process.noise("slugs")))
    return process, line.signals(dp, TOTAL=line.counter(line.rate(dp), 61_882.417))


def federal_well(site: Site) -> tuple[Process, Signals]:
    """Hourly records, with the integral value that API 21.1 asks for. The well declines slowly."""
    process = Process(every(60 // _POLLS_PER_HOUR).time_us[:-1])
    line = line_of(site.meter("W-202"), process, 152, 63)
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
