"""Reads a site file, and reports all of its faults at once."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, cast

from audit.errors import Problem, SettingsError, UnreadableFileError
from audit.site.contracts import PRICE_KEYS, ContractBook, check_pricing
from audit.site.events.logs import EventLogs
from audit.site.events.values import TypedUnits
from audit.site.exports import build_export
from audit.site.files import toml_text
from audit.site.files.includes import included_files, read_includes
from audit.site.files.meter_rows import MeterNames
from audit.site.files.named_files import NamedFiles
from audit.site.files.register import read_register
from audit.site.files.register_columns import is_register_header, register_columns
from audit.site.keys.contracts import ContractKeys, PricingKeys
from audit.site.keys.schema import FileKeys, MeterKeys, TermsKeys
from audit.site.keys.values import did_you_mean
from audit.site.layers import for_type, merge, tidy
from audit.site.meters.builder import MeterBuilder, MeterEntry
from audit.site.meters.tags import SharedTags
from audit.site.model import Meter, Site, System, Terms
from audit.site.problems import Place, validate
from audit.site.quantities import units
from audit.site.sources import build_sources
from audit.site.systems import build_systems, check_pair
from audit.site.terms import build_base, build_terms, check_rules
from audit.tabular.text.encoding import read_text

FILE_NAME = "audit.toml"


def load(path: str | PathLike[str], *, set_aside: bool = False, need_meters: bool = True) -> Site:
    """Read a site file, with the register, analyses, prices and event logs that it names.

    Args:
        path: The site file, or the folder that holds `audit.toml`.
        set_aside: Leave out a meter whose only fault is a diameter in the wrong unit, and name it in
            `Site.set_aside`, provided that there are other meters and none of them depends on it.
        need_meters: Refuse a site that has no meters. A site that only pulls from a database has none at first.

    Returns:
        The site as frozen dataclasses. Its quantities are SI, and its times are UTC microseconds.

    Raises:
        SettingsError: With every fault that was found, each with its place and remedy.

    >>> site = load("audit.toml")
    >>> [meter.id for meter in site.meters]
    ['FT-2']
    >>> site.terms.base.pressure_pa
    101325.0
    """
    path = site_file(path)
    return load_entries(read_tables(path), path, set_aside=set_aside, need_meters=need_meters)[0]


def site_file(path: str | PathLike[str]) -> Path:
    """The file itself, where its folder is given."""
    return Path(path, FILE_NAME) if Path(path).is_dir() else Path(path)


def read_tables(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path, name=str(path))
    except UnreadableFileError as error:
        raise SettingsError([Problem(str(path), str(error).removeprefix(f"{path}: "))]) from None
    return toml_text.parse(text, path.name)


def load_text(text: str, path: str | PathLike[str] = FILE_NAME) -> Site:
    """The site that `text` describes, as if it had been read from `path`."""
    return load_tables(toml_text.parse(text, Path(path).name), path)


def load_tables(
    tables: dict[str, Any], path: str | PathLike[str] = FILE_NAME, *, set_aside: bool = False
) -> Site:
    """The site that a parsed TOML document describes."""
    return load_entries(tables, path, set_aside=set_aside)[0]


def load_entries(
    tables: dict[str, Any],
    path: str | PathLike[str],
    *,
    set_aside: bool = False,
    need_meters: bool = True,
    stand_ins: Mapping[str, Path] | None = None,
) -> tuple[Site, dict[str, MeterEntry]]:
    """The site, and each meter's keys by its id. `stand_ins` are read in place of the files of those names."""
    path = Path(path).absolute()
    place = Place(path.name)
    file = validate(FileKeys, tables, place)
    site = file.get("site", {})
    files = NamedFiles(path.parent, site.get("day_first"), site.get("analyses_columns", {}), stand_ins or {})
    if "timezone" not in site:
        place.refuse(
            "site.timezone", 'this is missing. Add it under [site], like timezone = "America/Chicago".'
        )
    base = build_base(site, place.under("site"))
    contract_hour = file.get("defaults", {}).get("contract_hour", site.get("contract_hour", 0))
    exports = tuple(
        build_export(keys, site.get("timezone", "UTC"), contract_hour, place.under(f"exports.{number}"))
        for number, keys in enumerate(file.get("exports", ()), 1)
    )
    site_keys = _site_terms(file, files, place)
    book = ContractBook(base, _contracts(file, place), cast(PricingKeys, site_keys), files)
    includes = included_files(site.get("include", []), path, files)
    entries = _meter_entries(file, site_keys, includes, files, place)
    if need_meters and not entries:
        message = "there are none. Add a [[meters]] table, or a meters_file under [site]."
        place.refuse("meters", message, unless=("site.meters_file", "site.meters_columns"))
    files.meter_names = MeterNames({entry.keys["id"]: entry.keys.get("name") for entry in entries})
    system = _unit_system(entry.keys for entry in entries)
    site_terms = _priced(build_terms(site_keys, base, system), file, book, place)
    terms = {entry.keys["id"]: build_terms(entry.keys, base, system) for entry in entries}
    meters, slipped, tags = [], {}, SharedTags()
    for entry in entries:
        before = len(place.ledger.slips)
        if meter := MeterBuilder(entry, terms[entry.keys["id"]], exports, book, tags).build():
            meters.append(meter)
        for name, key, message in place.ledger.slips[before : before + 1]:
            slipped[entry.keys["id"]] = str(Problem(f"{name}, {key}", message))
    by_id = {meter.id: meter for meter in meters}
    logs = _event_logs(file, tables, entries, by_id, files, place)
    meters = [
        replace(meter, events=events) if (events := logs.events_of(meter.id)) else meter for meter in meters
    ]
    systems = build_systems(file.get("systems", []), site_terms, terms, by_id, place)
    systems += [pair for entry in entries for pair in check_pair(entry.keys, terms, entry.place)]
    contracts = (*book.named, *sorted(book.unlisted))
    for prices in files.prices.values():
        prices.check_owners(contracts, terms, place)
    for analyses in files.analysis_files.values():
        if analyses.dating:
            analyses.rows.report_untaken()
    sources = build_sources(file.get("sources", []), place)
    for suite in site.get("suites", ()):
        if not (path.parent / suite).exists():
            place.record("site.suites", f'there is no file "{suite}". Give its path from the site file.')
    if set_aside and meters and not place.ledger.problems and _needed(meters, systems).isdisjoint(slipped):
        place.ledger.slips.clear()
    place.ledger.raise_any()
    loaded = Site(
        name=site.get("name", path.parent.name if path.name == FILE_NAME else path.stem),
        path=path,
        terms=site_terms,
        exports=exports,
        meters=tuple(meters),
        systems=tuple(systems),
        packs=dict(sorted(files.packs.items())),
        suites=tuple(site.get("suites", ())),
        register=site.get("meters_file"),
        set_aside=slipped,
        contracts=contracts,
        includes=includes,
        event_logs=tuple(logs.paths),
        other_files=tuple(sorted({*files.tables_read, *files.packs, *includes, *logs.paths})),
        sources=sources,
        notices=place.ledger.placed_notices(),
    )
    return loaded, {entry.keys["id"]: entry for entry in entries}


def _event_logs(
    file: FileKeys,
    tables: Mapping[str, Any],
    entries: Iterable[MeterEntry],
    meters: Mapping[str, Meter],
    files: NamedFiles,
    place: Place,
) -> EventLogs:
    typed = {}
    for entry in entries if file.get("events") else ():
        if meter := meters.get(entry.keys["id"]):
            own = (entry.table, *_tables_in(entry.table.get("changes")), entry.table.get("contract"))
            contract = tables["contracts"].get(meter.terms.contract.name) if "contracts" in file else None
            shared = (contract, *(tables.get(name) for name in ("defaults", "contract", "site")))
            typed[meter.id] = TypedUnits(meter, _tables_in([*own, *shared]))
    logs = EventLogs(typed, files)
    for keys, at in place.numbered("events", file.get("events", ())):
        logs.read(keys, at)
    return logs


def _tables_in(values: object) -> list[dict[str, Any]]:
    return [value for value in values if isinstance(value, dict)] if isinstance(values, list) else []


def _needed(meters: Iterable[Meter], systems: Iterable[System]) -> set[str | None]:
    """The meters that a balance or an estimate rests on."""
    estimates = {correction.check_meter for meter in meters for correction in meter.corrections}
    linepack = (system.linepack.meters for system in systems if system.linepack)
    return estimates.union(*(system.members for system in systems), *linepack)


def _site_terms(file: FileKeys, files: NamedFiles, place: Place) -> TermsKeys:
    """`[contract]` and `[overrides]` may stand on their own or under `[site]`."""
    inside = {key: value for key, value in file.get("site", {}).items() if key in TermsKeys.__annotations__}
    outside = {key: value for key, value in file.items() if key in TermsKeys.__annotations__}
    check_rules(cast(TermsKeys, inside), files, place.under("site"))
    check_rules(cast(TermsKeys, outside), files, place)
    check_pricing(inside, place.under("site"))
    return cast(TermsKeys, merge(inside, outside))


def _contracts(file: FileKeys, place: Place) -> dict[str, ContractKeys]:
    for name, keys in file.get("contracts", {}).items():
        check_pricing(keys, place.under(f"contracts.{name}"))
        if keys.get("name", name) != name:
            place.refuse(f"contracts.{name}.name", "its heading names it already. Use reference for a title.")
    return file.get("contracts", {})


def _contract_layers(place: Place, *tables: Mapping[str, Any]) -> tuple[ContractKeys, ...]:
    layers = tuple(table["contract"] for table in tables if "contract" in table)
    for layer in layers:
        check_pricing(layer, place.under("contract"))
    return layers


def _priced(terms: Terms, file: FileKeys, book: ContractBook, place: Place) -> Terms:
    """The site's own terms. Their base is that of `[site]`, at which fleets and balances are summed."""
    for name in book.named:
        # A contract that no meter has yet is checked all the same.
        book.apply(terms, book.resolve([{"name": name}], place), {}, None, place.part(f"contract {name}"))
    keys = book.resolve(_contract_layers(place, file.get("site", {}), file), place)
    return replace(book.apply(terms, keys, {}, None, place), base=book.base)


def _meter_entries(
    file: FileKeys, site: TermsKeys, includes: tuple[str, ...], files: NamedFiles, place: Place
) -> list[MeterEntry]:
    """Each meter's keys, laid over `[defaults]` and the site's terms."""
    defaults = tidy(file.get("defaults", {}), place.under("defaults"))
    check_rules(defaults, files, place.under("defaults"))
    unpriced = {key: value for key, value in site.items() if key not in PRICE_KEYS}
    shared = cast(MeterKeys, merge(unpriced, defaults))
    shared_layers = _contract_layers(place, file.get("site", {}), file, defaults)
    amendments = read_includes(includes, files, place)
    inherited = {
        path.removeprefix("defaults.") for path in place.spoilt if path.startswith(("defaults.", "exports"))
    }
    entries = []
    shared_by_type: dict[str, MeterKeys] = {}
    for table, at in _meter_tables(file, files, place):
        at.spoilt.update(inherited)
        own = tidy(validate(MeterKeys, table, at), at)
        check_rules(own, files, at)
        if "id" not in own:
            at.refuse("id", 'this is missing. Give each meter its own, like id = "FT-101".')
        kind = own.get("type", shared.get("type", "differential"))
        if kind not in shared_by_type:
            shared_by_type[kind] = for_type(shared, kind)
        keys = merge(shared_by_type[kind], {"id": at.name, **own})
        layers = (*shared_layers, *_contract_layers(at, own))
        entries.append(MeterEntry(keys, layers, at, amendments.pop(keys["id"], None), table))
    for meter_id, unknown in amendments.items():
        hint = did_you_mean(meter_id, (entry.keys["id"] for entry in entries)) or "Take its lines out."
        if not place.is_spoilt("site.meters_file"):
            unknown.place.refuse("id", f"the site has no such meter. {hint}")
    return entries


def _meter_tables(file: FileKeys, files: NamedFiles, place: Place) -> list[tuple[dict[str, Any], Place]]:
    """The register's meters and the file's own. An entry may add to a row what that row does not say."""
    found = {keys["id"]: (keys, at) for keys, at in _register(file, files, place)}
    rows = set(found)
    for number, table in enumerate(file.get("meters", ()), 1):
        meter_id = str(table.get("id", "")).strip()
        at = Place(f"{place.name}, meter {meter_id[:60] or f'number {number}'}", place.ledger)
        if meter_id in rows and (both := _united(found[meter_id][0], table)):
            rows.remove(meter_id)
            at_row = found[meter_id][1]
            found[meter_id] = (
                both,
                Place(f"{at.name} and {at_row.name}", place.ledger, at_row.spoilt),
            )
        elif meter_id in found:
            at.record("id", f"this is taken already ({found[meter_id][1].name}). Give each meter its own id.")
        else:
            found[meter_id or at.name] = (table, at)
    return list(found.values())


def _united(row: dict[str, Any], entry: dict[str, Any]) -> dict[str, Any] | None:
    """The keys of a register's row and of an entry, or None where both give the same setting."""
    both = row | entry
    for key in row.keys() & entry.keys() - {"id"}:
        if key == "changes" and isinstance(entry[key], list):
            both[key] = row[key] + entry[key]
        elif (
            isinstance(row[key], dict)
            and isinstance(entry[key], dict)
            and (inner := _united(row[key], entry[key]))
        ):
            both[key] = inner
        else:
            return None
    return both


def _register(file: FileKeys, files: NamedFiles, place: Place) -> list[tuple[dict[str, Any], Place]]:
    site = file.get("site", {})
    with place.reading("site.meters_file"):
        if "meters_file" in site and not place.is_spoilt("site.meters_columns"):
            headings, at = site.get("meters_columns", {}), Place(site["meters_file"], place.ledger)
            wanted = partial(is_register_header, columns=headings)
            sheet = files.sheet(site["meters_file"], site.get("meters_sheet"), wanted)
            columns = register_columns(sheet, headings, at, has_contracts="contracts" in file)
            return read_register(sheet, columns, site.get("day_first"), at)
    return []


def _unit_system(meters: Iterable[MeterKeys]) -> Literal["field", "metric"]:
    """The system that most of the site's pipes and tags are given in."""
    votes: Counter[str | None] = Counter()
    for keys in meters:
        votes.update([keys["pipe_diameter"].unit.system] if "pipe_diameter" in keys else [])
        stated = (units.recognise(tag.get("unit", "")) for tag in keys.get("tags", {}).values())
        votes.update(unit.system for unit in stated if unit)
    return "metric" if votes["metric"] > votes["field"] else "field"
