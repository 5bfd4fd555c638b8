"""Why a day's figure of record is what it is, in words. The expressions read the columns of `record`."""

import polars as pl

# Parts the sentences until they are joined. Typed text does not hold it.
_BETWEEN = "\x00"


def part_reason() -> pl.Expr:
    """The sentences of one day part."""
    col = pl.col
    by_reported = col("chosen") == "reported"
    other = pl.when(by_reported).then(pl.lit("recomputed")).otherwise(pl.lit("reported"))
    own_s = pl.when(by_reported).then("taken_reported_s").otherwise("taken_recomputed_s")
    choice = (
        pl.when(col("kind") == "transmitter")
        .then(pl.format("Recomputed with a transmitter correction: {}.", _quoted("correction_reason")))
        .when(col("kind").is_not_null())
        .then(pl.format("A correction chose the {} figure: {}.", "chosen", _quoted("correction_reason")))
        .when(col("chosen") != col("record"))
        .then(pl.lit("Recomputed for the rest of a reported period that was disregarded in part."))
        .otherwise(pl.format("The {} figure is the one invoiced.", "chosen"))
    )
    fallback = (
        pl.when("has_chosen")
        .then(pl.format("The {} figure stands in where the {} one is missing.", other, "chosen"))
        .otherwise(pl.format("The meter has only a {} figure.", other))
    )
    estimate = (
        pl.when(col("estimate_s") + col("instead_s") > 0)
        .then(pl.format("Estimated: {}.", _quoted("estimate_reason")))
        .otherwise(pl.lit("Estimated from the loss dp."))
    )
    withheld = pl.format(
        "The {} figure is missing, and the {} one is not taken because it is known to be wrong.",
        "chosen",
        other,
    )
    sentences = (
        pl.when(own_s > 0).then(choice),
        pl.when(col("fallback_s") > 0).then(fallback),
        pl.when(col("taken_estimated_s") > 0).then(estimate),
        pl.when(col("withheld_s") > 0).then(withheld),
        pl.when(col("shared") & (col("taken_reported_s") > 0) & ~col("astride_correction")).then(
            pl.lit("A reported total for a longer period was shared among its days.")
        ),
        pl.when("gas_held").then(pl.lit("The nearest known heating value stands in where it is missing.")),
    )
    return pl.concat_str(sentences, separator=_BETWEEN, ignore_nulls=True)


def day_reason() -> pl.Expr:
    """The sentences of a day's parts, each once, and how much of the day has no figure."""
    sentences = pl.col("reasons").list.join(_BETWEEN).str.split(_BETWEEN).list.unique(maintain_order=True)
    hours = pl.max_horizontal((pl.col("unknown_s") / 3600).round(2), 0.01)
    shown = hours.cast(pl.String).str.strip_suffix(".0")
    unknown = pl.when(pl.col("unknown_s") > 0).then(pl.format("There is no figure for {} h.", shown))
    said = sentences.list.eval(pl.element().filter(pl.element() != "")).list.join(" ")
    return pl.concat_str(said, unknown, separator=" ", ignore_nulls=True).str.strip_chars()


def _quoted(name: str) -> pl.Expr:
    return pl.format('"{}"', pl.col(name).fill_null("").str.strip_chars().str.strip_suffix("."))
