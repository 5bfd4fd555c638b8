"""The exports' tags, given to the meters of the user's own register."""

import glob
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from audit.ingest.drafting.grouping import DraftMeter, distinct, draft_meter, group_tags, sheet_of
from audit.ingest.drafting.roles import bare_name, owner_of
from audit.ingest.drafting.survey import Signal
from audit.site.files.meter_rows import MeterNames, around
from audit.site.meters.tags import number_in
from audit.tabular.options import tag_key


def match_register(
    signals: Sequence[Signal], names: Mapping[str, str | None]
) -> tuple[dict[str, DraftMeter], list[DraftMeter]]:
    """The register's meters that have data, by id, and the meters of the exports that it lacks.

    `names` has each id with the meter's name. A tag is a meter's where its own name, its table's title, its
    sheet, its file or its folder names that meter, or where its loop has the meter's number.
    """
    finder = MeterNames(names)
    numbers = defaultdict(list)
    for listed_id in names:
        numbers[number_in(listed_id)].append(listed_id)

    @cache
    def in_text(text: str) -> str | None:
        return (finder.find(text) or finder.named_in(text)) if text else None

    by_tag: dict[str, list[Signal]] = defaultdict(list)
    by_table: dict[str, list[Signal]] = defaultdict(list)
    rest = []
    for signal in signals:
        name, owner = bare_name(signal), owner_of(signal)
        numbered = numbers.get(owner[0], ()) if len(owner) == 1 and owner[0].isdigit() else ()
        prefixes = (alias.removesuffix(f".{signal.tag.key}") for alias in signal.tag.aliases)
        places = (sheet_of(signal), signal.file.stem, signal.file.parent.name)
        if meter_id := finder.find(name.rpartition(".")[0]) or finder.named_in(name):
            by_tag[meter_id].append(signal)
        elif len(numbered) == 1:
            by_tag[numbered[0]].append(signal)
        elif meter_id := next(filter(None, map(finder.find, prefixes)), None) or next(
            filter(None, map(in_text, places)), None
        ):
            by_table[meter_id].append(signal)
        else:
            rest.append(signal)
    meters = {meter_id: draft_meter(meter_id, distinct(own)) for meter_id, own in by_tag.items()}
    for meter_id, own in by_table.items():
        if len((meter := _by_table(meter_id, own, finder)).tags) > len(
            meters.get(meter_id, DraftMeter("")).tags
        ):
            meters[meter_id] = meter
    others = [meter for meter in group_tags(rest) if meter.type != "differential" or "dp" in meter.tags]
    if len(names) == len(others) == 1 and not meters:
        others[0].id = next(iter(names))
        return {others[0].id: others[0]}, []
    return {meter_id: meter for meter_id, meter in meters.items() if meter.tags}, others


def _by_table(meter_id: str, signals: Sequence[Signal], finder: MeterNames) -> DraftMeter:
    """A meter whose columns have plain names, so that its tags must say which table is meant."""
    meter = draft_meter(meter_id, distinct(signals))
    first = signals[0]
    if all(signal.tag.answers_to(tag_key(f"{meter_id}.{signal.tag.name}")) for signal in signals):
        meter.sheet = meter_id
    elif (sheet := sheet_of(first)) and (finder.find(sheet) or finder.named_in(sheet)):
        meter.sheet = sheet
    else:
        meter.file = _own_glob(first.file, finder)
    return meter


def _own_glob(file: Path, finder: MeterNames) -> str:
    """Matches the files that have the meter's name where this one has it, and not those of a longer id."""
    run = file.stem if finder.find(file.stem) else finder.run_in(file.stem)
    if run is None:
        return f"{glob.escape(file.parent.name)}/*"
    before, after = around(run, file.stem) or ("", "")
    start = "*" + before[-1] if re.search(r"\d", before) else before
    return f"{start}{glob.escape(run + after[:1])}{'*' * bool(after)}{glob.escape(file.suffix)}"
