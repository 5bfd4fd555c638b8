"""An analyst's corrections to the inputs. They change what is computed, never the readings."""

from collections.abc import Collection, Mapping

import numpy as np

from audit.arrays import Floats, Ints
from audit.site.model import ENERGY_ROLES, REPORTED_ROLES, Correction, Meter


def input_corrections(meter: Meter, start_us: int, end_us: int) -> list[tuple[int, Correction]]:
    """Those that touch the inputs in this time, with their indices.

    Times to disregard come first, so that no transmitter correction is credited with time that is dropped.
    """
    found = [
        (index, correction)
        for index, correction in enumerate(meter.corrections)
        if correction.kind in ("transmitter", "disregard")
        and correction.role not in (*REPORTED_ROLES, *ENERGY_ROLES)
        and correction.start_us < end_us
        and correction.end_us > start_us
    ]
    return sorted(found, key=lambda entry: entry[1].kind != "disregard")


def correction_edges(meter: Meter) -> Ints:
    times = [time for correction in meter.corrections for time in (correction.start_us, correction.end_us)]
    return np.sort(np.array(times, dtype=np.int64))


def corrected(
    values: Mapping[str, Floats], start_us: Ints, correction: Correction, untagged: Collection[str] = ()
) -> dict[str, Floats]:
    """A correction of all inputs leaves the `untagged` ones, such as a laboratory's analysis, as they are."""
    inside = (start_us >= correction.start_us) & (start_us < correction.end_us)
    changed = dict(values)
    for role, read in values.items():
        if correction.role == role or (correction.role is None and role not in untagged):
            changed[role] = np.where(inside, _true_value(read, correction), read)
    return changed


def _true_value(read: Floats, correction: Correction) -> Floats | float:
    if correction.kind == "disregard":
        return np.nan
    if correction.error_share is not None:
        return correction.zero + (read - correction.zero) / (1 + correction.error_share)
    if len(correction.error) == 1:
        return read - correction.error[0]
    order = np.argsort(correction.indicated)
    return read - np.interp(read, np.take(correction.indicated, order), np.take(correction.error, order))
