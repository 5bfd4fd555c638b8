import pytest

from tests.commands import flowaudit
from tests.end_to_end.station import Station

__all__ = ["flowaudit"]


@pytest.fixture
def station(tmp_path):
    return Station(tmp_path)
