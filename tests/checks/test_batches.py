"""The outlines spare the checks work. They must never change what is found, whatever else is in the batch."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from audit.checks import passes
from audit.checks.outlines import Outline
from audit.checks.rules.packs import load_packs
from audit.physics.model import Element
from audit.site.model import Tag
from tests.checks.harness import hourly, noisy
from tests.reconcile.builders import GAS_RUN, meter, reconciled

USUAL = {"dp": 1e4, "pressure": 3e6, "temperature": 290.0}
MISHAPS = st.tuples(
    st.sampled_from(list(USUAL)),
    st.integers(0, 90),
    st.sampled_from([1, 3, 20, 96]),
    st.sampled_from([np.nan, -0.1, 0.0, 1e-4, 0.03, 0.7, 1.0, 1.3, 2.0, 30.0, 100.0]),
    st.booleans(),
)
METERS = st.tuples(st.lists(MISHAPS, max_size=2), st.sampled_from([0.008, 0.0508, 0.08]), st.booleans())


def month(number, mishaps, bore_m, has_range):
    values = {role: noisy(usual, 96, 0.002, number) for role, usual in USUAL.items()}
    for role, start, hours, factor, is_stuck in mishaps:
        rows = slice(start, start + hours)
        values[role][rows] = factor * (USUAL[role] if is_stuck else values[role][rows])
    tags = {"dp": Tag("dp", "Pa", range=(0.0, 2e4))} if has_range else {}
    bound = meter(
        "pressure", "temperature", run=replace(GAS_RUN, element=Element(0.10226, bore_m)), tags=tags
    )
    return reconciled(replace(bound, id=str(number)), hourly(**values))[0]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(METERS, min_size=1, max_size=4))
def test_a_batch_finds_what_each_month_does_alone_from_its_samples(meters):
    months, packs = [month(number, *each) for number, each in enumerate(meters)], load_packs()
    together = passes.batch_pass(months, packs)
    with patch.object(passes, "outlines", lambda parts: [Outline({}, {}) for _ in parts]):
        alone = [passes.month_pass(each, packs) for each in months]
    for table in passes.WORKING:
        assert table.frame(together[table.name]).equals(table.frame(t[table.name] for t in alone))
