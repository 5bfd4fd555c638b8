"""Days on which the reported and recomputed volume differ, joined into episodes and given their causes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from itertools import groupby

import numpy as np
import polars as pl

from audit.checks.episodes import Row, in_microseconds, neighbours, total
from audit.checks.month_log import as_read, join_us
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Packs
from audit.reconcile.calendar import contract_day, day_start_us
from audit.reconcile.flow_rows import J_PER_MJ
from audit.reconcile.intervals import US_PER_S
from audit.reconcile.model import MeterMonth
from audit.site.model import Meter
from audit.tables.table import Columns, Table
from audit.tables.volumes import CONTRACT_MONTH, DAILY, END, METER_ID, START
from audit.wording import Wording, money_of, percent

AMOUNTS = ("compared_sm3", "difference_sm3", "difference_kg", "difference_mj", "difference_money")

# Errors that differ by more than this factor are taken to have different causes.
_DIFFERENT = 5
_TINY_M3 = 1e-9
_NEXT_TO_NOTHING = 1e-9
# A figure has a step if this share of its periods, and this many, lie this near a whole number of them.
_MOSTLY, _FEWEST_STEPPED, _WHOLE = 0.8, 3, 1e-6

SPANS = Table(
    "check_spans",
    "meter and reported period that no contract day holds",
    ("meter_id", "start_utc"),
    (METER_ID, CONTRACT_MONTH, START, END, *(column for column in DAILY.columns if column.name in AMOUNTS)),
)


@dataclass(frozen=True)
class Deviation:
    """One episode. `periods` are the compared days or longer periods behind it; `amounts` has AMOUNTS."""

    meter: Meter
    rule: Rule
    start_us: int
    end_us: int
    periods: list[Row]
    amounts: Row
    start_seen: bool
    ongoing: bool
    cause: str = ""
    explanation: str = ""

    @property
    def share(self) -> float | None:
        compared = self.amounts["compared_sm3"]
        return self.amounts["difference_sm3"] / compared if compared else None

    @property
    def duration_s(self) -> float:
        return sum(overlap_us(period, self.start_us, self.end_us) for period in self.periods) / US_PER_S


def overlap_us(row: Row, start_us: int, end_us: int) -> int:
    return max(0, int(min(row["end_utc"], end_us) - max(row["start_utc"], start_us)))


def long_spans(result: MeterMonth) -> Columns:
    """The comparisons that `daily` cannot show."""
    spans, edges_us = result.comparison, result.month.day_edges_us
    if not len(spans):
        return {}
    last = np.searchsorted(spans.start_us, edges_us) - 1
    crosses = (last >= 0) & (spans.end_us[last] > edges_us)
    if not crosses.any():
        return {}
    rows = np.unique(last[crosses])
    difference = spans.reported_m3[rows] - spans.recomputed_m3[rows]
    mass_kg, energy_j = difference * spans.kg_per_m3[rows], difference * spans.j_per_m3[rows]
    return {
        "meter_id": result.meter.id,
        "contract_month": result.month.label,
        "start_utc": spans.start_us[rows],
        "end_utc": spans.end_us[rows],
        "compared_sm3": spans.recomputed_m3[rows],
        "difference_sm3": difference,
        "difference_kg": mass_kg,
        "difference_mj": energy_j / J_PER_MJ,
        "difference_money": money_of(result.meter.terms.price, difference, mass_kg, energy_j),
    }


def find_deviations(
    meters: Mapping[str, Meter], packs: Packs, tables: Mapping[str, pl.DataFrame]
) -> Iterator[Deviation]:
    rules = {
        meter.id: rule
        for meter in meters.values()
        if (rule := packs.rules(meter.terms, meter.history[-1]).get("deviation"))
    }
    periods = _judged_periods({meter_id: meters[meter_id] for meter_id in rules}, rules, tables)
    causes = _best_causes(tables.get("causes"))
    for meter_id, rows in groupby(periods.iter_rows(named=True), key=lambda row: str(row["meter_id"])):
        yield from _of_meter(meters[meter_id], rules[meter_id], list(rows), causes.get(meter_id, []))


def deviation_finding(deviation: Deviation, claim: str) -> Row:
    meter, amounts, wording = deviation.meter, deviation.amounts, Wording.of(deviation.meter)
    difference, share, start = amounts["difference_sm3"], deviation.share, wording.when(deviation.start_us)
    amount = wording.amount(abs(difference), abs(amounts["difference_kg"] or 0.0))
    money = wording.money(amounts["difference_money"] and abs(amounts["difference_money"]))
    if share is None:
        did = "reported flow where the dp shows none"
    elif share < _NEXT_TO_NOTHING - 1:
        did = "read zero"
    else:
        did = f"read {percent(abs(share))} {'high' if difference > 0 else 'low'}"
    if deviation.ongoing:
        when = f"since {start}" if deviation.start_seen else f"since its comparison began on {start}"
    elif _is_one_day(deviation):
        when = f"on contract day {wording.date(deviation.start_us)}"
    else:
        when = f"from {start} to {wording.when(deviation.end_us)}"
    if not deviation.cause and len(neighbours(deviation.periods, 0)) > 1:
        when = f"in {len(deviation.periods)} days or reported periods {when}"
    headline = (
        f"{meter.id} {'has ' * deviation.ongoing}{did} {when}: {', '.join(filter(None, (amount, money)))}."
    )
    whole = [
        p
        for p in deviation.periods
        if deviation.start_us <= p["start_utc"] and p["end_utc"] <= deviation.end_us
    ]
    shares = [period["difference_sm3"] / period["compared_sm3"] for period in whole if period["compared_sm3"]]
    return {
        "meter_id": meter.id,
        "code": "deviation",
        "severity": deviation.rule.severity,
        "subject": "",
        "start_utc": deviation.start_us,
        "end_utc": deviation.end_us,
        "duration_s": deviation.duration_s,
        "worst": max(shares, key=abs, default=share),
        "impact_sm3": difference,
        "impact_money": amounts["difference_money"],
        "message": " ".join(filter(None, (headline, deviation.explanation, _doubt(deviation), claim))),
        "reference": deviation.rule.reference,
    }


def _doubt(deviation: Deviation) -> str:
    """Plates are changed as a matter of routine, and it is usually the register that lags."""
    is_plate = deviation.meter.at(deviation.start_us).run.element.kind.endswith("orifice")
    if is_plate and deviation.start_seen and "wrong-bore" in deviation.cause.split(" + "):
        return "If the plate was changed then, the site file is at fault: record it under [[meters.changes]]."
    return ""


def _is_one_day(deviation: Deviation) -> bool:
    terms = deviation.meter.terms
    day = contract_day(terms, deviation.start_us)
    bounds_us = (day_start_us(terms, day), day_start_us(terms, day + timedelta(days=1)))
    return (deviation.start_us, deviation.end_us) == bounds_us


def tolerance_of(meter: Meter, rule: Rule | None) -> float:
    """A rule pack may be stricter than the site file."""
    return min(meter.terms.tolerance, float(rule.limits.get("tolerance", np.inf)) if rule else np.inf)


def _judged_periods(
    meters: Mapping[str, Meter], rules: Mapping[str, Rule], tables: Mapping[str, pl.DataFrame]
) -> pl.DataFrame:
    """Every compared period of the meters that have one beyond tolerance, which `beyond` marks."""
    limits = pl.DataFrame(
        [(m.id, tolerance_of(m, rules[m.id]), m.terms.tolerance_m3) for m in meters.values()],
        schema={"meter_id": pl.String, "tolerance": pl.Float64, "tolerance_m3": pl.Float64},
        orient="row",
    )
    columns = ("meter_id", "start_utc", "end_utc", *AMOUNTS)
    periods = pl.concat(
        [tables["daily"].select(columns), tables.get(SPANS.name, SPANS.empty()).select(columns)]
    )
    allowed = pl.max_horizontal(pl.col("tolerance") * pl.col("compared_sm3"), "tolerance_m3")
    return (
        in_microseconds(periods.drop_nulls("difference_sm3"))
        .join(limits, on="meter_id")
        .with_columns(beyond=pl.col("difference_sm3").abs() > allowed)
        .filter(pl.col("beyond").any().over("meter_id"))
        .sort("meter_id", "start_utc", "end_utc")
    )


def _best_causes(causes: pl.DataFrame | None) -> dict[str, list[Row]]:
    """One row for each of a meter's episodes, in order, with the names of all its causes of rank 1."""
    found: dict[str, list[Row]] = {}
    if causes is not None:
        key = ("meter_id", "start_utc")
        best = in_microseconds(causes.filter(pl.col("rank") == 1)).sort(*key, "cause")
        episodes = best.group_by(key, maintain_order=True).agg(
            pl.exclude("cause").first(), pl.col("cause").str.join(" + ")
        )
        for row in episodes.iter_rows(named=True):
            found.setdefault(row["meter_id"], []).append(row)
    return found


def _of_meter(meter: Meter, rule: Rule, periods: list[Row], episodes: list[Row]) -> Iterator[Deviation]:
    """An episode of the causes is a deviation if it is beyond tolerance itself, and so is one of its days."""
    starts_us, ends_us = (np.array([row[key] for row in periods]) for key in ("start_utc", "end_utc"))
    left = np.array([row["beyond"] for row in periods])
    for episode in episodes:
        start_us, end_us = episode["start_utc"], episode["end_utc"]
        touched = np.flatnonzero((starts_us < end_us) & (ends_us > start_us))
        allowed = max(tolerance_of(meter, rule) * episode["compared_sm3"], meter.terms.tolerance_m3)
        if abs(episode["difference_sm3"]) > allowed and any(periods[index]["beyond"] for index in touched):
            left[touched] = False
            yield Deviation(
                *(meter, rule, start_us, end_us, [periods[index] for index in touched]),
                *({name: episode[name] for name in AMOUNTS}, episode["start_seen"], episode["ongoing"]),
                *(episode["cause"], episode["message"]),
            )
    for high in (True, False):
        rows = [periods[i] for i in np.flatnonzero(left) if (periods[i]["difference_sm3"] > 0) == high]
        for group in _alike(rows, join_us(rule)):
            start_us, end_us = group[0]["start_utc"], max(row["end_utc"] for row in group)
            amounts = {name: total(group, name) for name in AMOUNTS}
            seen, ongoing = bool(start_us > starts_us[0]), bool(end_us >= ends_us.max())
            hint = _coarse_steps(meter, periods, group) or _standing_cause(episodes, start_us, end_us, high)
            yield Deviation(meter, rule, start_us, end_us, group, amounts, seen, ongoing, explanation=hint)


def _alike(periods: list[Row], within_us: int) -> list[list[Row]]:
    """Unbroken runs of periods, joined across a short break unless the error on its two sides is quite different."""
    groups: list[list[Row]] = []
    for run in neighbours(periods, 0):
        if groups and run[0]["start_utc"] - groups[-1][-1]["end_utc"] <= within_us:
            sizes = [
                abs(p["difference_sm3"]) / max(p["compared_sm3"], _TINY_M3) for p in (groups[-1][-1], run[0])
            ]
            if max(sizes) <= _DIFFERENT * min(sizes) or min(sizes) > 1:
                groups[-1] += run
                continue
        groups.append(run)
    return groups


def _coarse_steps(meter: Meter, periods: list[Row], group: list[Row]) -> str:
    """The explanation of days that are each out by less than the last digit of the reported figure."""
    settings = meter.at(group[0]["start_utc"])
    tag = settings.tags.get("reported_total") or settings.tags.get("reported_volume")
    column = {"volume": "difference_sm3", "mass": "difference_kg"}.get(str(tag and tag.quantity))
    if tag is None or column is None or not all(row[column] for row in group):
        return ""
    rows = [row for row in periods if row[column]]
    reported = np.array([row[column] * (1 + row["compared_sm3"] / row["difference_sm3"]) for row in rows])
    step = 10.0 ** np.ceil(np.log10(max(abs(row[column]) for row in group) / tag.scale))
    counts = reported / (tag.scale * step)
    whole = np.rint(counts[np.abs(counts - np.rint(counts)) < _WHOLE])
    if len(whole) < max(_FEWEST_STEPPED, _MOSTLY * len(counts)) or len(set(whole[whole > 0])) < 2:
        return ""
    return (
        f"The reported figure moves in steps of {as_read(step, tag.unit)}, and no day is out by more than one: "
        "its resolution may be the whole reason. Export it with more digits, or set tolerance_volume to one step."
    )


def _standing_cause(episodes: list[Row], start_us: int, end_us: int, high: bool) -> str:
    """The explanation of a longer episode, within tolerance as a whole, of which these days are the worst."""
    for episode in episodes:
        covers = overlap_us(episode, start_us, end_us) > 0.9 * (end_us - start_us)
        if covers and episode["verdict"] != "unexplained" and (episode["difference_sm3"] > 0) == high:
            return f"These days lie in a longer episode, within tolerance as a whole. {episode['message']}"
    return "No cause was found for it."
