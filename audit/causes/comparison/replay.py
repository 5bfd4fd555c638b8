"""What reporting systems with other settings would have reported in each bin.

The samples of each hour are gathered into a few points of like flow. The equations give the ratio of the other
system's flow to ours, and that ratio scales each point's exactly summed volume. The ratio is nearly always smooth,
so it is worked out at a few dozen of the points and carried to the rest.
"""

from collections.abc import Hashable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from audit.arrays import Floats, Ints
from audit.causes.comparison.bins import BinnedComparison, counted
from audit.causes.comparison.computer import Recipe, SimulatedFlowComputer
from audit.causes.comparison.nodes import Nodes, choose_nodes
from audit.causes.comparison.stack import Stack
from audit.intervals import ratio, starts_of_runs, sum_by
from audit.physics.metering import FluidState, compute
from audit.physics.model import Flow, Inputs
from audit.physics.numerics.chunking import product
from audit.site.model import HOUR_US

_POINTS = 1000
# Widths of a class of signal, in natural logarithms. The finest that keeps to the number of points is used.
_CLASS_WIDTHS = (0.15, 0.3, 0.6, 1.0)
_LOG_RANGE = 8.0
_LEAST_SIGNAL = 1e-9
_SMOOTH = ("density", "viscosity")


class Replayed(NamedTuple):
    """Each system's volume in each bin, and the share of a point's flow by which the nodes may have missed it."""

    volumes: Floats
    errors: Floats


class Replay:
    """`site` is the system that the site file describes, and `flow` its flow at the points.

    `remembered` keeps predictions, since every interval of a settings period starts its fits from the same values.
    """

    def __init__(self, binned: BinnedComparison) -> None:
        self.binned = binned
        self.remembered: dict[Hashable, Replayed] = {}
        cells, part = binned.cells, binned.part
        point, first = _points(binned)
        flowing = cells.volume_m3 > 0
        weight = np.where(flowing, cells.volume_m3, cells.seconds)
        total = sum_by(point, weight, len(first))

        def mean(values: Floats) -> Floats:
            return sum_by(point, values[cells.row] * weight, len(first)) / total

        if len(first) == len(point):
            inputs = part.inputs.take(cells.row)
            self.flow = Flow(**{name: each[cells.row] for name, each in vars(part.flow).items()})
        else:
            own, row = part.inputs, cells.row[first]
            live = {key: mean(each) if key in _SMOOTH else each[row] for key, each in own.live.items()}
            indicated = None if own.indicated is None else mean(own.indicated)
            inputs = Inputs(mean(own.dp_pa), mean(own.pressure_pa), mean(own.temperature_k), live, indicated)
            self.flow = compute(part.settings.run, inputs, editions=False)
        self.site = SimulatedFlowComputer(part.settings.run, inputs)
        self.volume_m3 = total * flowing[first]
        self._bin = cells.bin[first]
        amount = counted(binned.reported_tag.quantity, self.flow)
        self._amount = amount = np.where(amount > 0, amount, 0.0)
        m3_per_unit = np.nansum(counted("volume", self.flow)) / max(amount.sum(), 1e-300)
        # A point with no flow has no ratio: flow that another system finds there counts by its time.
        self._weight = np.where(
            amount > 0, ratio(self.volume_m3, amount), total * m3_per_unit * ~flowing[first]
        )
        self._elsewhere = binned.recomputed - sum_by(self._bin, self._weight * amount, len(binned))
        self._elsewhere[np.abs(self._elsewhere) < 1e-9 * binned.recomputed] = 0.0

    def predict(self, recipes: Sequence[Recipe], *, exactly: bool = False) -> Replayed:
        """`exactly` works at every point."""
        nodes = None if exactly else self._nodes
        stack = self._at_nodes if nodes else self._everywhere
        systems, recomputed = [recipe(stack.site) for recipe in recipes], self.binned.recomputed
        volumes, errors = np.tile(recomputed, (len(systems), 1)), np.zeros(len(systems))
        if solved := [place for place, each in enumerate(systems) if stack.differs(each)]:
            amounts = stack.amounts([systems[place] for place in solved])
            if nodes:
                terms, errors[solved] = nodes.fit(amounts, self._amount[nodes.points])
                volumes[solved] = np.maximum(recomputed + product(terms, self._terms_by_bin), 0.0)
            else:
                volumes[solved] = self._elsewhere + self._by_bin(amounts * self._weight)
            volumes[np.array(solved)[~amounts.any(axis=1)]] = 0.0
        for row, system in zip(volumes, systems, strict=True):
            if system.volumes is not None:
                row[:] = system.volumes * np.where(recomputed > 0, row / recomputed, 1.0)
            if system.factor != 1:
                row *= system.factor
        return Replayed(volumes, errors)

    def typical(self, values: Floats) -> float:
        """The flow-weighted mean of a value at the points; NaN if nothing flowed."""
        used = (self.volume_m3 > 0) & np.isfinite(values)
        weights = self.volume_m3[used]
        return float(values[used] @ weights / weights.sum()) if len(weights) else np.nan

    @cached_property
    def orders(self) -> list[Floats]:
        """Each bin's flow rate, pressure and temperature, which a wrong explanation's residual would follow."""
        inputs, count = self.site.inputs, len(self.binned)
        volume_m3 = np.maximum(sum_by(self._bin, self.volume_m3, count), 1e-300)
        means = (
            sum_by(self._bin, np.nan_to_num(values) * self.volume_m3, count) / volume_m3
            for values in (inputs.pressure_pa, inputs.temperature_k)
        )
        return [self.binned.recomputed / self.binned.known_s, *means]

    def _by_bin(self, rows: Floats) -> Floats:
        first = np.flatnonzero(starts_of_runs(self._bin))
        sums = np.zeros((len(rows), len(self.binned)))
        sums[:, self._bin[first]] = (
            rows if len(first) == len(self._bin) else np.add.reduceat(rows, first, axis=1)
        )
        return sums

    @cached_property
    def _nodes(self) -> Nodes | None:
        flows = self.binned.quantity == "volume"
        return choose_nodes(self.site.inputs, self.flow, self._amount > 0) if flows else None

    @cached_property
    def _terms_by_bin(self) -> Floats:
        assert self._nodes is not None
        return self._by_bin(self._nodes.terms * (self._weight * self._amount))

    @cached_property
    def _everywhere(self) -> Stack:
        state = FluidState(**{each.name: getattr(self.flow, each.name) for each in fields(FluidState)})
        return Stack(self.site, state, self.binned.reported_tag.quantity)

    @cached_property
    def _at_nodes(self) -> Stack:
        assert self._nodes is not None
        whole, points = self._everywhere, self._nodes.points
        site = SimulatedFlowComputer(self.site.run, self.site.inputs.take(points))
        return Stack(site, whole.state.part(points), whole.quantity)


def _points(binned: BinnedComparison) -> tuple[Ints, Ints]:
    """Each cell's point, and one cell of each point."""
    cells = binned.cells
    hour = binned.part.timeline.edges_us[cells.row] // HOUR_US
    slot = np.cumsum(starts_of_runs(cells.bin) | starts_of_runs(hour)) - 1
    if not len(slot) or len(slot) == slot[-1] + 1:
        return slot, slot
    log_signal = np.log(np.fmax(binned.signal[cells.row], _LEAST_SIGNAL))
    slots = int(slot.max(initial=-1)) + 1
    middle = ratio(sum_by(slot, log_signal * cells.volume_m3, slots), sum_by(slot, cells.volume_m3, slots))
    apart = (log_signal - np.nan_to_num(middle)[slot]).clip(-_LOG_RANGE, _LOG_RANGE)
    for width in _CLASS_WIDTHS:
        reach = round(_LOG_RANGE / width) + 1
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
