"""The base conditions of a meter's volumes, which a change of contract can alter within a month."""

from collections.abc import Sequence

import numpy as np

from audit.arrays import Floats, Ints
from audit.physics.fluids.bases import volume_factor_of
from audit.reconcile.batch import Batch
from audit.reconcile.model import MeterMonth


def bases_at(result: MeterMonth, time_us: Ints) -> tuple[Floats, Floats]:
    """The base pressure and temperature at each time."""
    starts_us = [part.timeline.edges_us[0] for part in result.parts[1:]]
    bases = np.array(
        [(base.pressure_pa, base.temperature_k) for base in (p.settings.run.base for p in result.parts)]
    )
    pressure_pa, temperature_k = bases[np.searchsorted(starts_us, time_us, side="right")].T
    return pressure_pa, temperature_k


def base_changes(result: MeterMonth) -> bool:
    return any(part.settings.run.base != result.parts[0].settings.run.base for part in result.parts[1:])


def to_last_base(batch: Batch, times_us: Sequence[Ints]) -> Floats | None:
    """Cubic metres of gas at each month's last base in one at the base of each of its times. None if all are 1."""
    changed = [base_changes(each) and each.parts[0].settings.run.fluid.phase == "gas" for each in batch]
    if not any(changed):
        return None
    return np.concatenate(
        [
            volume_factor_of(*bases_at(each, own_us), each.parts[-1].settings.run.base)
            if other
            else np.ones(len(own_us))
            for each, own_us, other in zip(batch, times_us, changed, strict=True)
        ]
    )
