"""A first site file, drafted from the exports and from the office's own files."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from audit.errors import AuditError
from audit.ingest.drafting import office_files
from audit.ingest.drafting.export_lines import export_lines
from audit.ingest.drafting.fleet import Fleet, FleetMeter
from audit.ingest.drafting.grouping import DraftMeter, group_tags
from audit.ingest.drafting.meter_lines import (
    COMPOSITION,
    K_FACTOR,
    TYPE_REMARK,
    atmosphere_lines,
    meter_lines,
)
from audit.ingest.drafting.office_files import DraftAnalyses, DraftRegister, OfficeFile
from audit.ingest.drafting.register_matching import match_register
from audit.ingest.drafting.survey import Survey, survey
from audit.ingest.drafting.tag_entries import inputs_of, usual_size
from audit.ingest.drafting.toml_lines import BLANK, blank, remark
from audit.site.files.meter_rows import MeterNames
from audit.site.files.named_files import NamedFiles
from audit.site.files.toml_text import quoted
from audit.site.problems import listed
from audit.site.quantities.units import recognise

# Beyond this many meters, a table is easier to fill in and to keep than a block for each.
LARGEST_WITHOUT_REGISTER = 3
_MOST_LISTED_TAGS = 200


@dataclass
class Draft:
    """`texts` are the files to write, the site file first. `remarks` are what the user should look into."""

    found: Survey
    meters: int
    texts: dict[Path, str] = field(default_factory=dict)
    office_files: list[OfficeFile] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def draft_site(
    exports: Sequence[Path],
    site_file: Path,
    *,
    register: Path | None = None,
    analyses: Sequence[Path] = (),
    events: Sequence[Path] = (),
    progress: Callable[[Path], None] = lambda _: None,
) -> Draft:
    """Reads the files and writes nothing. An event log among the exports is taken for what it is."""
    folder = site_file.resolve().parent
    files = NamedFiles(folder)
    others = {file.resolve() for file in (*analyses, *events, *([register] if register else []))}
    found = survey([file for file in exports if file.resolve() not in others], progress)
    if not found.reports:
        raise AuditError("\n".join(found.failures.values()) or "None of these files is an export. Name one.")
    meters, remarks, own = group_tags(found.signals), list[str](), None
    files.meter_names = MeterNames({meter.id: None for meter in meters})
    if register:
        own = office_files.draft_register(register, files, has_analyses=bool(analyses))
        files.meter_names = MeterNames({meter_id: keys.get("name") for meter_id, keys in own.meters.items()})
        fleet = Fleet(_registered(found, own, remarks))
    else:
        fleet = Fleet([FleetMeter(meter, meter.type, {"id": meter.id}) for meter in meters])
    meters = [meter.draft for meter in fleet.meters]
    with_gas = [meter.draft.id for meter in fleet.meters if meter.kind != "reported"]
    lab = office_files.draft_analyses(analyses, files, with_gas) if analyses else None
    if lab and lab.lacking:
        remarks.append(
            f"{lab.path} has no analysis for {listed(lab.lacking)}. Add one, or a gas.composition."
        )
    logs = office_files.draft_logs([*events, *found.logs], files)
    draft = Draft(found, len(own.meters) if own else max(len(meters), 1), remarks=remarks)
    draft.office_files = [file for file in (own, lab, *logs) if file]
    is_fleet = bool(own) or len(meters) > LARGEST_WITHOUT_REGISTER
    written = _free_name(site_file) if is_fleet and not own else None
    lines = [
        *_site_lines(folder, meters, written.name if written else own.path if own else None),
        *office_files.day_first_lines(own, lab),
        *(own.map_lines("site.meters_columns") if own else ()),
        *(office_files.label_lines(own) if own else ()),
        *(lab.map_lines("site.analyses_columns") if lab else ()),
        *export_lines(found, meters, folder, {*others, *found.logs}),
        *(line for log in logs for line in office_files.log_lines(log)),
        *(_fleet_lines(fleet, own, lab) if is_fleet else _few_meters(meters, lab, found)),
    ]
    draft.texts[site_file] = "\n".join([*lines, ""])
    if written:
        draft.texts[written] = fleet.register_text("mm" if _is_metric(meters) else "in")
    return draft


def _registered(found: Survey, register: DraftRegister, remarks: list[str]) -> list[FleetMeter]:
    """The register's meters that have data. The others, and data that has no meter, are remarked on."""
    names = {meter_id: keys.get("name") for meter_id, keys in register.meters.items()}
    matched, strangers = match_register(found.signals, names)
    if strangers:
        ids = listed([meter.id for meter in strangers])
        remarks.append(
            f"The exports hold {ids}, which {register.path} lacks. A meter is audited once it has a row."
        )
    if idle := [meter_id for meter_id in names if meter_id not in matched]:
        remarks.append(
            f"No tags were found for {listed(idle)} of {register.path}. Check that their exports are there."
        )
    meters = []
    for meter_id, keys in register.meters.items():
        # Where no meter is found at all, blanks show what has to be said.
        if draft := matched.get(meter_id) or (None if matched else DraftMeter(meter_id)):
            fields = {"id": meter_id, "name": keys.get("name", "")}
            meters.append(FleetMeter(draft, keys.get("type", draft.type), fields, "type" in keys))
    return meters


def _free_name(site_file: Path) -> Path:
    names = ("meters.csv", *(f"meters-{number}.csv" for number in range(2, 1000)))
    return next(path for path in map(site_file.with_name, names) if not path.exists())


def _is_metric(meters: Sequence[DraftMeter]) -> bool:
    stated = (meter.tags["temperature"].tag.unit for meter in meters if "temperature" in meter.tags)
    return any(unit and unit.name in ("degC", "K") for unit in map(recognise, stated))


def _site_lines(folder: Path, meters: Sequence[DraftMeter], register: str | None) -> Iterator[str]:
    yield f'# A draft. Replace each value that starts "{BLANK}", and check which tag has which role.'
    yield "# A line that starts with # is a remark, or a setting at its usual value."
    yield ""
    yield "[site]"
    yield f"name = {quoted(folder.name or 'Site')}"
    yield f"timezone = {blank('the zone of the site, such as America/Chicago')}"
    yield "# contract_hour = 0               # the local hour at which a gas day starts"
    # The defaults are North America's, and would put a metric site's volumes out by up to 6 %.
    if _is_metric(meters):
        yield f"base_pressure = {blank('at which volumes are reported, such as 101.325 kPa')}"
        yield f"base_temperature = {blank('such as 15 degC or 20 degC')}"
    else:
        yield '# base_pressure = "14.73 psia"    # the conditions at which volumes are reported'
        yield '# base_temperature = "60 degF"'
    yield '# price = "3.10 USD/MMBtu"        # optional: puts a value on each difference'
    if register:
        yield f"meters_file = {quoted(register)}"


def _few_meters(meters: Sequence[DraftMeter], lab: DraftAnalyses | None, found: Survey) -> Iterator[str]:
    for meter in meters or [DraftMeter("meter-1")]:
        yield ""
        yield from meter_lines(meter, lab.gas_lines() if lab and meter.id not in lab.lacking else ())
    used = {signal.tag.key for meter in meters for signal in meter.tags.values()}
    unused = list({s.tag.key: s for s in found.signals if s.tag.key not in used}.values())
    if unused:
        yield from ["", "# Other tags in the exports:"]
    for signal in unused[:_MOST_LISTED_TAGS]:
        unit = f" [{signal.tag.unit}]" if signal.tag.unit not in signal.tag.name else ""
        yield from remark(f"  {signal.tag.name}{unit}, {usual_size(signal) or 'no numbers'}")
    if len(unused) > _MOST_LISTED_TAGS:
        yield f"#   and {len(unused) - _MOST_LISTED_TAGS:,} more"


def _fleet_lines(fleet: Fleet, register: DraftRegister | None, lab: DraftAnalyses | None) -> Iterator[str]:
    given = (
        {path[-1] for path in register.paths} if register else {"pipe_diameter", "bore_diameter", "k_factor"}
    )
    doubted = register and any(BLANK in target for target in register.mapped.values())
    kinds = {meter.kind for meter in fleet.meters}
    yield from ["", "[defaults]"]
    if fleet.kind != "differential":
        yield f"type = {quoted(fleet.kind):<26} {TYPE_REMARK}"
    if "differential" in kinds and not doubted:
        if "pipe_diameter" not in given:
            yield f"pipe_diameter = {blank('the inside diameter, such as 4.026 in')}"
        if given.isdisjoint(("bore_diameter", "beta")):
            yield f"bore_diameter = {blank('such as 2.000 in')}"
    if "k_factor" not in given and any(
        role.startswith("pulse") for m in fleet.meters for role in m.draft.tags
    ):
        yield f"k_factor = {K_FACTOR}"
    if given.isdisjoint(("atmospheric_pressure", "elevation")):
        yield from atmosphere_lines(
            [m.draft for m in fleet.meters if "pressure" in inputs_of(m.kind, m.draft)]
        )
    if lab:
        yield from lab.gas_lines("gas.")
    elif "relative_density" in given and "methane" not in given:
        yield from ['gas.method = "gross-2"'] * ("method" not in given)
        for name in ("nitrogen", "carbon_dioxide"):
            yield from [f"gas.{name} = {blank('mole per cent')}"] * (name not in given)
    elif (
        given.isdisjoint(("methane", "analyses")) and "methane" not in fleet.shared and kinds != {"reported"}
    ):
        yield f"gas.composition = {COMPOSITION}"
    yield ""
    yield from fleet.tag_lines()
    if register:
        yield from fleet.own_lines()
