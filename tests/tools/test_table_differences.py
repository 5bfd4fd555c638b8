"""The comparison between commits must be able to fail. The expected differences are put in by hand."""

import polars as pl
import pytest

from tools.table_differences import compare_stores, compare_tables

DAYS = pl.DataFrame(
    {"meter_id": ["A", "B"], "day": [1, 1], "sm3": [1000.0, None], "status": ["ok", "no-data"]}
)


def test_order_rounding_and_new_columns_are_no_difference():
    later = DAYS.reverse().with_columns(pl.col("sm3") * (1 + 1e-14), mj=1.0)
    assert compare_tables(DAYS, later, 1e-12) == []


@pytest.mark.parametrize(
    ("later", "said"),
    [
        (DAYS.with_columns(pl.col("sm3") * (1 + 1e-11)), "sm3 differs in 1 of 2 rows, first at A, 1"),
        (DAYS.with_columns(pl.col("sm3").fill_null(0.0)), "None became 0.0"),
        (DAYS.with_columns(pl.col("sm3") * float("nan")), "1000.0 became nan"),
        (DAYS.with_columns(status=pl.lit("ok")), "'no-data' became 'ok'"),
        (DAYS.head(1), "2 rows became 1"),
        (DAYS.drop("status"), "status has gone"),
        (DAYS.cast({"day": pl.String}), "day has gone, or changed its type"),
    ],
)
def test_each_kind_of_difference_is_named(later, said):
    (line,) = compare_tables(DAYS, later, 1e-12)
    assert said in line


def test_stores_are_compared_without_their_prose(tmp_path):
    for store, tables in {"before": ("daily", "claims"), "after": ("daily", "statement")}.items():
        for table in tables:
            (tmp_path / store / table).mkdir(parents=True)
            DAYS.with_columns(message=pl.lit(store)).write_parquet(tmp_path / store / table / "all.parquet")
    found = compare_stores(tmp_path / "before", tmp_path / "after", 1e-12)
    assert (found.differences, found.additions) == (["claims: the table has gone"], ["statement"])
