"""The flow of many meters in one pass of the element's equations."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from audit.physics.fluids.state import FluidState, fluid_state
from audit.physics.metering import compute, solve
from audit.physics.model import Element, Flow, Gas, Inputs, Liquid, MeterRun
from audit.physics.numerics.chunking import per_row

# A meter with this many rows gains more from the polynomials that are fitted to it alone.
_ROWS_ALONE = 3000


def compute_each(jobs: Sequence[tuple[MeterRun, Inputs]]) -> list[Flow]:
    """The flow of each meter, to the last bit whichever others are with it.

    Elements that differ only in size are solved together, row by row. Each fluid's state is found alone, because
    that takes matrix products, whose rounding depends on how many rows they have.
    """
    flows: dict[int, Flow] = {}
    groups: dict[MeterRun, list[int]] = {}
    for place, (run, inputs) in enumerate(jobs):
        if run.has_dp and len(inputs) < _ROWS_ALONE:
            groups.setdefault(_common_part(run), []).append(place)
        else:
            flows[place] = compute(run, inputs)
    for common, places in groups.items():
        flows |= zip(places, _together(common, [jobs[place] for place in places]), strict=True)
    return [flows[place] for place in range(len(jobs))]


def _common_part(run: MeterRun) -> MeterRun:
    """The run without its sizes. Of the fluid, an element's equations need know only whether it expands."""
    fluid = Liquid() if run.fluid.phase == "liquid" else Gas()
    return MeterRun(_of_any_size(run.dp_element), fluid, run.base, run.cutoff_pa, run.equations)


@lru_cache(maxsize=1024)
def _of_any_size(element: Element) -> Element:
    return replace(element, pipe_m=1.0, bore_m=0.5)


def _together(common: MeterRun, jobs: Sequence[tuple[MeterRun, Inputs]]) -> list[Flow]:
    counts, states = [len(inputs) for _, inputs in jobs], [fluid_state(*job) for job in jobs]
    columns: list[Any] = [
        np.concatenate(
            [per_row(getattr(state, each.name), count) for state, count in zip(states, counts, strict=True)]
        )
        for each in fields(FluidState)
    ]
    pipe_m, bore_m = np.array([(run.dp_element.pipe_m, run.dp_element.bore_m) for run, _ in jobs]).T
    dp_pa = np.concatenate([inputs.dp_pa for _, inputs in jobs])
    flow = solve(
        common, dp_pa, FluidState(*columns), bore_m=bore_m.repeat(counts), pipe_m=pipe_m.repeat(counts)
    )
    return [flow.take(slice(*ends)) for ends in pairwise([0, *np.cumsum(counts).tolist()])]
