"""How close each cause, acting alone, comes to the reported figures of an interval of time."""

from typing import TypedDict

import numpy as np

from audit.arrays import Floats
from audit.causes.comparison.bins import BinnedComparison, bin_comparison
from audit.causes.results.messages import evident
from audit.causes.search.ranking import Search
from audit.causes.search.scoring import Scorer, Scores
from audit.reconcile.model import MeterMonth
from audit.wording import Wording


class Rival(TypedDict):
    cause: str
    evident: str
    misfit_pct: float


def rivals(result: MeterMonth, start_us: int, end_us: int) -> list[Rival]:
    """`cause`, `evident` and `misfit_pct` of each cause's closest version and of `none`, the closest first.

    The misfit is Σ |reported − replayed| over Σ recomputed. Where the settings change within the interval, it is
    of those with the most flow. The list is empty where nothing flowed, or nothing was compared.
    """
    with np.errstate(all="ignore"):
        compared = (
            bin_comparison(result, part) for part in result.parts if part.settings.run.type != "reported"
        )
        intervals = [(binned, _bins(binned, start_us, end_us)) for binned in compared if binned is not None]
        flowing = [(binned, bins) for binned, bins in intervals if binned.recomputed[bins].any()]
        if not flowing:
            return []
        return _closest(*max(flowing, key=lambda each: each[0].recomputed[each[1]].sum()))


def _bins(binned: BinnedComparison, start_us: int, end_us: int) -> slice:
    """Those wholly inside the interval, since one at its edge holds the change; failing that, those it touches."""
    inside = np.flatnonzero((binned.start_us >= start_us) & (binned.end_us <= end_us))
    found = inside if len(inside) else np.flatnonzero((binned.end_us > start_us) & (binned.start_us < end_us))
    return slice(int(found[0]), int(found[-1]) + 1) if len(found) else slice(0, 0)


def _closest(binned: BinnedComparison, bins: slice) -> list[Rival]:
    def misfit_pct(predicted: Floats) -> float:
        return float(100 * np.abs(binned.reported - predicted)[bins].sum() / binned.recomputed[bins].sum())

    search, words = Search(binned), Wording.of(binned.result.meter)
    fits = search.every_single(bins)
    nearest = min((fit.predicted for fit in fits), key=misfit_pct)
    scorer = Scorer(search.replay, bins, nearest, trusting=True)
    rows = {"none": ("the site file as it is", misfit_pct(binned.recomputed))}
    scores = Scores(scorer, fits)
    for candidate in sorted(
        (scores[place] for place in range(len(fits))), key=lambda each: misfit_pct(each.predicted)
    ):
        estimate = candidate.estimates[0]
        rows.setdefault(estimate.cause, (evident(estimate, words), misfit_pct(candidate.predicted)))
    return [
        {"cause": cause, "evident": text, "misfit_pct": misfit}
        for cause, (text, misfit) in sorted(rows.items(), key=lambda item: (item[1][1], item[0]))
    ]
