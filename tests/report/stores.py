"""The stores that the tests of the summary and of the report share."""

import pytest

from tests.report import awkward
from tests.summary import gathering as gathering_site

# Each conftest that imports a fixture gets one of its own.
_written = {}


@pytest.fixture(scope="session")
def gathering(tmp_path_factory):
    """The result of its last run."""
    if "gathering" not in _written:
        _written["gathering"] = gathering_site.write(tmp_path_factory.mktemp("gathering"))
    return _written["gathering"]


@pytest.fixture(scope="session")
def awkward_store(tmp_path_factory):
    return awkward.write_store(tmp_path_factory.mktemp("awkward"))
