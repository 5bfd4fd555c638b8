"""How close each cause comes to the reported figures of an episode: the evidence against those ruled out."""

from collections.abc import Callable

import polars as pl

from audit.causes.alternatives import rivals
from audit.evidence.bundle.inputs import BundleInputs, Tables
from audit.evidence.claim.amounts import plain_rows
from audit.reconcile.calendar import contract_month
from audit.reconcile.model import MeterMonth
from audit.tables.findings import DEVIATIONS
from audit.tables.table import FLOAT, STAMP, TEXT, Column, Table
from audit.tables.volumes import CONTRACT_MONTH

_MOST_EPISODES = 10

RIVALS = Table(
    "rivals",
    "episode and cause tried",
    ("episode_start_utc", "cause"),
    (
        Column("episode_start_utc", STAMP, "The episode's `start_utc` in `causes`."),
        CONTRACT_MONTH,
        Column("cause", TEXT, "The cause, or `none` for the site file as it is."),
        Column("evident", TEXT, "Its closest version, in words."),
        Column(
            "misfit_pct", FLOAT, "Σ |reported − replayed| over Σ recomputed, in that month of the episode."
        ),
    ),
)


def rivals_table(inputs: BundleInputs, tables: Tables, month_of: Callable[[str], MeterMonth]) -> pl.DataFrame:
    """Of the largest deviations that are episodes, each in the period's month that has most of it."""
    of_volume = tables["causes"].filter(pl.col("quantity").ne_missing("energy"))
    found = tables["findings"].filter(pl.col("code").is_in(DEVIATIONS), pl.col("impact_sm3") != 0)
    deviations = found.join(of_volume, on="start_utc", how="semi").unique(
        "start_utc", keep="first", maintain_order=True
    )
    largest = deviations.sort(-pl.col("impact_sm3").abs(), "start_utc").head(_MOST_EPISODES)
    months = [contract_month(inputs.meter.terms, label) for label in tables["monthly"]["contract_month"]]
    rows = []
    for episode in plain_rows(largest.sort("start_utc")):
        start_us, end_us = episode["start_utc"], episode["end_utc"]
        month = max(months, key=lambda each: min(each.end_us, end_us) - max(each.start_us, start_us))
        key = {"episode_start_utc": start_us, "contract_month": month.label}
        rows += [key | row for row in rivals(month_of(month.label), start_us, end_us)]
    return RIVALS.from_rows(rows).sort(RIVALS.order)
