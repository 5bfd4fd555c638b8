"""Reads a site file, and reports all of its faults at once."""

from collections import Counter
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, Literal, cast

from audit.errors import Problem, SettingsError, UnreadableFileError
from audit.site.exports import build_export
from audit.site.files import toml_text
from audit.site.files.named_files import Sources
from audit.site.files.register import read_register
from audit.site.keys.schema import FileKeys, MeterKeys, SiteKeys, TermsKeys
from audit.site.layers import merge, tidy
from audit.site.meters.builder import MeterBuilder
from audit.site.model import Meter, Site, System
from audit.site.problems import Place, validate
from audit.site.quantities import units
from audit.site.systems import build_systems, check_pair
from audit.site.terms import build_base, build_terms, check_rules
from audit.tabular.text.encoding import read_text

FILE_NAME = "audit.toml"


def load(path: str | PathLike[str], *, set_aside: bool = False) -> Site:
    """The site in a file, or in the `audit.toml` of a folder. Raises SettingsError.

    With `set_aside`, a meter whose only fault is a diameter in the wrong unit is left out and named in
    `Site.set_aside`, provided that there are others and none of them depends on it.
    """
    path = Path(path)
    if path.is_dir():
        path /= FILE_NAME
    try:
        text = read_text(path, name=str(path))
    except UnreadableFileError as error:
        raise SettingsError([Problem(str(path), str(error).removeprefix(f"{path}: "))]) from None
    return load_tables(toml_text.parse(text, path.name), path, set_aside=set_aside)


def load_text(text: str, path: str | PathLike[str] = FILE_NAME) -> Site:
    """The site that `text` describes, as if it had been read from `path`."""
    return load_tables(toml_text.parse(text, Path(path).name), path)


def load_tables(
    tables: dict[str, Any], path: str | PathLike[str] = FILE_NAME, *, set_aside: bool = False
) -> Site:
    """The site that a parsed TOML document describes."""
    path = Path(path).absolute()
    place, sources = Place(path.name), Sources(path.parent)
    file = validate(FileKeys, tables, place)
    site = file.get("site", {})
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
    site_keys = _site_terms(file, sources, place)
    entries = _meter_keys(file, site_keys, sources, place)
    system = _unit_system(keys for keys, _ in entries)
    site_terms = build_terms(site_keys, base, system, place)
    terms = {keys["id"]: build_terms(keys, base, system, at) for keys, at in entries}
    meters, slipped = [], {}
    for keys, at in entries:
        before = len(place.ledger.slips)
        if meter := MeterBuilder(keys["id"], terms[keys["id"]], exports, sources).build(keys, at):
            meters.append(meter)
        for name, key, message in place.ledger.slips[before : before + 1]:
            slipped[keys["id"]] = str(Problem(f"{name}, {key}", message))
    systems = build_systems(file.get("systems", []), site_terms, terms, place)
    systems += [pair for keys, at in entries for pair in check_pair(keys, terms, at)]
    for suite in site.get("suites", ()):
        if not (path.parent / suite).exists():
            place.record("site.suites", f'there is no file "{suite}". Give its path from the site file.')
    if set_aside and meters and not place.ledger.problems and _needed(meters, systems).isdisjoint(slipped):
        place.ledger.slips.clear()
    place.ledger.raise_any()
    return Site(
        name=site.get("name", path.parent.name if path.name == FILE_NAME else path.stem),
        path=path,
        terms=site_terms,
        exports=exports,
        meters=tuple(meters),
        systems=tuple(systems),
        packs=dict(sorted(sources.packs.items())),
        suites=tuple(site.get("suites", ())),
        register=site.get("meters_file"),
        set_aside=slipped,
    )


def _needed(meters: Iterable[Meter], systems: Iterable[System]) -> set[str | None]:
    """The meters that a balance or an estimate rests on."""
    estimates = {correction.check_meter for meter in meters for correction in meter.corrections}
    return estimates.union(*(system.inlets + system.outlets for system in systems))


def _site_terms(file: FileKeys, sources: Sources, place: Place) -> TermsKeys:
    """`[contract]` and `[overrides]` may stand on their own or under `[site]`."""
    inside = {key: value for key, value in file.get("site", {}).items() if key in TermsKeys.__annotations__}
    outside = {key: value for key, value in file.items() if key in TermsKeys.__annotations__}
    check_rules(cast(TermsKeys, inside), sources, place.under("site"))
    check_rules(cast(TermsKeys, outside), sources, place)
    return cast(TermsKeys, merge(inside, outside))


def _meter_keys(
    file: FileKeys, site: TermsKeys, sources: Sources, place: Place
) -> list[tuple[MeterKeys, Place]]:
    """Each meter's keys, laid over `[defaults]` and the site's terms."""
    defaults = tidy(file.get("defaults", {}), place.under("defaults"))
    check_rules(defaults, sources, place.under("defaults"))
    shared = cast(MeterKeys, merge(site, defaults))
    inherited = {
        path.removeprefix("defaults.") for path in place.spoilt if path.startswith(("defaults.", "exports"))
    }
    entries = []
    for table, at in _meter_tables(file, sources, place):
        at.spoilt.update(inherited)
        own = tidy(validate(MeterKeys, table, at), at)
        check_rules(own, sources, at)
        if "id" not in own:
            at.refuse("id", 'this is missing. Give each meter its own, like id = "FT-101".')
        entries.append((merge(shared, {"id": at.name, **own}), at))
    if not entries:
        message = "there are none. Add a [[meters]] table, or a meters_file under [site]."
        place.refuse("meters", message, unless=("site.meters_file",))
    return entries


def _meter_tables(file: FileKeys, sources: Sources, place: Place) -> list[tuple[dict[str, Any], Place]]:
    """The register's meters and the file's own. An entry may add to a row what that row does not say."""
    found = {keys["id"]: (keys, at) for keys, at in _register(file.get("site", {}), sources, place)}
    rows = set(found)
    for number, table in enumerate(file.get("meters", ()), 1):
        meter_id = str(table.get("id", "")).strip()
        at = Place(f"{place.name}, meter {meter_id[:60] or f'number {number}'}", place.ledger)
        if meter_id in rows and found[meter_id][0].keys() & table.keys() == {"id"}:
            rows.remove(meter_id)
            row, at_row = found[meter_id]
            found[meter_id] = (
                row | table,
                Place(f"{at.name} and {at_row.name}", place.ledger, at_row.spoilt),
            )
        elif meter_id in found:
            at.record("id", f"this is taken already ({found[meter_id][1].name}). Give each meter its own id.")
        else:
            found[meter_id or at.name] = (table, at)
    return list(found.values())


def _register(site: SiteKeys, sources: Sources, place: Place) -> list[tuple[dict[str, Any], Place]]:
    with place.reading("site.meters_file"):
        if "meters_file" in site:
            sheet = sources.sheet(site["meters_file"], site.get("meters_sheet"))
            return read_register(sheet, site.get("day_first"), Place(site["meters_file"], place.ledger))
    return []


def _unit_system(meters: Iterable[MeterKeys]) -> Literal["field", "metric"]:
    """The system that most of the site's pipes and tags are given in."""
    votes: Counter[str | None] = Counter()
    for keys in meters:
        votes.update([keys["pipe_diameter"].unit.system] if "pipe_diameter" in keys else [])
        stated = (units.recognise(tag.get("unit", "")) for tag in keys.get("tags", {}).values())
        votes.update(unit.system for unit in stated if unit)
    return "metric" if votes["metric"] > votes["field"] else "field"
