"""What a reporting system with other settings would have reported in each bin.

The samples of each hour are gathered into a few points of like dp. The kernel gives the ratio of the other
system's flow to ours at each point, and that ratio scales the point's exactly summed volume.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from audit.arrays import Floats, Ints
from audit.causes.comparison.bins import BinnedComparison, counted
from audit.intervals import ratio, starts_of_runs, sum_by
from audit.physics.metering import FluidState, fluid_state, solve
from audit.physics.model import Flow, Inputs, MeterRun
from audit.physics.numerics.chunking import Values
from audit.site.model import HOUR_US

_POINTS = 1000
# Widths of a class of dp, in natural logarithms. The finest that keeps to the number of points is used.
_CLASS_WIDTHS = (0.15, 0.3, 0.6, 1.0)
_LOG_DP_RANGE = 8.0
_LEAST_DP_PA = 1e-3
# No equation of state has an answer beyond these, and looking for one is slow.
_COLDEST_K, _HIGHEST_PA = 140.0, 1.4e8
_SMOOTH = ("density", "viscosity")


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
        return replace(self, factor=self.factor * factor)

    def with_volumes(self, volumes: Floats) -> "SimulatedFlowComputer":
        return replace(self, volumes=volumes)

    def constant(self, value: float) -> Floats:
        return np.full(len(self.inputs.dp_pa), value)


class Replay:
    """`site` is the system that the site file describes, and `flow` its flow at the points.

    `remembered` keeps predictions, since every interval of a settings period starts its fits from the same values.
    """

    def __init__(self, binned: BinnedComparison) -> None:
        self.binned = binned
        self.remembered: dict[Hashable, Floats] = {}
        cells = binned.cells
        point, first = _points(binned)
        flowing = cells.volume_m3 > 0
        weight = np.where(flowing, cells.volume_m3, cells.seconds)
        total = sum_by(point, weight, len(first))

        def mean(values: Floats) -> Floats:
            return sum_by(point, values[cells.row] * weight, len(first)) / total

        inputs = binned.part.inputs
        live = {
            key: mean(each) if key in _SMOOTH else each[cells.row[first]] for key, each in inputs.live.items()
        }
        means = Inputs(mean(inputs.dp_pa), mean(inputs.pressure_pa), mean(inputs.temperature_k), live)
        self.site = SimulatedFlowComputer(binned.settings.run, means)
        self._state = fluid_state(self.site.run, means)
        self.flow = solve(self.site.run, means.dp_pa, self._state, editions=False)
        self.volume_m3 = total * flowing[first]
        self._bin = cells.bin[first]
        amount = self._counted(self.flow)
        m3_per_unit = np.nansum(counted("volume", self.flow)) / max(amount.sum(), 1e-300)
        # A point with no flow has no ratio: flow that another system finds there counts by its time.
        self._weight = np.where(
            amount > 0, ratio(self.volume_m3, amount), total * m3_per_unit * ~flowing[first]
        )
        self._elsewhere = binned.recomputed - sum_by(self._bin, self._weight * amount, len(binned))
        self._elsewhere[np.abs(self._elsewhere) < 1e-9 * binned.recomputed] = 0.0

    def predict(self, system: SimulatedFlowComputer) -> Floats:
        recomputed = predicted = self.binned.recomputed
        if system.run is not self.site.run or system.inputs is not self.site.inputs or system.amendments:
            if system.run.fluid.phase != "liquid" and self._is_impossible(system.inputs):
                return 0 * recomputed
            flow = solve(system.run, system.inputs.dp_pa, self._state_of(system), editions=False)
            predicted = self._elsewhere + sum_by(
                self._bin, self._weight * self._counted(flow), len(recomputed)
            )
        if system.volumes is not None:
            predicted = system.volumes * np.where(recomputed > 0, ratio(predicted, recomputed), 1.0)
        return predicted * system.factor

    def typical(self, values: Floats) -> float:
        """The flow-weighted mean of a value at the points; NaN if nothing flowed."""
        used = (self.volume_m3 > 0) & np.isfinite(values)
        return float(np.average(values[used], weights=self.volume_m3[used])) if used.any() else np.nan

    @cached_property
    def orders(self) -> list[Floats]:
        """Each bin's flow rate, pressure and temperature, which a wrong explanation's residual would follow."""
        count = len(self.binned)
        volume_m3 = np.maximum(sum_by(self._bin, self.volume_m3, count), 1e-300)
        means = (
            sum_by(self._bin, np.nan_to_num(values) * self.volume_m3, count) / volume_m3
            for values in (self.site.inputs.pressure_pa, self.site.inputs.temperature_k)
        )
        return [self.binned.recomputed / self.binned.known_s, *means]

    def _is_impossible(self, inputs: Inputs) -> bool:
        site = self.site.inputs
        if inputs.temperature_k is site.temperature_k and inputs.pressure_pa is site.pressure_pa:
            return False
        return bool(((inputs.temperature_k < _COLDEST_K) | (inputs.pressure_pa > _HIGHEST_PA)).mean() > 0.5)

    def _counted(self, flow: Flow) -> Floats:
        """A system that cannot compute a flow reports none."""
        amount = counted(self.binned.reported_tag.quantity, flow)
        return np.where(amount > 0, amount, 0.0)

    def _state_of(self, system: SimulatedFlowComputer) -> FluidState:
        run, inputs, site = system.run, system.inputs, self.site
        same = (
            run.fluid is site.run.fluid
            and inputs.live is site.inputs.live
            and inputs.pressure_pa is site.inputs.pressure_pa
            and inputs.temperature_k is site.inputs.temperature_k
            and run.dp_element.static_tap == site.run.dp_element.static_tap
            and (run.dp_element.static_tap == "upstream" or inputs.dp_pa is site.inputs.dp_pa)
            and run.equations.flowing_compressibility
            and run.equations.base_compressibility
        )
        state = self._state if same else fluid_state(run, inputs)
        for amend in system.amendments:
            state = amend(state)
        return state


def _points(binned: BinnedComparison) -> tuple[Ints, Ints]:
    """Each cell's point, and one cell of each point."""
    cells = binned.cells
    hour = binned.part.timeline.edges_us[cells.row] // HOUR_US
    slot = np.cumsum(starts_of_runs(cells.bin) | starts_of_runs(hour)) - 1
    dp_pa = np.nan_to_num(binned.part.inputs.dp_pa[cells.row])
    log_dp = np.log(np.maximum(dp_pa, _LEAST_DP_PA))
    slots = int(slot.max(initial=-1)) + 1
    middle = ratio(sum_by(slot, log_dp * cells.volume_m3, slots), sum_by(slot, cells.volume_m3, slots))
    apart = (log_dp - np.nan_to_num(middle)[slot]).clip(-_LOG_DP_RANGE, _LOG_DP_RANGE)
    for width in _CLASS_WIDTHS:
        reach = round(_LOG_DP_RANGE / width) + 1
        key = 2 * ((2 * reach + 1) * slot + reach + np.rint(apart / width).astype(np.int64)) + (
            cells.volume_m3 > 0
        )
        used = np.bincount(key) > 0
        if used.sum() <= _POINTS:
            break
    point = (np.cumsum(used) - 1)[key]
    one = np.zeros(int(used.sum()), dtype=np.int64)
    one[point] = np.arange(len(point))
    return point, one
