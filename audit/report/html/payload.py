"""All that the page's scripts show, as plain data in each meter's own units and local time."""

from datetime import datetime, time, timedelta

import polars as pl

from audit.report.html import series
from audit.site.model import ALWAYS_US, Settings
from audit.summary.fleet import FleetSummary, by_meter, known_sum, one_each
from audit.summary.last_run import as_json
from audit.summary.meters import GRAVEST_FIRST, MeterSummary, Row
from audit.tables.causes import CAUSES, EDITIONS
from audit.tables.systems import BALANCES
from audit.tables.table import INT
from audit.tables.volumes import CORRECTIONS
from audit.wording import Wording, percent

MOST_FINDINGS = 50_000
_MOST_EPISODES = 40
_MINUTE = "%Y-%m-%d %H:%M"


def findings_left_out(fleet: FleetSummary) -> int:
    return max(0, fleet.findings.height - MOST_FINDINGS)


def payload_of(fleet: FleetSummary) -> Row:
    days, points = series.daily_series(fleet), series.operating_points(fleet)
    three_dp, editions = series.three_dp_series(fleet), _editions(fleet)
    months, episodes = by_meter(fleet.monthly.sort("contract_month")), _episodes(fleet)
    corrections = _corrections(fleet)
    meters = []
    for each in fleet.meters:
        name = each.meter.id
        figures = {
            **_figures(each),
            "settings": _settings(each, fleet),
            "bridge": _bridge(each),
            "months": [_month(each, row) for row in months.get(name, ())],
            "episodes": [_episode(each, fleet, row) for row in episodes.get(name, ())],
            "corrections": [_correction(each, row) for row in corrections.get(name, ())],
            "edition": _edition(each, editions[name]) if name in editions else None,
        }
        meters.append(
            as_json(figures) | {"days": days[name], "points": points.get(name), "threeDp": three_dp.get(name)}
        )
    return {
        "firstDay": fleet.first_day.isoformat(),
        "days": fleet.days,
        "meters": meters,
        "findings": _findings(fleet),
        "balances": as_json(_balances(fleet)),
        "adjustments": as_json(_adjustments(fleet)),
        "curves": series.edition_curves(),
    }


def _figures(each: MeterSummary) -> Row:
    totals, words, terms = each.totals, each.words, each.meter.terms
    return {
        "id": each.meter.id,
        "name": each.meter.name,
        "status": each.status,
        "causes": each.causes,
        "liquid": words.phase == "liquid",
        "unit": each.unit,
        "dpUnit": words.unit("dp").name,
        "massUnit": words.unit("mass").name,
        "energyUnit": words.unit("energy").name,
        "currency": each.currency,
        **{
            name: each.amount(totals[f"{name}_sm3"])
            for name in ("recomputed", "reported", "compared", "difference", "estimated")
        },
        "energy": each.energy(totals["difference_mj"]),
        "pct": each.difference_pct,
        "money": totals["difference_money"],
        "stake": each.at_stake,
        "knownShare": each.share("known_s"),
        "comparedShare": each.share("compared_s"),
        "uncertainty": each.uncertainty_pct,
        "tolerance": 100 * terms.tolerance,
        "toleranceAmount": each.amount(terms.tolerance_m3),
    }


def _settings(each: MeterSummary, fleet: FleetSummary) -> list[str]:
    """A line for the terms, and one for each run of settings in the period that reads differently."""
    terms, words, lines, last = each.meter.terms, each.words, [], ""
    for _, _, settings in each.meter.during(*fleet.span_us(each.meter)):
        if (line := _element(settings, words)) != last:
            since = "" if settings.start_us == ALWAYS_US else f"From {words.when(settings.start_us)}: "
            lines.append(since + (last := line))
    price = f" · {terms.price.text}" if terms.price else ""
    return [
        *lines,
        f"Day from {terms.contract_hour:02d}:00 {terms.timezone} · tolerance {percent(terms.tolerance)}{price}",
    ]


def _element(settings: Settings, words: Wording) -> str:
    element = settings.run.element
    kind = f"orifice, {element.taps} taps, {element.standard}" if element.kind == "orifice" else element.kind
    pipe, bore = (words.quantity("length", metres) for metres in (element.pipe_m, element.bore_m))
    return f"{words.phase.capitalize()} · {kind} · pipe {pipe} · bore {bore} · β {element.beta:.4f}"


def _bridge(each: MeterSummary) -> list[Row]:
    """The steps add up to the difference: the last is what no episode holds."""
    difference, money = each.totals["difference_sm3"], each.totals["difference_money"]
    if difference is None:
        return []
    outside = {
        "cause": "outside",
        "verdict": None,
        "impact_sm3": difference - sum(step["impact_sm3"] or 0.0 for step in each.steps),
        "impact_money": None
        if money is None
        else money - sum(step["impact_money"] or 0.0 for step in each.steps),
    }
    return [
        {
            "cause": step["cause"],
            "verdict": step["verdict"],
            "amount": each.amount(step["impact_sm3"]),
            "money": step["impact_money"],
        }
        for step in (*each.steps, outside)
    ]


def _month(each: MeterSummary, row: Row) -> Row:
    return {
        "month": row["contract_month"],
        **{
            name: _short(each.amount(row[f"{name}_sm3"])) for name in ("recomputed", "reported", "difference")
        },
        "pct": _short(row["difference_pct"]),
        "money": _short(row["difference_money"]),
        "comparedShare": _short(row["compared_coverage"]),
        "status": row["status"],
    }


def _short(value: float | None) -> float | None:
    return None if value is None else round(value, 6)


def _episodes(fleet: FleetSummary) -> dict[str, list[Row]]:
    """The largest of each meter's, in the order of time."""
    best = fleet.overlapping(fleet.store.frame(CAUSES).filter(rank=1))
    episodes = (
        best.group_by("meter_id", "start_utc")
        .agg(
            pl.col("cause").sort().str.join(" + "),
            pl.first("end_utc", "verdict", "message", "difference_sm3"),
        )
        .sort(-pl.col("difference_sm3").abs(), "start_utc")
        .filter(pl.int_range(pl.len()).over("meter_id") < _MOST_EPISODES)
    )
    return by_meter(episodes.sort("start_utc").with_columns(pl.col("start_utc", "end_utc").cast(INT)))


def _episode(each: MeterSummary, fleet: FleetSummary, row: Row) -> Row:
    origin = datetime.combine(fleet.first_day, time(each.meter.terms.contract_hour))
    start, end = (each.words.local(row[name]).replace(tzinfo=None) for name in ("start_utc", "end_utc"))
    return {
        "from": round((start - origin) / timedelta(days=1), 3),
        "to": round((end - origin) / timedelta(days=1), 3),
        "start": format(start, _MINUTE),
        "end": format(end, _MINUTE),
        "amount": each.amount(row["difference_sm3"]),
        **{name: row[name] for name in ("cause", "verdict", "message")},
    }


def _corrections(fleet: FleetSummary) -> dict[str, list[Row]]:
    """Each of the analyst's corrections, with its effect within the period."""
    corrections = fleet.store.frame(CORRECTIONS).pipe(fleet.of_months).group_by("meter_id", "number")
    return by_meter(
        corrections.agg(
            pl.first("kind", "method", "reason"),
            pl.min("start_utc").cast(INT),
            pl.max("end_utc").cast(INT),
            effect_sm3=known_sum(pl.col("effect_sm3")),
        ).sort("start_utc", "number")
    )


def _correction(each: MeterSummary, row: Row) -> Row:
    return {
        **{name: format(each.words.local(row[f"{name}_utc"]), _MINUTE) for name in ("start", "end")},
        **{name: row[name] for name in ("kind", "method", "reason")},
        "amount": each.amount(row["effect_sm3"]),
    }


def _adjustments(fleet: FleetSummary) -> list[Row]:
    meters = {each.meter.id: (rank, each) for rank, each in enumerate(fleet.meters)}
    largest_first = fleet.adjustments().sort(
        pl.col("adjustment_money", "adjustment_sm3").abs(),
        descending=True,
        nulls_last=True,
        maintain_order=True,
    )
    rows = []
    for row in largest_first.iter_rows(named=True):
        rank, each = meters[row["meter_id"]]
        volumes = ("as_closed", "current", "adjustment", "reported_adjustment")
        rows.append(
            {"rank": rank, "month": row["contract_month"], "money": _short(row["adjustment_money"])}
            | {name: _short(each.amount(row[f"{name}_sm3"])) for name in volumes}
        )
    return rows


def _editions(fleet: FleetSummary) -> dict[str, Row]:
    months = fleet.of_months(fleet.store.frame(EDITIONS)).sort("contract_month")
    return one_each(
        months.group_by("meter_id").agg(
            *(known_sum(pl.col(name)).alias(name) for name in ("y1992_sm3", "change_sm3", "change_money")),
            pl.col("stated_edition", "evident_edition")
            .drop_nulls()
            .unique(maintain_order=True)
            .str.join(", "),
        )
    )


def _edition(each: MeterSummary, row: Row) -> Row | None:
    if not row["y1992_sm3"] or row["change_sm3"] is None:
        return None
    return {
        "amount": each.amount(row["change_sm3"]),
        "pct": 100 * row["change_sm3"] / row["y1992_sm3"],
        "money": row["change_money"],
        "stated": row["stated_edition"],
        "evident": row["evident_edition"],
    }


def _findings(fleet: FleetSummary) -> Row:
    """As columns, the gravest first. Of too many, each meter keeps its largest of each code before any second."""
    size = -pl.col("impact_sm3").abs().fill_null(0)
    gravity = GRAVEST_FIRST
    place = pl.int_range(pl.len()).over("meter_id", "code")
    ranks = {each.meter.id: rank for rank, each in enumerate(fleet.meters)}
    scales = {each.meter.id: each.per_sm3 for each in fleet.meters}
    meter = pl.col("meter_id")
    kept = (
        fleet.findings.sort(size, maintain_order=True)
        .sort(place > 0, gravity, place, maintain_order=True)
        .head(MOST_FINDINGS)
        .with_columns(rank=meter.replace_strict(ranks, default=-1, return_dtype=INT))
        .sort(gravity, "rank", pl.col("code") != "deviation", size, "start_utc", "code", "subject")
    )
    per_sm3 = meter.replace_strict(scales, default=None, return_dtype=pl.Float64)
    return kept.select(
        *("severity", "code", "message", "acknowledged", "note", "author"),
        meter=meter,
        ongoing=pl.col("ongoing") & pl.col("start_utc").is_not_null(),
        start=pl.col("start_local").dt.strftime(_MINUTE),
        end=pl.col("end_local").dt.strftime(_MINUTE),
        amount=series.rounded(pl.col("impact_sm3") * per_sm3, 9),
        money=series.rounded(pl.col("impact_money"), 9),
    ).to_dict(as_series=False)


def _balances(fleet: FleetSummary) -> list[Row]:
    whole = pl.col("imbalance_sm3").is_not_null()
    systems = fleet.of_months(fleet.store.frame(BALANCES)).group_by("system_id", "kind")
    return (
        systems.agg(
            pct=100 * known_sum(pl.col("imbalance_sm3")) / pl.col("inlet_sm3").filter(whole).sum(),
            **{name: (pl.col("status") == name).sum() for name in ("ok", "imbalance", "incomplete")},
        )
        .sort(-pl.col("imbalance").cast(INT), "system_id")
        .to_dicts()
    )
