"""An analyst's corrections to the inputs. They change what is computed, never the readings."""

from collections.abc import Mapping

import numpy as np

from audit.arrays import Floats, Ints
from audit.site.model import REPORTED_ROLES, Correction, Meter


def input_corrections(meter: Meter, start_us: int, end_us: int) -> list[tuple[int, Correction]]:
    """Those that touch the inputs in this time, with their indices.

    Times to disregard come first, so that no transmitter correction is credited with time that is dropped.
    """
    found = [
        (index, correction)
        for index, correction in enumerate(meter.corrections)
        if correction.kind in ("transmitter", "disregard")
        and correction.role not in REPORTED_ROLES
        and correction.start_us < end_us
        and correction.end_us > start_us
    ]
    return sorted(found, key=lambda entry: entry[1].kind != "disregard")


def correction_edges(meter: Meter) -> Ints:
    times = [time for correction in meter.corrections for time in (correction.start_us, correction.end_us)]
    return np.sort(np.array(times, dtype=np.int64))


def corrected(values: Mapping[str, Floats], start_us: Ints, correction: Correction) -> dict[str, Floats]:
    inside = (start_us >= correction.start_us) & (start_us < correction.end_us)
    changed = dict(values)
    for role, read in values.items():
        if correction.role in (None, role):
            changed[role] = np.where(inside, _true_value(read, correction), read)
    return changed


def _true_value(read: Floats, correction: Correction) -> Floats | float:
    if correction.kind == "disregard":
        return np.nan
    if len(correction.error) == 1:
        return read - correction.error[0]
    order = np.argsort(correction.indicated)
    return read - np.interp(read, np.take(correction.indicated, order), np.take(correction.error, order))
