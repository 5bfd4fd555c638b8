"""A meter and its settings over time, from its layers of keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any, cast

from audit.physics.model import (
    LINEAR_ROLES,
    Liquid,
    MeterRun,
)
from audit.site.clock import contract_day, end_us, instant_us
from audit.site.contracts import ContractBook
from audit.site.files.analyses import read_analyses
from audit.site.files.includes import Amendments
from audit.site.inspection import Inspection
from audit.site.keys.compound_values import Period
from audit.site.keys.contracts import ContractKeys, PricingKeys
from audit.site.keys.inspection import PLATE_FACTS, InspectionKeys, build_inspection
from audit.site.keys.schema import AmendmentKeys, ChangeKeys, MeterKeys, SettingsKeys, TagKeys
from audit.site.layers import THROAT_KEYS, amended, merge, tidy
from audit.site.meters.corrections import build_corrections
from audit.site.meters.elements import build_element, materials
from audit.site.meters.fluids import build_fluid
from audit.site.meters.linear import build_linear
from audit.site.meters.settings_parts import (
    accuracies,
    check_water,
    cutoff_pa,
    diagnostics,
    needed_roles,
    of_type,
)
from audit.site.meters.stated_gas import Bases
from audit.site.meters.tags import Context, SharedTags, fill_template, number_in
from audit.site.model import (
    ALWAYS_US,
    ASSUMED_WATER_PA,
    ENERGY_ROLES,
    REPORTED_ROLES,
    ContractChange,
    Export,
    Meter,
    Settings,
    Tag,
    Terms,
)
from audit.site.problems import Place
from audit.site.quantities.units import quantity

_PERIOD_ROLES = (
    "reported_volume",
    "reported_energy",
    "flow_time",
    "integral",
    "pulses",
    "actual_volume",
    "mass",
)
_NO_PERIOD = Period()
_UNKNOWN_WATER_PRESSURE = Tag(name=None, unit="kPaa", scale=1000.0, value=ASSUMED_WATER_PA)


def atmosphere_pa(elevation_m: float) -> float:
    """The standard atmosphere at an elevation, as flow computers work it out (unconfirmed).

    >>> round(atmosphere_pa(0))
    101325
    """
    return quantity("14.696 psia", "pressure") * (1 - 6.86e-6 * elevation_m / 0.3048) ** 5.25577


@dataclass(frozen=True)
class MeterEntry:
    """A meter's keys over `[defaults]`, and every layer of keys for its contract, the site's first.

    `table` holds its own keys as they were typed.
    """

    keys: MeterKeys
    contract_layers: tuple[ContractKeys, ...]
    place: Place
    amendments: Amendments | None = None
    table: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Change:
    keys: ChangeKeys
    place: Place


@dataclass(frozen=True)
class _Agreement:
    """A contract's keys, and the terms that they give this meter."""

    keys: ContractKeys
    terms: Terms


class MeterBuilder:
    """Builds one meter. A fault is recorded at its place, and what depends on it is left out.

    `terms` are those that do not depend on the contract.
    """

    def __init__(
        self,
        entry: MeterEntry,
        terms: Terms,
        exports: tuple[Export, ...],
        book: ContractBook,
        tags: SharedTags,
    ) -> None:
        self.tags = tags
        self.entry, self.terms, self.exports, self.book = entry, terms, exports, book
        self.meter_id = entry.keys["id"]
        self.labels = {name: text for name, text in sorted(entry.keys.get("labels", {}).items()) if text}
        self.fields = {"number": number_in(self.meter_id)}
        self.fields |= {name.lower().replace(" ", "_"): text for name, text in self.labels.items()}
        self.fields |= {"id": self.meter_id, "name": entry.keys.get("name", self.meter_id)}

    def build(self) -> Meter | None:
        keys, place, amendments = self.entry.keys, self.entry.place, self.entry.amendments
        history, terms = self._history()
        commissioned_us = retired_us = None
        if "retired" in keys:
            with place.reading("retired"):
                retired_us = end_us(keys["retired"], self.terms.timezone, self.terms.contract_hour)
        if "commissioned" in keys:
            with place.reading("commissioned"):
                commissioned_us = self._instant_us(keys["commissioned"])
                if retired_us is not None and retired_us <= commissioned_us:
                    raise ValueError("this is after the meter was retired. Check the two dates.")
        if not history:
            return None
        meter = Meter(
            id=self.meter_id,
            terms=terms[0].terms,
            history=history,
            name=keys.get("name"),
            retired_us=retired_us,
            contract_changes=tuple(terms[1:]),
            commissioned_us=commissioned_us,
            labels=self.labels,
            flow_controlled=keys.get("flow_controlled", False),
        )
        own = place.numbered("corrections", keys.get("corrections", ()))
        included = amendments.corrections if amendments else []
        return (
            replace(meter, corrections=build_corrections(own, included, meter)) if own or included else meter
        )

    def _instant_us(self, moment: date) -> int:
        return instant_us(moment, self.terms.timezone, self.terms.contract_hour)

    def _history(self) -> tuple[tuple[Settings, ...], list[ContractChange]]:
        changes = _changes(self.entry, self.terms)
        keys, place = cast(SettingsKeys, self.entry.keys), self.entry.place
        layers = list(self.entry.contract_layers)
        history: list[Settings | None] = []
        terms: list[ContractChange] = []
        agreement = None
        for start_us in sorted({ALWAYS_US, *changes}):
            change: ChangeKeys = {}
            if start_us in changes:
                change = changes[start_us].keys
                place = replace(changes[start_us].place, spoilt=place.spoilt | changes[start_us].place.spoilt)
                last = history[-1].inspection if history and history[-1] else None
                inspected_later = bool(last and last.date_us is not None and last.date_us >= start_us)
                keys = _changed(keys, change, inspected_later, place) if history else merge(keys, change)
                layers += [change["contract"]] if "contract" in change else []
            if agreement is None or "contract" in change:
                agreement = self._agreement(layers, place)
                if not terms or agreement.terms != terms[-1].terms:
                    terms.append(self._contract_change(start_us, agreement.terms, terms, place))
            settings = self._settings(start_us, keys, agreement, place)
            if settings and ("note" in change or "unproved" in change):
                settings = replace(settings, note=change.get("note"), unproved=change.get("unproved", False))
            elif settings and not history and self.entry.keys.get("unproved"):
                settings = replace(settings, note=self.entry.keys.get("note"), unproved=True)
            history.append(settings)
        return (cast(tuple[Settings, ...], tuple(history)) if all(history) else ()), terms

    def _agreement(self, layers: list[ContractKeys], place: Place) -> _Agreement:
        keys = self.book.resolve(layers, place)
        own = cast(PricingKeys, self.entry.keys)
        return _Agreement(keys, self.book.apply(self.terms, keys, own, self.meter_id, place))

    def _contract_change(
        self, start_us: int, terms: Terms, earlier: list[ContractChange], place: Place
    ) -> ContractChange:
        if not earlier:
            return ContractChange(start_us, date.min, terms)
        day = contract_day(start_us, terms.timezone, terms.contract_hour)
        if self._instant_us(day) != start_us:
            place.refuse(
                "contract",
                f"a contract day has one contract, and days start at {terms.contract_hour:02}:00. Give the move "
                f"a change of its own, with its first day and no time: at = {day} or at = {day + timedelta(1)}.",
            )
        for currency in {change.terms.currency for change in earlier} - {None, terms.currency}:
            if terms.currency:
                place.refuse(
                    "contract",
                    f"its prices are in {terms.currency}, and the meter's earlier ones in {currency}. Two "
                    "currencies cannot be added up: use one, or retire the meter and give it a new id.",
                )
        return ContractChange(start_us, day, terms)

    def _settings(
        self, start_us: int, keys: SettingsKeys, agreement: _Agreement, place: Place
    ) -> Settings | None:
        base = agreement.terms.base
        kind = self.entry.keys.get("type", "differential")
        keys = of_type(keys, kind, place)
        element = (
            build_element(keys, place) if kind == "differential" and not place.is_spoilt("type") else None
        )
        atmosphere = (
            atmosphere_pa(keys["elevation"]) if "elevation" in keys else keys.get("atmospheric_pressure")
        )
        phase = next((phase for phase in ("liquid", "steam") if phase in keys), "gas")
        tables = keys.get("tags", {})
        if isinstance(water := agreement.keys.get("water_content"), dict) and phase == "gas":
            tables = {"water_content": cast(TagKeys, water), **tables}
        tags = self.tags.build(tables, Context(phase, atmosphere, base, self.fields), place)
        gas = keys.get("gas", {})
        bases = Bases.of(self.book.base, base, gas, self.meter_id)
        analyses = None
        if "analyses" in gas:
            file = fill_template(gas["analyses"], self.fields)
            point = fill_template(gas["sample_point"], self.fields) if "sample_point" in gas else None
            needed = kind != "reported"
            analyses = read_analyses(
                file, point, agreement.terms, bases, self.book.files, place, needed=needed
            )
        fluid = build_fluid(keys, {*tables, *(analyses.values if analyses else ())}, bases, place)
        linear = (
            None if kind == "differential" or kind == "reported" else build_linear(kind, keys, tables, place)
        )
        self._check_signals(kind, set(tables), set(tags), needed_roles(fluid, kind, linear), place)
        check_water(base, fluid, {*tables, *(analyses.values if analyses else ())}, place)
        sample_every = gas.get("sample_every", agreement.keys.get("sample_every", _NO_PERIOD))
        if self.exports and isinstance(fluid, Liquid) and fluid.water:
            tags.setdefault("pressure", _UNKNOWN_WATER_PRESSURE)
        if element is None and kind == "differential":
            return None
        if element and self.exports and phase == "liquid" and "temperature" not in tags:
            element = replace(element, pipe_expansion_per_k=0.0, plate_expansion_per_k=0.0)
        pipe_material, plate_material = materials(keys) if element else (None, None)
        lowest_dp_pa = cutoff_pa(keys, place) if element else 0.0
        return Settings(
            start_us=start_us,
            run=MeterRun(element, fluid, base, lowest_dp_pa, linear=linear),
            tags=tags,
            atmosphere_pa=atmosphere,
            analyses=analyses,
            accuracies=accuracies(keys, tags),
            max_dp_pa=keys.get("max_dp"),
            pipe_material=pipe_material,
            plate_material=plate_material,
            inspection=self._inspection(keys, element.pipe_m, place) if element else None,
            diagnostics=diagnostics(keys),
            sample_every_days=sample_every.days,
            sample_every_months=sample_every.months,
        )

    def _check_signals(
        self, kind: str, roles: set[str], built: set[str], needed: tuple[str, ...], place: Place
    ) -> None:
        """A site with no exports serves `check` and the calculator, and needs no tags."""
        if not self.exports:
            return
        if {"dp_loss", "dp_recovered"} <= roles:
            roles = roles | {"dp"}
        if kind == "reported" and roles.isdisjoint((*REPORTED_ROLES, *ENERGY_ROLES)):
            message = f"a meter that only reports needs its figure. Add one of {', '.join(REPORTED_ROLES)}."
            place.refuse("tags", message)
        if kind not in ("differential", "reported") and roles.isdisjoint(LINEAR_ROLES):
            place.refuse(
                "tags", f"nothing says what this meter measured. Add one of {', '.join(LINEAR_ROLES)}."
            )
        for role in needed:
            if role not in roles:
                fixed = "" if role == "dp" else ", or { value = ... } where there is no sensor"
                message = f'this is missing. Add {role} = {{ tag = "...", unit = "..." }}{fixed}.'
                place.refuse(f"tags.{role}", message, unless=("liquid", "steam", "type"))
        if all(export.timing.stamp == "instant" for export in self.exports):
            for role in built.intersection(_PERIOD_ROLES):
                message = (
                    "this belongs to a period, but the rows of every export are instants. Give its export "
                    'stamp = "start" or "end", and a period.'
                )
                place.refuse(f"tags.{role}", message, unless=("exports",))

    def _inspection(self, keys: SettingsKeys, pipe_m: float, place: Place) -> Inspection | None:
        if "inspection" in keys:
            facts = keys["inspection"]
            with place.reading("inspection.date"):
                return build_inspection(
                    facts, self._instant_us(facts["date"]) if "date" in facts else None, pipe_m
                )
        return None


def changes_of(entry: MeterEntry, terms: Terms) -> dict[int, ChangeKeys]:
    """The keys of each of a meter's changes, by its time."""
    return {start_us: change.keys for start_us, change in _changes(entry, terms).items()}


def _changes(entry: MeterEntry, terms: Terms) -> dict[int, _Change]:
    """The meter's changes by their times, with those of included files laid over them."""
    changes: dict[int, _Change] = {}
    own = entry.place.numbered("changes", cast(list[AmendmentKeys], entry.keys.get("changes", ())))
    for number, (keys, at) in enumerate([*own, *(entry.amendments.changes if entry.amendments else ())]):
        with at.reading("at"):
            if "at" not in keys:
                raise ValueError(
                    "this is missing. Say when the change took effect: at = 2026-03-14T10:30:00."
                )
            start_us = (
                ALWAYS_US
                if keys["at"] == "start"
                else instant_us(keys["at"], terms.timezone, terms.contract_hour)
            )
            if start_us in changes and number < len(own):
                raise ValueError("another change has the same time. Put the two in one.")
            if keys.get("remove"):
                changes.pop(start_us, None)
                continue
            spoilt = {path.removeprefix(at.prefix) for path in at.spoilt if path.startswith(at.prefix)}
            place = Place(f"{at.name}, change at {keys['at']}", at.ledger, spoilt)
            change = tidy(cast(ChangeKeys, keys), place)
            if start_us in changes:
                change = amended(changes[start_us].keys, change)
            changes[start_us] = _Change(change, place)
    return changes


def _changed(keys: SettingsKeys, change: ChangeKeys, inspected_later: bool, place: Place) -> SettingsKeys:
    """Settings after a change, less what was measured on a plate or tube that has now gone."""
    kept: dict[str, Any] = dict(keys)
    new_pipe = _differs(keys, change, "pipe_diameter")
    new_plate = new_pipe or any(_differs(keys, change, key) for key in (*THROAT_KEYS, "element"))
    if new_plate and "calibration" in keys and "calibration" not in change:
        message = "this was made before the geometry changed. Give the new one, or write calibration = false."
        place.refuse("calibration", message)
    if new_plate:
        kept.pop("calibration", None)
    if _differs(keys, change, "element"):
        kept.pop("variant", None)
    if "inspection" in keys and not inspected_later:
        facts = {
            key: fact for key, fact in keys["inspection"].items() if not (new_plate and key in PLATE_FACTS)
        }
        if "inspection" in change:
            facts.pop("date", None)
        kept["inspection"] = cast(InspectionKeys, facts)
        if new_pipe:
            del kept["inspection"]
    return cast(SettingsKeys, merge(kept, change))


def _differs(keys: SettingsKeys, change: ChangeKeys, key: str) -> bool:
    old, new = (getattr(value, "si", value) for value in (keys.get(key), change.get(key)))
    return key in change and new != (old or ("orifice" if key == "element" else None))
