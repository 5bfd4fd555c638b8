"""The search on one month in memory: what it tries, and when it need not."""

import numpy as np
import pytest

from audit.causes.alternatives import rivals
from audit.causes.catalogue import catalogue
from audit.causes.month import month_pass
from audit.causes.search import assignment
from benchmarks.causes.auditing import reconciled
from tests.causes.fleet import DAY_US
from tests.support.simulator.records import FORMS


def month_of(member):
    return next(reconciled(member.planted, FORMS[member.form], member.start_us, 1))


def test_the_planted_cause_is_closest_and_none_misses_by_the_fault(each_cause):
    member = each_cause.members["dp-zero"]
    rows = rivals(month_of(member), member.fault_us, member.start_us + 6 * DAY_US)
    misfits = {row["cause"]: row["misfit_pct"] for row in rows}
    assert len(misfits) == len(rows) > 30
    assert misfits.keys() - catalogue().keys() == {"none"}
    assert rows[0]["cause"] == "dp-zero"
    assert rows[1]["misfit_pct"] > 5 * rows[0]["misfit_pct"]
    rates, sound = (each[member.planted.first :] for each in (member.planted.rates, member.planted.sound))
    assert misfits["none"] == pytest.approx(100 * np.abs(rates - sound).sum() / sound.sum(), rel=0.01)


def test_a_stretch_with_no_data_has_no_rivals(each_cause):
    member = each_cause.members["dp-zero"]
    assert rivals(month_of(member), member.start_us + 10 * DAY_US, member.start_us + 11 * DAY_US) == []


@pytest.mark.parametrize("meter", ["scattered rates 1", "noisy inputs 2", "counter 1"])
def test_a_healthy_meter_has_nothing_replayed(sound, monkeypatch, meter):
    monkeypatch.setattr(assignment, "Search", lambda case: pytest.fail("a search was begun"))
    assert month_pass(month_of(sound.members[meter]))["cause_pieces"]["agrees"] == [True]
