"""What else is known of a suspect at the time of an imbalance: its own findings, and its event log."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from audit.site.model import HOUR_US, Meter
from audit.tables.rows import in_microseconds
from audit.wording import Wording

_NEAR_US = 36 * HOUR_US
# In χ². A sign that starts with the imbalance is worth far more than one that merely overlaps it, and an event
# least, since meters are visited often.
_AT_START, _DURING, _EVENT = 8.0, 2.0, 3.0
_SIGNS = {
    "unexplained-step": "its dp and volume stepped together",
    "dp-diagnostics": "its three-DP check went into alarm",
    "sound-speed": "its speed of sound stopped agreeing with its gas",
    "deviation": "its reported and recomputed volumes began to differ",
    "stale-setting": "its site file went out of date",
    "setting-mismatch": "its log has a setting that the site file lacks",
    "frozen": "one of its signals froze",
    "saturated": "one of its transmitters went out of range",
}


@dataclass(frozen=True)
class Sign:
    weight: float
    words: str


class Corroboration:
    def __init__(self, findings: pl.DataFrame) -> None:
        rows = findings.filter(pl.col("code").is_in(list(_SIGNS))).drop_nulls(["start_utc", "end_utc"])
        self._findings: dict[str, list[tuple[str, int, int, str | None]]] = defaultdict(list)
        for meter_id, *facts in (
            in_microseconds(rows).select("meter_id", "code", "start_utc", "end_utc", "stake").iter_rows()
        ):
            self._findings[meter_id].append(tuple(facts))

    def strongest(self, meter: Meter, start_us: int, end_us: int) -> Sign | None:
        """Signs of one fault repeat each other, so only the strongest counts."""
        return max(self._signs(meter, start_us, end_us), key=lambda sign: sign.weight, default=None)

    def _signs(self, meter: Meter, start_us: int, end_us: int) -> Iterator[Sign]:
        wording = Wording.of(meter)
        for code, first_us, last_us, stake in self._findings.get(meter.id, ()):
            at_start = abs(first_us - start_us) <= _NEAR_US
            overlap_us = min(last_us, end_us) - max(first_us, start_us)
            # With nothing at stake the figure of record is right, and that is what the balance is made of.
            if stake != "none" and (at_start or 2 * overlap_us >= end_us - start_us):
                yield Sign(_AT_START if at_start else _DURING, f"{_SIGNS[code]} on {wording.when(first_us)}")
        for event in meter.events:
            if abs(event.time_us - start_us) <= _NEAR_US:
                yield Sign(_EVENT, f'its log has "{event.description}" on {wording.when(event.time_us)}')
        for settings in meter.history[1:]:
            if abs(settings.start_us - start_us) <= _NEAR_US:
                yield Sign(_EVENT, f"its settings changed on {wording.when(settings.start_us)}")
