from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from audit.tabular.times.zones import to_utc


@pytest.mark.parametrize("name", ["America/Chicago", "Europe/Dublin", "Australia/Lord_Howe", "Asia/Baku"])
def test_whole_arrays_agree_with_zoneinfo_time_by_time(name):
    local = [datetime(2015, 1, 1) + timedelta(minutes=97 * n) for n in range(11_000)]
    expected = [round(time.replace(tzinfo=ZoneInfo(name)).timestamp() * 1e6) for time in local]
    assert to_utc(np.array(local, "M8[us]").astype(np.int64), name)[0].tolist() == expected


def test_a_fixed_offset():
    assert to_utc(np.array([0]), "UTC-06:00")[0].tolist() == [6 * 3600 * 10**6]
