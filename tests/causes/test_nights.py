from polars.testing import assert_frame_equal

import audit
from tests.causes.fleet import DAY_US, write_site


def test_nightly_runs_end_as_one_run_does(cases, tmp_path):
    members = {"across": cases.members["across"]}
    for day in (2, 4, 6):
        site = write_site(tmp_path, members, members["across"].start_us + day * DAY_US)
        nightly = audit.run(site, samples=False, workers=1)
    whole = audit.run(site, tmp_path / "whole", samples=False, workers=1)
    assert whole.causes.height == 1
    for name in ("causes", "bridge", "editions", "findings"):
        assert_frame_equal(getattr(nightly, name), getattr(whole, name), rel_tol=1e-12)
