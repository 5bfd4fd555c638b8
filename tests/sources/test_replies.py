"""Whatever types a driver gives, no cell changes its meaning on the way to a file."""

from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import pytest

from audit.sources.replies import as_table
from audit.tabular.times.zones import zone

NOON = datetime(2026, 1, 15, 12, 0, 0, 250_001)
REPEATED = datetime(2025, 11, 2, 1, 30, tzinfo=zone("America/Chicago"))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([None, None], [None, None]),
        ([50, None, 50.75], [50.0, None, 50.75]),
        ([1_768_478_400_000_000_001, 0], [1_768_478_400_000_000_001, 0]),
        ([50.5, "12", b"Bad"], ["50.5", "12", "Bad"]),
        (["Good", 192], ["Good", "192"]),
        ([Decimal("12.442"), Decimal("3")], ["12.442", "3"]),
        ([True, None, False], [True, None, False]),
        ([date(2026, 1, 15)], [date(2026, 1, 15)]),
        ([None, NOON, NOON, None, datetime(1970, 1, 1)], [None, NOON, NOON, None, datetime(1970, 1, 1)]),
        ([NOON, "n/a"], [str(NOON), "n/a"]),
        ([NOON.replace(tzinfo=timezone(timedelta(hours=4)))], [NOON.replace(hour=8, tzinfo=UTC)]),
        (
            [REPEATED, REPEATED.replace(fold=1)],
            [datetime(2025, 11, 2, hour, 30, tzinfo=UTC) for hour in (6, 7)],
        ),
    ],
)
def test_a_columns_cells(cells, expected):
    assert as_table(["a"], [(cell,) for cell in cells])["a"].to_pylist() == expected
