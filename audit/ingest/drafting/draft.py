"""The text of a first site file."""

import glob
import json
import math
import os
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median_low

from audit.ingest.drafting.grouping import DraftMeter
from audit.ingest.drafting.survey import Signal, Survey
from audit.ingest.vendors import Vendor, knowledge
from audit.site.meters.components import component_name
from audit.site.model import DAY_US, HOUR_US, REPORTED_ROLES
from audit.site.quantities.units import recognise
from audit.tabular.options import DURATION_UNIT

BLANK = "FILL IN"
_MOST_LISTED_TAGS = 200
_MOST_RIVALS = 4
_UNIT_HINTS = {
    "dp": "inH2O, kPa or mbar",
    "pressure": "psig, psia, barg or kPaa",
    "temperature": "degF or degC",
    "reported_rate": "Mcf/d, Sm3/h or kg/s",
    "reported_total": "Mcf, Sm3 or e3m3",
    "reported_volume": "Mcf, Sm3 or e3m3",
    "flow_time": "h, min or s",
}
_QUESTIONS = {
    "day_first": "true if 01/02 is 1 February, false if it is 2 January",
    "decimal": "point or comma",
    "good_quality": "the codes of good readings, as a list",
}
_INPUTS = ("dp", "pressure", "temperature")
_SHOWN_FACTS = ("layout", "vendor", "encoding", "separator", "decimal", "time_column", "quality_column")


def draft(found: Survey, meters: Sequence[DraftMeter], site_file: Path) -> str:
    folder = site_file.resolve().parent
    lines = [
        f'# A draft. Replace each value that starts "{BLANK}", and check which tag has which role.',
        "# A line that starts with # is a remark, or a setting at its usual value.",
        "",
        "[site]",
        f"name = {_quoted(folder.name or 'Site')}",
        f"timezone = {_blank('the zone of the site, such as America/Chicago')}",
        "# contract_hour = 0               # the local hour at which a gas day starts",
        *_base(meters),
        '# price = "3.10 USD/MMBtu"        # optional: puts a value on each difference',
    ]
    volumes = {meter.tags["reported_volume"].file for meter in meters if "reported_volume" in meter.tags}
    steps = _steps(found)
    for pattern, files in _patterns(found, steps, folder).items():
        step = median_low(steps[file] for file in files)
        lines += ["", *_export(pattern, files, found, step, bool(volumes.intersection(files)))]
    for message in found.failures.values():
        lines += ["", *_remark(f"Left out: {message}")]
    for meter in meters or [DraftMeter("meter-1")]:
        lines += ["", *_meter(meter)]
    return "\n".join([*lines, *_unused(found, meters), ""])


def _base(meters: Sequence[DraftMeter]) -> Iterator[str]:
    """The defaults are North America's, and would put a metric site's volumes out by up to 6 %."""
    stated = (meter.tags["temperature"].tag.unit for meter in meters if "temperature" in meter.tags)
    if any(unit and unit.name in ("degC", "K") for unit in map(recognise, stated)):
        yield "# The conditions at which volumes are reported:"
        yield f"base_pressure = {_blank('such as 101.325 kPa')}"
        yield f"base_temperature = {_blank('such as 15 degC or 20 degC')}"
    else:
        yield '# base_pressure = "14.73 psia"    # the conditions at which volumes are reported'
        yield '# base_temperature = "60 degF"'


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too, but JSON leaves DEL bare."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _blank(hint: str) -> str:
    return _quoted(f"{BLANK}: {hint}")


def _remark(text: str) -> list[str]:
    printable = "".join(char if char.isprintable() else " " for char in text)
    return textwrap.wrap(
        printable, 108, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )


def _relative(path: Path, folder: Path) -> str:
    try:
        path = Path(os.path.relpath(path.resolve(), folder))
    except ValueError:  # on another drive
        path = path.resolve()
    return glob.escape(path.as_posix())


def _steps(found: Survey) -> dict[Path, int]:
    """The usual time between the readings of each file's busiest tag."""
    steps = dict.fromkeys(found.reports, 0)
    for signal in found.signals:
        steps[signal.file] = min(filter(None, (steps[signal.file], signal.step_us)), default=0)
    return steps


def _patterns(found: Survey, steps: dict[Path, int], folder: Path) -> dict[str, list[Path]]:
    """One glob for a folder's files of one kind, so that later ones are read too; else a path for each."""
    kinds = defaultdict(list)
    for file in sorted(found.reports):
        kinds[file.resolve().parent, file.suffix].append(file)
    patterns = {}
    for (parent, suffix), files in kinds.items():
        given = {file.name for file in (*files, *found.failures)}
        whole = all(file.name in given for file in parent.glob(f"*{glob.escape(suffix)}"))
        alike = len({steps[file] if steps[file] >= HOUR_US else 0 for file in files if steps[file]}) <= 1
        if suffix and whole and alike and len(files) > 1:
            patterns[f"{_relative(parent, folder)}/*{glob.escape(suffix)}".removeprefix("./")] = files
        else:
            patterns |= {_relative(file, folder): [file] for file in files}
    return patterns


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
    yield f"path = {_quoted(pattern)}"
    detected = ", ".join(f"{key}={_quoted(facts[key])}" for key in _SHOWN_FACTS if key in facts)
    spacing = f", usually {_period(step_us)} apart" if step_us else ""
    yield from _remark(
        f"{sum(report.rows_used for report in reports):,} rows{spacing}. Detected: {detected}."
    )
    for warning in {warning.kind: warning for report in reports for warning in report.warnings}.values():
        yield from _remark(warning.message)
    yield '# timezone = "UTC"                # where stamps with no offset are not in the site\'s zone'
    unsettled = {key: why for file in files for key, why in found.unsettled.get(file, {}).items()}
    for key, why in unsettled.items():
        yield from _remark(why)
        yield f"{key} = {_blank(_QUESTIONS[key])}"
    if has_volumes or vendor.periods or step_us >= HOUR_US:
        usual = f" ({vendor.name} usually: {vendor.stamp})" if vendor.stamp else ""
        yield "# Does each row cover the period that its stamp starts, or ends?"
        if not has_volumes:
            yield '# For spot values, write "instant" and drop the period.'
        yield f"stamp = {_blank(f'start or end{usual}')}"
        yield f"period = {_quoted(_period(step_us)) if step_us else _blank('such as 1 h')}"
    else:
        yield '# stamp = "instant"               # "start" or "end", with a period, where rows are averages'
        yield '# max_gap = "1 h"                 # how long a value may hold until the next'


def _meter(meter: DraftMeter) -> Iterator[str]:
    pressure = meter.tags.get("pressure")
    unit = recognise(pressure.tag.unit) if pressure else None
    yield "[[meters]]"
    yield f"id = {_quoted(meter.id)}"
    yield '# standard = "aga3-2013"          # or "aga3-1992", "iso5167-2003"'
    yield '# taps = "flange"                 # ISO also has "corner" and "d-d/2"'
    yield '# static_tap = "upstream"         # or "downstream"'
    yield f"pipe_diameter = {_blank('the inside diameter, such as 4.026 in')}"
    yield f"bore_diameter = {_blank('such as 2.000 in')}"
    if unit and unit.gauge:
        yield f"atmospheric_pressure = {_blank('such as 14.4 psia')}"
    elif not unit or unit.reference != "absolute":
        yield '# atmospheric_pressure = "14.4 psia"  # needed where the pressure is gauge'
    yield ""
    yield "[meters.gas]"
    yield from _gas(meter)
    yield ""
    yield "[meters.tags]"
    for role in _INPUTS:
        yield from _tag_lines(role, meter)
    if not meter.tags.keys() & REPORTED_ROLES:
        yield "# What the control system reported: reported_rate, reported_total (a counter) or reported_volume."
        yield '# reported_rate = { tag = "", unit = "Mcf/d" }'
    for role in meter.tags:
        # A period's flow time changes what its means stand for, so it is no option.
        is_record = role == "flow_time" and "reported_volume" in meter.tags
        if role in REPORTED_ROLES or is_record or component_name(role):
            yield from _tag_lines(role, meter)
        elif role not in _INPUTS:
            yield f"# {_tag(role, meter)}"


def _gas(meter: DraftMeter) -> Iterator[str]:
    if "methane" in meter.tags:
        yield '# method = "detail"               # the composition comes from the tags below'
        return
    yield f"composition = {_blank('mole per cent, as in { methane = 95.0, ethane = 3.0, nitrogen = 2.0 }')}"
    weight = next((role for role in ("base_density", "relative_density") if role in meter.tags), None)
    yield f"# With no full analysis, drop that line and use these{f', with the {weight} tag below' if weight else ''}:"
    yield '# method = "gross-2"'
    if not weight:
        yield "# relative_density = 0.6"
    yield "# nitrogen = 1.0                  # mole per cent"
    yield "# carbon_dioxide = 0.5"


def _tag_lines(role: str, meter: DraftMeter) -> Iterator[str]:
    signal = meter.tags.get(role)
    yield _tag(role, meter) + (f"  # {_size(signal)}" if signal and _size(signal) else "")
    if rivals := meter.rivals.get(role, [])[:_MOST_RIVALS]:
        yield from _remark(f"  or perhaps: {', '.join(rival.tag.name for rival in rivals)}")


def _size(signal: Signal) -> str:
    """A tag's usual value helps the user to tell its role and unit."""
    return "" if math.isnan(signal.typical) else f"about {float(f'{signal.typical:.3g}'):,.10g}"


def _tag(role: str, meter: DraftMeter) -> str:
    signal = meter.tags.get(role)
    if signal is None:
        return f"{role} = {{ tag = {_blank('its tag')}, unit = {_blank(_UNIT_HINTS[role])} }}"
    name = f"{meter.sheet}.{signal.tag.name}" if meter.sheet else signal.tag.name
    source = f", file = {_quoted(meter.file)}" if meter.file else ""
    unit = _unit(role, signal)
    if component_name(role) and recognise(signal.tag.unit) is None:
        unit = f'unit = "{"mol%" if meter.tags["methane"].typical > 1 else "fraction"}"'
    return f"{role} = {{ tag = {_quoted(name)}, {unit}{source} }}"


def _unit(role: str, signal: Signal) -> str:
    stated = signal.tag.unit
    if stated == DURATION_UNIT:
        return 'unit = "hh:mm:ss"'
    unit = recognise(stated) if stated else None
    if unit and unit.kind.startswith("plain-volume"):
        unit = None  # it does not say at what conditions
    if unit is None:
        said = f" (the file says {stated})" if stated else ""
        hint = f"such as {_UNIT_HINTS[role]}{said}" if role in _UNIT_HINTS else f"its unit{said}"
        return f"unit = {_blank(hint)}" if role in _UNIT_HINTS else f"unit = {_quoted(stated)}"
    if unit.kind == "current":
        return f'unit = "mA", range = [{_blank("at 4 mA")}, {_blank("at 20 mA")}]'
    if role == "pressure" and unit.reference not in ("gauge", "absolute"):
        return f"unit = {_blank(f'{unit.name}g if gauge, {unit.name}a if absolute')}"
    return f"unit = {_quoted(unit.name)}"


def _unused(found: Survey, meters: Sequence[DraftMeter]) -> Iterator[str]:
    used = {signal.tag.key for meter in meters for signal in meter.tags.values()}
    unused = list({s.tag.key: s for s in found.signals if s.tag.key not in used}.values())
    if unused:
        yield ""
        yield "# Other tags in the exports:"
    for signal in unused[:_MOST_LISTED_TAGS]:
        unit = f" [{signal.tag.unit}]" if signal.tag.unit not in signal.tag.name else ""
        yield from _remark(f"  {signal.tag.name}{unit}, {_size(signal) or 'no numbers'}")
    if len(unused) > _MOST_LISTED_TAGS:
        yield f"#   and {len(unused) - _MOST_LISTED_TAGS:,} more"
