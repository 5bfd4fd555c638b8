"""The quick look that lets a healthy meter off: is there anything in these bins to explain?"""

import numpy as np

from audit.arrays import Floats
from audit.causes.catalogue import catalogue
from audit.causes.comparison.bins import BinnedComparison
from audit.causes.comparison.noise import (
    DETECTABLE,
    OUTLIER,
    SIGNIFICANT,
    Noise,
    has_pattern,
    noise_of,
    spread,
)
from audit.causes.hypotheses.averaging_bias import PLAINLY_UNEVEN, shortfall_of
from audit.intervals import US_PER_S
from audit.site.model import HOUR_US

# A shorter upset is no episode.
SHORTEST_HOURS = 3
# Fewer hours than this, which nothing explains exactly, may be only an upset within a longer fault.
UPSET_HOURS = 20
# A smaller difference that no setting explains is what any two measurements of one flow show.
SLIGHT = 0.001
_LEAST_SHIFT_HOURS = 0.15
_LEAST_BIASED_BINS = 8
_BEYOND_SWINGS = 10.0
# A fault that depends on the flow can pass for large noise, so a day this far out is always looked into.
_LOOK_BEYOND = 0.3


def suspect_bins(binned: BinnedComparison, bins: slice) -> slice | None:
    """The interval of `bins` that needs explaining, or None where the two sides agree."""
    recomputed = binned.recomputed[bins]
    residual = binned.reported[bins] - recomputed
    if (np.abs(residual) <= binned.tolerance * recomputed).all():
        return None
    noise = noise_of(binned, residual, recomputed)
    shortfall, unevenness = shortfall_of(binned, bins)
    if unevenness > PLAINLY_UNEVEN and shortfall < min(SLIGHT, binned.result.meter.terms.tolerance):
        # Slight swings are expected of averaged records: only what stands well out of them is suspect.
        large = np.where(np.abs(residual) > _BEYOND_SWINGS * shortfall * recomputed, residual, 0.0)
        return _one_sided_outliers(binned, bins, large, noise) or (
            bins if days_beyond(binned, bins) * len(residual) * binned.bin_hours > 2 * 24 else None
        )
    rate = recomputed / binned.known_s[bins]
    if has_pattern(binned, residual, noise, [rate], binned.tolerance) or _is_shifted(binned, bins, residual):
        return bins
    if _ends_biased(binned, residual, noise):
        return bins
    return _one_sided_outliers(binned, bins, residual, noise) or (
        bins if days_beyond(binned, bins, _LOOK_BEYOND) else None
    )


def days_beyond(binned: BinnedComparison, bins: slice, of_tolerance: float = 1.0) -> float:
    """The share of the interval's days whose difference is beyond this much of the contract's tolerance."""
    recomputed, terms = binned.recomputed[bins], binned.result.meter.terms
    days = np.arange(0, len(recomputed), max(1, round(24 / binned.bin_hours)))
    volume_m3, reported_m3 = np.add.reduceat(recomputed, days), np.add.reduceat(binned.reported[bins], days)
    size_m3 = np.maximum(volume_m3, volume_m3.mean())
    allowed_m3 = (of_tolerance * terms.tolerance + binned.tolerance) * size_m3 + 2 * binned.tick_m3
    return float((np.abs(reported_m3 - volume_m3) > allowed_m3).mean())


def _ends_biased(binned: BinnedComparison, residual: Floats, noise: Noise) -> bool:
    """A slight bias that began at any time and has lasted. It shows best in the sum from its start onwards."""
    z_sum, difference_m3, volume_m3 = np.array(
        [noise.z(residual).clip(-OUTLIER, OUTLIER), noise.sums(residual), noise.volume]
    )[:, ::-1].cumsum(axis=1)
    count = np.arange(1, len(z_sum) + 1)
    biased = (z_sum**2 > DETECTABLE**2 * count) & (np.abs(difference_m3) > binned.tolerance * volume_m3)
    return bool(biased[_LEAST_BIASED_BINS - 1 :].any())


def _is_shifted(binned: BinnedComparison, bins: slice, residual: Floats) -> bool:
    """A wrong clock leaves no bias, but its residual follows the change of flow from an hour before or after."""
    recomputed = binned.recomputed[bins]
    if len(residual) < 8:
        return False
    if binned.bin_hours > 1.01:
        return _matches_a_shift(binned, bins, residual)
    rate = recomputed / binned.known_s[bins]
    padded = np.concatenate([rate[:1], rate, rate[-1:]])
    moved = np.array([padded[:-2], padded[2:]]) * binned.known_s[bins]
    probes = moved - recomputed
    limit = 3 * spread(probes)[:, None]
    probes = probes.clip(-limit, limit)
    products = probes * residual
    along = products.sum(axis=1)
    # The sign test of the products asks nothing of how the noise is distributed.
    signs = np.sign(products)
    agreed = signs.sum(axis=1) / np.sqrt(np.maximum(np.abs(signs).sum(axis=1), 1))
    large = along > _LEAST_SHIFT_HOURS * (probes * probes).sum(axis=1)
    strong = along > 0.6 * np.sqrt((probes * probes).sum(axis=1) * (residual @ residual))
    return bool((large & ((agreed > SIGNIFICANT - 1.5) | strong)).any())


def _matches_a_shift(binned: BinnedComparison, bins: slice, residual: Floats) -> bool:
    """Long bins are too few for that, but few enough to try every shift on."""
    edges_us, volume_m3, _ = binned.cumulative
    hours = np.array(catalogue()["clock-shift"]["hours"])
    shifts_us = np.append(hours, -hours)[:, None] * HOUR_US
    start, end = (
        np.interp(at[bins] + shifts_us, edges_us, volume_m3) for at in (binned.start_us, binned.end_us)
    )
    covered = binned.known_s[bins] * US_PER_S / (binned.end_us - binned.start_us)[bins]
    probes = (end - start) * covered - binned.recomputed[bins]
    matched = (np.abs(residual - probes) < 0.15 * np.abs(probes)).sum(axis=1)
    return bool(matched.max() >= 2 + len(residual) / 5)


def _one_sided_outliers(
    binned: BinnedComparison, bins: slice, residual: Floats, noise: Noise
) -> slice | None:
    """A fault that shows only now and then, as a cutoff does."""
    size = binned.recomputed[bins]
    limit = np.maximum(
        OUTLIER * noise.scale * (size + noise.cushion_m3), binned.tolerance * size + binned.tick_m3
    )
    out = np.flatnonzero(np.abs(residual) > limit)
    if (
        len(out) * binned.bin_hours < SHORTEST_HOURS
        or abs(residual[out].sum()) < 0.7 * np.abs(residual[out]).sum()
    ):
        return None
    return slice(bins.start + int(out[0]), bins.start + int(out[-1]) + 1)
