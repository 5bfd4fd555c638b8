"""`audit.flow` with DETAIL beside a loop of fluids and pyaga8, on the same rows and one core."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import numpy as np

import audit
from benchmarks.figures import Figure
from benchmarks.peers import flow_loop
from benchmarks.sites import meter_of, station

ROWS = 1_000_000
_ROUNDS = 5


def figures(scale: float) -> Iterator[Figure]:
    """The two sides take turns, so that a busy moment slows both. Each round has a gas that is new to both."""
    rows, random = round(ROWS * scale), np.random.default_rng(3)
    # Scattered at random, so that no row gains from the one before.
    columns = [random.uniform(low, high, rows) for low, high in ((2e3, 50e3), (2e6, 8e6), (275, 325))]
    lists = [column.tolist() for column in columns]

    expected = flow_loop(station(0), *lists)
    found = audit.flow(meter_of(station(0), "iso5167-2003"), *columns)["mass_kg_s"].to_numpy()
    difference = np.abs(found / expected - 1).max()
    yield Figure(
        "Largest difference from the loop, both on ISO 5167-2", "", "", difference, "{:.0e}", most=1e-9
    )

    ours, peer = [], []
    for each in map(station, range(1, 1 + _ROUNDS)):
        ours.append(_cpu_seconds(partial(audit.flow, meter_of(each), *columns)))
        peer.append(_cpu_seconds(partial(flow_loop, each, *lists)))
    yield Figure(
        f"`audit.flow`, {rows:,} rows, one core",
        f"{median(ours):.3f} s",
        f"{median(peer):.1f} s: the loop",
        median(peer) / median(ours),
        "{:.0f} times faster",
        least=100,
    )


def _cpu_seconds(work: Callable[[], object]) -> float:
    """Summed over all threads, so that a second core would gain nothing."""
    start = time.process_time()
    work()
    return time.process_time() - start
