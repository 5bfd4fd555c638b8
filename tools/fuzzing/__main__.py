"""Feeds damaged files to a reader for a while: `python -m tools.fuzzing exports|registers|bundles`.

A file may be read or refused. One that gives a traceback, a crash, or takes too much time or memory is kept in
build/fuzzing/, one for each kind of failure, and the status is 1.
"""

import argparse
import shutil
import sys
import time
from collections import Counter
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from tools.fuzzing.damage import damaged
from tools.fuzzing.targets import TARGETS
from tools.fuzzing.worker import Worker

KEPT = Path(__file__).resolve().parents[2] / "build" / "fuzzing"
_PASSED = ("read", "refused")


def fuzz(options: argparse.Namespace, folder: Path) -> Counter[str]:
    (folder / "good").mkdir()
    TARGETS[options.target].write(folder / "good")
    goods, outcomes = sorted((folder / "good").iterdir()), Counter[str]()
    worker = Worker(options.target, options.megabytes, options.cpu_seconds)
    for good in goods:
        if (found := worker.attempt(good, Path(shutil.copy(good, folder))))[0] != "read":
            raise SystemExit(f"{good.name} fails before it is damaged: {' '.join(found)}")
    deadline, seed = time.monotonic() + options.seconds, options.seed
    while time.monotonic() < deadline:
        chance, seed = Random(seed), seed + 1
        good = chance.choice(goods)
        (file := folder / good.name).write_bytes(damaged(good.read_bytes(), chance))
        kind, detail = worker.attempt(good, file)
        outcomes[kind] += 1
        if kind not in _PASSED and outcomes[kind] <= options.keep:
            KEPT.mkdir(parents=True, exist_ok=True)
            kept = shutil.copy(file, KEPT / f"{options.target}-{seed - 1}-{file.name}")
            Path(f"{kept}.txt").write_text(detail, encoding="utf-8")
            print(f"{kind}: {kept}", flush=True)
        if not worker.alive:
            worker = Worker(options.target, options.megabytes, options.cpu_seconds)
    worker.end()
    return outcomes


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.fuzzing", description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=float, default=300, help="how long to go on")
    parser.add_argument("--seed", type=int, default=0, help="of the first file; each has the next")
    parser.add_argument("--megabytes", type=float, default=1500, help="the cap on the reader's memory")
    parser.add_argument("--cpu-seconds", type=float, default=20, help="the cap on the time for one file")
    parser.add_argument("--keep", type=int, default=1, help="files for each kind of failure")
    with TemporaryDirectory() as folder:
        outcomes = fuzz(parser.parse_args(argv), Path(folder))
    print(
        f"{outcomes.total():,} files:",
        ", ".join(f"{count:,} {kind}" for kind, count in outcomes.most_common()),
    )
    return int(not outcomes.keys() <= set(_PASSED))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
