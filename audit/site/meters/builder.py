"""A meter and its settings over time, from its layers of keys."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, cast

from audit.physics.model import Accuracies, Fluid, Liquid, MeterRun, Steam
from audit.site.clock import end_us, instant_us
from audit.site.files.analyses import read_analyses
from audit.site.files.named_files import Sources
from audit.site.inspection import Inspection
from audit.site.keys.inspection import PLATE_FACTS, InspectionKeys, build_inspection
from audit.site.keys.schema import ChangeKeys, MeterKeys, SettingsKeys
from audit.site.layers import THROAT_KEYS, merge, tidy
from audit.site.meters.corrections import build_corrections
from audit.site.meters.elements import build_element, materials
from audit.site.meters.fluids import build_fluid
from audit.site.meters.tags import Context, build_tags
from audit.site.model import ALWAYS_US, ASSUMED_WATER_PA, Diagnostics, Export, Meter, Settings, Tag, Terms
from audit.site.problems import Place
from audit.site.quantities.units import quantity

_PERIOD_ROLES = ("reported_volume", "flow_time", "integral")
_UNKNOWN_WATER_PRESSURE = Tag(name=None, unit="kPaa", scale=1000.0, value=ASSUMED_WATER_PA)


def atmosphere_pa(elevation_m: float) -> float:
    """The standard atmosphere at an elevation, as flow computers work it out (unconfirmed).

    >>> round(atmosphere_pa(0))
    101325
    """
    return quantity("14.696 psia", "pressure") * (1 - 6.86e-6 * elevation_m / 0.3048) ** 5.25577


@dataclass(frozen=True)
class MeterBuilder:
    """Builds one meter. A fault is recorded at its place, and what depends on it is left out."""

    meter_id: str
    terms: Terms
    exports: tuple[Export, ...]
    sources: Sources

    def build(self, keys: MeterKeys, place: Place) -> Meter | None:
        history = self._history(keys, place)
        retired_us = None
        with place.reading("retired"):
            if "retired" in keys:
                retired_us = end_us(keys["retired"], self.terms.timezone, self.terms.contract_hour)
        if not history:
            return None
        meter = Meter(self.meter_id, self.terms, history, name=keys.get("name"), retired_us=retired_us)
        if "corrections" not in keys:
            return meter
        return replace(meter, corrections=build_corrections(keys["corrections"], meter, place))

    def _instant_us(self, moment: date) -> int:
        return instant_us(moment, self.terms.timezone, self.terms.contract_hour)

    def _history(self, meter_keys: MeterKeys, place: Place) -> tuple[Settings, ...]:
        changes = self._dated(meter_keys.get("changes", []), place)
        keys = cast(SettingsKeys, meter_keys)
        history = [self._settings(ALWAYS_US, keys, place)]
        later = place
        for start_us, number, change in changes:
            own = f"changes.{number}."
            spoilt = later.spoilt | {path.removeprefix(own) for path in place.spoilt if path.startswith(own)}
            later = replace(place.part(f"change at {change['at']}"), spoilt=spoilt)
            last = history[-1] and history[-1].inspection
            inspected_later = bool(last and last.date_us is not None and last.date_us >= start_us)
            keys = _changed(keys, tidy(change, later), inspected_later, later)
            history.append(self._settings(start_us, keys, later))
        return () if None in history else cast(tuple[Settings, ...], tuple(history))

    def _dated(self, changes: list[ChangeKeys], place: Place) -> list[tuple[int, int, ChangeKeys]]:
        dated: dict[int, tuple[int, int, ChangeKeys]] = {}
        for number, change in enumerate(changes, 1):
            with place.reading(f"changes.{number}.at"):
                if "at" not in change:
                    raise ValueError(
                        "this is missing. Say when the change took effect: at = 2026-03-14T10:30:00."
                    )
                start_us = self._instant_us(change["at"])
                if start_us in dated:
                    raise ValueError("another change has the same time. Put the two in one.")
                dated[start_us] = (start_us, number, change)
        return [dated[start_us] for start_us in sorted(dated)]

    def _settings(self, start_us: int, keys: SettingsKeys, place: Place) -> Settings | None:
        element = build_element(keys, place)
        atmosphere = (
            atmosphere_pa(keys["elevation"]) if "elevation" in keys else keys.get("atmospheric_pressure")
        )
        phase = next((phase for phase in ("liquid", "steam") if phase in keys), "gas")
        tables = keys.get("tags", {})
        tags = build_tags(tables, Context(self.meter_id, phase, atmosphere, self.terms.base), place)
        analyses = None
        if "analyses" in keys.get("gas", {}):
            analyses = read_analyses(keys["gas"], self.meter_id, self.terms, self.sources, place)
        fluid = build_fluid(keys, {*tables, *(analyses.values if analyses else ())}, self.terms.base, place)
        self._check_signals(set(tables), fluid, place)
        if self.exports and isinstance(fluid, Liquid) and fluid.water:
            tags.setdefault("pressure", _UNKNOWN_WATER_PRESSURE)
        if element is None:
            return None
        if self.exports and phase == "liquid" and "temperature" not in tags:
            element = replace(element, pipe_expansion_per_k=0.0, plate_expansion_per_k=0.0)
        pipe_material, plate_material = materials(keys)
        return Settings(
            start_us=start_us,
            run=MeterRun(element, fluid, self.terms.base, keys.get("low_flow_cutoff", 0.0)),
            tags=tags,
            atmosphere_pa=atmosphere,
            analyses=analyses,
            accuracies=_accuracies(keys, tags),
            max_dp_pa=keys.get("max_dp"),
            pipe_material=pipe_material,
            plate_material=plate_material,
            inspection=self._inspection(keys, element.pipe_m, place),
            diagnostics=_diagnostics(keys),
        )

    def _check_signals(self, roles: set[str], fluid: Fluid, place: Place) -> None:
        """A site with no exports serves `check` and the calculator, and needs no tags."""
        if not self.exports:
            return
        if {"dp_loss", "dp_recovered"} <= roles:
            roles = roles | {"dp"}
        for role in _needed_roles(fluid):
            if role not in roles:
                fixed = "" if role == "dp" else ", or { value = ... } where there is no sensor"
                message = f'this is missing. Add {role} = {{ tag = "...", unit = "..." }}{fixed}.'
                place.refuse(f"tags.{role}", message, unless=("liquid", "steam"))
        if all(export.timing.stamp == "instant" for export in self.exports):
            for role in roles.intersection(_PERIOD_ROLES):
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


def _needed_roles(fluid: Fluid) -> tuple[str, ...]:
    if isinstance(fluid, Liquid):
        by_if97 = fluid.water and None in (fluid.density_kg_m3, fluid.viscosity_pa_s)
        return ("dp", "temperature") if by_if97 else ("dp",)
    if isinstance(fluid, Steam) and fluid.saturated:
        return ("dp", "pressure")
    return ("dp", "pressure", "temperature")


def _accuracies(keys: SettingsKeys, tags: dict[str, Tag]) -> Accuracies:
    of_tags = {
        role: tag.accuracy
        for role, tag in tags.items()
        if tag.accuracy and role in ("dp", "pressure", "temperature", "density")
    }
    return Accuracies(**keys.get("accuracy", {}), **cast(dict[str, Any], of_tags))


def _diagnostics(keys: SettingsKeys) -> Diagnostics:
    given = keys.get("diagnostics", {})
    return Diagnostics(
        fill_from_loss=given.get("fill_from_loss", Diagnostics.fill_from_loss),
        min_dp_share=given.get("min_dp_share", Diagnostics.min_dp_share),
        max_velocity_m_s=given.get("max_velocity", Diagnostics.max_velocity_m_s),
    )
