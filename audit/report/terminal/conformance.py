"""Prints what `flowaudit check` found."""

from collections import Counter
from collections.abc import Mapping, Sequence

from audit.checks.installation.review import Result
from audit.checks.rules.model import GENERAL
from audit.checks.rules.packs import standard_pack
from audit.report.terminal.screen import Cell, Screen
from audit.site.model import Meter, Site
from audit.wording import Wording, counted

_MOST_LISTED = 40
_MOST_NAMED = 10
_STANDARDS = {"aga3-2013": "AGA-3", "aga3-1992": "AGA-3 1992", "iso5167-2003": "ISO"}
_GROUPS = {
    "fail": ("Failed", "bold red"),
    "pass": ("Passed", "green"),
    "not-assessed": ("Not assessed", "dim"),
}


def print_conformance(site: Site, results: Mapping[str, Sequence[Result]], *, everything: bool) -> None:
    """`results` has an entry for every meter that was checked. Of a long register, only those that fail are told."""
    screen, meters = Screen(), [site.meter(meter_id) for meter_id in results]
    failing = [meter for meter in meters if any(each.verdict == "fail" for each in results[meter.id])]
    screen.line(f"{site.name}: the site file is in order.", "bold")
    if listed := meters if everything or len(meters) <= _MOST_LISTED else failing:
        head = [screen.text(word, "bold") for word in ("Meter", "Element", "Fluid", "β", "Packs", "Result")]
        screen.line()
        screen.grid([head, *(_row(screen, meter, results[meter.id]) for meter in listed)])
    for meter in listed:
        if results[meter.id]:
            _print_meter(screen, meter, results[meter.id])
    named = f" ({', '.join(meter.id for meter in failing)})" if 0 < len(failing) <= _MOST_NAMED else ""
    screen.line()
    screen.line(f"{counted(len(meters), 'meter')} checked, {len(failing):,} with a failure{named}.", "bold")
    latest = (meter.history[-1] for meter in meters)
    if uninspected := sum(settings.run.has_dp and not settings.inspection for settings in latest):
        screen.line(
            f"The installation of {uninspected:,} is not assessed, for want of a [meters.inspection]."
        )


def _row(screen: Screen, meter: Meter, results: Sequence[Result]) -> list[Cell]:
    """The meter under its latest settings."""
    run, failed = (
        meter.history[-1].run,
        dict.fromkeys(each.code for each in results if each.verdict == "fail"),
    )
    element = run.element
    design: str = element.kind if element else run.type
    if element and element.kind == "orifice":
        design = f"{_STANDARDS[element.standard]} orifice"
    names = dict.fromkeys((GENERAL, standard_pack(element), *meter.terms.rules))
    packs = ", ".join(name.replace("\\", "/").rpartition("/")[2] for name in names)
    outcome = screen.text(f"fails {', '.join(failed)}", "red") if failed else "in range"
    return [meter.id, design, run.fluid.phase, f"{element.beta:.4f}" if element else "", packs, outcome]


def _print_meter(screen: Screen, meter: Meter, results: Sequence[Result]) -> None:
    facts, counts = meter.history[-1].inspection, Counter(str(result.verdict) for result in results)
    name = f"{meter.id} ({meter.name})" if meter.name else meter.id
    dated = (
        f", inspected {Wording.of(meter).date(facts.date_us)}" if facts and facts.date_us is not None else ""
    )
    screen.line()
    screen.line(name + dated, "bold")
    width = max(len(result.code) for result in results)
    for verdict, (title, style) in _GROUPS.items():
        if counts[verdict]:
            screen.line(f"  {title}: {counts[verdict]}", style)
            group = (result for result in results if result.verdict == verdict)
            screen.grid(((each.code.ljust(width), _words(screen, each)) for each in group), indent=4)


def _words(screen: Screen, result: Result) -> Cell:
    if result.verdict != "fail":
        return result.message
    said = screen.text(" ".join(filter(None, (result.message, result.remedy))))
    return said.append(screen.text(f" Source: {result.reference}.", "dim"))
