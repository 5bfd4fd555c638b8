import pytest

from tests.accounts.office import Office
from tests.commands import flowaudit

__all__ = ["flowaudit"]


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path)
