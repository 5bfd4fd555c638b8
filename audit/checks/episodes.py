"""Joins the months' episodes into findings, and words them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import polars as pl

from audit.checks.signals.missing_tags import TagFinder
from audit.reconcile.intervals import US_PER_S
from audit.site.model import Meter
from audit.tables.findings import GRAVITY, SEVERITIES
from audit.tables.table import STAMP
from audit.wording import Wording, duration, percent

Row = dict[str, Any]


def in_microseconds(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.col(STAMP).cast(pl.Int64))


def neighbours(rows: Iterable[Row], join_us: int) -> list[list[Row]]:
    """Rows in order of time, in groups within which each starts at most `join_us` after the last one's end."""
    groups: list[list[Row]] = []
    for row in rows:
        if groups and row["start_utc"] - groups[-1][-1]["end_utc"] <= join_us:
            groups[-1].append(row)
        else:
            groups.append([row])
    return groups


def total(rows: Iterable[Row], column: str) -> float | None:
    values = [row[column] for row in rows if row[column] is not None]
    return sum(values) if values else None


def on_days(days: list[Row], wording: Wording) -> str:
    """As in "on 3 days from 1 March 2026 to 5 March 2026"."""
    first, last = (wording.date(day["start_utc"]) for day in (days[0], days[-1]))
    return f"on {first}" if len(days) == 1 else f"on {len(days):,} days from {first} to {last}"


def episode_findings(
    meters: Mapping[str, Meter], episodes: pl.DataFrame, daily: pl.DataFrame, finder: TagFinder
) -> Iterator[Row]:
    joined = _joined(episodes.filter(pl.col("meter_id").is_in(list(meters))))
    for row in _with_volume_of_days(joined, daily).iter_rows(named=True):
        meter = meters[row["meter_id"]]
        share = (
            row["volume_sm3"] / row["days_sm3"] if row["volume_sm3"] is not None and row["days_sm3"] else None
        )
        minor = row["duration_s"] < row["minor_s"] or (share is not None and share < row["minor_share"])
        if row["code"] == "missing-tag":
            row["advice"] = finder.advice(meter.at(row["start_utc"]).tags[row["subject"]])
        wording = Wording.of(meter)
        yield {
            **{
                key: row[key] for key in ("meter_id", "code", "subject", "start_utc", "end_utc", "duration_s")
            },
            "severity": "info" if minor else SEVERITIES[row["level"]],
            "worst": row["worst"],
            "impact_sm3": row["volume_sm3"],
            "message": f"{row['what']} {_when(row, wording)}{_volume(row, share, wording)}. {row['advice']}",
            "reference": row["reference"],
        }


def _joined(episodes: pl.DataFrame) -> pl.DataFrame:
    key, start = ("meter_id", "code", "subject"), pl.col("start_utc")

    def summed(column: str) -> pl.Expr:
        return pl.when(pl.col(column).count() > 0).then(pl.col(column).sum())

    worst = ("worst", "worst_utc", "what", "advice", "momentary", "reference", "minor_s", "minor_share")
    # A tentative episode joins only what it touches.
    tentative = pl.col("tentative") | pl.col("tentative").shift()
    reach = (
        pl.when(tentative).then(pl.col("end_utc").shift()).otherwise(pl.col("joins_until").cum_max().shift())
    )
    return (
        in_microseconds(episodes)
        .sort(*key, "start_utc", "end_utc")
        .with_columns(
            episode=(start > reach).fill_null(True).over(key).cum_sum(),
            continues=(start == pl.col("end_utc").shift()).fill_null(False).over(key),
        )
        .group_by(*key, "episode", maintain_order=True)
        .agg(
            start.min(),
            pl.col("end_utc").max(),
            pl.col("duration_s").sum(),
            *map(summed, ("volume_sm3", "mass_kg", "unchecked_sm3")),
            pl.col(worst).get(pl.col("badness").arg_max()),
            pl.col("tentative").all(),
            times=pl.col("times").sum() - pl.col("continues").sum(),
            level=GRAVITY.to_physical().max(),
        )
        .filter(~pl.col("tentative"))
    )


def _with_volume_of_days(joined: pl.DataFrame, daily: pl.DataFrame) -> pl.DataFrame:
    """Adds `days_sm3`, the volume of the contract days that each episode touches."""
    days = (
        in_microseconds(daily.select("meter_id", "start_utc", pl.col("recomputed_sm3").fill_null(0)))
        .filter(pl.col("meter_id").is_in(joined["meter_id"].unique().implode()))
        .sort("start_utc")
        .with_columns(through=pl.col("recomputed_sm3").cum_sum().over("meter_id"))
    )
    before = days.select("meter_id", "start_utc", before=pl.col("through") - pl.col("recomputed_sm3"))
    through = days.select("meter_id", "through", end_utc=pl.col("start_utc") + 1)
    for column, running in (("start_utc", before), ("end_utc", through)):
        joined = joined.sort(column).join_asof(running, on=column, by="meter_id", check_sortedness=False)
    return joined.with_columns(days_sm3=pl.col("through") - pl.col("before"))


def _when(row: Row, wording: Wording) -> str:
    start, end, times = wording.when(row["start_utc"]), wording.when(row["end_utc"]), row["times"]
    if row["momentary"]:
        others = f", the largest of {times:,} such events from {start} to {end}" * (times > 1)
        return f"on {wording.when(row['worst_utc'])}{others}"
    if times == 1 or row["duration_s"] * US_PER_S >= row["end_utc"] - row["start_utc"]:
        return f"from {start} to {end} ({duration(row['duration_s'])})"
    often = "twice" if times == 2 else f"{times:,} times"
    return f"{often} from {start} to {end} ({duration(row['duration_s'])} in all)"


def _volume(row: Row, share: float | None, wording: Wording) -> str:
    if row["momentary"]:
        return ""
    if row["volume_sm3"]:
        part = f", {percent(share)} of those days' flow" if share is not None and share < 0.995 else ""
        return f"; {wording.amount(row['volume_sm3'], row['mass_kg'])} passed meanwhile{part}"
    if row["unchecked_sm3"] and wording.phase != "steam":
        return f"; {wording.volume(row['unchecked_sm3'])} was reported meanwhile"
    return ""
