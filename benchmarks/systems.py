"""How well the search names the meter behind a shift in a balance, and what a large network costs.

The gathering systems are simulated by tests/systems/gathering.py, which shares no code with the product.
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.figures import HEADING, Figure
from tests.systems.gathering import Field
from tests.systems.trials import SHIFT, faulty_trial, healthy_trial, network_month

FIELDS = {
    "plain": Field(),
    "with linepack": Field(linepack=0.01),
    "with transit delay": Field(delay_hours=3),
    "each meter slightly out": Field(steady_error=0.005),
    "wells that swing together": Field(together=0.98),
}
# Such wells cannot be told apart, so all that is asked of them is that none is accused.
_ALIKE = "wells that swing together"
_FEWEST_METERS, _MOST_METERS = 5, 50
_NETWORK_METERS = 1000


def accuracy(cases: int, first_seed: int) -> Iterator[Figure]:
    wrong = episodes = months = 0
    for number, (name, field) in enumerate(FIELDS.items()):
        counts: Counter[str] = Counter()
        for seed in range(first_seed + number * cases, first_seed + (number + 1) * cases):
            sized = replace(
                field, meters=int(np.random.default_rng(seed).integers(_FEWEST_METERS, _MOST_METERS + 1))
            )
            trial = faulty_trial(sized, seed)
            counts.update(right=trial.first and trial.dated and trial.sized, confirmed=trial.confirmed)
            healthy = healthy_trial(sized, seed + 1_000_000)
            wrong += trial.wrongly_confirmed + sum(each.verdict == "confirmed" for each in healthy)
            episodes, months = episodes + len(healthy), months + sized.days // 30
        yield Figure(
            f"A shift of {100 * SHIFT:g} %, {name}: first, dated and sized",
            f"{counts['right']} of {cases}",
            f"{counts['confirmed']} confirmed",
            100 * counts["right"] / cases,
            "{:.0f} %",
            least=None if name == _ALIKE else 90,
        )
    yield Figure("Wrongly confirmed", "", f"in {2 * cases * len(FIELDS)} systems", wrong, "{:.0f}", most=0)
    yield Figure(
        "Healthy months with an episode",
        f"{episodes} of {months}",
        "",
        100 * episodes / months,
        "{:.2g} %",
        most=2,
    )


def cost(scale: float) -> Iterator[Figure]:
    seconds = {}
    for meters in (round(scale * _NETWORK_METERS), round(4 * scale * _NETWORK_METERS)):
        month = network_month(meters)
        month()
        start = time.perf_counter()
        month()
        seconds[meters] = time.perf_counter() - start
    (few, small_s), (many, large_s) = seconds.items()
    yield Figure(f"A month of a network of {few:,} meters", "", "", small_s, "{:.2g} s", most=3)
    yield Figure(
        f"The same for {many:,} meters", f"{large_s:.2g} s", f"{small_s:.2g} s", large_s / small_s, most=8
    )


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.systems", description=__doc__)
    parser.add_argument("--cases", type=int, default=100, help="faulty and healthy systems of each kind")
    parser.add_argument("--seed", type=int, default=5000, help="the first; the search was tuned below 1000")
    parser.add_argument("--scale", type=float, default=1.0, help="of the network's size")
    options = parser.parse_args(argv)
    print(HEADING)
    missed = False
    for figures in (accuracy(options.cases, options.seed) if options.cases else (), cost(options.scale)):
        for figure in figures:
            print(figure, flush=True)
            missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
