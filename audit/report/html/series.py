"""What the charts plot, as lists for each meter. Null is unknown, and a day's place is its distance from the first."""

import numpy as np
import polars as pl

from audit.physics.dp.expansion import expansion_1992, expansion_2013
from audit.site.model import ALWAYS_US
from audit.summary.fleet import FleetSummary, length_s, one_each
from audit.summary.meters import Row
from audit.tables.diagnostics import DIAGNOSTICS
from audit.tables.findings import LIMITS
from audit.tables.table import FLOAT, INT, TEXT
from audit.tables.volumes import HOURLY

_DAY_S = 86_400
# A day within tolerance counts as agreeing only if this much of it was compared.
_MOSTLY = 0.9
_SMALL_FLEET = 100
_THREE_DP_POINTS = 60_000
_CURVE_BETAS = (0.2, 0.6, 0.7, 0.75)
_CURVE_KAPPA = 1.3


def rounded(values: pl.Expr, digits: int = 4) -> pl.Expr:
    return pl.when(values.is_finite()).then(values.round_sig_figs(digits))


def daily_series(fleet: FleetSummary) -> dict[str, Row]:
    """Flows are mean rates over the known part of the day, so that a gap is not drawn as a drop.

    `state` has a letter for each day: H and L deviate, k agrees, p agrees as far as it was compared, n is not
    compared and - has no data.
    """
    status, covered = pl.col("status"), pl.col("compared_coverage")

    def rate(volume: str, coverage: str) -> pl.Expr:
        return rounded(pl.col(volume) / (pl.col(coverage) * length_s()) * _DAY_S * pl.col("per_sm3"))

    state = (
        pl.when(status == "deviation")
        .then(pl.when(pl.col("difference_sm3") > 0).then(pl.lit("H")).otherwise(pl.lit("L")))
        .when(status == "ok")
        .then(pl.when(covered >= _MOSTLY).then(pl.lit("k")).otherwise(pl.lit("p")))
        .when(status == "not-compared")
        .then(pl.lit("n"))
        .otherwise(pl.lit("-"))
    )
    days = _every_day(fleet, _scales(fleet), fleet.daily).group_by("meter_id")
    return one_each(
        days.agg(
            state=state.str.join(),
            recomputed=rate("recomputed_sm3", "coverage"),
            reported=rate("reported_sm3", "reported_coverage"),
            pct=rounded(pl.col("difference_pct").round(4), 3),
            known=(100 * pl.col("coverage") + 1e-6).floor().cast(INT).fill_null(0),
        )
    )


def operating_points(fleet: FleetSummary) -> dict[str, Row]:
    """Hourly means, with neighbours merged on a logarithmic grid, and the limits of the settings that they met."""
    if not fleet.keys:
        return {}
    settings = _settings(fleet)
    per_decade = 80 if len(fleet.meters) <= _SMALL_FLEET else 16
    cells = pl.concat(
        _cells(fleet.store.frame(HOURLY, [key], _HOUR), settings, per_decade) for key in fleet.keys
    )
    means = (
        cells.group_by(_CELL)
        .agg(pl.sum("hours", "reynolds", "height", "gap"))
        .sort(_CELL)
        .with_columns(pl.col("reynolds", "height", "gap") / pl.col("hours"))
    )
    used = settings.join(means, on=("meter_id", "since"), how="semi")
    limits = used.group_by("meter_id").agg(
        rounded(pl.col(name)).drop_nulls().unique().sort().alias(name) for name in (*_LIMITS, "beta")
    )
    points = means.group_by("meter_id").agg(
        "hours",
        pl.col("outside").cast(INT),
        *(rounded(pl.col(n), 3).alias(n) for n in ("reynolds", "height", "gap")),
    )
    return one_each(points.join(limits, on="meter_id"))


def edition_curves() -> Row:
    """What the 2013 expansion factor adds to the 1992 one, in per cent, from the equations."""
    x = np.linspace(0, 0.4, 41)
    curves = []
    for beta in _CURVE_BETAS:
        ratio = expansion_2013(beta**4, x, _CURVE_KAPPA) / expansion_1992(beta**4, x, _CURVE_KAPPA)
        curves.append({"beta": beta, "gap": np.round(100 * (ratio - 1), 5).tolist()})
    return {"x": x.round(3).tolist(), "kappa": _CURVE_KAPPA, "curves": curves}


def three_dp_series(fleet: FleetSummary) -> dict[str, Row]:
    """Each day's loss ratio against its limit, and an even sample of the assessed hours."""
    scales = _scales(fleet)
    hours = fleet.store.scan(DIAGNOSTICS, fleet.keys).join(
        scales.lazy(), on="meter_id", maintain_order="left"
    )
    assessed = pl.col("alarm").is_not_null()
    days = (
        hours.group_by("meter_id", "contract_day")
        .agg(
            plr=rounded(pl.col("plr_pct").filter(assessed).mean(), 3),
            limit=rounded(pl.col("plr_limit_pct").filter(assessed).mean(), 3),
            alarms=pl.sum("alarm"),
            assessed=assessed.sum(),
            estimated=(pl.col("basis") == "estimated").any(),
        )
        .collect()
    )
    if days.is_empty():
        return {}
    meters = days.select("meter_id").unique()
    by_day = (
        _every_day(fleet, meters, days)
        .group_by("meter_id")
        .agg("plr", "limit", pl.col("alarms", "assessed").fill_null(0), pl.any("estimated"))
    )
    most = max(40, min(400, _THREE_DP_POINTS // meters.height))
    stride = (pl.len().over("meter_id") + most - 1) // most
    sample = (
        hours.filter(assessed)
        .filter(pl.int_range(pl.len()).over("meter_id") % stride == 0)
        .group_by("meter_id")
        .agg(
            pl.col("alarm").cast(INT),
            *(rounded(pl.col(name)).alias(name) for name in ("reynolds", "k", "kr", "kppl")),
            *(
                rounded(pl.col(f"{n}_pa") * pl.col("per_pa")).alias(n)
                for n in ("dp", "dp_recovered", "dp_loss")
            ),
            mass=rounded(pl.col("traditional_kg_s") * 3600 * pl.col("per_kg")),
        )
        .collect()
    )
    return one_each(by_day.join(sample, on="meter_id", how="left"))


_HOUR = (
    *("meter_id", "start_utc", "y1992_sm3", "y2013_sm3"),
    *("mean_dp_pa", "mean_pressure_pa", "mean_reynolds"),
)
_LIMITS = ("least_reynolds", "most_reynolds", "most_ratio")
_CELL = ("meter_id", "since", "outside", "across", "up")


def _cells(hours: pl.DataFrame, settings: pl.DataFrame, per_decade: int) -> pl.DataFrame:
    """`height` is dp over upstream pressure, or for a liquid the dp in the meter's unit."""
    dp, reynolds, height = pl.col("mean_dp_pa"), pl.col("mean_reynolds"), pl.col("height")
    upstream = pl.col("mean_pressure_pa") + dp * pl.col("downstream")
    outside = (
        (reynolds < pl.col("least_reynolds"))
        | (reynolds > pl.col("most_reynolds"))
        | (height > pl.col("most_ratio"))
    )
    return (
        hours.lazy()
        .with_columns(since=pl.col("start_utc").cast(INT))
        .sort("since")
        .join_asof(settings.lazy(), on="since", by="meter_id", coalesce=False, check_sortedness=False)
        .with_columns(since="since_right", height=pl.coalesce(dp * pl.col("liquid_per_pa"), dp / upstream))
        .filter(pl.col("since").is_not_null(), *((v > 0) & v.is_finite() for v in (reynolds, height)))
        .with_columns(
            outside=outside.fill_null(False),
            across=(reynolds.log10() * per_decade).round(),
            up=(height.log10() * per_decade).round(),
        )
        .group_by(_CELL)
        .agg(
            hours=pl.len(),
            reynolds=reynolds.sum(),
            height=height.sum(),
            gap=(100 * (pl.col("y2013_sm3") / pl.col("y1992_sm3") - 1)).fill_null(float("nan")).sum(),
        )
        .collect()
    )


def _settings(fleet: FleetSummary) -> pl.DataFrame:
    rows = []
    for each in fleet.meters:
        meter, liquid = each.meter, each.words.phase == "liquid"
        per_pa = each.words.unit("dp").of(1.0) if liquid else None
        for settings in meter.history:
            element = settings.run.element
            downstream = float(element.static_tap == "downstream")
            rows.append((meter.id, settings.start_us, downstream, element.beta, per_pa))
    figures = dict.fromkeys(("downstream", "beta", "liquid_per_pa"), FLOAT)
    periods = pl.DataFrame(rows, schema={"meter_id": TEXT, "since": INT, **figures}, orient="row")
    since = pl.col("start_utc").cast(INT).fill_null(ALWAYS_US)
    limits = fleet.store.frame(LIMITS).select("meter_id", *_LIMITS, since=since)
    return periods.join(limits, on=("meter_id", "since"), how="left").sort("since")


def _scales(fleet: FleetSummary) -> pl.DataFrame:
    rows = [
        (each.meter.id, each.per_sm3, each.words.unit("dp").of(1.0), each.words.unit("mass").of(1.0))
        for each in fleet.meters
    ]
    schema = {"meter_id": TEXT, "per_sm3": FLOAT, "per_pa": FLOAT, "per_kg": FLOAT}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _every_day(fleet: FleetSummary, meters: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    days = pl.date_range(fleet.first_day, fleet.last_day, eager=True).alias("contract_day").to_frame()
    grid = meters.join(days, how="cross").join(rows, on=("meter_id", "contract_day"), how="left")
    return grid.sort("meter_id", "contract_day")
