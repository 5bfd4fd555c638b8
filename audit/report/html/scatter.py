"""What the charts of one quantity against another plot: operating points, and the three dps."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from audit.physics.dp.expansion import expansion_1992, expansion_2013
from audit.site.model import ALWAYS_US
from audit.summary.fleet import FleetSummary
from audit.summary.queries import Row
from audit.tables.diagnostics import DIAGNOSTICS
from audit.tables.findings import LIMITS
from audit.tables.table import BOOL, FLOAT, INT, TEXT
from audit.tables.volumes import HOURLY

_SMALL_FLEET = 100
_THREE_DP_POINTS_A_MONTH = 120
_CURVE_BETAS = (0.2, 0.6, 0.7, 0.75)
_CURVE_KAPPA = 1.3
_LIMITS = ("least_reynolds", "most_reynolds", "most_ratio", "least_beta", "most_beta")
_CELL = ("meter_id", "contract_month", "since", "outside", "across", "up")
_THREE_DP = ("reynolds", "k", "kr", "kppl", "dp_pa", "dp_recovered_pa", "dp_loss_pa", "traditional_kg_s")


def operating_points(fleet: FleetSummary, ids: Sequence[str]) -> dict[str, Row]:
    """Hourly means, with neighbours merged on a logarithmic grid, and the limits of the settings that they met.

    `height` is dp over upstream pressure, or for a liquid the dp itself.
    """
    settings = _settings(fleet, set(ids))
    per_decade = 80 if len(fleet.meters) <= _SMALL_FLEET else 16
    dp, reynolds, height = pl.col("mean_dp_pa"), pl.col("mean_reynolds"), pl.col("height")
    upstream = pl.col("mean_pressure_pa") + dp * pl.col("downstream")
    outside = (
        (reynolds < pl.col("least_reynolds"))
        | (reynolds > pl.col("most_reynolds"))
        | ((height > pl.col("most_ratio")) & ~pl.col("liquid"))
    )
    cells = (
        fleet.store.scan(HOURLY, fleet.period.keys)
        .filter(pl.col("meter_id").is_in(ids))
        .with_columns(since=pl.col("start_utc").cast(INT))
        .sort("since")
        .join_asof(settings.lazy(), on="since", by="meter_id", coalesce=False, check_sortedness=False)
        .with_columns(since="since_right", height=pl.when("liquid").then(dp).otherwise(dp / upstream))
        .filter(pl.col("beta").is_not_null(), *((each > 0) & each.is_finite() for each in (reynolds, height)))
        .with_columns(
            outside=outside.fill_null(False),
            across=(reynolds.log10() * per_decade).round(),
            up=(height.log10() * per_decade).round(),
        )
        .group_by(_CELL)
        .agg(
            pl.first("beta", *_LIMITS),
            hours=pl.len(),
            reynolds=reynolds.mean().round_sig_figs(3),
            height=height.mean().round_sig_figs(3),
            gap=(100 * (pl.col("y2013_sm3") / pl.col("y1992_sm3") - 1)).mean().fill_nan(None).round(4),
        )
        .sort(_CELL)
        .collect()
    )
    return _lists(cells.drop("since", "across", "up").with_columns(pl.col("beta").round(4)))


def three_dp_points(fleet: FleetSummary, ids: Sequence[str]) -> dict[str, Row]:
    """An even sample of the assessed hours of each month."""
    month, numbers = ("meter_id", "contract_month"), pl.col(_THREE_DP)
    stride = (pl.len().over(month) - 1) // _THREE_DP_POINTS_A_MONTH + 1
    return _lists(
        fleet.store.scan(DIAGNOSTICS, fleet.period.keys)
        .filter(pl.col("alarm").is_not_null(), pl.col("meter_id").is_in(ids))
        .sort("meter_id", "start_utc")
        .filter(pl.int_range(pl.len()).over(month) % stride == 0)
        .select(*month, "alarm", "basis", pl.when(numbers.is_finite()).then(numbers.round_sig_figs(4)))
        .collect()
    )


def edition_curves() -> Row:
    """What the 2013 expansion factor adds to the 1992 one, in per cent, from the equations."""
    x = np.linspace(0, 0.4, 41)
    curves = []
    for beta in _CURVE_BETAS:
        ratio = expansion_2013(beta**4, x, _CURVE_KAPPA) / expansion_1992(beta**4, x, _CURVE_KAPPA)
        curves.append({"beta": beta, "gap": np.round(100 * (ratio - 1), 5).tolist()})
    return {"x": x.round(3).tolist(), "kappa": _CURVE_KAPPA, "curves": curves}


def _lists(rows: pl.DataFrame) -> dict[str, Row]:
    return {row.pop("meter_id"): row for row in rows.group_by("meter_id").agg(pl.all()).iter_rows(named=True)}


def _settings(fleet: FleetSummary, ids: set[str]) -> pl.DataFrame:
    """`beta` is null for a meter with no dp."""
    rows = []
    for meter in (each.meter for each in fleet.meters if each.meter.id in ids):
        for settings in meter.history:
            element, is_liquid = settings.run.element, settings.run.fluid.phase == "liquid"
            downstream = float(element is not None and element.static_tap == "downstream")
            rows.append((meter.id, settings.start_us, downstream, element and element.beta, is_liquid))
    schema = {"meter_id": TEXT, "since": INT, "downstream": FLOAT, "beta": FLOAT, "liquid": BOOL}
    since = pl.col("start_utc").cast(INT).fill_null(ALWAYS_US)
    limits = fleet.store.frame(LIMITS).select("meter_id", *_LIMITS, since=since)
    periods = pl.DataFrame(rows, schema=schema, orient="row")
    return periods.join(limits, on=("meter_id", "since"), how="left").sort("since")
