import pytest

from tests.end_to_end.station import Station


@pytest.fixture
def station(tmp_path):
    return Station(tmp_path)
