"""A meter simulated one sample at a time, from the pressures at its three ports. It shares no code with the product."""

import math
from dataclasses import dataclass, replace

import numpy as np

from audit.diagnostics import passes
from audit.physics.model import Calibration, Coefficient, Element, Liquid, MeterRun
from audit.site.model import Diagnostics
from audit.tables.diagnostics import DIAGNOSTICS
from tests.reconcile import builders
from tests.reconcile.builders import BASE, MINUTE, at

START = at("2026-03-10 00:00")
DENSITY = 998.0
TWO, OTHER_TWO, THREE = ("dp", "dp_loss"), ("dp", "dp_recovered"), ("dp", "dp_loss", "dp_recovered")


@dataclass(frozen=True)
class Rig:
    """Water through an element with a constant coefficient and loss ratio."""

    kind: str
    beta: float
    k: float
    plr: float
    pipe_m: float = 0.1

    def dp_of(self, mass_kg_s):
        throat_area = math.pi / 4 * (self.beta * self.pipe_m) ** 2
        return (1 - self.beta**4) * (mass_kg_s / (self.k * throat_area)) ** 2 / (2 * DENSITY)

    def flow_of(self, dp_pa):
        return math.sqrt(dp_pa / self.dp_of(1.0))

    @property
    def kr(self):
        return self.k / math.sqrt(1 - self.plr)

    @property
    def kppl(self):
        return 1 / (math.pi / 4 * self.pipe_m**2 * math.sqrt(2 * DENSITY * self.plr * self.dp_of(1.0)))

    def read(self, dp_pa=40_000.0, inlet=0.0, throat=0.0, downstream=0.0):
        """The three dps, where each port reads high by a share of the true dp."""
        line_pa = 2e6
        at_inlet = line_pa + inlet * dp_pa
        at_throat = line_pa - dp_pa + throat * dp_pa
        behind = line_pa - self.plr * dp_pa + downstream * dp_pa
        return {"dp": at_inlet - at_throat, "dp_loss": at_inlet - behind, "dp_recovered": behind - at_throat}

    @property
    def calibration(self):
        return Calibration(
            cd=Coefficient(self.k, 0.005),
            kr=Coefficient(self.kr, 0.01),
            kppl=Coefficient(self.kppl, 0.01),
            plr=Coefficient(self.plr, 0.012),
        )

    def meter(self, roles=TWO, calibration=None, fluid=None, tags=None, **diagnostics):
        element = Element(
            self.pipe_m, self.beta * self.pipe_m, self.kind, calibration=calibration or self.calibration
        )
        meter = builders.meter(
            *roles, run=MeterRun(element, fluid or Liquid(DENSITY, 0.001), BASE), tags=tags
        )
        return replace(meter, history=(replace(meter.history[0], diagnostics=Diagnostics(**diagnostics)),))


ORIFICE = Rig("orifice", 0.5, 0.602, 0.735)
VENTURI = Rig("venturi", 0.6, 0.995, 0.139)
CONE = Rig("cone", 0.75, 0.8, 0.564)
WEDGE = Rig("wedge", 0.791, 0.7, 0.395)
ECCENTRIC = Rig("eccentric-orifice", 0.5, 0.627, 0.73)
BLUFF_BODY = Rig("generic", 0.78, 0.7, 0.55)


def months_of(meter, samples, step_us=10 * MINUTE, start_us=START):
    """Each sample is a dict of readings by role. A last stamp closes the last one's time."""
    samples = [*samples, samples[-1]]
    roles = {role for each in meter.history for role, tag in each.tags.items() if tag.name}
    series = {role: builders.steps(start_us, step_us, [sample[role] for sample in samples]) for role in roles}
    return builders.reconciled(meter, builders.readings(**series))


def diagnose(meter, samples, **timing):
    """The `diagnostics` table and the findings."""
    results = [passes.month_pass(month) for month in months_of(meter, samples, **timing)]
    tables = {
        table.name: table.frame(result.get(table.name, {}) for result in results)
        for table in (*passes.WORKING, *passes.TABLES)
    }
    return tables[DIAGNOSTICS.name], passes.join_pass({meter.id: meter}, tables)["findings"]


def steady(meter, sample):
    """The row for an hour of one sample, repeated."""
    return diagnose(meter, [sample] * 6)[0].row(0, named=True)


def scaled(sample, **factors):
    return {role: value * factors.get(role, 1.0) for role, value in sample.items()}


def noisy(samples, share, seed=1):
    random = np.random.default_rng(seed)
    return [{role: value * random.normal(1, share) for role, value in sample.items()} for sample in samples]
