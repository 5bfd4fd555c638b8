"""How often a plate change that nobody recorded is seen, and how often something else is taken for one.

Each meter has a year of hourly records of a flow that wanders. The dp is what the plate that is really in the pipe
would give, by the `fluids` library, and the reported volume is what the stated plate makes of that dp.
"""

import argparse
import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np
from fluids.flow_meter import C_Reader_Harris_Gallagher

from audit.arrays import Floats
from audit.checks.rules.packs import load_packs
from audit.engine.analyses import Fleet
from audit.engine.evaluate import evaluate
from audit.physics.metering import compute
from audit.physics.model import COMPONENTS, Base, Element, Gas, Inputs, MeterRun
from audit.readings import Readings, Series, Source
from audit.reconcile.calendar import months_between
from audit.site.model import ALWAYS_US, HOUR_US, Meter, Settings, Tag, TagRef, Terms, Timing

INCH_M = 0.0254
START_US = 1_767_225_600_000_000  # 1 January 2026
KINDS = ("steady", "town", "shut-ins", "plunger", "choked", "choked, pressure held", "flow-controlled")
_BASE = Base(101_559.8, 288.7056)
_GAS = Gas(
    composition=tuple({"methane": 0.92, "ethane": 0.06, "nitrogen": 0.02}.get(n, 0.0) for n in COMPONENTS)
)
_WITHIN_HOURS = 12
_LEAST_SEEN, _MOST_FALSE = 0.9, 1.0


@dataclass(frozen=True)
class History:
    """`changes` are the hours at which the plate was changed, unknown to the site file and the flow computer."""

    kind: str
    meter: Meter
    readings: Readings
    changes: tuple[int, ...]


def history(kind: str, seed: int, hours: int = 8760, *, changed: bool) -> History:
    rng = np.random.default_rng([seed, KINDS.index(kind), changed])
    pipe_in = rng.choice([2.067, 3.068, 4.026, 6.065, 7.981])
    bore_in = round(8 * pipe_in * rng.uniform(0.3, 0.6)) / 8
    flow, pressure_pa, flowing = _process(kind, hours, rng)
    temperature_k = 290 + 4 * np.sin(np.arange(hours) * 2 * np.pi / 24) + _wander(hours, 0.3, 100, rng)
    true_in, changes = np.full(hours, bore_in), ()
    if changed:
        # Plates are changed to bring the dp back into its range, so by an eighth to a third of the bore.
        others = np.arange(1, 8 * 0.72 * pipe_in) / 8
        apart = np.abs(np.log(others / bore_in))
        busy = np.convolve(flowing, np.ones(48) / 48, "same") > 0.3
        hour = 72 + int(rng.choice(np.flatnonzero((busy & (flowing > 0))[72:-72])))
        true_in[hour:], changes = rng.choice(others[(apart > 0.1) & (apart < 0.35)]), (hour,)
        if rng.random() < 0.7:
            stop = int(rng.integers(1, 3))
            flowing[hour : hour + stop] *= rng.uniform(0, 0.7, stop)
    if kind != "flow-controlled":
        flow[true_in != bore_in] *= _capacity(pipe_in, bore_in) / _capacity(pipe_in, true_in[-1])
    density = pressure_pa / pressure_pa.mean() * 290 / temperature_k
    undisturbed_pa = rng.uniform(6e3, 20e3) * flow**2 / density
    dp_pa = undisturbed_pa
    for _ in range(4):
        dp_pa = undisturbed_pa / (1 - 0.33 * np.minimum(dp_pa / pressure_pa, 0.3)) ** 2
    dp_pa = np.round(dp_pa * flowing * (1 + 0.003 * rng.standard_normal(hours)), 1)
    run = MeterRun(Element(pipe_in * INCH_M, bore_in * INCH_M), _GAS, _BASE)
    computed = compute(run, Inputs(dp_pa, pressure_pa, temperature_k))
    values = {
        "dp": dp_pa,
        "pressure": pressure_pa,
        "temperature": temperature_k,
        "reported_volume": 3600 * computed.mass_kg_s / computed.base_density_kg_m3,
    }
    tags = {
        role: Tag(role, "SI", quantity="volume" if role == "reported_volume" else None) for role in values
    }
    name = f"{kind} {seed}{' changed' * changed}"
    settings = Settings(ALWAYS_US, run, tags)
    meter = Meter(name, Terms("UTC", _BASE), (settings,), flow_controlled=kind == "flow-controlled")
    return History(kind, meter, _readings(values), changes)


def _capacity(pipe_in: float, bore_in: float) -> float:
    pipe_m, bore_m = pipe_in * INCH_M, bore_in * INCH_M
    cd = C_Reader_Harris_Gallagher(pipe_m, bore_m, 30.0, 1.1e-5, 100 * pipe_m**2, taps="flange")
    return float(cd * bore_m**2 / np.sqrt(1 - (bore_m / pipe_m) ** 4))


def _wander(hours: int, each_hour: float, memory_h: float, rng: np.random.Generator) -> Floats:
    """Random steps with heavy tails, which die away over `memory_h`."""
    steps = each_hour * rng.standard_t(5, hours) / np.sqrt(5 / 3)
    return np.convolve(steps, np.exp(-np.arange(min(hours, int(6 * memory_h))) / memory_h))[:hours]


def _process(kind: str, hours: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The true flow over its usual, the pressure, and the share of each hour in which gas flows."""
    time_h = np.arange(hours)
    level = _wander(hours, rng.uniform(0.003, 0.02), rng.uniform(12, 100), rng)
    level += rng.uniform(0.001, 0.01) * rng.standard_normal(hours) - rng.uniform(0, 0.4) * time_h / 8760
    of_pressure, flowing = _wander(hours, rng.uniform(0.001, 0.004), 48, rng), np.ones(hours)
    if kind == "town":
        level += rng.uniform(0.05, 0.15) * np.sin(time_h * 2 * np.pi / 24) + 0.3 * np.cos(
            time_h * 2 * np.pi / 8760
        )
    if kind in ("shut-ins", "plunger", "choked"):
        for start in rng.integers(0, hours, rng.poisson((24 if kind == "shut-ins" else 4) * hours / 8760)):
            length = int(np.exp(rng.uniform(0, np.log(120))))
            flowing[start : start + length] = 0
            # A well that has been shut in comes back with a surge, which is the larger the longer it rested.
            since_h = time_h[start + length :] - start - length
            level[start + length :] += (
                0.35 * (1 - np.exp(-length / 12)) * np.exp(-since_h / rng.uniform(4, 30))
            )
    if kind == "plunger":
        period_h = rng.uniform(2, 8)
        phase = (
            np.arange(hours * 12) / 12 / period_h + 0.02 * np.cumsum(rng.standard_normal(hours * 12)) / 12
        ) % 1
        flowing *= (
            np.where(phase < rng.uniform(0.4, 0.7), 1.6 * np.exp(-2 * phase), 0).reshape(-1, 12).mean(axis=1)
        )
    if kind.startswith("choked") or kind == "flow-controlled":
        level *= 0.1 if kind == "flow-controlled" else 1
        setting = np.zeros(hours)
        for start in np.sort(rng.integers(0, hours, rng.poisson(rng.uniform(2, 12) * hours / 8760))):
            moved = rng.uniform(-0.3, 0.3) - setting[start]
            # The line takes from some minutes to some hours to settle.
            setting[start:] += moved * (
                1 - np.exp(-(time_h[start:] - start + rng.random()) / rng.uniform(0.1, 2))
            )
        level += setting
        of_pressure += rng.uniform(0.05, 0.25) * setting * (kind == "choked")
    return np.exp(level), rng.uniform(1e6, 6e6) * np.exp(of_pressure), flowing


def _readings(values: dict[str, Floats]) -> Readings:
    hours = len(values["dp"])
    time_us, zeros = START_US + HOUR_US * np.arange(hours), np.zeros(hours, dtype=np.int64)
    good = zeros.astype(np.uint8)
    series = {TagRef(role): Series(time_us, each, good, zeros, zeros) for role, each in values.items()}
    return Readings(
        (Source("hourly.csv", Timing("start", HOUR_US)),), series, (START_US, START_US + hours * HOUR_US)
    )


def steps_found(each: History) -> list[int]:
    """The hours at which an audit raises `unexplained-step`."""
    labels = months_between(each.meter.terms, *each.readings.extent_us)
    fleet = Fleet({each.meter.id: each.meter}, load_packs())
    findings = evaluate(fleet, [(each.meter.id, label, each.readings) for label in labels])["findings"]
    start_us = findings.filter(code="unexplained-step")["start_utc"].dt.epoch("us")
    return [(time_us - START_US) // HOUR_US for time_us in start_us]


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.steps", description=__doc__)
    parser.add_argument("--meters", type=int, default=40, help="of each kind, with a change and without")
    parser.add_argument("--seed", type=int, default=1000, help="the first")
    options = parser.parse_args(argv)
    seen, false = Counter[str](), Counter[str]()
    print("| Flow | Plate changes seen | False steps in ten meter-years |\n|---|---|---|")
    for kind in KINDS:
        for seed in range(options.seed, options.seed + options.meters):
            for each in (history(kind, seed, changed=changed) for changed in (False, True)):
                found = steps_found(each)
                true = [hour for hour in found if any(abs(hour - at) <= _WITHIN_HOURS for at in each.changes)]
                seen[kind] += bool(true)
                false[kind] += len(found) - len(true)
        print(
            f"| {kind} | {seen[kind]} of {options.meters} | {5 * false[kind] / options.meters:.2f} |",
            flush=True,
        )
    # Under flow control the dp does not move when the plate does, so nothing in the records can show it.
    share = seen.total() / (options.meters * (len(KINDS) - 1))
    rate = 5 * false.total() / (options.meters * len(KINDS))
    missed = share < _LEAST_SEEN or rate >= _MOST_FALSE
    print(f"| All; seen of those not flow-controlled | {share:.1%} | {rate:.2f} |")
    print(f"\nTargets: {_LEAST_SEEN:.0%} seen, and under {_MOST_FALSE:g} false.{' **Missed.**' * missed}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
