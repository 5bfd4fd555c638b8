"""The dp or the bore that gives a wanted flow. Both are found by searching the forward calculation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from audit.arrays import Floats
from audit.physics.fluids.state import as_floats
from audit.physics.metering import fluid_state, solve
from audit.physics.model import Inputs, MeterRun

_MAX_ITERATIONS = 60
_TOLERANCE = 2e-13
_NUDGE = 1e-6
_LARGEST_STEP = 3.0


def dp_for(run: MeterRun, mass_kg_s: Floats, inputs: Inputs) -> Floats:
    """The least dp that passes each flow; NaN where none does. `inputs.dp_pa` and the cutoff play no part."""
    run = replace(run, cutoff_pa=0.0)
    mass = as_floats(mass_kg_s)
    # So small that it is short of the peak in flow, which comes where a gas's dp nears its pressure.
    start = np.ones(len(mass))
    state = fluid_state(run, replace(inputs, dp_pa=start))

    def flow_at(log_dp: Floats) -> Floats:
        dp = np.exp(log_dp)
        upstream = (
            state if run.dp_element.static_tap == "upstream" else fluid_state(run, replace(inputs, dp_pa=dp))
        )
        return solve(run, dp, upstream, editions=False).mass_kg_s

    return np.where(mass == 0, 0.0, np.exp(_search(flow_at, mass, np.log(start))))


def bore_for(run: MeterRun, mass_kg_s: Floats, inputs: Inputs) -> Floats:
    """The bore, at the reference temperature, that passes each flow at its dp; NaN where none does.

    The run's own bore and cutoff play no part.
    """
    run = replace(run, cutoff_pa=0.0)
    mass, state = as_floats(mass_kg_s), fluid_state(run, inputs)

    def bore(log_area: Floats) -> Floats:
        """From the log of β²/√(1 − β⁴), to which flow is nearly proportional."""
        return run.dp_element.pipe_m * (1 + np.exp(-2 * log_area)) ** -0.25

    def flow_at(log_area: Floats) -> Floats:
        return solve(run, inputs.dp_pa, state, editions=False, bore_m=bore(log_area)).mass_kg_s

    return bore(_search(flow_at, mass, np.full(len(mass), np.log(0.25))))


def _search(flow_at: Callable[[Floats], Floats], wanted: Floats, guess: Floats) -> Floats:
    """Newton's method on log flow, kept between guesses known to be too low and too high.

    A guess past the peak in flow is too high. One at which the equations have no answer lies at an end:
    the top if a flow has been seen below it, else the bottom, where a nozzle's coefficient gives out.
    """
    low, high = np.full(len(guess), -np.inf), np.full(len(guess), np.inf)
    last_good = np.full(len(guess), np.inf)
    with np.errstate(all="ignore"):
        for _ in range(_MAX_ITERATIONS):
            flow = flow_at(guess)
            shortfall = np.log(wanted / flow)
            found = np.abs(shortfall) <= _TOLERANCE
            if np.all(found | ~(wanted > 0)):
                break
            slope = np.log(flow_at(guess + _NUDGE) / flow) / _NUDGE
            rising = slope > 0
            too_low = np.where(np.isnan(flow), guess < last_good, rising & (shortfall > 0))
            low, high = np.where(too_low, guess, low), np.where(too_low, high, guess)
            last_good = np.where(np.isnan(flow), last_good, guess)
            newton = guess + np.clip(shortfall / slope, -_LARGEST_STEP, _LARGEST_STEP)
            halved = np.clip((low + high) / 2, guess - _LARGEST_STEP, guess + _LARGEST_STEP)
            guess = np.where(
                found, guess, np.where(rising & (newton > low) & (newton < high), newton, halved)
            )
    return np.where(found, guess, np.nan)
