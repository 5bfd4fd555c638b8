import os
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    """Other people's files, which lie beside the checkout and are not ours to carry."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "real"
    if not folder.is_dir():
        pytest.skip("the real data files are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def demo_store(tmp_path_factory):
    """The store of the audited demo site, with `audit.toml` in its parent. Copy them to change anything.

    It is built once, by whichever test process asks first.
    """
    from audit.demo import write_site
    from audit.engine import run

    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent
    with FileLock(shared / "demo.lock"):
        if not (shared / "demo.done").exists():
            run(write_site(shared / "demo"), workers=1)
            (shared / "demo.done").touch()
    return shared / "demo" / "out"
