"""Days on which the reported and the recomputed figure differ, joined into deviations and given their causes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from audit.checks.contract.differences import ComparedPeriod, Difference, Episode, tolerance_of, total
from audit.checks.episodes import joined_periods
from audit.checks.month_log import join_us
from audit.checks.rules.model import Rule
from audit.intervals import US_PER_S
from audit.site.model import Meter

# Errors that differ by more than this factor are taken to have different causes.
_DIFFERENT = 5
_TINY_M3 = 1e-9


@dataclass(frozen=True)
class Deviation:
    """`whole` is its time and its amounts, and `periods` the compared days or longer periods behind it.

    `quantity` is `energy` where the volumes agree. `episode` is the one of `causes` that it is, if it is one.
    """

    meter: Meter
    rule: Rule
    quantity: str
    whole: Difference
    periods: Sequence[ComparedPeriod]
    start_seen: bool
    ongoing: bool
    explanation: str = ""
    wrong_side: str = "undecided"
    side_reason: str | None = None
    episode: Episode | None = None

    @property
    def start_us(self) -> int:
        return self.whole.start_us

    @property
    def end_us(self) -> int:
        return self.whole.end_us

    @property
    def duration_s(self) -> float:
        return sum(period.overlap_us(self.start_us, self.end_us) for period in self.periods) / US_PER_S

    @property
    def cause(self) -> str:
        return self.episode.cause if self.episode else ""

    @property
    def causes(self) -> set[str]:
        return set(self.cause.split(" + ")) - {"", "unexplained"}

    @property
    def code(self) -> str:
        if self.wrong_side == "site-file":
            return "stale-setting"
        return "energy-deviation" if self.quantity == "energy" else "deviation"

    def size_m3(self, difference: Difference) -> float:
        """A difference in this deviation's own quantity, as a volume."""
        return _size_m3(self.quantity, difference)

    def share(self, difference: Difference) -> float | None:
        return difference.energy_share if self.quantity == "energy" else difference.share


def find_deviations(
    meters: Mapping[str, Meter],
    rules: Mapping[str, Rule],
    periods: Mapping[str, list[ComparedPeriod]],
    episodes: Mapping[str, list[Episode]],
) -> Iterator[Deviation]:
    """No energy, and so no money, is counted in two of them."""
    for meter_id, own in periods.items():
        meter, rule, explained = meters[meter_id], rules[meter_id], episodes.get(meter_id, [])
        found = list(_of_episodes(meter, rule, own, explained))
        yield from found
        yield from _of_other_days(meter, rule, own, explained, found)


def _of_episodes(
    meter: Meter, rule: Rule, periods: list[ComparedPeriod], episodes: list[Episode]
) -> Iterator[Deviation]:
    """An episode of the causes is a deviation if it is beyond tolerance itself, and so is one of its days."""
    starts_us, ends_us = np.array([(period.start_us, period.end_us) for period in periods]).T
    for episode in episodes:
        own = [
            periods[i] for i in np.flatnonzero((starts_us < episode.end_us) & (ends_us > episode.start_us))
        ]
        allowed = max(tolerance_of(meter, rule) * episode.compared_sm3, meter.terms.tolerance_m3)
        if abs(episode.difference_sm3) > allowed and any(period.beyond for period in own):
            quantity = "volume"
        elif abs(episode.energy_m3) > allowed and any(_shows_energy(episode, period) for period in own):
            quantity = "energy"
        else:
            continue
        told = (episode.message, episode.wrong_side, episode.side_reason)
        yield Deviation(
            meter, rule, quantity, episode, own, episode.start_seen, episode.ongoing, *told, episode
        )


def _shows_energy(episode: Episode, period: ComparedPeriod) -> bool:
    """A wrong volume can hide a wrong heating value in a day's energy."""
    return period.energy_beyond or (period.beyond and episode.quantity == "energy")


def _of_other_days(
    meter: Meter, rule: Rule, periods: list[ComparedPeriod], episodes: list[Episode], found: list[Deviation]
) -> Iterator[Deviation]:
    taken: dict[str, set[int]] = {"volume": set(), "energy": set()}
    for deviation in found:
        if deviation.episode:
            taken[deviation.episode.quantity].update(period.start_us for period in deviation.periods)
    left = [period for period in periods if period.start_us not in taken["volume"]]
    by_quantity = {
        "volume": [_volume_part(p) if p.start_us in taken["energy"] else p for p in left if p.beyond],
        "energy": [p for p in left if p.energy_beyond and not p.beyond and p.start_us not in taken["energy"]],
    }
    last_us = max(period.end_us for period in periods)
    for quantity, days in by_quantity.items():
        for high in (True, False):
            rows = [day for day in days if (_size_m3(quantity, day) > 0) == high]
            for group in _alike(rows, quantity, join_us(rule)):
                whole = total(group)
                seen, ongoing = whole.start_us > periods[0].start_us, whole.end_us >= last_us
                told = _standing_cause(episodes, quantity, whole)
                yield Deviation(meter, rule, quantity, whole, group, seen, ongoing, *told)


def _size_m3(quantity: str, difference: Difference) -> float:
    return difference.energy_m3 if quantity == "energy" else difference.difference_sm3


def _volume_part(period: ComparedPeriod) -> ComparedPeriod:
    """Without the heating value's part, which an energy episode holds."""
    if not (period.energy_m3 and period.difference_mj):
        return period
    share = period.difference_sm3 / period.energy_m3
    money = None if period.difference_money is None else period.difference_money * share
    return replace(period, difference_mj=period.difference_mj * share, difference_money=money)


def _alike(periods: list[ComparedPeriod], quantity: str, within_us: int) -> list[list[ComparedPeriod]]:
    """Unbroken runs of periods, joined across a short break unless the error on its two sides is quite different."""
    groups: list[list[ComparedPeriod]] = []
    for run in joined_periods(periods):
        if groups and run[0].start_us - groups[-1][-1].end_us <= within_us:
            sizes = [
                abs(_size_m3(quantity, p)) / max(p.compared_sm3, _TINY_M3) for p in (groups[-1][-1], run[0])
            ]
            if max(sizes) <= _DIFFERENT * min(sizes) or min(sizes) > 1:
                groups[-1] += run
                continue
        groups.append(run)
    return groups


def _standing_cause(episodes: list[Episode], quantity: str, days: Difference) -> tuple[str, str, str | None]:
    """The explanation and side of a longer episode, within tolerance as a whole, of which these days are the worst."""
    for episode in episodes:
        covers = episode.overlap_us(days.start_us, days.end_us) > 0.9 * (days.end_us - days.start_us)
        same_way = _size_m3(quantity, episode) * _size_m3(quantity, days) > 0
        if covers and same_way and episode.verdict != "unexplained":
            told = f"These days lie in a longer episode, within tolerance as a whole. {episode.message}"
            return told, episode.wrong_side, episode.side_reason
    return "No cause was found for it.", "undecided", None
