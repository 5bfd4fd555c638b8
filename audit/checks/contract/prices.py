"""Days on which gas passed and no price was in force."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby

import polars as pl

from audit.checks.episodes import days_in_words
from audit.checks.rules.model import OWN_RULE
from audit.intervals import US_PER_S
from audit.site.model import Meter
from audit.tables.findings import Finding
from audit.tables.rows import typed_rows
from audit.wording import Wording


@dataclass(frozen=True)
class _Day:
    meter_id: str
    start_us: int
    end_us: int
    final_sm3: float | None
    final_kg: float | None
    priced_days: int


def unpriced_days(meters: Mapping[str, Meter], statement: pl.DataFrame) -> Iterator[Finding]:
    """One finding for each hole in a meter's prices. A meter that never has a price is not sold, and has none."""
    sold = [m.id for m in meters.values() if m.currency and (m.terms.price is None or m.contract_changes)]
    if not sold:
        return
    days = (
        statement.lazy()
        .filter(pl.col("meter_id").is_in(sold))
        .sort("meter_id", "start_utc")
        .with_columns(priced_days=pl.col("price").is_not_null().cum_sum())
        .filter(pl.col("price").is_null(), pl.col("final_sm3").is_not_null())
        .collect()
    )
    for (meter_id, _), hole in groupby(
        typed_rows(_Day, days), key=lambda day: (day.meter_id, day.priced_days)
    ):
        yield _finding(meters[meter_id], list(hole))


def _finding(meter: Meter, days: list[_Day]) -> Finding:
    wording = Wording.of(meter)
    volume_m3, mass_kg = (
        sum(getattr(day, name) or 0.0 for day in days) for name in ("final_sm3", "final_kg")
    )
    contract = meter.terms_at(days[0].start_us).contract.name
    return Finding(
        meter.id,
        "no-price",
        "warning" if volume_m3 else "info",
        f"{meter.id} has no price {days_in_words(days, wording)}, so the value of "
        f"{wording.amount(volume_m3, mass_kg)} is unknown. Add a price for that time to the prices of the meter, "
        f"{f'the contract {contract}' if contract else 'its contract'} or the site: the nearest that has any is used.",
        OWN_RULE,
        start_us=days[0].start_us,
        end_us=days[-1].end_us,
        duration_s=sum(day.end_us - day.start_us for day in days) / US_PER_S,
        impact_sm3=volume_m3,
    )
