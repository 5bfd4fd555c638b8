"""A reporting system as a hypothesis describes it: the site file's, with some settings changed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from audit.arrays import Floats
from audit.physics.metering import FluidState
from audit.physics.model import Inputs, MeterRun
from audit.physics.numerics.chunking import Values


@dataclass(frozen=True, eq=False)
class SimulatedFlowComputer:
    """A reporting system. `volumes` replaces the recomputed volume of each bin, before all else applies.

    `amendments` change the fluid's properties once they have been worked out.
    """

    run: MeterRun
    inputs: Inputs
    factor: float = 1.0
    volumes: Floats | None = None
    amendments: tuple[Callable[[FluidState], FluidState], ...] = ()

    def with_element(self, **changes: Any) -> "SimulatedFlowComputer":
        return self.with_run(element=replace(self.run.dp_element, **changes))

    def with_equations(self, **changes: Any) -> "SimulatedFlowComputer":
        return self.with_run(equations=replace(self.run.equations, **changes))

    def with_run(self, **changes: Any) -> "SimulatedFlowComputer":
        return replace(self, run=replace(self.run, **changes))

    def with_inputs(self, **changes: Any) -> "SimulatedFlowComputer":
        return replace(self, inputs=replace(self.inputs, **changes))

    def with_live(self, /, **values: Floats) -> "SimulatedFlowComputer":
        return self.with_inputs(live={**self.inputs.live, **values})

    def with_property(self, name: str, value: Callable[[FluidState], Values]) -> "SimulatedFlowComputer":
        def amend(state: FluidState) -> FluidState:
            changes: dict[str, Any] = {name: value(state)}
            return replace(state, **changes)

        return replace(self, amendments=(*self.amendments, amend))

    def times(self, factor: float) -> "SimulatedFlowComputer":
        return SimulatedFlowComputer(
            self.run, self.inputs, self.factor * factor, self.volumes, self.amendments
        )

    def with_volumes(self, volumes: Floats) -> "SimulatedFlowComputer":
        return SimulatedFlowComputer(self.run, self.inputs, self.factor, volumes, self.amendments)

    def constant(self, value: float) -> Floats:
        return np.full(len(self.inputs.dp_pa), value)


# Makes the other system from the site file's, at whichever points that is given.
Recipe = Callable[[SimulatedFlowComputer], SimulatedFlowComputer]
