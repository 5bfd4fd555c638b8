"""Marks an audit's tables against what was planted."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from tests.support.simulator.faults import Planted
from tests.support.simulator.histories import PlateHistory
from tests.support.simulator.records import MINUTE_US

_HOUR_US = 60 * MINUTE_US


def fault_us(planted: Planted, start_us: int) -> int:
    return start_us + planted.first * planted.station.minutes * MINUTE_US


def marks(planted: Planted, start_us: int, tables: Mapping[str, pl.DataFrame]) -> dict[str, bool]:
    """The episode that is marked is the one with the most volume. A confirmed cause is wrong in any episode."""
    causes = tables["causes"].cast({"start_utc": pl.Int64})
    main = causes.filter(pl.col("compared_sm3") == pl.col("compared_sm3").max())
    leading = main.filter(rank=1)
    first = len(main) > 0 and set(leading["cause"]) == set(planted.causes)
    on_time = first and abs(leading["start_utc"][0] - fault_us(planted, start_us)) <= _HOUR_US
    sized = first and _is_sized(planted, leading["impact_sm3"].sum(), tables["daily"])
    return {
        "found": len(main) > 0,
        "one episode": causes["start_utc"].n_unique() == 1,
        "first": first,
        "and start": on_time,
        "and volume": sized,
        "all three": on_time and sized,
        "first three": set(planted.causes) <= set(main.filter(pl.col("rank") <= 3)["cause"]),
        "confirmed": first and leading["verdict"][0] == "confirmed",
        "wrongly confirmed": not set(causes.filter(verdict="confirmed")["cause"]) <= set(planted.causes),
        "deviation": "deviation" in tables["daily"]["status"],
    }


def side_marks(history: PlateHistory, causes: pl.DataFrame) -> dict[str, bool]:
    """The episode with the most difference must be right. A wrong side counts in any episode of a day or more."""
    leading = causes.filter(rank=1).sort(pl.col("difference_sm3").abs(), descending=True)
    lasting = leading.filter(pl.col("end_utc") - pl.col("start_utc") >= pl.duration(days=1))
    side = leading["wrong_side"][0] if len(leading) else "undecided"
    wrong = not {side, *lasting["wrong_side"]} <= {history.wrong_side, "undecided"}
    right = side == history.wrong_side and not wrong
    return {
        "decidable": history.decidable,
        "right of those": right and history.decidable,
        "right": right,
        "undecided": not right and not wrong,
        "wrong": wrong,
        "a plate first": len(leading) > 0 and leading["cause"][0] == "wrong-bore",
        "wrongly confirmed": not set(leading.filter(verdict="confirmed")["cause"]) <= {"wrong-bore"},
    }


def _is_sized(planted: Planted, impact_m3: float, daily: pl.DataFrame) -> bool:
    """Within 5 %. A wrong clock moves volume without adding any, so there it is 5 % of what it moves."""
    days = daily.drop_nulls("compared_sm3")
    # The last sample has no duration, and so the last daily total is not compared.
    count = min(len(days) * 1440 // planted.station.minutes, len(planted.sound) - 1)
    effect = (
        (planted.rates - planted.sound)[:count] * days["compared_sm3"].sum() / planted.sound[:count].sum()
    )
    size = np.abs(effect).sum() if planted.causes == ("clock-shift",) else abs(effect.sum())
    return bool(abs(impact_m3 - effect.sum()) <= 0.05 * size)


def told(planted: Planted, start_us: int, tables: Mapping[str, pl.DataFrame]) -> str:
    """The fault's size, then each episode: its start from the fault's, its verdict and its first three ranks."""
    size = np.abs(planted.rates - planted.sound).sum() / (planted.sound[planted.first :].sum() or 1.0)
    episodes = tables["causes"].filter(pl.col("rank") <= 3).cast({"start_utc": pl.Int64})
    each = (
        f"[{(at_us - fault_us(planted, start_us)) / _HOUR_US:+.1f} h {rows['verdict'][0]} "
        f"{' '.join(f'{rank}:{cause}' for rank, cause in rows.select('rank', 'cause').rows())}]"
        for (at_us,), rows in episodes.group_by("start_utc", maintain_order=True)
    )
    return f"{100 * size:.3f} % {' '.join(each)}"
