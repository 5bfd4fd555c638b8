"""The backfill job ends as one run does, however it was stopped."""

import json

import polars as pl
import pytest
from audit.pipelines.backfill import backfill

from tests.engine.field import Field, assert_same, faulty_rows, rows


@pytest.fixture
def field(tmp_path):
    field = Field(tmp_path / "field")
    field.export("all.csv", faulty_rows(8, 18))
    return field


def test_stopped_and_started_again_it_equals_one_run(field, flowaudit):
    def stop(month, computed):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        backfill(field.site, on_month=stop, workers=1)
    assert pl.read_parquet(field.out / "monthly")["contract_month"].unique().to_list() == ["2026-02"]

    status, out, err = flowaudit("backfill", field.site, "--json", "--workers", 1)
    assert (status, err) == (0, "2026-02: up to date\n2026-03: meter-months computed: 2\n")
    assert json.loads(out)["pending"] == 0
    after = field.run(workers=1)
    assert after.summary["meter_months"] == 0 and after.adjustments.is_empty()
    assert_same(after, field.afresh(workers=1))


def test_months_can_be_chosen(field, flowaudit):
    result = backfill(field.site, first_month="2026-03", workers=1)
    assert result.monthly["contract_month"].unique().to_list() == ["2026-03"]
    assert flowaudit("backfill", field.site, "--from", "March")[0] == 2
    assert flowaudit("backfill", field.site, "--from", "2026-03", "--to", "2026-02")[0] == 2


def test_a_stray_stamp_does_not_cost_a_run_for_each_empty_month(field):
    stray = rows(8).head(1).with_columns(time=pl.lit("2016-02-15 00:00:00"))
    field.export("all.csv", pl.concat([stray, rows(8, 9)]))
    result = backfill(field.site, workers=1, samples=False)
    assert result.runs.height < 20
    assert_same(result, field.afresh(workers=1, samples=False))
