"""Chooses each day's figure of record.

The work is done on day parts: contract days that are cut wherever a correction starts or ends, so that each
part has one chosen figure. Where that figure is missing, the part takes an estimate, or else the other figure,
unless that one is known to be wrong.
"""

import polars as pl

from audit.accounts.prices import with_money
from audit.accounts.reasons import day_reason, part_reason
from audit.tables.accounts import STATEMENT
from audit.tables.table import FLOAT, INT, TEXT

# Each correction of a meter, and each interval in which one of its figures is known to be wrong.
CORRECTION_SPANS = pl.Schema(
    {"meter_id": TEXT, "from_us": INT, "to_us": INT, "kind": TEXT, "correction_reason": TEXT}
)
WRONG_SPANS = pl.Schema({"meter_id": TEXT, "from_us": INT, "to_us": INT, "figure": TEXT})

_UNITS = ("sm3", "kg", "mj")
_SOURCES = ("reported", "recomputed", "estimated")
_CHOICES = {"use-reported": "reported", "use-recomputed": "recomputed", "transmitter": "recomputed"}
# Durations are sums of rounded seconds, so anything shorter is no time at all.
_INSTANT_S = 1e-3


def figures_of_record(
    parts: pl.DataFrame, days: pl.DataFrame, corrections: pl.DataFrame, wrong: pl.DataFrame
) -> pl.DataFrame:
    """The rows of `statement` for `days`, which have their times and their terms.

    `parts` are rows of `day_parts` with their estimates: `estimate_s`, `estimate_sm3` and so on for time
    without inputs, and `instead_s` and so on for time that lacks only the reported figure. `has_reported` and
    `has_recomputed` say whether the meter is set up to have that figure.
    """
    key = ["meter_id", "contract_day"]
    parts = (
        parts.join(days.select(*key, "record"), on=key)
        .sort("meter_id", "start_utc")
        .with_row_index("part")
        .with_columns(start_us=pl.col("start_utc").cast(INT), end_us=pl.col("end_utc").cast(INT))
    )
    chosen = _taken(_with_wrong_figures(_with_choice(parts, corrections), wrong))
    sums = chosen.with_columns(reason=part_reason()).group_by(key).agg(_day_sums())
    seconds = {source: pl.col(f"taken_{source}_s") for source in _SOURCES}
    known_s = pl.sum_horizontal(seconds.values())
    length_s = (pl.col("end_utc") - pl.col("start_utc")).dt.total_microseconds() / 1e6
    rows = days.join(sums, on=key, maintain_order="left").with_columns(
        *(pl.when(known_s > 0).then(f"final_{unit}").alias(f"final_{unit}") for unit in _UNITS),
        source=_source(seconds),
        coverage=(known_s.round(3) / length_s).clip(0, 1),
        estimated_s=seconds["estimated"],
        reason=day_reason(),
    )
    basis = pl.when(pl.col("final_mj").is_not_null()).then("energy_basis")
    return STATEMENT.conform(with_money(rows.with_columns(energy_basis=basis))).sort(STATEMENT.order)


def _with_choice(parts: pl.DataFrame, corrections: pl.DataFrame) -> pl.DataFrame:
    """Adds the `chosen` figure, the kind and reason of the correction that chose it, and `replaced`.

    `replaced` marks disregarded time with an estimate, which outranks the reported figure.
    """
    under = _overlapping(parts, corrections, "start_us", "end_us")
    estimates = under.filter(kind="estimate").unique("part", keep="first", maintain_order=True)
    disregarded = under.filter(kind="disregard")["part"].implode()
    parts = parts.join(
        estimates.select("part", estimate_reason="correction_reason"),
        on="part",
        how="left",
        maintain_order="left",
    ).with_columns(replaced=pl.col("part").is_in(disregarded) & (pl.col("estimate_s") > 0))

    # A reported period cannot be divided, so it goes whole with a correction that starts or ends within it.
    astride = pl.col("astride_correction")
    period = pl.struct("meter_id", pl.when(~astride).then("part")).rle_id()
    parts = parts.with_columns(period=period).with_columns(
        period_start_us=pl.col("start_us").min().over("period"),
        period_end_us=pl.col("end_us").max().over("period"),
        beside_replaced=pl.col("replaced").any().over("period") & astride,
    )
    choosing = corrections.filter(pl.col("kind").is_in(list(_CHOICES)))
    near = _overlapping(parts, choosing, "period_start_us", "period_end_us").join(
        parts.select("part", "start_us", "end_us"), on="part"
    )
    outside = (pl.col("from_us") >= pl.col("end_us")) | (pl.col("to_us") <= pl.col("start_us"))
    choices = near.sort("part", outside, pl.col("kind") == "transmitter", "from_us").unique(
        "part", keep="first", maintain_order=True
    )
    return parts.join(
        choices.select("part", "kind", "correction_reason"), on="part", how="left", maintain_order="left"
    ).with_columns(
        chosen=pl.coalesce(
            pl.col("kind").replace_strict(_CHOICES, default=None, return_dtype=TEXT),
            pl.when("beside_replaced").then(pl.lit("recomputed")),
            "record",
        )
    )


def _with_wrong_figures(parts: pl.DataFrame, wrong: pl.DataFrame) -> pl.DataFrame:
    """Adds `other_is_wrong`. A correction that chooses one figure says that the other is wrong."""
    against = _overlapping(parts, wrong, "start_us", "end_us").join(parts.select("part", "chosen"), on="part")
    found = against.filter(pl.col("figure") != pl.col("chosen"))["part"].implode()
    return parts.with_columns(other_is_wrong=pl.col("kind").is_not_null() | pl.col("part").is_in(found))


def _overlapping(parts: pl.DataFrame, spans: pl.DataFrame, start: str, end: str) -> pl.DataFrame:
    """A row for each part and each span of its meter that shares time with it."""
    pairs = parts.lazy().select("part", "meter_id", start, end).join(spans.lazy(), on="meter_id")
    shared = pairs.filter(pl.col("from_us") < pl.col(end), pl.col("to_us") > pl.col(start))
    return shared.drop(start, end).sort("part", "from_us", "to_us").collect()


def _taken(parts: pl.DataFrame) -> pl.DataFrame:
    """Adds the time and the amounts that each part takes from each source, such as `taken_reported_mj`."""
    col = pl.col
    length_s = (col("end_us") - col("start_us")) / 1e6
    parts = parts.with_columns(no_inputs_s=_time(length_s - col("recomputed_s")))
    # An estimate fills time without inputs, or for a meter with nothing to recompute, time without a figure.
    fillable_s = pl.when("has_recomputed").then("no_inputs_s").otherwise("neither_s")
    filled = _share(col("backup_s") + col("estimate_s"), fillable_s)
    by_reported, other = col("chosen") == "reported", (~col("other_is_wrong")).cast(FLOAT)
    displaced = pl.when(col("has_recomputed") & (col("replaced") | ~by_reported)).then(filled).otherwise(0.0)
    parts = parts.with_columns(
        displaced=displaced,
        instead_share=by_reported.cast(FLOAT),
        unfilled=1 - _share(col("instead_s"), col("unreported_s")),
        estimate_share=pl.when(by_reported & ~col("replaced"))
        .then(_share(col("neither_s"), fillable_s))
        .otherwise(1.0),
    )

    def taken(unit: str) -> list[pl.Expr]:
        def part_of(name: str, share: pl.Expr | float = 1.0) -> pl.Expr:
            return pl.when(col(f"{name}_s") * share > 0).then(col(f"{name}_{unit}") * share).otherwise(0.0)

        reported = pl.when(by_reported).then(part_of("reported") - part_of("unchecked", col("displaced")))
        recomputed = pl.when(by_reported).then(part_of("unreported", other * col("unfilled")))
        share = col("estimate_share")
        amounts = {
            "reported": reported.otherwise(part_of("unchecked", (1 - col("displaced")) * other)),
            "recomputed": recomputed.otherwise(part_of("recomputed")),
            "estimated": part_of("backup", share)
            + part_of("estimate", share)
            + part_of("instead", col("instead_share")),
        }
        if unit == "s":
            return [_time(amount).alias(f"taken_{source}_s") for source, amount in amounts.items()]
        return [
            pl.when(col(f"taken_{source}_s") > 0).then(amount).otherwise(0.0).alias(f"taken_{source}_{unit}")
            for source, amount in amounts.items()
        ]

    missing_s = (
        pl.when(by_reported)
        .then(col("unreported_s") * col("unfilled"))
        .otherwise(col("unchecked_s") * (1 - col("displaced")))
    )
    return parts.with_columns(taken("s")).with_columns(
        *(amount for unit in _UNITS for amount in taken(unit)),
        withheld_s=_time(missing_s * (1 - other)),
        unknown_s=_time(length_s - pl.sum_horizontal(f"taken_{source}_s" for source in _SOURCES)),
        fallback_s=pl.when(by_reported).then("taken_recomputed_s").otherwise("taken_reported_s"),
        has_chosen=pl.when(by_reported).then("has_reported").otherwise("has_recomputed"),
    )


def _time(seconds: pl.Expr) -> pl.Expr:
    return pl.when(seconds > _INSTANT_S).then(seconds).otherwise(0.0)


def _share(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    return pl.when(part >= whole - _INSTANT_S).then((part > 0).cast(FLOAT)).otherwise(part / whole)


def _day_sums() -> list[pl.Expr]:
    col = pl.col

    def final(unit: str) -> pl.Expr:
        amounts = (
            col(f"taken_reported_{unit}") + col(f"taken_recomputed_{unit}") + col(f"taken_estimated_{unit}")
        )
        return pl.when(amounts.null_count() == 0).then(amounts.sum()).alias(f"final_{unit}")

    logged = (col("taken_reported_s") > 0) & (col("logged_s") > 0)
    calculated = (col("taken_reported_s") > 0) & (col("reported_s") - col("logged_s") > _INSTANT_S) | (
        col("taken_recomputed_s") + col("taken_estimated_s") > 0
    )
    edited = (
        col("kind").is_not_null()
        | col("beside_replaced")
        | (col("taken_estimated_s") > 0)
        | ((col("fallback_s") > 0) & col("has_chosen"))
    )
    return [
        *map(final, _UNITS),
        col(*(f"taken_{source}_s" for source in _SOURCES), "unknown_s", "withheld_s").sum(),
        col("base_pressure_pa", "base_temperature_k").last(),
        col("taken_reported_sm3").sum().alias("from_reported_sm3"),
        col("taken_recomputed_sm3").sum().alias("from_recomputed_sm3"),
        col("taken_estimated_sm3").sum().alias("estimated_sm3"),
        edited.any().alias("edited"),
        col("reason").alias("reasons"),
        pl.when(~logged.any())
        .then(pl.lit("calculated"))
        .when(calculated.any())
        .then(pl.lit("mixed"))
        .otherwise(pl.lit("reported"))
        .alias("energy_basis"),
    ]


def _source(seconds: dict[str, pl.Expr]) -> pl.Expr:
    used = pl.sum_horizontal((each > 0).cast(INT) for each in seconds.values())
    only = pl.coalesce(pl.when(each > 0).then(pl.lit(source)) for source, each in seconds.items())
    return pl.when(used > 1).then(pl.lit("mixed")).otherwise(only.fill_null("none"))
