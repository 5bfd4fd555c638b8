"""The flow of many meters in one pass of the equations."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from audit.arrays import Floats
from audit.physics.fluids.state import fluid_state
from audit.physics.metering import compute, solve, solve_state
from audit.physics.model import COMPONENTS, Element, Flow, Fluid, Gas, Inputs, Linear, MeterRun

# A meter with this many rows gains more from the polynomials that are fitted to it alone.
_ROWS_ALONE = 4000
_ANY_LINEAR = Linear("turbine")


def compute_each(jobs: Sequence[tuple[MeterRun, Inputs]]) -> list[Flow]:
    """The same as `compute` for each. Meters that differ only in their sizes and their gas are solved together."""
    groups: dict[Hashable, list[tuple[int, dict[str, float]]]] = {}
    for place, (run, inputs) in enumerate(jobs):
        if len(inputs) >= _ROWS_ALONE or len(jobs) == 1:
            groups[place] = [(place, {})]
            continue
        common, own = _common_part(run, frozenset(inputs.live))
        groups.setdefault((common, frozenset((*own, *inputs.live))), []).append((place, own))
    flows: dict[int, Flow] = {}
    for key, members in groups.items():
        places = [place for place, _ in members]
        if isinstance(key, tuple) and len(members) > 1:
            flows |= zip(places, _together(key[0], [jobs[place] for place in places], members), strict=True)
        else:
            flows[places[0]] = compute(*jobs[places[0]])
    return [flows[place] for place in range(len(jobs))]


def _common_part(run: MeterRun, live: frozenset[str]) -> tuple[MeterRun, dict[str, float]]:
    """The run without its sizes and its analysis, and that analysis as values of `Inputs.live`."""
    fluid = run.fluid
    own: dict[str, Any] = {}
    if isinstance(fluid, Gas) and (fluid.method == "detail" or fluid.composition is None):
        if fluid.method == "detail":
            # Every component is named, so that gases with and without traces of one stay together.
            own = dict.fromkeys(COMPONENTS, 0.0) | dict(
                zip(COMPONENTS, fluid.composition or (), strict=False)
            )
        elif "methane" not in live:
            own = {"nitrogen": fluid.nitrogen, "carbon_dioxide": fluid.carbon_dioxide}
        else:
            return _without_sizes(run, fluid), {}
        own["heating_value"] = fluid.heating_value_j_m3
        if live.isdisjoint(("base_density", "relative_density")):
            own |= {"base_density": fluid.base_density_kg_m3, "relative_density": fluid.relative_density}
        own = {name: value for name, value in own.items() if value is not None and name not in live}
        fluid = Gas(
            fluid.method, isentropic_exponent=fluid.isentropic_exponent, viscosity_pa_s=fluid.viscosity_pa_s
        )
    return _without_sizes(run, fluid), own


def _without_sizes(run: MeterRun, fluid: Fluid) -> MeterRun:
    element = run.element and _of_any_size(run.element)
    return MeterRun(element, fluid, run.base, run.cutoff_pa, run.equations, run.linear and _ANY_LINEAR)


@lru_cache(maxsize=1024)
def _of_any_size(element: Element) -> Element:
    return replace(element, pipe_m=1.0, bore_m=0.5)


def _together(
    common: MeterRun, jobs: Sequence[tuple[MeterRun, Inputs]], members: Sequence[tuple[int, dict[str, float]]]
) -> list[Flow]:
    counts = np.array([len(inputs) for _, inputs in jobs])
    rows = [slice(*ends) for ends in pairwise([0, *np.cumsum(counts).tolist()])]

    def live_column(name: str) -> Floats | None:
        if all(name in own for _, own in members):
            values = np.array([own[name] for _, own in members])
            return values.repeat(counts) if values.any() or name not in COMPONENTS else None
        pairs = zip(jobs, members, strict=True)
        return np.concatenate(
            [
                np.full(len(inputs), own[name]) if name in own else inputs.live[name]
                for (_, inputs), (_, own) in pairs
            ]
        )

    live = {
        name: column
        for name in (*members[0][1], *jobs[0][1].live)
        if (column := live_column(name)) is not None
    }
    columns = (
        np.concatenate([getattr(inputs, name) for _, inputs in jobs])
        for name in ("dp_pa", "pressure_pa", "temperature_k")
    )
    dp_pa, pressure_pa, temperature_k = columns
    state = fluid_state(common, Inputs(dp_pa, pressure_pa, temperature_k, live))
    if not common.has_dp:
        return [
            solve_state(run, inputs, state.part(own)) for (run, inputs), own in zip(jobs, rows, strict=True)
        ]
    pipe_m, bore_m = np.array([(run.dp_element.pipe_m, run.dp_element.bore_m) for run, _ in jobs]).T
    flow = solve(common, dp_pa, state, bore_m=bore_m.repeat(counts), pipe_m=pipe_m.repeat(counts))
    return [flow.take(own) for own in rows]
