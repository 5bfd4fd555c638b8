"""Many reporting systems at the same points, put through the equations together."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from audit.arrays import Floats
from audit.causes.comparison.bins import counted
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.physics.metering import FluidState, fluid_state, solve, solve_state
from audit.physics.model import Inputs, MeterRun
from audit.site.model import Quantity

# No equation of state has an answer beyond these, and looking for one is slow.
_COLDEST_K, _HIGHEST_PA = 140.0, 1.4e8
_IN_STATE = ("flowing_compressibility", "base_compressibility")
_NOT_IN_SHAPE = ("pipe_m", "bore_m", "static_tap")


@dataclass(frozen=True, eq=False)
class Stack:
    """`site` is the site file's system at the points, and `state` its fluid's. `quantity` is what is reported."""

    site: SimulatedFlowComputer
    state: FluidState
    quantity: Quantity | None

    def differs(self, system: SimulatedFlowComputer) -> bool:
        """Whether it needs the equations at all."""
        return (
            system.run is not self.site.run
            or system.inputs is not self.site.inputs
            or bool(system.amendments)
        )

    def amounts(self, systems: Sequence[SimulatedFlowComputer]) -> Floats:
        """A row for each system. One that cannot compute a flow reports none."""
        states = self._states(systems)
        groups: dict[Hashable, list[int]] = defaultdict(list)
        for place, system in enumerate(systems):
            groups[self._own_shape if system.run is self.site.run else _shape(system.run)].append(place)
        found, count = np.empty((len(systems), len(self.site.inputs))), len(self.site.inputs)
        for places in groups.values():
            members = [systems[place] for place in places]
            run, state = members[0].run, FluidState(*(each[places].ravel() for each in states))
            if run.has_dp:
                sizes = np.array(
                    [(each.run.dp_element.pipe_m, each.run.dp_element.bore_m) for each in members]
                )
                pipe_m, bore_m = sizes.T.repeat(count, axis=1) if len(members) > 1 else (None, None)
                dp_pa = np.concatenate([each.inputs.dp_pa for each in members])
                flow = solve(run, dp_pa, state, editions=False, bore_m=bore_m, pipe_m=pipe_m)
            else:
                flow = solve_state(run, _joined([replace(each.inputs, live={}) for each in members]), state)
            found[places] = counted(self.quantity, flow).reshape(-1, count)
        return np.where(found > 0, found, 0.0)

    @cached_property
    def _own_shape(self) -> Hashable:
        return _shape(self.site.run)

    def _states(self, systems: Sequence[SimulatedFlowComputer]) -> list[Any]:
        """Each field of the fluid's state, with a row for each system."""
        columns = [np.tile(each, (len(systems), 1)) for each in vars(self.state).values()]
        groups: dict[Hashable, list[tuple[int, Inputs]]] = defaultdict(list)
        for place, system in enumerate(systems):
            if not self._shares_state(system):
                run, inputs = system.run, _upstream(system)
                if run.fluid.phase != "liquid" and _is_impossible(inputs):
                    inputs = replace(inputs, pressure_pa=system.constant(np.nan))
                groups[run.fluid, frozenset(inputs.live), *_switches(run)].append((place, inputs))
        for members in groups.values():
            places, run = [place for place, _ in members], systems[members[0][0]].run
            if run.element and run.element.static_tap == "downstream":
                run = replace(run, element=replace(run.element, static_tap="upstream"))
            state = fluid_state(run, _joined([inputs for _, inputs in members]))
            for column, values in zip(columns, vars(state).values(), strict=True):
                column[places] = values.reshape(len(places), -1) if np.ndim(values) else values
        for place, system in enumerate(systems):
            for amend in system.amendments:
                own = FluidState(*(each[place] for each in columns))
                for column, old, new in zip(
                    columns, vars(own).values(), vars(amend(own)).values(), strict=True
                ):
                    if new is not old:
                        column[place] = new
        return columns

    def _shares_state(self, system: SimulatedFlowComputer) -> bool:
        run, inputs, own, at = system.run, system.inputs, self.site.run, self.site.inputs
        tap = run.element and run.element.static_tap
        return (
            inputs.live is at.live
            and inputs.pressure_pa is at.pressure_pa
            and inputs.temperature_k is at.temperature_k
            and (tap != "downstream" or inputs.dp_pa is at.dp_pa)
            and (
                run is own
                or (
                    run.fluid is own.fluid
                    and tap == (own.element and own.element.static_tap)
                    and _switches(run) == _switches(own)
                )
            )
        )


def _switches(run: MeterRun) -> tuple[bool, ...]:
    equations = run.equations
    return equations.flowing_compressibility, equations.base_compressibility, equations.fpv_squared


def _shape(run: MeterRun) -> Hashable:
    """All that the meter's half of the equations cannot take row by row."""
    element = run.element and tuple(
        each for name, each in vars(run.element).items() if name not in _NOT_IN_SHAPE
    )
    equations = tuple(each for name, each in vars(run.equations).items() if name not in _IN_STATE)
    return element, equations, run.cutoff_pa, run.linear


def _upstream(system: SimulatedFlowComputer) -> Inputs:
    inputs, element = system.inputs, system.run.element
    if element is None or element.static_tap == "upstream":
        return inputs
    added_pa = np.where(inputs.pressure_pa > 0, np.maximum(inputs.dp_pa, 0.0), 0.0)
    return replace(inputs, pressure_pa=inputs.pressure_pa + added_pa)


def _is_impossible(inputs: Inputs) -> bool:
    impossible = (inputs.temperature_k < _COLDEST_K) | (inputs.pressure_pa > _HIGHEST_PA)
    return bool(2 * np.count_nonzero(impossible) > len(impossible))


def _joined(each: Sequence[Inputs]) -> Inputs:
    if len(each) == 1:
        return each[0]

    def column(name: str) -> Floats:
        return np.concatenate([getattr(inputs, name) for inputs in each])

    live = {key: np.concatenate([inputs.live[key] for inputs in each]) for key in each[0].live}
    indicated = None if each[0].indicated is None else column("indicated")
    return Inputs(column("dp_pa"), column("pressure_pa"), column("temperature_k"), live, indicated)
