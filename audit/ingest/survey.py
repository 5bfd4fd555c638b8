"""What a set of export files holds, as far as drafting a site file needs to know."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from audit.errors import UnreadableFileError
from audit.ingest.read import AmbiguousDatesError, read
from audit.ingest.report import FileReport, FileTag
from audit.readings import Block
from audit.tabular.options import ReadOptions


@dataclass(frozen=True)
class Signal:
    """One tag in one table. `step_us`, `typical` and `rising` are judged from its first block."""

    tag: FileTag
    file: Path
    first_us: int = 0
    last_us: int = 0
    step_us: int = 0
    typical: float = float("nan")
    rising: bool = False


@dataclass
class Survey:
    """`undated` files have dates that none of the files shows to be day-first or month-first."""

    reports: dict[Path, FileReport] = field(default_factory=dict)
    signals: list[Signal] = field(default_factory=list)
    failures: dict[Path, str] = field(default_factory=dict)
    undated: set[Path] = field(default_factory=set)


def survey(files: Sequence[Path], progress: Callable[[Path], None] = lambda _: None) -> Survey:
    found = Survey()
    ambiguous = []
    for file in files:
        progress(file)
        if not _add(found, file, ReadOptions()):
            ambiguous.append(file)
    orders = {report.day_first for report in found.reports.values()} - {None}
    day_first = orders.pop() if len(orders) == 1 else None
    for file in ambiguous:
        # Either order gives the same tags; the draft leaves the choice blank.
        _add(found, file, ReadOptions(day_first=day_first is not False))
        if day_first is None:
            found.undated.add(file)
    return found


def _add(found: Survey, file: Path, options: ReadOptions) -> bool:
    """False where the order of day and month is wanting."""
    reading = read(file, options)
    seen: dict[tuple[str, str], Signal] = {}
    try:
        for block in (block for blocks in reading for block in blocks):
            signal = seen.get((block.part, block.key)) or _first_look(block, file)
            seen[block.part, block.key] = replace(
                signal,
                first_us=min(signal.first_us, int(block.time_us.min())),
                last_us=max(signal.last_us, int(block.time_us.max())),
            )
    except AmbiguousDatesError:
        return False
    except UnreadableFileError as error:
        found.failures[file] = str(error)
        return True
    found.reports[file] = reading.report
    for tag in reading.report.tags:
        found.signals.append(replace(seen.get((tag.part, tag.key), Signal(tag, file)), tag=tag))
    return True


def _first_look(block: Block, file: Path) -> Signal:
    order = np.argsort(block.time_us, kind="stable")
    times, values = block.time_us[order], block.value[order]
    steps, values = np.diff(times), values[np.isfinite(values)]
    rises = np.diff(values)
    return Signal(
        FileTag(block.key, block.key),
        file,
        int(times[0]),
        int(times[-1]),
        int(np.percentile(steps[steps > 0], 50, method="lower")) if (steps > 0).any() else 0,
        float(np.median(values)) if len(values) else float("nan"),
        bool((rises > 0).sum() > max(2, 20 * (rises < 0).sum())),
    )
