"""Which of a meter's steps are more likely a change of plate than a change of flow."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import polars as pl

from audit.arrays import Floats, Mask
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Packs
from audit.checks.steps.month import CODE, STEPS
from audit.intervals import US_PER_S
from audit.physics.model import Element
from audit.plate_sizes import plate_steps
from audit.site.model import DAY_US, Meter
from audit.tables.findings import Finding
from audit.tables.rows import in_microseconds, typed_rows
from audit.wording import Wording, percent

# Steps in a meter-year, by whether the flow was interrupted and whether the pressure moved: those that come from an
# unrecorded plate, and those that come from the flow itself at a meter whose habits are not yet known.
# They are judgements, not counts.
_RATES = {
    (True, False): (0.3, 0.03),
    (False, False): (0.2, 0.08),
    (True, True): (0.03, 0.2),
    (False, True): (0.005, 1.0),
}
# How the sizes of those steps are spread. Plates are seldom changed for a step of under a tenth.
_PLATE_SIZES = ((0.05, 0.14, 0.8, 3.0), (0.0, 1.2, 1.2, 0.05))
_FLOW_SIZE = 0.2
# The flow's ordinary movement has this many chances to look like a step, and this many at a short stop. Its tails
# are like those of Student's t.
_CHANCES_A_YEAR, _STOPS_A_YEAR, _TAILS = 800, 8, 30
# Two steps are alike within about this share of their size. One that differs only in its stop counts for this much.
_ALIKE, _OTHER_KIND = 0.25, 0.03
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# A shorter record says too little of what the meter's flow does by itself.
_FEWEST_DAYS = 5
_BETAS = (0.1, 0.76)
# How well the ratio of two plates' flows is known here, and the share of plates that are of no stock size.
_RATIO_ERROR, _RATIO_SHARE, _ODD_PLATES = 0.005, 0.02, 0.05
# A step that is undone this soon was a change of flow, and one this near a recorded change belongs to that.
_SOON_US, _NEAR_US = 3 * DAY_US, DAY_US
_SEASON_US, _PLAIN = 14 * DAY_US, 10
_ROUNDS = 4


@dataclass(frozen=True)
class _Step:
    meter_id: str
    start_us: int
    end_us: int
    size: float
    error: float
    dp_before_pa: float
    dp_after_pa: float
    interrupted: bool
    pressure_moved: bool

    @property
    def kind(self) -> tuple[bool, bool]:
        return self.interrupted, self.pressure_moved

    def undoes(self, other: "_Step") -> bool:
        return abs(self.size + other.size) < min(
            3 * math.hypot(self.error, other.error, _RATIO_ERROR), abs(self.size) / 2
        )


@dataclass(frozen=True)
class _Days:
    """A meter's contract days, with NaN where nothing was recomputed."""

    start_us: Floats
    end_us: Floats
    volume_m3: Floats
    deviates: Floats
    compared: Floats

    def near(self, time_us: int) -> Mask:
        return (self.start_us < time_us + _NEAR_US) & (self.end_us > time_us - _NEAR_US)

    def passed_m3(self, start_us: int, end_us: int) -> float:
        shared_us = np.maximum(np.minimum(self.end_us, end_us) - np.maximum(self.start_us, start_us), 0)
        return float(np.nansum(self.volume_m3 * shared_us / (self.end_us - self.start_us)))


def unexplained_steps(
    meters: Mapping[str, Meter], packs: Packs, tables: Mapping[str, pl.DataFrame]
) -> Iterator[Finding]:
    steps = tables[STEPS.name].filter(pl.col("meter_id").is_in(list(meters))).sort(STEPS.order)
    if steps.is_empty():
        return
    status = pl.col("status")
    days = in_microseconds(
        tables["daily"]
        .filter(pl.col("meter_id").is_in(steps["meter_id"].unique().implode()))
        .select(
            "meter_id", "start_utc", "end_utc", "recomputed_sm3", bad=status == "deviation", ok=status == "ok"
        )
    )
    by_meter = {
        meter_id: _Days(*(np.array(column, dtype=np.float64) for column in columns))
        for meter_id, *columns in days.group_by("meter_id").all().iter_rows()
    }
    for meter_id, own in groupby(typed_rows(_Step, steps), key=lambda step: step.meter_id):
        meter = meters[meter_id]
        if rule := packs.latest(meter).get(CODE):
            yield from _of_meter(meter, rule, list(own), by_meter[meter_id])


def _of_meter(meter: Meter, rule: Rule, steps: list[_Step], days: _Days) -> Iterator[Finding]:
    """Where the two figures part or meet at a step, it is for the causes to explain."""
    steps = [
        s for s in steps if not _is_recorded(meter, s) and not days.deviates[days.near(s.start_us)].any()
    ]
    flowing_days = np.count_nonzero(days.volume_m3 > 0)
    if not steps or flowing_days < _FEWEST_DAYS:
        return
    chances = _chances(meter, steps, flowing_days / 365)
    found = [step for step, chance in zip(steps, chances, strict=True) if chance > rule["min_chance"]]
    for step, later in zip(found, (*found[1:], None), strict=False):
        earlier = found[found.index(step) - 1] if step is not found[0] else None
        returns = earlier is not None and step.undoes(earlier) and _was_stated(meter, found, earlier)
        changes_us = (each.start_us for each in meter.history if each.start_us > step.start_us)
        element = meter.at(step.start_us).run.element
        until_us = next((t for t in changes_us if meter.at(t).run.element != element), int(days.end_us.max()))
        end_us = (
            step.end_us if returns else max(min(later.start_us if later else until_us, until_us), step.end_us)
        )
        yield _finding(meter, rule, step, end_us, days, earlier if returns else None)


def _is_recorded(meter: Meter, step: _Step) -> bool:
    """By a change of the plate or the dp in the site file or the event log, or by a correction of the dp."""
    before, after = (meter.at(step.start_us + way * _NEAR_US) for way in (-1, 1))
    times_us = [event.time_us for event in meter.events if event.setting == "bore_diameter"]
    for each in meter.corrections:
        times_us += [each.start_us, each.end_us] * (each.role in ("dp", None))
    changed = (before.run.element, before.tags.get("dp")) != (after.run.element, after.tags.get("dp"))
    return changed or any(abs(time_us - step.start_us) <= _NEAR_US for time_us in times_us)


def _was_stated(meter: Meter, found: Sequence[_Step], step: _Step) -> bool:
    """Whether the plate before this step was, by the steps so far, the site file's."""
    element = meter.at(step.start_us).run.element
    earlier = [s for s in found if s.start_us < step.start_us and meter.at(s.start_us).run.element == element]
    return abs(sum(s.size for s in earlier)) <= 3 * math.sqrt(
        sum(s.error**2 + _RATIO_ERROR**2 for s in earlier)
    )


def _chances(meter: Meter, steps: Sequence[_Step], years: float) -> Floats:
    """Of each step's being a plate: how often plates make such a step, against how often this meter's flow does.

    The meter's other steps of about that size and kind show the latter, as far as they are not plates themselves.
    """
    size, error = np.array([(abs(step.size), step.error) for step in steps]).T
    of_plates, of_flows = np.array([_RATES[step.kind] for step in steps]).T
    matches = _matches(meter, steps)
    of_plates *= matches * np.interp(size, *_PLATE_SIZES)
    usual = of_flows * np.exp(-size / _FLOW_SIZE) / _FLOW_SIZE
    tries = np.array([_STOPS_A_YEAR if step.interrupted else _CHANCES_A_YEAR for step in steps])
    by_chance = tries * (1 + (size / error) ** 2 / _TAILS) ** (-(_TAILS + 1) / 2) / error
    kind = np.array([step.kind for step in steps])
    alike = np.where((kind[:, None] == kind).all(axis=2), 1.0, _OTHER_KIND * (kind[:, None, 1] == kind[:, 1]))
    alike *= np.exp(-0.5 * (np.log(size[:, None] / size) / _ALIKE) ** 2) / (
        _ALIKE * _ROOT_TWO_PI * size[:, None]
    )
    np.fill_diagonal(alike, 0.0)
    # Plates return with the seasons, so one stock ratio that alone comes again is no habit of the flow's.
    time_us = np.array([step.start_us for step in steps])
    seasonal = np.abs(size[:, None] - size) < 2 * np.hypot(error[:, None], error)
    seasonal &= (np.abs(time_us[:, None] - time_us) > _SEASON_US) & (np.minimum.outer(matches, matches) >= 1)
    is_alone = (~seasonal & (size > np.maximum(size[:, None] / 3, _PLAIN * error))).sum(axis=1) <= 1
    alike[seasonal & is_alone[:, None] & (size > _PLAIN * error)] = 0.0
    chances = np.full(len(steps), 0.5)
    for _ in range(_ROUNDS):
        chances = of_plates / (of_plates + by_chance + (usual + alike @ (1 - chances)) / (1 + years))
    return chances


def _matches(meter: Meter, steps: Sequence[_Step]) -> Floats:
    """A step that undoes an earlier one may be that plate's removal, whatever its size."""
    matches: list[float] = []
    for place, step in enumerate(steps):
        apart_us = [abs(other.start_us - step.start_us) for other in steps if other.undoes(step)]
        returns = any(
            other.undoes(step) and match > 1 for other, match in zip(steps[:place], matches, strict=True)
        )
        matches.append(
            0.0 if min(apart_us, default=_SOON_US) < _SOON_US else max(_match(meter, step)[0], returns)
        )
    return np.array(matches, dtype=np.float64)


def _match(meter: Meter, step: _Step) -> tuple[float, float]:
    """How much likelier a step of this size is from a stock plate than from chance, and the likeliest such bore.

    The same gas passes, so the computed flow steps by the stated plate's capacity over the true one's.
    """
    element, error = (
        meter.at(step.start_us).run.dp_element,
        math.hypot(step.error, _RATIO_ERROR, _RATIO_SHARE * step.size),
    )
    stocks = plate_steps(meter.terms.units)
    match, best = _ODD_PLATES, (0.0, math.nan)
    for stock in stocks:
        low, high = (beta * element.pipe_m / stock.step_m for beta in _BETAS)
        bores_m = stock.step_m * np.arange(math.ceil(low), math.floor(high) + 1, dtype=np.float64)
        if len(bores_m) < 2:
            continue
        sizes = _log_capacity(element, element.bore_m) - _log_capacity(element, bores_m)
        density = np.exp(-0.5 * ((sizes - step.size) / error) ** 2) / (error * _ROOT_TWO_PI)
        weight = (1 - _ODD_PLATES) * stock.share / sum(each.share for each in stocks)
        match += weight * float(density @ np.abs(np.gradient(sizes)))
        best = max(
            best, (float(density.max()) * stock.share * stock.step_m, float(bores_m[density.argmax()]))
        )
    return match, best[1]


def _log_capacity(element: Element, bore_m: Floats | float) -> Floats:
    """With the terms in β of Stolz's discharge coefficient, which is close enough for a ratio."""
    beta = np.asarray(bore_m) / element.pipe_m
    capacity: Floats = (0.5959 + 0.0312 * beta**2.1 - 0.184 * beta**8) * beta**2 / np.sqrt(1 - beta**4)
    return np.log(capacity)


def _finding(
    meter: Meter, rule: Rule, step: _Step, end_us: int, days: _Days, undone: _Step | None
) -> Finding:
    wording, share = Wording.of(meter), math.expm1(step.size)
    before, after = (wording.quantity("dp", each, 3) for each in (step.dp_before_pa, step.dp_after_pa))
    stated = wording.quantity("length", meter.at(step.start_us).run.dp_element.bore_m)
    agree = ", and the reported figure went with it" * bool(days.compared[days.near(step.start_us)].any())
    sentences = [
        f"{meter.id}'s flow stepped {'up' if share > 0 else 'down'} by {percent(abs(share))} at "
        f"{wording.when(step.start_us)}{', after a short stop' * step.interrupted}: its dp went from {before} to "
        f"{after}{agree}."
    ]
    if undone:
        sentences.append(
            f"That undoes the step of {wording.date(undone.start_us)}, as if the {stated} plate had been put back."
        )
    else:
        sentences.append(
            f"The same gas would do that if the {stated} plate had been changed for one of about "
            f"{wording.quantity('length', _match(meter, step)[1])} and nobody was told. If so, both figures have "
            f"been {percent(abs(share))} {'high' if share > 0 else 'low'} since, and recomputing cannot show it."
        )
    sentences.append(
        "Check the plate and the field's work records. If a valve or a choke was moved, acknowledge this."
    )
    return Finding(
        meter.id,
        CODE,
        rule.severity,
        " ".join(sentences),
        rule.reference,
        start_us=step.start_us,
        end_us=end_us,
        duration_s=(end_us - step.start_us) / US_PER_S,
        worst=share,
        impact_sm3=days.passed_m3(step.start_us, end_us),
    )
