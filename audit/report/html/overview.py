"""The words at the top of the page, which need no script."""

import re
from collections import defaultdict

import polars as pl

from audit.report.headlines import base_words, caveats, headline, meter_count, period_words, run_words
from audit.summary.fleet import FleetSummary
from audit.summary.meters import GRAVEST_FIRST, Row
from audit.tables.table import INT

_MOST_ITEMS = 5
# Beside a meter's largest deviation, one that has ended and is under this share of it can wait.
_TRIFLE = 0.01
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


def overview_of(fleet: FleetSummary) -> Row:
    pending = fleet.findings.filter(~pl.col("acknowledged"), pl.col("severity") != "info")
    items = _attention(fleet, pending)
    return {
        "site": fleet.site.name,
        "period": period_words(fleet),
        "headline": headline(fleet),
        "caveats": caveats(fleet),
        "tiles": [*_money_tiles(fleet), _findings_tile(pending), _compared_tile(fleet)],
        "attention": items,
        "disagrees": any(each.status == "deviation" for each in fleet.meters),
        "priced": any(each.at_stake is not None for each in fleet.meters),
        "is_whole": fleet.is_whole,
        "more": pending.height - len(items),
        "run": run_words(fleet),
        "timezone": fleet.terms.timezone,
        "base": base_words(fleet),
    }


def _money_tiles(fleet: FleetSummary) -> list[Row]:
    """Of the meters that deviate, with a line for each currency. The rest differ by noise, or within tolerance."""
    currencies = dict.fromkeys(each.currency for each in fleet.meters if each.at_stake is not None)
    if not currencies:
        return _volume_tiles(fleet)
    deviating = [each for each in fleet.meters if each.status == "deviation"]
    priced = [each for each in deviating if each.at_stake is not None]
    unpriced = len(deviating) - len(priced)
    left_out = f"; leaves out {meter_count(unpriced)} with no value" if unpriced else ""
    return [
        {
            "label": label,
            "figures": [
                f"{currency} {sum(each.totals[name] for each in priced if each.currency == currency):,.0f}"
                for currency in currencies
            ],
            "note": f"by meters beyond tolerance{left_out}",
        }
        for name, label in (("over_money", "▲ Over-reported"), ("under_money", "▼ Under-reported"))
    ]


def _volume_tiles(fleet: FleetSummary) -> list[Row]:
    """With no prices: a line for each fluid and unit."""
    sums: dict[tuple[str, str], float] = defaultdict(float)
    for each in fleet.meters:
        if (amount := each.amount(each.totals["difference_sm3"])) is not None:
            sums[each.words.phase, each.unit] += amount
    figures = [
        f"{round(amount, 0 if abs(amount) >= 100 else 1) + 0.0:+,.12g} {unit}".replace("-", "−")
        + f" {phase}" * (len(sums) > 1)
        for (phase, unit), amount in sums.items()
    ]
    return [
        {"label": "Net difference", "figures": figures or ["unknown"], "note": "reported less recomputed"}
    ]


def _findings_tile(pending: pl.DataFrame) -> Row:
    errors, warnings = ((pending["severity"] == severity).sum() for severity in ("error", "warning"))
    return {
        "label": "Open findings",
        "figures": [f"{errors:,} error{'s' * (errors != 1)}"],
        "note": f"and {warnings:,} warning{'s' * (warnings != 1)}",
    }


def _compared_tile(fleet: FleetSummary) -> Row:
    shares = [each.share("compared_s") for each in fleet.meters] or [0.0]
    # Rounded down, so that 100 % means all of it.
    share = int(1000 * sum(shares) / len(shares) + 1e-6) / 10
    return {"label": "Time compared", "figures": [f"{share:g} %"], "note": "the rest is unknown, not zero"}


def _attention(fleet: FleetSummary, pending: pl.DataFrame) -> list[Row]:
    """Deviations in the fleet's order, with their causes, then the gravest other findings. Meters share the room."""
    ranks = {each.meter.id: rank for rank, each in enumerate(fleet.meters)}
    code, size = pl.col("code"), pl.col("impact_sm3").abs().fill_null(0)
    largest = size.filter(code == "deviation").max().over("meter_id")
    is_trifle = (code == "deviation") & (size < _TRIFLE * largest) & ~pl.col("ongoing").fill_null(False)
    is_repeat = (code == "unit-error") & largest.is_not_null()
    chosen = (
        pending.filter(~is_trifle, ~is_repeat)
        .with_columns(rank=pl.col("meter_id").replace_strict(ranks, default=-1, return_dtype=INT))
        .sort(
            code != "deviation",
            GRAVEST_FIRST,
            "rank",
            -size,
            maintain_order=True,
        )
        .with_row_index("place")
    )
    has_had_its_share = pl.int_range(pl.len()).over("meter_id") > _MOST_ITEMS // max(1, len(ranks))
    items = []
    for row in chosen.sort(has_had_its_share, "place").head(_MOST_ITEMS).sort("place").iter_rows(named=True):
        lead, *rest = _SENTENCE_END.split(row["message"] or "")
        why = " ".join(rest if row["code"] == "deviation" else rest[:1] if row["severity"] == "error" else ())
        items.append({"lead": lead, "rest": why, **{k: row[k] for k in ("severity", "code", "rank")}})
    return items
