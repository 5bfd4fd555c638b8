"""A meter whose flow is a constant times √dp, so that every expected volume can be derived by hand."""

import math
from dataclasses import replace

from audit.physics.model import Equations
from tests.reconcile import builders

RUN = replace(builders.WATER_RUN, equations=Equations(fixed_cd=0.6))
# Cd · Ev · (π/4) d² · √(2/ρ), in m³/s for each √Pa.
PER_ROOT_PA = 0.6 / math.sqrt(1 - (0.0508 / 0.10226) ** 4) * math.pi / 4 * 0.0508**2 * math.sqrt(2 / 1000)
DP = 10_000.0
Q = PER_ROOT_PA * 100 * 3600  # m³ in an hour at DP
T0 = builders.at("2026-01-10")
NAN = math.nan


def meter(*roles, run=RUN, **more):
    return builders.meter(*roles, run=run, **more)


def hourly(values, start_us=T0):
    return builders.steps(start_us, builders.HOUR, values)
