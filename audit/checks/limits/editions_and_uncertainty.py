"""Findings on whole days and months: the edition of the expansion factor, and uncertainty by class of meter."""

from collections.abc import Iterator, Mapping
from itertools import groupby

import polars as pl

from audit.checks.episodes import Row, in_microseconds, neighbours, on_days, total
from audit.checks.month_log import join_us, label
from audit.checks.rules.model import ROUNDING, Rule
from audit.checks.rules.packs import Packs
from audit.reconcile.flow_rows import J_PER_MJ
from audit.reconcile.intervals import US_PER_S
from audit.site.model import DAY_US, Meter
from audit.wording import Wording, money_of, percent

_TERMS = {
    "discharge": "discharge coefficient",
    "expansion": "expansion factor",
    "pipe": "pipe diameter",
    "dp": "dp transmitter",
    "pressure": "pressure transmitter",
    "temperature": "temperature sensor",
}


def edition_findings(meters: Mapping[str, Meter], packs: Packs, daily: pl.DataFrame) -> Iterator[Row]:
    found = {m.id: packs.rules(m.terms, m.history[-1]).get("y-edition") for m in meters.values()}
    rules = {meter_id: rule for meter_id, rule in found.items() if rule and "max" in rule.limits}
    limits = pl.DataFrame(
        {"meter_id": list(rules), "limit": [rule["max"] for rule in rules.values()]},
        schema={"meter_id": pl.String, "limit": pl.Float64},
    )
    amounts = ("y1992_sm3", "y2013_sm3", "recomputed_sm3", "recomputed_kg", "recomputed_mj")
    days = (
        in_microseconds(daily.select("meter_id", "start_utc", "end_utc", *amounts))
        .filter(pl.col("y1992_sm3") > 0)
        .with_columns(change=pl.col("y2013_sm3") / pl.col("y1992_sm3") - 1)
        .join(limits, on="meter_id")
        .filter(pl.col("change").abs() > pl.col("limit"))
        .sort("meter_id", "start_utc")
    )
    for meter_id, rows in groupby(days.iter_rows(named=True), key=lambda row: str(row["meter_id"])):
        for group in neighbours(rows, join_us(rules[meter_id])):
            yield _edition_finding(
                meters[meter_id], rules[meter_id], group, {n: total(group, n) or 0.0 for n in amounts}
            )


def _edition_finding(meter: Meter, rule: Rule, days: list[Row], sums: Row) -> Row:
    wording, change_m3 = Wording.of(meter), sums["y2013_sm3"] - sums["y1992_sm3"]
    part = abs(change_m3) / sums["recomputed_sm3"]
    mass_kg, energy_j = part * sums["recomputed_kg"], part * sums["recomputed_mj"] * J_PER_MJ
    money = wording.money(money_of(meter.terms.price, abs(change_m3), mass_kg, energy_j) or None)
    message = (
        f"{meter.id} measures {percent(abs(change_m3) / sums['y1992_sm3'])} {'more' if change_m3 > 0 else 'less'} "
        f"under the 2013 expansion factor than under that of 1992, {on_days(days, wording)}: "
        f"{', '.join(filter(None, (wording.amount(abs(change_m3), mass_kg), money)))}. "
        "Check which edition the contract names, and which the flow computer uses."
    )
    return _finding(meter, rule, days, max((day["change"] for day in days), key=abs), message)


def uncertainty_findings(
    meters: Mapping[str, Meter], packs: Packs, tables: Mapping[str, pl.DataFrame]
) -> Iterator[Row]:
    limited = [
        m.id for m in meters.values() if packs.rules(m.terms, m.history[-1]).mentions("uncertainty-high")
    ]
    if not limited:
        return
    chosen = pl.col("meter_id").is_in(limited)
    columns = (
        "meter_id",
        "contract_month",
        "start_utc",
        "end_utc",
        "recomputed_sm3",
        "coverage",
        "uncertainty_pct",
    )
    monthly = in_microseconds(tables["monthly"].select(columns).filter(chosen)).sort("meter_id", "start_utc")
    budget = tables["uncertainty"].filter(chosen, pl.col("rank") == 1)
    monthly = monthly.join(budget, on=("meter_id", "contract_month"), how="left", maintain_order="left")
    for meter_id, rows in groupby(monthly.iter_rows(named=True), key=lambda row: str(row["meter_id"])):
        months = list(rows)
        judged = (_too_uncertain(meters[meter_id], packs, months[: last + 1]) for last in range(len(months)))
        for group in neighbours(filter(None, judged), 0):
            yield _uncertainty_finding(meters[meter_id], group)


def volume_class(rule: Rule, months: list[Row]) -> tuple[str | None, float]:
    """The class at the last of `months`, and the mean rate behind it, over the time in which the flow is known."""
    last = int(months[-1]["contract_month"][:4]) * 12 + int(months[-1]["contract_month"][5:])
    first = last - rule.limits.get("months", 12)
    recent = [m for m in months if int(m["contract_month"][:4]) * 12 + int(m["contract_month"][5:]) > first]
    known_s = sum(m["coverage"] * (m["end_utc"] - m["start_utc"]) for m in recent) / US_PER_S
    if not known_s:
        return None, 0.0
    rate = (total(recent, "recomputed_sm3") or 0.0) / known_s
    fits = (key for key in ("very_low", "low", "high") if rate <= rule.limits.get(key, -1) * (1 + ROUNDING))
    return next(fits, "very_high").replace("_", "-"), rate


def _too_uncertain(meter: Meter, packs: Packs, months: list[Row]) -> Row | None:
    """The last of `months`, with the rule that it breaks, if any."""
    month = months[-1]
    share = (month["uncertainty_pct"] or 0.0) / 100
    rules = packs.rules(meter.terms, meter.at(month["end_utc"] - 1))
    classes = rules.get("volume-class")
    name, rate = volume_class(classes, months) if classes else (None, 0.0)
    rule = rules.in_class(name).get("uncertainty-high")
    if rule is None or share <= rule.limits.get("max", share):
        return None
    broken = rule.only(lambda limits: share > limits.get("max", share))
    by_class = any("volume_class" in clause.when for clause in broken.clauses)
    return month | {"rule": broken, "share": share, "class": name if by_class else None, "rate": rate}


def _uncertainty_finding(meter: Meter, months: list[Row]) -> Row:
    wording, worst = Wording.of(meter), max(months, key=lambda month: month["share"])
    first, last = (wording.date(month["start_utc"]).partition(" ")[2] for month in (months[0], months[-1]))
    span = f"in {first}" if first == last else f"from {first} to {last}"
    daily = wording.volume(worst["rate"] * DAY_US / US_PER_S)
    of_class = f" for a {worst['class']}-volume meter ({daily} a day)" if worst["class"] else ""
    message = (
        f"{meter.id}'s flow was uncertain by {'up to ' * (len(months) > 1)}{percent(worst['share'])} {span}, "
        f"above the limit of {percent(worst['rule']['max'])}{of_class}."
    )
    if worst["term"]:
        message += (
            f" The largest contributor is the {_TERMS.get(worst['term']) or label(worst['term'])}, "
            f"at {percent(worst['contribution_pct'] / 100)}."
        )
    if worst["term"] == "dp":
        message += " A narrower range or a smaller bore would put the dp higher in its span."
    return _finding(meter, worst["rule"], months, worst["share"], message)


def _finding(meter: Meter, rule: Rule, periods: list[Row], worst: float, message: str) -> Row:
    return {
        "meter_id": meter.id,
        "code": rule.code.name,
        "severity": rule.severity,
        "subject": "",
        "start_utc": periods[0]["start_utc"],
        "end_utc": periods[-1]["end_utc"],
        "duration_s": sum(period["end_utc"] - period["start_utc"] for period in periods) / US_PER_S,
        "worst": worst,
        "impact_sm3": total(periods, "recomputed_sm3"),
        "message": message,
        "reference": rule.reference,
    }
