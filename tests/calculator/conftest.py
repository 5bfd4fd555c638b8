import pytest

from tests.calculator.cases import ANALYSES, SITE
from tests.commands import flowaudit

__all__ = ["flowaudit"]


@pytest.fixture
def site(tmp_path):
    (tmp_path / "gas.csv").write_text(ANALYSES, encoding="utf-8")
    (tmp_path / "audit.toml").write_text(SITE, encoding="utf-8")
    return tmp_path / "audit.toml"
