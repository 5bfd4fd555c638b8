"""Which figure a second meter on the same gas agrees with."""

import math

import numpy as np

from audit.arrays import Floats
from audit.causes.results.episodes import Episode
from audit.causes.side.evidence import Side
from audit.causes.side.flows import HourlyFlows, median, window
from audit.wording import percent

# Two sound meters may differ by this much. Where the same two agreed before, they drift by far less.
_TWO_METERS, _DRIFT = 0.007, 0.001
# Volumes at bases that are not known to be the same.
_TWO_BASES = 0.02
_HOURS, _FEWEST_HOURS = 7 * 24, 6
# The check meter must be within this share of the difference from one figure.
_NEARER = 0.3


def by_check_meter(episode: Episode, own: HourlyFlows, name: str, check: HourlyFlows) -> Side | None:
    """Judged on the episode's first week, against the week before it where the figures then agreed."""
    difference = math.log(max(1 + episode.head, 1e-3))
    first = own.hour(episode.start_us - 1) + 1
    stop = min(own.hour(episode.end_us), first + _HOURS)
    during, by_mass = _excess(own, check, first, stop, difference)
    before, _ = _excess(own, check, first - 1 - _HOURS, first - 1, difference)
    before[np.abs(window(own.ratio, first - 1 - _HOURS, first - 1)) > _NEARER * abs(difference) / 2] = np.nan
    excess, error = _level(during)
    usual, usual_error = _level(before) if episode.start_seen else (math.nan, math.nan)
    if math.isnan(usual):
        error = math.hypot(error, _TWO_METERS if by_mass else _TWO_BASES)
    else:
        excess, error = excess - usual, math.hypot(error, usual_error, _DRIFT)
    if not abs(difference) > 4 * error:
        return None
    near, far = sorted((excess, excess + difference), key=abs)
    if abs(near) > _NEARER * abs(difference):
        return None
    right, wrong = ("recomputed", "reported") if near == excess else ("reported", "recomputed")
    return Side(
        "reported" if wrong == "reported" else "site-file",
        "check-meter",
        f"The {right} flow agrees with the check meter {name} to {percent(abs(math.expm1(near)))}, while the "
        f"{wrong} flow is {percent(abs(math.expm1(far)))} {'above' if far > 0 else 'below'} it.",
    )


def _excess(
    own: HourlyFlows, check: HourlyFlows, first: int, stop: int, difference: float
) -> tuple[Floats, bool]:
    """The recomputed flow over the check meter's, by mass where both have one.

    Hours in which the check meter's own two figures disagree are left out: it may be the one that is wrong.
    """
    shift = check.hour(own.first_us)

    def theirs(values: Floats) -> Floats:
        return window(values, first + shift, stop + shift)

    by_mass = not np.isnan(check.recomputed).all()
    flow = theirs(check.recomputed) + theirs(check.base_density) if by_mass else theirs(check.reported)
    flow[np.abs(theirs(check.ratio)) > _NEARER * abs(difference)] = np.nan
    ours = window(own.recomputed, first, stop) + (window(own.base_density, first, stop) if by_mass else 0.0)
    return ours - flow, by_mass


def _level(values: Floats) -> tuple[float, float]:
    """The median and its error, or NaN from too few hours."""
    count, middle = int((~np.isnan(values)).sum()), median(values)
    if count < _FEWEST_HOURS:
        return math.nan, math.nan
    return middle, 2 * median(np.abs(values - middle)) / math.sqrt(min(count, 24))
