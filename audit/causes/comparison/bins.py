"""One set of settings' share of a month, with the comparison summed into bins of about an hour."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from audit.arrays import Floats, Ints, Mask
from audit.causes.catalogue import Compared
from audit.causes.comparison.rounding import counter_step, steady_bias
from audit.intervals import US_PER_S, starts_of_runs, sum_by
from audit.physics.linear import indicated_flow
from audit.physics.model import Flow
from audit.reconcile.model import MeterMonth, SettingsPeriod
from audit.site.model import HOUR_US, Quantity, Settings, Tag
from audit.tables.causes import AGREEMENT

_SHORT_RECORD_US = 12 * HOUR_US
_SHORT_BIN_US = HOUR_US // 6
# A bin is widened until a counter ticks this often in it.
_TICKS = 8
_BIN_HOURS = (1, 2, 4, 8, 24)
# A heating value is keyed to four figures, and two programs' tables differ by about as much.
_HEATING_ROUNDING = 5e-4


@dataclass(frozen=True, eq=False)
class Cells:
    """The overlaps of the part's own samples with the bins, in order. `row` is the sample within the part."""

    bin: Ints
    span: Ints
    row: Ints
    seconds: Floats
    volume_m3: Floats


@dataclass(frozen=True, eq=False)
class BinnedComparison:
    """Bins in which neither side has flow say nothing, and are left out.

    `spans` is the settings period's place in the month's comparison. Bin `b` holds its spans `first[b]` to `stop[b]`.
    `tolerance` is the share within which the two sides agree, and `tick_m3` a counter's last digit.
    Where `quantity` is energy, `result` is a month as `energy.as_volumes` gives it.
    """

    result: MeterMonth
    part: SettingsPeriod
    spans: slice
    first: Ints
    stop: Ints
    start_us: Ints
    end_us: Ints
    reported: Floats
    recomputed: Floats
    known_s: Floats
    rounding: float
    tick_m3: float
    quantity: Compared = "volume"

    def __len__(self) -> int:
        return len(self.first)

    @property
    def settings(self) -> Settings:
        return self.part.settings

    @property
    def reported_tag(self) -> Tag:
        return self.settings.tags[_role(self.settings, self.quantity) or ""]

    @property
    def tolerance(self) -> float:
        return AGREEMENT + self.rounding

    @property
    def signal(self) -> Floats:
        """What each of the part's samples' flow follows from: the dp, or a linear meter's indicated flow."""
        inputs, linear = self.part.inputs, self.settings.run.linear
        return (
            inputs.dp_pa
            if linear is None or inputs.indicated is None
            else indicated_flow(linear, inputs.indicated)
        )

    @cached_property
    def is_averaged(self) -> bool:
        """Whether the dp comes as period averages with no integral value, which overstate a flow that swings."""
        signal = self.part.timeline.signals.get("dp")
        return (
            self.quantity == "volume"
            and signal is not None
            and bool(signal.is_period.any())
            and "integral" not in self.settings.tags
        )

    @cached_property
    def bin_hours(self) -> float:
        return float((self.end_us - self.start_us).mean()) / HOUR_US

    @cached_property
    def span_bin(self) -> Ints:
        """The bin of each of the month's spans, or -1."""
        edges = np.column_stack([self.first, self.stop]).ravel() + self.spans.start
        numbers = np.full(2 * len(self) + 1, -1)
        numbers[1::2] = np.arange(len(self))
        return numbers.repeat(np.diff(edges, prepend=0, append=len(self.result.comparison)))

    @cached_property
    def cells(self) -> Cells:
        comparison, rows = self.result.comparison, self.part.rows
        bins, sample = self.span_bin[comparison.cell_span], comparison.cell_sample
        own = np.flatnonzero((bins >= 0) & (sample >= rows.start) & (sample < rows.stop))
        seconds = comparison.cell_s[own]
        volume_m3 = self.result.samples.base_m3_s[sample[own]] * seconds
        return Cells(bins[own], comparison.cell_span[own], sample[own] - rows.start, seconds, volume_m3)

    @cached_property
    def heating_j_m3(self) -> Floats:
        """The heating value in force in each bin."""
        comparison, spans = self.result.comparison, self.spans
        weight = np.abs(comparison.recomputed_m3[spans]) + 1e-12
        bins = self.span_bin[spans]
        return sum_by(bins, weight * comparison.j_per_m3[spans], len(self)) / sum_by(bins, weight, len(self))

    def shows(self, predicted: Floats) -> Mask:
        """The bins in which a prediction is not the recomputed volume."""
        return np.abs(predicted - self.recomputed) > 1e-7 * self.recomputed

    def by_bin(self, per_cell: Floats) -> Floats:
        first, sums = self._first_cells, np.zeros(len(self))
        sums[self.cells.bin[first]] = np.add.reduceat(per_cell, first)
        return sums

    @cached_property
    def _first_cells(self) -> Ints:
        return np.flatnonzero(starts_of_runs(self.cells.bin))

    @cached_property
    def cumulative(self) -> tuple[Floats, Floats, Floats]:
        """The month's sample edges, and the volume and known seconds up to each."""
        samples = self.result.samples
        rates = np.where(samples.known, samples.base_m3_s, 0.0), samples.known
        volume_m3, known_s = (np.append(0.0, np.cumsum(rate * samples.duration_s)) for rate in rates)
        return samples.edges_us.astype(np.float64), volume_m3, known_s


def counted(quantity: Quantity | None, flow: Flow) -> Floats:
    """The flow as the reporting system counts it, but for a constant."""
    match quantity:
        case "mass":
            return flow.mass_kg_s
        case "energy":
            return flow.mass_kg_s * flow.heating_value_j_kg
        case "actual-volume":
            return flow.mass_kg_s / flow.density_kg_m3
        case _:
            return flow.mass_kg_s / flow.base_density_kg_m3


def _role(settings: Settings, quantity: Compared) -> str | None:
    return settings.energy_role if quantity == "energy" else settings.reported_role


def bin_energy(in_volume: MeterMonth, volumes: BinnedComparison) -> BinnedComparison | None:
    """Its bins are no finer than those of the volume, whose rounding it shares."""
    binned = bin_comparison(in_volume, volumes.part, "energy", volumes.bin_hours)
    return binned and replace(
        binned,
        rounding=binned.rounding + volumes.rounding + _HEATING_ROUNDING,
        tick_m3=binned.tick_m3 + volumes.tick_m3,
    )


def bin_comparison(
    result: MeterMonth, part: SettingsPeriod, quantity: Compared = "volume", least_hours: float = 0.0
) -> BinnedComparison | None:
    """None where nothing flowed or nothing was compared. A span across a change of settings goes to the later."""
    comparison, role = result.comparison, _role(part.settings, quantity)
    spans = slice(*np.searchsorted(comparison.end_us, part.timeline.edges_us[[0, -1]], side="right").tolist())
    if role is None or role not in part.timeline.signals or spans.start == spans.stop:
        return None
    start_us, end_us = comparison.start_us[spans], comparison.end_us[spans]
    reported, known_s = comparison.reported_m3[spans], comparison.known_s[spans]
    raw = part.timeline.signals[role].series.value
    is_counter = role.endswith("_total")
    tick_m3 = _tick_m3(part, part.settings.tags[role], raw) if is_counter else 0.0
    rate_m3_us = np.abs(reported).sum() / known_s.sum() / US_PER_S
    width_us = _width_us(int(end_us[-1] - start_us[0]), tick_m3, rate_m3_us)
    width_us = max(width_us, round(least_hours) * HOUR_US)
    first = np.flatnonzero(starts_of_runs((start_us - result.month.start_us) // width_us))
    stop = np.append(first[1:], len(start_us))
    sums = [np.add.reduceat(each, first) for each in (reported, comparison.recomputed_m3[spans], known_s)]
    used = np.flatnonzero((sums[0] != 0) | (sums[1] > 0))
    if not len(used):
        return None
    first, stop = first[used], stop[used]
    return BinnedComparison(
        result, part, spans, first, stop, start_us[first], end_us[stop - 1], sums[0][used], sums[1][used],
        sums[2][used], 0.0 if is_counter else steady_bias(raw), tick_m3, quantity,
    )  # fmt: skip


def _tick_m3(part: SettingsPeriod, tag: Tag, raw: Floats) -> float:
    step = counter_step(raw) * tag.scale
    if not step or tag.quantity in ("volume", "normal-volume"):
        return step
    amount = np.nansum(counted(tag.quantity, part.flow))
    return float(step * np.nansum(counted("volume", part.flow)) / amount) if amount > 0 else 0.0


def _width_us(length_us: int, tick_m3: float, rate_m3_us: float) -> int:
    widths = [_SHORT_BIN_US] * (length_us < _SHORT_RECORD_US) + [hours * HOUR_US for hours in _BIN_HOURS]
    enough = (width for width in widths if not rate_m3_us or width * rate_m3_us >= _TICKS * tick_m3)
    return next(enough, widths[-1])
