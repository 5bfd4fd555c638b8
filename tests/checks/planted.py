"""Sixty days of a meter with errors planted in its reported figure, and the causes' tables written out by hand."""

import numpy as np

from audit.tables.causes import BRIDGE, CAUSES
from tests.checks.harness import MCF, START, hourly, noisy, rate_of
from tests.reconcile.builders import DAY

DAYS = 60
DP = noisy(1e4, DAYS * 24)
VOLUME = rate_of(DP) * 3600
DAY_OF = np.arange(DAYS * 24) / 24
USD_PER_M3 = 3 / MCF


def misreported(error, dp=DP):
    return hourly(dp=dp, reported_rate=rate_of(dp) * (1 + error))


def during(first, stop, error):
    return np.where((first <= DAY_OF) & (stop > DAY_OF), error, 0.0)


def day(number):
    return round(START + number * DAY)


def days_of(row):
    return (row["start_utc"] - START) / DAY, (row["end_utc"] - START) / DAY


def volume(first, stop):
    return VOLUME[during(first, stop, 1) > 0].sum()


def episode(first, stop, error, cause, side="undecided", **more):
    """Priced at USD 3 for each Mcf."""
    difference = volume(first, stop) * error
    return {
        "meter_id": "M",
        "start_utc": day(first),
        "end_utc": day(stop),
        "rank": 1,
        "cause": cause,
        "verdict": "confirmed",
        "compared_sm3": volume(first, stop),
        "difference_sm3": difference,
        "difference_money": difference * USD_PER_M3,
        "start_seen": True,
        "ongoing": stop == DAYS,
        "message": f"It is {cause}.",
        "quantity": "volume",
        "wrong_side": side,
        **more,
    }


def explained(*episodes):
    """The tables `causes` and `bridge` of these episodes."""
    days = []
    for each in episodes:
        first, stop = days_of(each)
        for number in range(int(first), int(np.ceil(stop))):
            share = volume(max(first, number), min(stop, number + 1)) / each["compared_sm3"]
            amounts = {unit: each.get(f"difference_{unit}") for unit in ("sm3", "mj", "money")}
            days.append(
                {
                    "meter_id": "M",
                    "episode_start_utc": each["start_utc"],
                    "quantity": each["quantity"],
                    "contract_month": str(np.datetime64(day(number), "us").astype("datetime64[M]")),
                    "contract_day": day(number) // DAY,
                    **{f"impact_{unit}": size and size * share for unit, size in amounts.items()},
                }
            )
    return {"causes": CAUSES.from_rows(episodes), "bridge": BRIDGE.from_rows(days)}
