"""The reported energy against the reported volume at the heating value in force.

What is left between the two is the heating value's own part of the difference, whatever is wrong with the volume.
"""

from dataclasses import replace

import numpy as np

from audit.arrays import Floats
from audit.reconcile.model import Comparison, MeterMonth, Spans


def as_volumes(result: MeterMonth) -> MeterMonth | None:
    """The month with a comparison of energy in place of its own, stated in volume so that the same search serves.

    Its `reported_m3` is the gas that the reported energy would be, and its `recomputed_m3` the reported volume.
    None where the two are not both reported.
    """
    energy, volumes = result.energy, result.comparison
    if not len(energy) or not len(volumes) or not any(part.settings.energy_role for part in result.parts):
        return None
    covered = carried(volumes, volumes.known_s, energy)
    known = (covered > energy.known_s / 2) & (energy.j_per_m3 > 0)
    difference_m3 = carried(volumes, volumes.reported_m3 - volumes.recomputed_m3, energy)
    expected_m3 = energy.recomputed_m3 + difference_m3 * energy.known_s / covered
    reported_m3 = energy.recomputed_m3 + (energy.reported_j - energy.recomputed_j) / energy.j_per_m3
    expected_m3[np.abs(expected_m3) < 1e-9 * energy.recomputed_m3] = 0.0
    reported_m3[energy.reported_j == 0] = 0.0
    spans = {name: each for name, each in vars(energy).items() if name not in ("reported_j", "recomputed_j")}
    spans |= {"recomputed_m3": np.where(known, expected_m3, 0.0)}
    in_volume = Comparison(**spans, reported_m3=np.where(known, reported_m3, 0.0), kg_per_m3=0 * covered)
    return replace(result, comparison=in_volume)


def heating_part(result: MeterMonth, in_volume: MeterMonth) -> tuple[Floats, Floats]:
    """For each span of volume, the heating value's part of the difference, and the share with a reported energy."""
    spans, volumes = in_volume.comparison, result.comparison
    part_j = np.nan_to_num((spans.reported_m3 - spans.recomputed_m3) * spans.j_per_m3)
    return carried(spans, part_j, volumes), np.minimum(
        carried(spans, spans.known_s, volumes) / volumes.known_s, 1.0
    )


def carried(source: Spans, amounts: Floats, target: Spans) -> Floats:
    """The amounts of some spans, summed over others. A span that is divided is divided by time."""
    if np.array_equal(source.start_us, target.start_us) and np.array_equal(source.end_us, target.end_us):
        return amounts
    totals = np.cumsum(amounts)
    times = np.column_stack([source.start_us, source.end_us]).ravel()
    reached = np.column_stack([totals - amounts, totals]).ravel()
    return np.interp(target.end_us, times, reached) - np.interp(target.start_us, times, reached)
