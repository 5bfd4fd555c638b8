"""`audit.flow`."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import audit
from tests.reconcile import builders
from tests.reconcile.by_hand import DP, RUN, T0, Q, meter


@pytest.mark.parametrize(
    "column",
    [
        np.array([DP, np.nan, 0]),
        pl.Series([int(DP), None, 0]),
        pd.Series([DP, None, 0], dtype="Float64", index=[7, 8, 9]),
        np.ma.array([DP, 5, 0], mask=[False, True, False]),
        [DP, None, 0],
    ],
)
def test_any_column_gives_the_flow_derived_by_hand(column):
    rows = audit.flow(meter(), column, 3e6, 290)
    assert rows["base_sm3_s"].to_list() == [approx(Q / 3600), None, 0]
    assert rows["fault"].to_list() == [None, "input-unknown", None]


def test_the_frame_does_not_change_with_the_arrays_it_came_from():
    inputs = np.array([DP, DP]), np.array([3e6, 3e6]), np.array([290.0, 290.0]), np.array([900.0, 900.0])
    rows = audit.flow(meter(), *inputs[:3], live={"density": inputs[3]})
    before = rows.rows()
    for values in inputs:
        values[:] = 1
    assert rows.rows() == before


def test_at_chooses_the_settings_and_the_latest_are_the_default():
    doubled = replace(RUN, equations=replace(RUN.equations, fixed_cd=1.2))
    changed = meter(changes=[(T0, {"run": doubled})])
    assert audit.flow(changed, DP)["base_sm3_s"][0] == approx(2 * Q / 3600)
    assert audit.flow(changed, DP, at=datetime(2026, 1, 9))["base_sm3_s"][0] == approx(Q / 3600)


def test_no_rows_give_an_empty_frame():
    assert audit.flow(builders.meter(), [], [], []).is_empty()


@pytest.mark.parametrize(
    ("arguments", "live", "complaint"),
    [
        (([1, 2], [1, 2, 3], 290), None, "dp has 2, pressure has 3"),
        ((["a"], 3e6, 290), None, "dp: not all of it is numbers"),
        (([[1, 2]], 3e6, 290), None, "one column"),
        ((None, 3e6, 290), None, "dp_pa: this is missing"),
        ((1,), None, "takes pressure from its tags"),
        ((1, 3e6, 290), {"gravity": 1}, "gravity is not a property"),
    ],
)
def test_bad_arguments_are_named(arguments, live, complaint):
    with pytest.raises(audit.AuditError, match=complaint):
        audit.flow(builders.meter("pressure"), *arguments, live=live)


def test_an_id_for_a_meter_or_text_for_a_time_is_named():
    with pytest.raises(audit.AuditError, match="meter: a str was given"):
        audit.flow("FT-101", 1)
    with pytest.raises(audit.AuditError, match="at: a str was given"):
        audit.flow(builders.meter(), 1, at="2024-01-15")
