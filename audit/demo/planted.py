"""What is wrong at the sample site, and so what an audit of it should find."""

from dataclasses import dataclass
from datetime import datetime

from audit.tabular.times.zones import zone

ZONE = "America/Chicago"


def local_us(month: int, day: int, hour: int, minute: int = 0) -> int:
    """A time of 2026 on the site's clock, in UTC microseconds."""
    return int(datetime(2026, month, day, hour, minute, tzinfo=zone(ZONE)).timestamp()) * 1_000_000


START_US = local_us(2, 1, 9)
END_US = local_us(5, 1, 9)


@dataclass(frozen=True)
class Planted:
    """A fault, and the `code` of the finding that should name it. A deviation also has its `cause`.

    `parameter` is the SI value that the reporting system uses, where the cause has one.
    """

    meter_id: str
    story: str
    code: str
    start_us: int = START_US
    end_us: int = END_US
    cause: str | None = None
    parameter: float | None = None


OUTAGE = Planted(
    "FT-102",
    "The historian lost it for 31 hours",
    "bad-quality",
    local_us(2, 21, 22, 40),
    local_us(2, 23, 5, 40),
)
GAUGE_AS_ABSOLUTE = Planted(
    "FT-103",
    "Its flow computer takes psig for psia",
    "unit-error",
    local_us(3, 14, 10, 30),
    cause="gauge-as-absolute",
)
PLATE_CHANGE = Planted(
    "FT-104",
    "A 2.125 in plate went in, and the register still says 2.000 in",
    "stale-setting",
    local_us(4, 7, 13, 20),
    cause="wrong-bore",
    parameter=2.125 * 0.0254,
)
OLD_EXPANSION = Planted(
    "FT-105", "Its flow computer is still on the 1992 expansion factor", "deviation", cause="y-edition"
)
LARGE_PLATE = Planted("FT-106", "Its new plate has a beta of 0.774", "beta-range", local_us(2, 17, 11))
PILOT_ONLY = Planted("FT-107", "The heater is turned down to its pilot", "reynolds-low", local_us(4, 13, 8))
BACKWARDS_PLATE = Planted("FT-108", "The plate went back in backwards", "dp-diagnostics", local_us(3, 24, 11))
BENT_PLATE = Planted(
    "FT-109", "An inspection found the plate dished", "install-flatness", local_us(2, 10, 13)
)
ROUGH_TUBE = Planted(
    "FT-109", "The same inspection found the tube rough", "install-tube-roughness", BENT_PLATE.start_us
)
WIDE_RANGE = Planted("W-202", "A 400 inH2O transmitter measures about 5 inH2O", "uncertainty-high")
LOW_HEATING_VALUE = Planted(
    "W-302",
    "Its heating value was keyed 100 Btu/scf too low",
    "energy-deviation",
    local_us(3, 5, 14),
    cause="wrong-heating-value",
)
LEAKING_MANIFOLD = Planted(
    "W-303",
    "A leaking equalising valve makes it read 6 % low, and both of its figures agree",
    "imbalance",
    local_us(3, 18, 11),
)
LEAKING_MANIFOLD_BIAS = -0.06

PLANTED = (
    OUTAGE,
    GAUGE_AS_ABSOLUTE,
    PLATE_CHANGE,
    OLD_EXPANSION,
    LARGE_PLATE,
    PILOT_ONLY,
    BACKWARDS_PLATE,
    BENT_PLATE,
    ROUGH_TUBE,
    WIDE_RANGE,
    LOW_HEATING_VALUE,
    LEAKING_MANIFOLD,
)
HEALTHY = ("FT-101", "FT-110", "W-201", "W-301", "W-304", "FUEL-305", "TM-306")
