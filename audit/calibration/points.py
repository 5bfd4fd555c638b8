"""What a calibration is fitted to."""

from dataclasses import dataclass

import polars as pl

from audit.site.model import Meter, Settings

FEWEST_POINTS = 3

NOT_CALIBRATED = (
    "Only a differential meter has coefficients to fit. A linear meter's proving goes in the site file, as its "
    "meter_factor."
)


@dataclass(frozen=True, eq=False)
class Points:
    """`frame` has `mass_kg_s`, `reynolds`, the three dps and each point's own `k`, `kr`, `kppl` and `plr`.

    It has `cd` too where the expansion factor is known. With one dp, all that rests on another is null.
    `traditional` names the coefficient to fit: none where the reference is the meter's own flow.
    """

    source: str
    meter: Meter
    settings: Settings
    frame: pl.DataFrame
    traditional: str | None
    reference_uncertainty: float
    dps_measured: int
    notes: tuple[str, ...]
