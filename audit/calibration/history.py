"""Hours that the user declares healthy, in which the meter's own traditional flow is the reference."""

from datetime import date, timedelta
from pathlib import Path

import polars as pl

from audit.calculator.differential import require_dp
from audit.calibration.points import NOT_CALIBRATED, Points
from audit.days import parse_day
from audit.diagnostics.hours import UNCALIBRATED
from audit.engine.stored_month import stored_site
from audit.errors import AuditError
from audit.reconcile.calendar import day_start_us, months_between
from audit.site.model import Meter, Settings
from audit.store.snapshot import open_snapshot
from audit.tables.diagnostics import DIAGNOSTICS
from audit.tables.volumes import UNCERTAINTY
from audit.wording import Wording

_FEWEST_HOURS = 24
_FIGURES = ("reynolds", "dp_pa", "dp_recovered_pa", "dp_loss_pa", "k", "kr", "kppl", "plr")
# An hour is a stray if its loss ratio is this many median departures out: 5.4 standard deviations.
_STRAY_DEPARTURES = 8.0
_LEAST_DEPARTURE = 1e-4
# More than this share are not strays but a fault, which must show in the scatter.
_MOST_STRAYS = 0.02


def history_points(folder: Path, meter_id: str, first_day: date | str, last_day: date | str) -> Points:
    store = open_snapshot(folder)
    first, last = (parse_day(day, years=range(1900, 2200)) for day in (first_day, last_day))
    if last < first:
        raise AuditError(f"The last day, {last}, is before the first, {first}. Swap --from and --to.")
    meter = stored_site(store).meter(meter_id)
    require_dp(meter, NOT_CALIBRATED)
    span = day_start_us(meter.terms, first), day_start_us(meter.terms, last + timedelta(days=1))
    settings, months = _settings(meter, *span), months_between(meter.terms, *span)
    own = (pl.col("meter_id") == meter.id) & pl.col("contract_month").is_in(months)
    hours = (
        store.scan(DIAGNOSTICS, [(month,) for month in months])
        .filter(own, pl.col("contract_day").is_between(first, last))
        .collect()
    )
    source = f"{meter.id}'s own hours from {first} to {last}"
    usable, notes = _without_strays(_usable(hours.sort("start_utc"), source))
    if alarms := usable["alarm"].sum():
        notes.append(
            f"{alarms:,} of these hours are in alarm under the present settings. Be sure that the meter was healthy."
        )
    notes.append(
        "With no reference meter, the traditional coefficient stays as it is, and any error in it passes "
        "into kr and kppl."
    )
    discharge = (
        store.scan(UNCERTAINTY)
        .filter(own, term="discharge")
        .select(pl.col("contribution_pct").max())
        .collect()
        .item()
    )
    return Points(
        source=source,
        meter=meter,
        settings=settings,
        frame=usable.select(pl.col("traditional_kg_s").alias("mass_kg_s"), *_FIGURES),
        traditional=None,
        reference_uncertainty=(discharge or 0.0) / 100,
        dps_measured=3 if usable["sum_pct"].is_not_null().any() else 2,
        notes=tuple(notes),
    )


def _settings(meter: Meter, start_us: int, end_us: int) -> Settings:
    (_, _, first), *later = meter.during(start_us, end_us)
    for changed_us, _, settings in later:
        before, after = (each.run.dp_element for each in (first, settings))
        if (before.kind, before.pipe_m, before.bore_m) != (after.kind, after.pipe_m, after.bore_m):
            raise AuditError(
                f"{meter.id}'s element changed on {Wording.of(meter).when(changed_us)}. Choose days on "
                "one side of that."
            )
    return later[-1][2] if later else first


def _usable(hours: pl.DataFrame, source: str) -> pl.DataFrame:
    """An earlier calibration, or the lack of one, does not make an hour unfit for a new one."""
    if hours.is_empty():
        raise AuditError(
            f"There are no three-DP figures for {source}. The meter needs a dp_loss or dp_recovered tag, "
            "and a run over those days."
        )
    fit = pl.col("reason").is_null() | pl.col("reason").is_in([UNCALIBRATED, "reynolds-range"])
    usable = hours.filter(fit, *(pl.col(name) > 0 for name in _FIGURES))
    if usable.height < _FEWEST_HOURS:
        why = "".join(
            f" {count:,} are {reason}."
            for reason, count in hours["reason"].drop_nulls().value_counts().sort("reason").rows()
        )
        raise AuditError(
            f"Only {usable.height} of {source} can be used, and a fit needs {_FEWEST_HOURS}.{why} Choose "
            "more days."
        )
    return usable


def _without_strays(hours: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    departure = (pl.col("plr") / pl.col("plr").median() - 1).abs()
    kept = hours.filter(departure <= _STRAY_DEPARTURES * departure.median().clip(_LEAST_DEPARTURE))
    strays = hours.height - kept.height
    if not 0 < strays <= _MOST_STRAYS * hours.height:
        return hours, []
    return kept, [f"Hours left out because their loss ratio lies far from the rest: {strays:,}."]
