"""The `[[exports]]` entries."""

from dataclasses import fields
from typing import Any

from audit.site.keys.compound_values import Period
from audit.site.keys.schema import ExportKeys
from audit.site.model import DAY_US, HOUR_US, Export, Timing
from audit.site.problems import Place
from audit.tabular.options import ReadOptions


def build_export(keys: ExportKeys, site_timezone: str, contract_hour: int, place: Place) -> Export:
    stamp, timezone = keys.get("stamp", "instant"), keys.get("timezone", site_timezone)
    doubts = (f"{place.prefix}stamp",)
    if "path" not in keys:
        place.refuse("path", 'this is missing. Name the files, like path = "exports/*.csv".')
    if stamp != "instant" and "period" not in keys:
        place.refuse("period", f'stamp = "{stamp}" needs the time that each row covers. Add it, like "1 h".')
    if stamp == "instant" and "period" in keys:
        message = 'this does not say which end of it the rows are stamped at. Add stamp = "start" or "end".'
        place.refuse("period", message, unless=doubts)
    if stamp != "instant" and keys.get("between") == "linear":
        place.refuse(
            "between", "rows that cover a period are averages, with nothing between them. Leave it out."
        )
    period = keys.get("period", Period())
    timing = Timing(
        stamp=stamp,
        period_us=period.microseconds,
        period_days=period.days,
        period_months=period.months,
        between=keys.get("between", "step"),
        max_gap_us=keys.get("max_gap", HOUR_US),
        # UTC is a way of writing stamps, not anyone's calendar.
        timezone=site_timezone if timezone == "UTC" else timezone,
    )
    names = {field.name for field in fields(ReadOptions)}
    options: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in keys.items() if key in names
    }
    options |= {
        "timezone": timezone,
        "own_timezone": "timezone" in keys,
        "whole_days": bool(period.days or period.months or period.microseconds == DAY_US),
    }
    # Left out where it has no effect, so that a new contract hour does not have every file read again.
    if (stamp != "instant" and timezone == site_timezone) or keys.get("dates") == "contract":
        options.setdefault("contract_hour", contract_hour)
    return Export(keys.get("path", ""), timing, ReadOptions(**options))
