"""The gas that a system's pipes hold, from its meters' hourly pressures and temperatures.

    linepack = V · (Pm / Pb) · (Tb / Tm) · (Zb / Zm)
    Pm = ⅔ · (P1 + P2 − P1 · P2 / (P1 + P2))

V is the pipes' volume, P1 and P2 are the pressures at their two ends, and Tm is the mean temperature.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from audit.arrays import Floats, Ints
from audit.physics.metering import base_volume_factor
from audit.physics.model import Gas, MeterRun
from audit.reconcile.timeline import analysed
from audit.site.model import HOUR_US, Site, System

COLUMNS = ("mean_pressure_pa", "mean_temperature_k", "recomputed_kg", "recomputed_sm3")
# Further than this from any pressure, the linepack is unknown.
_REACH_US = 36 * HOUR_US


@dataclass(frozen=True, eq=False)
class PipeContents:
    """Cubic metres at the site's base, in the middle of each hour for which some meter gives a pressure."""

    time_us: Ints
    held_m3: Floats

    def gain(self, start_us: Ints, end_us: Ints) -> Floats:
        return self._at(end_us) - self._at(start_us)

    def _at(self, time_us: Ints) -> Floats:
        if not len(self.time_us):
            return np.full(len(time_us), np.nan)
        first, last = (np.searchsorted(self.time_us, time_us + way * _REACH_US) for way in (-1, 1))
        return np.where(first < last, np.interp(time_us, self.time_us, self.held_m3), np.nan)


def mean_pressure(inlet_pa: Floats, outlet_pa: Floats) -> Floats:
    """
    >>> float(mean_pressure(900.0, 600.0))
    760.0
    """
    return 2 / 3 * (inlet_pa + outlet_pa - inlet_pa * outlet_pa / (inlet_pa + outlet_pa))


def pipe_contents(site: Site, system: System, hours: dict[str, pl.DataFrame]) -> PipeContents | None:
    """`hours` holds each meter's hourly rows. A meter that is shut in keeps to a line between its last and next."""
    if system.linepack is None:
        return None
    named = {name: hours[name] for name in system.linepack.meters if name in hours}
    pressures, temperatures = (_signals(named, column) for column in COLUMNS[:2])
    if not pressures or not temperatures:
        return PipeContents(np.empty(0, np.int64), np.empty(0))
    time_us = np.unique(np.concatenate([times for times, _ in pressures.values()]))
    pressure = {name: np.interp(time_us, *signal) for name, signal in pressures.items()}
    ends = [
        [each for name, each in pressure.items() if (name in system.inlets) == inlet]
        for inlet in (True, False)
    ]
    if not all(ends):
        ends = [[np.max(ends[0] or ends[1], axis=0)], [np.min(ends[0] or ends[1], axis=0)]]
    mean_pa = mean_pressure(np.mean(ends[0], axis=0), np.mean(ends[1], axis=0))
    mean_k = np.mean([np.interp(time_us, *signal) for signal in temperatures.values()], axis=0)
    factor = _base_volume_factor(site, system, hours, time_us, mean_pa, mean_k)
    known = np.isfinite(factor)
    return PipeContents(time_us[known], system.linepack.volume_m3 * factor[known])


def _signals(hours: dict[str, pl.DataFrame], column: str) -> dict[str, tuple[Ints, Floats]]:
    known = {name: rows.filter(pl.col(column).is_not_null()) for name, rows in hours.items()}
    return {
        name: ((rows["start_us"] + rows["end_us"]).to_numpy() // 2, rows[column].to_numpy())
        for name, rows in known.items()
        if rows.height
    }


def _base_volume_factor(
    site: Site, system: System, hours: dict[str, pl.DataFrame], time_us: Ints, mean_pa: Floats, mean_k: Floats
) -> Floats:
    """By the gas of the first meter that has a whole one: an outlet's for choice, since that is the mixture."""
    assert system.linepack is not None
    names = sorted(
        dict.fromkeys((*system.linepack.meters, *system.members)), key=lambda name: name in system.inlets
    )
    for name in names:
        factor = np.full(len(time_us), np.nan)
        for start_us, end_us, settings in site.meter(name).during(int(time_us[0]), int(time_us[-1]) + 1):
            rows = slice(*np.searchsorted(time_us, [start_us, end_us]))
            run, live = (
                replace(settings.run, base=site.terms.base),
                analysed(settings.analyses, time_us[rows]),
            )
            factor[rows] = base_volume_factor(run, mean_pa[rows], mean_k[rows], live)
        if np.isfinite(factor).all():
            return factor
    # Every gas comes from a live analyser, of which the hours keep only the base density.
    for name in names:
        if name in hours and (volume := hours[name]["recomputed_sm3"].sum()):
            density = float(hours[name]["recomputed_kg"].sum()) / float(volume)
            gas = Gas("gross-2", base_density_kg_m3=density, nitrogen=0.0, carbon_dioxide=0.0)
            return base_volume_factor(MeterRun(None, gas, site.terms.base), mean_pa, mean_k, {})
    return np.full(len(time_us), np.nan)
