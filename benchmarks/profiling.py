"""Where a run's CPU time goes, in one process, on the benchmark's sites."""

import argparse
import cProfile
import pstats
import shutil
import sys
import time
from collections import Counter
from pathlib import Path

from audit.cli.startup import load_engine
from benchmarks.sites import Site


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.profiling", description=__doc__)
    parser.add_argument("folder", type=Path, help="for the site, which is written once and kept")
    parser.add_argument("--meters", type=int, default=200)
    parser.add_argument("--days", type=int, default=31)
    parser.add_argument("--minutes", action="store_true", help="one-minute samples, not hourly records")
    parser.add_argument("--night", action="store_true", help="profile one more day, not the first run")
    parser.add_argument(
        "--functions", type=int, default=0, metavar="N", help="also list the N costliest functions"
    )
    options = parser.parse_args(argv)
    site = Site(options.folder, options.meters, options.days, hourly=not options.minutes)
    if not site.file.exists():
        site.write_each_meter()
    load_engine()
    from audit.engine import run

    shutil.rmtree(site.out, ignore_errors=True)
    added = None
    if options.night:
        run(site.file, workers=1)
        added = site.write_day(site.wide(range(site.meters)), site.days)
    stages, profile = _Stages(), cProfile.Profile(time.thread_time)
    if options.functions:
        profile.enable()
    result = run(site.file, workers=1, progress=stages.note)
    stages.note("The summary", 0, 1)
    assert result.summary
    stages.note("The summary", 1, 1)
    profile.disable()
    if added:
        added.unlink()
    for stage, seconds in (*stages.seconds.items(), ("In all", stages.seconds.total())):
        print(f"{stage:32}{seconds:8.2f} s{1000 * seconds / site.meters:9.2f} ms a meter")
    if options.functions:
        pstats.Stats(profile).sort_stats("cumulative").print_stats("audit", options.functions)


class _Stages:
    """CPU time in each stage that reports progress, and between them."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self._last = time.process_time()

    def note(self, stage: str, done: int, _total: int) -> None:
        now = time.process_time()
        self.seconds[stage if done else f"before: {stage}"] += now - self._last  # type: ignore[assignment]
        self._last = now


if __name__ == "__main__":
    main(sys.argv[1:])
