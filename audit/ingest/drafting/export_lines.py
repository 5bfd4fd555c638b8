"""A draft's `[[exports]]` entries."""

import glob
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from statistics import median_low
from string import ascii_letters, digits

from audit.ingest.drafting.grouping import DraftMeter
from audit.ingest.drafting.survey import Survey
from audit.ingest.drafting.toml_lines import blank, relative, remark
from audit.ingest.vendors import Vendor, knowledge
from audit.site.files.toml_text import quoted
from audit.site.model import DAY_US, HOUR_US

_QUESTIONS = {
    "day_first": "true if 01/02 is 1 February, false if it is 2 January",
    "decimal": "point or comma",
    "good_quality": "the codes of good readings, as a list",
}
_SHOWN_FACTS = ("layout", "vendor", "encoding", "separator", "decimal", "time_column", "quality_column")
_PER_PERIOD = ("reported_volume", "pulses", "actual_volume", "mass")
_MOST_FOLDERS = 3
_MOST_FAILURES = 5


def export_lines(
    found: Survey, meters: Sequence[DraftMeter], folder: Path, others: Collection[Path]
) -> Iterator[str]:
    """`others` are the files that the site names for another purpose, which a glob may match without harm."""
    volumes = {meter.tags[role].file for meter in meters for role in _PER_PERIOD if role in meter.tags}
    steps = _steps(found)
    kinds = {file: steps[file] if steps[file] >= HOUR_US else 0 for file in steps if steps[file]}
    for pattern, files in globs_for(found.reports, {*others, *found.failures}, folder, kinds).items():
        if found.reports[files[0]].window_us and len(files) == 1:
            # The first day that was pulled will have others beside it.
            pattern = str(PurePosixPath(pattern).with_name("*.parquet"))
        step = median_low(steps[file] for file in files)
        yield ""
        yield from _export(pattern, files, found, step, not volumes.isdisjoint(files))
    for message in list(found.failures.values())[:_MOST_FAILURES]:
        yield from ["", *remark(f"Left out: {message}")]


def _steps(found: Survey) -> dict[Path, int]:
    """The usual time between the readings of each file's busiest tag."""
    steps = dict.fromkeys(found.reports, 0)
    for signal in found.signals:
        steps[signal.file] = min(filter(None, (steps[signal.file], signal.step_us)), default=0)
    return steps


def globs_for(
    files: Collection[Path], harmless: Collection[Path], folder: Path, kinds: Mapping[Path, object]
) -> dict[str, list[Path]]:
    """One glob for a folder's files of one kind, so that later ones are read too; else a path for each."""
    allowed = {file.resolve() for file in (*files, *harmless)}
    groups = defaultdict(list)
    for file in sorted(files):
        groups[file.resolve().parent, file.suffix].append(file)
    by_grandparent = defaultdict(list)
    for parent, suffix in groups:
        by_grandparent[parent.parent, suffix].append(parent)
    patterns = {}

    def take(parent: Path, tail: str, own: list[Path]) -> bool:
        alike = len({kinds[file] for file in own if file in kinds}) <= 1
        if fits := len(own) > 1 and alike and allowed.issuperset(parent.glob(tail)):
            patterns[f"{glob.escape(relative(parent, folder))}/{tail}".removeprefix("./")] = own
        return fits

    for (grandparent, suffix), parents in by_grandparent.items():
        tail = f"*{glob.escape(suffix)}"
        every = [file for parent in parents for file in groups[parent, suffix]]
        if suffix and len(parents) > _MOST_FOLDERS and take(grandparent, f"*/{tail}", every):
            continue
        for parent in parents:
            own = groups[parent, suffix]
            if not (suffix and (take(parent, tail, own) or take(parent, _shared_ends(own), own))):
                patterns |= {glob.escape(relative(file, folder)): [file] for file in own}
    return patterns


def _shared_ends(files: Sequence[Path]) -> str:
    """A glob of the words that all of the names start and end with.

    >>> _shared_ends([Path("log_W1_events.csv"), Path("log_W2_events.csv")])
    'log_*_events.csv'
    """
    names = [file.name for file in files]
    start = _common_start(names).rstrip(ascii_letters + digits + "-")
    end = _common_start([name[len(start) :][::-1] for name in names])[::-1].lstrip(ascii_letters + digits)
    return f"{glob.escape(start)}*{glob.escape(files[0].suffix if re.search('[0-9]', end) else end)}"


def _common_start(texts: Sequence[str]) -> str:
    first, last = min(texts), max(texts)
    return next((first[:n] for n, char in enumerate(first) if char != last[n]), first)


def _period(step_us: int) -> str:
    if 28 * DAY_US <= step_us <= 31 * DAY_US:
        return "1 month"
    for unit, size in (("day", DAY_US), ("h", HOUR_US), ("min", HOUR_US // 60)):
        if step_us and step_us % size == 0:
            return f"{step_us // size} {unit}"
    return f"{step_us / 1e6:g} s"


def _export(pattern: str, files: list[Path], found: Survey, step_us: int, has_volumes: bool) -> Iterator[str]:
    reports = [found.reports[file] for file in files]
    facts = reports[0].detected
    vendor = knowledge().vendors.get(facts.get("vendor", ""), Vendor())
    yield "[[exports]]"
    yield f"path = {quoted(pattern)}"
    detected = ", ".join(f"{key}={quoted(facts[key])}" for key in _SHOWN_FACTS if key in facts)
    spacing = f", usually {_period(step_us)} apart" if step_us else ""
    yield from remark(f"{sum(report.rows_used for report in reports):,} rows{spacing}. Detected: {detected}.")
    for warning in {warning.kind: warning for report in reports for warning in report.warnings}.values():
        yield from remark(warning.message)
    if not reports[0].window_us:
        yield '# timezone = "UTC"                # where stamps with no offset are not in the site\'s zone'
    unsettled = {key: why for file in files for key, why in found.unsettled.get(file, {}).items()}
    for key, why in unsettled.items():
        yield from remark(why)
        yield f"{key} = {blank(_QUESTIONS.get(key, 'see above'))}"
    if has_volumes or vendor.periods or step_us >= HOUR_US:
        usual = f" ({vendor.name} usually: {vendor.stamp})" if vendor.stamp else ""
        yield "# Does each row cover the period that its stamp starts, or ends?"
        if not has_volumes:
            yield '# For spot values, write "instant" and drop the period.'
        yield f"stamp = {blank(f'start or end{usual}')}"
        yield f"period = {quoted(_period(step_us)) if step_us else blank('such as 1 h')}"
    else:
        yield '# stamp = "instant"               # "start" or "end", with a period, where rows are averages'
        yield '# max_gap = "1 h"                 # how long a value may hold until the next'
