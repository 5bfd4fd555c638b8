import pytest

import audit
from tests.commands import flowaudit
from tests.evidence import sites

__all__ = ["flowaudit"]


@pytest.fixture(scope="session")
def week(tmp_path_factory):
    """The store of `sites.SITE`. Read-only."""
    return sites.audited(tmp_path_factory.mktemp("week"), exports={"week.csv": sites.records()})


@pytest.fixture(scope="session")
def claim(week, tmp_path_factory):
    """FT-7's bundle for February."""
    return audit.write_evidence(week, "FT-7", tmp_path_factory.mktemp("claim") / "claim.zip", month="2026-02")


@pytest.fixture
def files(claim):
    return sites.members(claim.path)


@pytest.fixture
def verified(tmp_path):
    """Verifies a zip of these members."""
    return lambda files: audit.verify(sites.zipped(files, tmp_path / "given.zip"))
