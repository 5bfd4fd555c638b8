"""A gathering system's hourly records: four wells, a compressor's fuel, and a turbine meter at the outlet."""

from dataclasses import replace

import numpy as np

from audit.arrays import Floats
from audit.demo import planted
from audit.demo.line import Line, Signals, line_of
from audit.demo.process import Process, every
from audit.physics.metering import base_volume_factor, compute
from audit.site.model import Meter, Site
from audit.site.quantities import units

# Mcf/d at the wells' own base, and how far each meter is out by itself.
_WELLS = {"W-301": (1_050, 0.002), "W-302": (1_300, -0.001), "W-303": (1_650, 0.001), "W-304": (820, -0.002)}
_LOST, _SCATTER = 0.004, 0.002
_KEYED_LOW_MMBTU_PER_MCF = 0.1


def west_field(site: Site) -> tuple[Process, Signals]:
    process = Process(every(60).time_us[:-1])
    outlet, (system,) = site.meter("TM-306"), (each for each in site.systems if each.kind == "system")
    header_psig = process.around("west header", 212, 0.06)
    signals: Signals = {}
    arriving = np.zeros(len(header_psig))
    for name, (usual, error) in _WELLS.items():
        meter = site.meter(name)
        line = replace(
            line_of(meter, process, 0, 66), pressure=header_psig + 9 + 0.3 * process.noise(name + " line")
        )
        true = process.around(name, usual, 0.3) * (1 - 0.06 * process.season)
        arriving += true / 24 * meter.terms.base.pressure_pa / outlet.terms.base.pressure_pa
        signals |= _well(line, true * (1 + error + _SCATTER * process.noise(name + " meter")))

    line = replace(line_of(outlet, process, 0, 62), pressure=header_psig)
    state = line.inputs(np.zeros(len(arriving)))
    factor = base_volume_factor(line.run, state.pressure_pa, state.temperature_k, {})
    mcf_m3 = units.quantity("1 Mcf", "volume")
    packed = np.gradient(factor) * (system.linepack.volume_m3 if system.linepack else 0.0) / mcf_m3
    fuel = process.around("west fuel", 0.035, 0.1) * arriving
    delivered = (arriving * (1 - _LOST) - fuel - packed) * (1 + _SCATTER / 2 * process.noise("turbine"))
    return process, signals | {"FUEL-305.VOL": fuel} | _turbine(
        outlet, line, delivered * mcf_m3 / factor, factor / mcf_m3
    )


def _well(line: Line, rate: Floats) -> Signals:
    leaking, keyed = (
        line.since(fault) & (fault.meter_id == line.meter.id)
        for fault in (planted.LEAKING_MANIFOLD, planted.LOW_HEATING_VALUE)
    )
    rate = rate * (1 + planted.LEAKING_MANIFOLD_BIAS * leaking)
    dp = line.dp(rate)
    flow = compute(line.run, line.inputs(dp), editions=False)
    j_per_mcf = flow.heating_value_j_kg * flow.base_density_kg_m3 * units.quantity("1 Mcf", "volume")
    mmbtu_per_mcf = j_per_mcf / units.quantity("1 MMBtu", "energy") - _KEYED_LOW_MMBTU_PER_MCF * keyed
    return line.signals(dp, VOL=rate / 24, ENERGY=rate / 24 * mmbtu_per_mcf)


def _turbine(meter: Meter, line: Line, actual_m3: Floats, mcf_per_m3: Floats) -> Signals:
    turbine = line.run.linear
    assert turbine and turbine.pulses_per_unit
    pulses = actual_m3 / turbine.meter_factor * turbine.pulses_per_unit
    read = {"PULSES": pulses, "SP": line.pressure, "TF": line.temperature, "VOL": actual_m3 * mcf_per_m3}
    return {f"{meter.id}.{name}": values for name, values in read.items()}
