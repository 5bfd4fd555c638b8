"""What the page and the fleet workbook say of the fleet as a whole."""

from collections import Counter

from audit.reconcile.calendar import day_start_us
from audit.summary.fleet import FleetSummary
from audit.tables.accounts import CLOSINGS
from audit.wording import Wording


def period_words(fleet: FleetSummary) -> str:
    if not fleet.keys:
        return "No data"
    words = Wording(fleet.terms)
    first, last = (words.date(day_start_us(fleet.terms, day)) for day in (fleet.first_day, fleet.last_day))
    return last if first == last else f"{first.removesuffix(f' {fleet.last_day.year}')} to {last}"


def run_words(fleet: FleetSummary) -> str:
    run = fleet.run
    return f"Run {run['run_id']} of {Wording(fleet.terms).when(run['started_utc'])}, by flowaudit {run['version']}"


def base_words(fleet: FleetSummary) -> str:
    words, base = Wording(fleet.terms), fleet.terms.base
    degrees = words.unit("temperature")
    pressure = words.unit("pressure")
    return (
        f"{pressure.of(base.pressure_pa):.6g} {pressure.name} and "
        f"{round(degrees.of(base.temperature_k), 2) + 0.0:g} {degrees.name}"
    )


def meter_count(count: int) -> str:
    return f"{count:,} meter{'s' * (count != 1)}"


def headline(fleet: FleetSummary) -> str:
    statuses, total = Counter(each.status for each in fleet.meters), len(fleet.meters)
    wrong, right = statuses["deviation"], statuses["ok"]
    if wrong:
        part = "All" if wrong == total else f"{wrong:,} of"
        who = "The meter" if total == 1 else f"{part} {meter_count(total)}"
        return f"{who} disagree{'s' * (wrong == 1)} with the recomputed flow."
    if not right:
        return "No reported flow could be compared with the readings."
    if right < total:
        verdict = "it agrees" if right == 1 else "they agree"
        return f"{right:,} of {meter_count(total)} could be compared, and {verdict}."
    who = "The meter agrees" if total == 1 else f"All {meter_count(total)} agree"
    return f"{who} with the recomputed flow, wherever both are known."


def caveats(fleet: FleetSummary) -> list[str]:
    statuses, run = Counter(each.status for each in fleet.meters), fleet.run
    lines = [
        f"{meter_count(statuses[status])} had {lack}."
        for status, lack in (
            ("no-data", "no usable readings"),
            ("not-compared", "no reported figure to compare"),
        )
        if statuses[status]
    ]
    if run["failures"]:
        lines.append("Some files or meters failed in the last run: see the findings.")
    if run["pending"]:
        lines.append(
            f"The last run left {run['pending']:,} meter-months for later, which may be out of date here."
        )
    if any(each.words.terms.units != each.meter.terms.units for each in fleet.meters):
        lines.append(f"Tables and charts are in {fleet.terms.units} units; sentences keep the site file's.")
    if len(fleet.keys) == 1 and fleet.keys[0][0] in fleet.store.frame(CLOSINGS)["contract_month"]:
        lines.append("The month is closed. These are its present figures, with any later adjustment.")
    return lines
