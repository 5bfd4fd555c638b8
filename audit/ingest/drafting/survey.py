"""What a set of export files holds, as far as drafting a site file needs to know."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from audit.errors import UnreadableFileError
from audit.ingest.file_report import FileReport, FileTag
from audit.ingest.read import Reading, read, read_many
from audit.readings import Block
from audit.tabular.options import ReadOptions, UnsettledError

# The site's zone is not known yet, so a file's own cannot be held against it.
_OPTIONS = ReadOptions(zone_from_file=False)
# Any answer gives the same tags; the draft leaves the choice blank.
_TRIALS: dict[str, dict[str, Any]] = {
    "day_first": {"day_first": True},
    "decimal": {"decimal": "."},
    "good_quality": {"quality_column": ""},
}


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
    """`unsettled` has the settings that a file needs from the user, each with the reason.

    `logs` are the files that turned out to be event logs.
    """

    reports: dict[Path, FileReport] = field(default_factory=dict)
    signals: list[Signal] = field(default_factory=list)
    failures: dict[Path, str] = field(default_factory=dict)
    unsettled: dict[Path, dict[str, str]] = field(default_factory=dict)
    logs: list[Path] = field(default_factory=list)


def survey(files: Sequence[Path], progress: Callable[[Path], None] = lambda _: None) -> Survey:
    found = Survey()
    wanting = {}
    for file, reading in zip(files, read_many([(file, _OPTIONS, file.name) for file in files]), strict=True):
        progress(file)
        if unsettled := _add(found, file, reading):
            wanting[file] = unsettled
    orders = {report.day_first for report in found.reports.values()} - {None}
    proved = orders.pop() if len(orders) == 1 else None
    for file, first in wanting.items():
        options, unsettled = _OPTIONS, first
        while unsettled:
            tried = options
            if unsettled.setting == "day_first" and proved is not None:
                options = replace(options, day_first=proved)
            else:
                options = replace(options, **_TRIALS.get(unsettled.setting, {}))
                found.unsettled.setdefault(file, {})[unsettled.setting] = str(unsettled)
            if options == tried:
                found.failures[file] = str(unsettled)
                break
            unsettled = _add(found, file, read(file, options))
    return found


def _add(found: Survey, file: Path, reading: Reading) -> UnsettledError | None:
    seen: dict[tuple[str, str], Signal] = {}
    try:
        for block in (block for blocks in reading for block in blocks):
            signal = seen.get((block.part, block.key)) or _first_look(block, file)
            seen[block.part, block.key] = replace(
                signal,
                first_us=min(signal.first_us, int(block.time_us.min())),
                last_us=max(signal.last_us, int(block.time_us.max())),
            )
    except UnsettledError as error:
        return error
    except UnreadableFileError as error:
        found.failures[file] = str(error)
        return None
    if not seen and any(warning.kind == "event-log" for warning in reading.report.warnings):
        found.logs.append(file)
        return None
    found.reports[file] = reading.report
    for tag in reading.report.tags:
        found.signals.append(replace(seen.get((tag.part, tag.key), Signal(tag, file)), tag=tag))
    return None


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
