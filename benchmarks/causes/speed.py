"""The CPU time of the search, for one meter-month."""

import statistics
from collections.abc import Iterator

from benchmarks.causes.auditing import audited
from benchmarks.figures import Figure
from tests.support.simulator.faults import Planted, plant
from tests.support.simulator.records import FORMS, MARCH_US

# The minutes between samples, and how the flow is reported.
TIMED_RECORDS = {"hourly": (60, "hourly totals"), "one-minute": (1, "scattered rates")}
USUAL_MS, MOST_MS = 30, 100
_TIMED = ("wrong-bore", "gauge-as-absolute", "dp-zero", "y-edition", "wrong-gas")


def milliseconds(records: str, seed: int, repeats: int = 3) -> dict[str, list[float]]:
    """For five meters, healthy and faulty. The quickest of the repeats counts."""
    minutes, form = TIMED_RECORDS[records]
    times: dict[str, list[float]] = {"healthy": [], "faulty": []}
    for cause in _TIMED:
        faulty = plant(cause, seed, minutes=minutes, days=31, kind="gas")
        sound = Planted((), faulty.station, {}, 0, faulty.sound, faulty.sound)
        for state, planted in (("healthy", sound), ("faulty", faulty)):
            runs = (audited(planted, FORMS[form], MARCH_US, seed) for _ in range(repeats))
            times[state].append(min(1000 * run.explaining_s for run in runs))
    return times


def figures(scale: float) -> Iterator[Figure]:
    """A reduced scale leaves out the one-minute records, which are slow to simulate."""
    for records in TIMED_RECORDS if scale >= 1 else ("hourly",):
        times = milliseconds(records, 8000)
        healthy = f"a healthy one: {statistics.median(times['healthy']):.1f} ms"
        usual, most = statistics.median(times["faulty"]), max(times["faulty"])
        measure = f"The search for one faulty meter-month, {records}"
        yield Figure(measure, "the median of five", healthy, usual, "{:.0f} ms", most=USUAL_MS)
        yield Figure(measure, "the slowest", "", most, "{:.0f} ms", most=MOST_MS)
