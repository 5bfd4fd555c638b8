"""The terms that a site or a meter is audited under, with their rule packs and overrides."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from audit.physics.model import Base
from audit.site.files.named_files import NamedFiles
from audit.site.keys.schema import OverrideKeys, SiteKeys, TermsKeys
from audit.site.model import RuleOverride, Terms
from audit.site.problems import Place, validate
from audit.site.quantities.units import quantity

# The 0.1 Mcf that suits a gas would be 17.8 barrels of a liquid, or 2.8 t of steam.
_DENSE_TOLERANCE_M3 = 0.01


def build_base(keys: SiteKeys, place: Place) -> Base:
    basis = keys.get("heating_value_basis", "gpa2145")
    if "combustion_temperature" in keys and basis != "iso6976":
        message = 'GPA 2145 burns at 60 °F only. Add heating_value_basis = "iso6976", or leave this out.'
        place.refuse("combustion_temperature", message, unless=("site.heating_value_basis",))
    return Base(
        pressure_pa=keys.get("base_pressure", quantity("14.73 psia", "pressure")),
        temperature_k=keys.get("base_temperature", quantity("60 degF", "temperature")),
        heating_value_basis=basis,
        combustion_k=keys.get("combustion_temperature", Base.combustion_k),
    )


def check_rules(keys: TermsKeys, files: NamedFiles, place: Place) -> None:
    """Check one layer's packs and overrides where they are written, and leave them in their proper form."""
    if "rules" in keys:
        found = []
        for typed in keys["rules"]:
            try:
                found.append(files.pack(typed))
            except ValueError as error:
                place.record(f"{place.prefix}rules", str(error))
        keys["rules"] = found
    if "overrides" in keys:
        keys["overrides"] = {
            code: _override(table, place.under(f"overrides.{code}"))
            for code, table in keys["overrides"].items()
        }


def build_terms(keys: TermsKeys, base: Base, system: Literal["field", "metric"]) -> Terms:
    """The terms that do not depend on the contract."""
    timezone, hour = keys.get("timezone", "UTC"), keys.get("contract_hour", 0)
    usual_m3 = _DENSE_TOLERANCE_M3 if keys.keys() & {"liquid", "steam"} else Terms.tolerance_m3
    return Terms(
        timezone=timezone,
        base=base,
        contract_hour=hour,
        tolerance=keys.get("tolerance", Terms.tolerance),
        tolerance_m3=keys["tolerance_volume"].si if "tolerance_volume" in keys else usual_m3,
        min_coverage=keys.get("min_coverage", Terms.min_coverage),
        units=keys.get("units", system),
        rules=tuple(dict.fromkeys(keys.get("rules", ()))),
        overrides=tuple(_rule_override(*item) for item in sorted(keys.get("overrides", {}).items())),
    )


def _override(table: Mapping[str, Any], place: Place) -> dict[str, Any]:
    """The limits are each rule's own, and are checked against it when the packs are loaded."""
    common = {key: value for key, value in table.items() if key in OverrideKeys.__annotations__}
    checked: dict[str, Any] = dict(validate(OverrideKeys, common, place))
    for key, value in table.items():
        if key in common:
            continue
        if isinstance(value, str):
            checked[key] = value
        elif type(value) in (int, float) and abs(value) < 1e18 and math.isfinite(value):
            checked[key] = float(value)
        else:
            place.refuse(
                key, 'a limit is a number, or a number and its unit. Write it like 0.6 or "200 inH2O".'
            )
    return checked


def _rule_override(code: str, table: Mapping[str, Any]) -> RuleOverride:
    limits = {key: value for key, value in sorted(table.items()) if key not in OverrideKeys.__annotations__}
    return RuleOverride(code, table.get("severity"), table.get("enabled", True), limits)
