"""A simulated gathering system, which shares no code with the product: wells, fuel, a pipe and a sales meter.

True flows are drawn first, and gas is conserved exactly. Each meter then gets its own steady error, a slow
wander and hourly scatter, and one of them may get a fault.
"""

from dataclasses import dataclass

import numpy as np

HOUR_US = 3_600_000_000
LEAK = "leak"


@dataclass(frozen=True)
class Field:
    """`together` is the share of the wells' swings that they have in common. `linepack` is the pipe's hourly
    gain and `wander` each meter's slow error, as standard deviations. Delays are each well's, up to so many hours.
    """

    meters: int = 11
    days: int = 60
    scatter: float = 0.003
    steady_error: float = 0.002
    wander: float = 0.0004
    swing: float = 0.15
    together: float = 0.1
    linepack: float = 0.0
    delay_hours: float = 0.0


@dataclass(frozen=True)
class Logged:
    """Hourly volumes, a column for each meter: the wells, then fuel, then sales. `bias` is the planted one."""

    flows: np.ndarray
    signs: np.ndarray
    pressure: np.ndarray
    bias: float = 0.0


def wandering(random, hours, memory_hours, columns=1):
    """Unit variance, and a correlation that dies away over `memory_hours`."""
    length = hours + 8 * int(memory_hours)
    spectrum = np.fft.rfft(random.normal(size=(length, columns)), axis=0)
    kept = np.exp(-1 / memory_hours)
    response = np.sqrt(1 - kept**2) / (1 - kept * np.exp(-2j * np.pi * np.fft.rfftfreq(length)))
    return np.fft.irfft(spectrum * response[:, None], length, axis=0)[:hours]


def simulate(field, seed, culprit=None, shift=0.0, hours=slice(0)):
    """Over those `hours`, the meter `culprit` (or LEAK) adds `shift` of the throughput to the loss."""
    random, count, wells = np.random.default_rng(seed), field.days * 24, field.meters - 2

    def swings(columns):
        return 0.8 * wandering(random, count, 48, columns) + 0.6 * wandering(random, count, 5, columns)

    mixed = np.sqrt(field.together) * swings(1) + np.sqrt(1 - field.together) * swings(wells)
    produced = 500 * random.lognormal(0, 0.5, wells) * np.exp(field.swing * mixed)
    time, delays = np.arange(count), random.uniform(0, field.delay_hours, wells)
    arrived = sum(np.interp(time - delay, time, well) for delay, well in zip(delays, produced.T, strict=True))
    usual = arrived.mean()
    fuel = 0.03 * usual * np.exp(0.1 * swings(1)[:, 0])
    packed = np.convolve(wandering(random, count + 6, 20)[:, 0], np.ones(6) / 6, "valid")
    gain = np.diff(packed) / np.diff(packed).std() * field.linepack * usual
    leaked = np.zeros(count)
    if culprit == LEAK:
        leaked[hours] = shift * usual
    flows = np.column_stack([produced, fuel, arrived - fuel - gain - leaked])
    signs = np.append(np.ones(wells), [-1, -1])

    errors = random.normal(0, field.steady_error, field.meters) + random.normal(0, field.scatter, flows.shape)
    flows *= 1 + errors + field.wander * wandering(random, count, 240, field.meters)
    bias = 0.0
    if culprit not in (None, LEAK):
        bias = shift * signs[culprit] * arrived[hours].sum() / flows[hours, culprit].sum()
        flows[hours, culprit] *= 1 + bias
    pressure = 4e6 * (1 + 0.02 * (packed[1:] + packed[:-1]) / 2 + random.normal(0, 2e-4, count))
    return Logged(flows, signs, pressure, bias)
