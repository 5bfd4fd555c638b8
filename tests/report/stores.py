"""The stores that the tests of the summary and of the report share."""

from functools import cache

import pytest

from tests.report import awkward
from tests.summary import gathering as gathering_site


@cache
def _gathering(factory):
    return gathering_site.write(factory.mktemp("gathering"))


@pytest.fixture(scope="session")
def gathering(tmp_path_factory):
    """The result of its last run."""
    return _gathering(tmp_path_factory)


@pytest.fixture(scope="session")
def awkward_store(tmp_path_factory):
    return awkward.write_store(tmp_path_factory.mktemp("awkward"))
