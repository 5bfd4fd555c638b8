"""A store of each format, as it was written then, must open in every later release."""

import shutil

import pytest

import audit
from audit.store.pruning import prune
from audit.store.snapshot import open_snapshot
from tests.store import first_format, second_format
from tests.store.first_format import write_site
from tests.store.stores import assert_published

REPORTED = "SELECT reported_sm3 FROM monthly"


@pytest.fixture(params=[first_format, second_format], ids=["format-1", "format-2"])
def out(request, tmp_path):
    shutil.unpack_archive(request.param.ARCHIVE, tmp_path / "out")
    return tmp_path / "out"


def figure(folder, query, as_of=None):
    ((value,),) = audit.connect(folder, as_of).sql(query).fetchall()
    return pytest.approx(value)


def test_its_tables_history_and_closings_can_be_read(out):
    first = open_snapshot(out).frame("runs")["run_id"][0]
    assert (figure(out, REPORTED, first), figure(out, REPORTED)) == (12_000, 18_000)
    assert figure(out, "SELECT reported_adjustment_sm3 FROM closed_months") == 6_000
    assert figure(out, "SELECT current_sm3 / as_closed_sm3 FROM closed_months") == 1.5


def test_it_can_be_pruned_and_run_on(out, tmp_path):
    prune(out, history_days=0)
    audit.run(write_site(tmp_path, 24), out, workers=1)
    assert figure(out, REPORTED) == 24_000
    assert_published(out)
    assert audit.fsck(out, repair=False).problems == ()
