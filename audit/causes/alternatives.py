"""How close each cause, acting alone, comes to the reported figures of a stretch of time."""

from typing import Any

import numpy as np

from audit.arrays import Floats
from audit.causes.comparison.bins import BinnedComparison, case_of
from audit.causes.results.messages import evident
from audit.causes.search.ranking import Search
from audit.causes.search.scoring import Yardstick
from audit.reconcile.model import MeterMonth
from audit.wording import Wording


def rivals(result: MeterMonth, start_us: int, end_us: int) -> list[dict[str, Any]]:
    """`cause`, `evident` and `misfit_pct` of each cause's closest version and of `none`, the closest first.

    The misfit is Σ |reported − replayed| over Σ recomputed. Where the settings change within the stretch, it is
    of those with the most flow. The list is empty where nothing flowed, or nothing was compared.
    """
    with np.errstate(all="ignore"):
        cases = (case_of(result, part) for part in result.parts)
        stretches = [(case, _bins(case, start_us, end_us)) for case in cases if case is not None]
        flowing = [(case, bins) for case, bins in stretches if case.recomputed[bins].any()]
        if not flowing:
            return []
        return _closest(*max(flowing, key=lambda each: each[0].recomputed[each[1]].sum()))


def _bins(case: BinnedComparison, start_us: int, end_us: int) -> slice:
    """Those wholly inside the stretch, since one at its edge holds the change; failing that, those it touches."""
    inside = np.flatnonzero((case.start_us >= start_us) & (case.end_us <= end_us))
    found = inside if len(inside) else np.flatnonzero((case.end_us > start_us) & (case.start_us < end_us))
    return slice(int(found[0]), int(found[-1]) + 1) if len(found) else slice(0, 0)


def _closest(case: BinnedComparison, bins: slice) -> list[dict[str, Any]]:
    def misfit_pct(predicted: Floats) -> float:
        return float(100 * np.abs(case.reported - predicted)[bins].sum() / case.recomputed[bins].sum())

    search, words = Search(case), Wording.of(case.result.meter)
    fits = search.singles(bins)
    nearest = min((fit.predicted for fit in fits), key=misfit_pct)
    yardstick = Yardstick(search.replay, bins, nearest, trusting=True)
    rows = {"none": ("the site file as it is", misfit_pct(case.recomputed))}
    for candidate in sorted(map(yardstick.score, fits), key=lambda each: misfit_pct(each.predicted)):
        estimate = candidate.estimates[0]
        rows.setdefault(estimate.cause, (evident(estimate, words), misfit_pct(candidate.predicted)))
    return [
        {"cause": cause, "evident": text, "misfit_pct": misfit}
        for cause, (text, misfit) in sorted(rows.items(), key=lambda item: (item[1][1], item[0]))
    ]
