"""Plants each cause at random sizes and times on varied meters, and scores what the audit says of it."""

import argparse
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from benchmarks.causes.auditing import audited
from benchmarks.causes.scoring import marks, side_marks, told
from benchmarks.causes.speed import MOST_MS, TIMED_RECORDS, USUAL_MS, milliseconds
from tests.support.simulator.faults import (
    LISTED,
    OF_LINEAR,
    PAIRS,
    UNLISTED,
    Planted,
    healthy,
    plant,
    plant_linear,
)
from tests.support.simulator.histories import plate_history
from tests.support.simulator.records import FORMS, MARCH_US, MINUTE_US

Counts = Mapping[str, Counter[str]]
_SHARES = ("first", "and start", "and volume", "all three", "first three", "one episode", "confirmed")
# Each part's title, the marks that it shows as shares, and those that it shows as counts.
_PARTS = {
    "listed": ("One listed cause", _SHARES, ("wrongly confirmed",)),
    "linear": ("One cause, on a turbine or a Coriolis meter", _SHARES, ("wrongly confirmed",)),
    "pairs": ("Two causes together", _SHARES, ("wrongly confirmed",)),
    "unlisted": ("Faults that are not listed", ("found", "one episode"), ("wrongly confirmed",)),
    "healthy": ("Healthy meters", (), ("found", "deviation", "wrongly confirmed")),
}


def main(arguments: Sequence[str] = ()) -> int:
    """Prints Markdown tables. Returns 1 if a target was missed."""
    options = _parser().parse_args(arguments)
    missed: list[str] = []
    for part, (title, shares, numbers) in _PARTS.items():
        if part in options.parts:
            counts = _count(part, options)
            _print_counts(title, counts, shares, numbers)
            missed += _missed(part, counts)
    if "sides" in options.parts:
        missed += _sides(options)
    if "speed" in options.parts:
        missed += _time(options.seed)
    print("", *(f"Missed: {each}" for each in missed), sep="\n")
    return int(bool(missed))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.causes", description=__doc__)
    parts = [*_PARTS, "sides", "speed"]
    parser.add_argument("--parts", nargs="+", default=parts, choices=parts)
    parser.add_argument("--forms", nargs="+", default=["rates", "scattered rates"], choices=[*FORMS, "all"])
    parser.add_argument("--seed", type=int, default=9000, help="the first seed")
    parser.add_argument("--each", type=int, default=1, help="cases of each fault")
    parser.add_argument("--healthy", type=int, default=20, help="healthy meters")
    parser.add_argument("--histories", type=int, default=100, help="plate histories, for the wrong side")
    parser.add_argument("--minutes", type=int, default=10, help="between samples")
    parser.add_argument("--verbose", action="store_true", help="print every miss")
    return parser


def _cases(part: str, options: argparse.Namespace) -> Iterator[tuple[str, int, Planted]]:
    if part == "healthy":
        for seed in range(options.seed, options.seed + options.healthy):
            yield part, seed, healthy(seed, options.minutes)
        return
    make = plant_linear if part == "linear" else plant
    for name in {"listed": LISTED, "linear": OF_LINEAR, "pairs": PAIRS, "unlisted": UNLISTED}[part]:
        for seed in range(options.seed, options.seed + options.each):
            yield name, seed, make(name, seed, options.minutes)


def start_of(name: str, seed: int) -> int:
    """Any day of March, so that nearly every record crosses a month's end."""
    return MARCH_US + int(np.random.default_rng([*name.encode(), seed]).integers(31)) * 1440 * MINUTE_US


def _count(part: str, options: argparse.Namespace) -> Counts:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for name, seed, planted in _cases(part, options):
        start_us = start_of(name, seed)
        for form in FORMS if "all" in options.forms else options.forms:
            tables = audited(planted, FORMS[form], start_us, seed).tables
            own = marks(planted, start_us, tables)
            counts[form].update(["cases", *(mark for mark, holds in own.items() if holds)])
            if options.verbose and is_miss(part, form, own):
                wrong = "WRONG " * own["wrongly confirmed"]
                print(f"{wrong}{name}, seed {seed}, {form}: {told(planted, start_us, tables)}", flush=True)
    return counts


def is_miss(part: str, form: str, own: Mapping[str, bool]) -> bool:
    if part == "healthy":
        return own["found"] or own["deviation"]
    wanted = own["one episode"] and own["all three" if form == "rates" else "first three"]
    return own["wrongly confirmed"] or (part != "unlisted" and not wanted)


def _missed(part: str, counts: Counts) -> Iterator[str]:
    least = (
        {"rates": ("all three", 0.9), "scattered rates": ("first three", 0.85)} if part == "listed" else {}
    )
    for form, count in counts.items():
        if form in least and count[least[form][0]] < least[form][1] * count["cases"]:
            yield f'{part}, {form}: "{least[form][0]}" in {100 * least[form][1]:.0f} %'
        if count["wrongly confirmed"]:
            yield f"{part}, {form}: no wrong `confirmed`"
        if part == "healthy" and count["found"] + count["deviation"]:
            yield f"{part}, {form}: no episode or deviation"


def _sides(options: argparse.Namespace) -> Iterator[str]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in range(options.seed, options.seed + options.histories):
        history, start_us = plate_history(seed), start_of("sides", seed)
        tables = audited(
            history.planted, FORMS["averaged inputs"], start_us, seed, history.keys(start_us)
        ).tables
        own = side_marks(history, tables["causes"])
        held = (
            "held by a valve" if history.controlled else "rate changed too" if history.moved else history.kind
        )
        for row in (held, "all"):
            counts[row].update(["cases", *(mark for mark, holds in own.items() if holds)])
        if options.verbose and (own["wrong"] or own["wrongly confirmed"] or own["decidable"] > own["right"]):
            reasons = (
                tables["causes"].filter(rank=1).select("cause", "verdict", "wrong_side", "side_reason").rows()
            )
            print(f"{'WRONG ' * own['wrong']}seed {seed}, {history.kind}, {held}: {reasons}", flush=True)
    names = (
        "decidable",
        "right of those",
        "right",
        "undecided",
        "wrong",
        "a plate first",
        "wrongly confirmed",
    )
    _print_counts(
        "Which side is wrong", dict(sorted(counts.items(), key=lambda item: item[0] == "all")), (), names
    )
    whole = counts["all"]
    if whole["right of those"] < 0.9 * whole["decidable"]:
        yield "the right side in 90 % of the histories that can be decided"
    if whole["wrong"] >= 0.01 * whole["cases"]:
        yield "the wrong side in under 1 % of all histories"
    if whole["wrongly confirmed"]:
        yield "sides: no wrong `confirmed`"


def _print_counts(title: str, counts: Counts, shares: Sequence[str], numbers: Sequence[str]) -> None:
    rows = (
        [form, count["cases"], *(f"{100 * count[name] / count['cases']:.0f} %" for name in shares)]
        + [count[name] for name in numbers]
        for form, count in counts.items()
    )
    _print_table(title, ["", "cases", *shares, *numbers], rows)


def _print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def _time(seed: int) -> Iterator[str]:
    rows = []
    for records in TIMED_RECORDS:
        for state, each in milliseconds(records, seed).items():
            usual, most = statistics.median(each), max(each)
            rows.append([records, state, f"{usual:.1f}", f"{most:.1f}"])
            if usual > USUAL_MS or most > MOST_MS:
                yield f"{records}: a {state} month in {USUAL_MS} ms, and the slowest in {MOST_MS}"
    _print_table(
        "CPU milliseconds to search one meter-month", ["records", "meter", "median", "slowest"], rows
    )
