"""The meter's settings over time, its data, and the method."""

from collections.abc import Iterator, Sequence

from audit.checks.month_log import label
from audit.evidence.documents.pages.method import METHODS, standard_of, water_basis
from audit.evidence.documents.phrases import Phrases, capital, coverage, fixed
from audit.physics.dp.discharge import calibrated_coefficient, design_of
from audit.physics.model import COMPONENTS, LINEAR_ROLES, Element, Gas, Linear, MeterRun, Steam
from audit.report.pdf import document
from audit.report.pdf.document import Block
from audit.site.model import ENERGY_ROLES, NEVER_US, REPORTED_ROLES, Settings, Tag, Timing
from audit.wording import counted, duration, number

_MOST_ROWS = 24


def settings_over_time(say: Phrases) -> Iterator[tuple[int, dict[str, str]]]:
    """The settings in force at the start of the report's time, and then what each change altered."""
    before: dict[str, str] = {}
    for start_us, _, settings in say.meter.during(*say.claim.reach):
        now = {name: text for name, text in _described(say, settings) if text}
        changed = {name: text for name, text in now.items() if before.get(name) != text}
        yield start_us, changed | dict.fromkeys(sorted(before.keys() - now.keys()), "none")
        before = now


def settings_on_file(say: Phrases, numbered: bool = True) -> Iterator[Block]:
    (start_us, first), *changes = settings_over_time(say)
    yield document.section("The meter and its settings", numbered)
    yield document.paragraph(
        "These are the settings on file, which the findings call the site file,",
        f"as they stood on {say.when(start_us)}.",
        "No change is recorded in the time that this report is about." * (not changes),
    )
    yield document.facts(first.items())
    if changes:
        rows = [
            (
                say.stamp(at_us),
                "; ".join(f"{name}: {text}" for name, text in each.items()) or "See meter.json",
            )
            for at_us, each in changes
        ]
        yield document.subsection("Recorded changes")
        yield from limited(("From", "New settings"), rows, "lw", "meter.json")
    if numbered:
        yield from _analyses(say)
        yield from _events(say)
    yield from _corrections(say)


def data(say: Phrases) -> Iterator[Block]:
    claim, inputs = say.claim, say.claim.inputs
    timings = dict.fromkeys(
        _timing(source.timing) for month in inputs.index.months for source in month.sources
    )
    bad, doubtful = (int(claim.total(f"{kind}_readings") or 0) for kind in ("bad", "uncertain"))
    estimated, flowing = claim.total("estimated_sm3"), claim.total("flow_time_s")
    yield document.section("Data and coverage")
    yield document.facts(
        [
            ("Readings", "; ".join(timings)),
            ("Flow known", f"{coverage(claim.share_of_time('coverage'))} % of the period"),
            (
                "Reported figure known",
                f"{coverage(claim.share_of_time('reported_coverage'))} % of the period",
            ),
            ("Compared", f"{coverage(claim.share_of_time('compared_coverage'))} % of the period"),
            ("Time with flow", None if flowing is None else f"{flowing / 3600:,.1f} h"),
            ("Quality", f"{counted(bad, 'bad reading')}, left out; {doubtful:,} of uncertain quality, used"),
            (
                "Estimated",
                f"{say.quantity(estimated)} for unknown time, in neither figure" if estimated else None,
            ),
            (
                "In this bundle",
                f"The readings of {' to '.join(dict.fromkeys(map(say.month, _ends(inputs.months))))}",
            ),
        ]
    )
    yield document.subsection("The original exports")
    rows = [(each.path, f"{each.size_bytes:,}", each.sha256[:24]) for each in inputs.exports]
    yield from limited(("File", "Bytes", "SHA-256 starts with"), rows, "wrl", "manifest.json", 12)


def limited(
    head: tuple[str, ...],
    rows: Sequence[tuple[str, ...]],
    layout: str,
    rest_in: str,
    most: int = _MOST_ROWS,
    marked: Sequence[int] = (),
) -> Iterator[Block]:
    """A table of no more rows than anyone reads, which says where the others are."""
    yield document.listing(head, rows[:most], layout, marked=marked)
    if len(rows) > most:
        yield document.note(f"And {len(rows) - most:,} more, in {rest_in}.")


def _ends(months: list[str]) -> tuple[str, str]:
    return months[0], months[-1]


def _described(say: Phrases, settings: Settings) -> Iterator[tuple[str, str | None]]:
    run, quantity = settings.run, say.words.quantity
    if run.element:
        yield from _element(say, settings, run.element)
    else:
        yield "Meter", capital(run.type) if run.linear else "It has only a reported figure"
    if run.linear:
        yield from _linear(say, run, run.linear)
    yield "Fluid", _fluid(say, settings) if run.type != "reported" else None
    base = f"{quantity('pressure', run.base.pressure_pa, 6)}, {quantity('temperature', run.base.temperature_k, 3)}"
    yield "Base conditions", base
    yield "Water basis", capital(water_basis(run.base)) if run.base.water != "dry" else None
    yield "Atmosphere", quantity("pressure", settings.atmosphere_pa, 5) if settings.atmosphere_pa else None
    yield "Flow control", "A valve holds the reported flow to a set point" * say.meter.flow_controlled
    yield "Not proved", "This change was fitted to the data, and not checked at the meter" * settings.unproved
    order = {"dp": 0, "pressure": 1, "temperature": 2} | dict.fromkeys(LINEAR_ROLES, 0)
    order |= dict.fromkeys(REPORTED_ROLES, 4) | dict.fromkeys(ENERGY_ROLES, 5)
    for role, tag in sorted(settings.tags.items(), key=lambda item: (order.get(item[0], 3), item[0])):
        yield f"Signal: {label(role)}", _tag(tag)


def _linear(say: Phrases, run: MeterRun, meter: Linear) -> Iterator[tuple[str, str | None]]:
    unit = say.words.unit(meter.measures)

    def rate(per_s: float) -> str:
        return f"{number(unit.of(per_s * 3600), 5)} {unit.name}/h"

    yield "Standard", standard_of(run)
    if meter.pulses_per_unit:
        yield "K-factor", f"{meter.pulses_per_unit * unit.scale:,.8g} pulses to the {unit.name}"
    points = "; ".join(f"{meter.meter_factor * factor:.6g} at {rate(flow)}" for flow, factor in meter.curve)
    yield "Meter factor", points or f"{meter.meter_factor:.6g}"
    yield "Low-flow cutoff", rate(meter.cutoff) if meter.cutoff else "None"


def _element(say: Phrases, settings: Settings, element: Element) -> Iterator[tuple[str, str | None]]:
    run, quantity = settings.run, say.words.quantity
    taps = f", {element.taps} taps" * (element.kind == "orifice")
    design = ", ".join(dict.fromkeys((element.kind, design_of(element)))).replace("-orifice", " orifice")
    measured = quantity("temperature", element.reference_k, 3)
    yield "Element", f"{capital(design)}{taps}, static pressure {element.static_tap}"
    yield "Standard", standard_of(run)
    for name, size_m, material in (
        ("Pipe diameter", element.pipe_m, settings.pipe_material),
        (
            "Equivalent bore" if element.kind in ("cone", "wedge") else "Bore",
            element.bore_m,
            settings.plate_material,
        ),
    ):
        yield name, f"{quantity('length', size_m, 5)} at {measured}" + (f"; {material}" if material else "")
    yield "Diameter ratio, β", f"{element.beta:.5f}"
    if coefficient := calibrated_coefficient(element):
        slope = f" + {coefficient.slope:g} × (10⁶/Re)^{coefficient.exponent:g}" * bool(coefficient.slope)
        yield "Calibration", f"{'Cd' if element.calibration.cd else 'K'} = {coefficient.value:g}{slope}"
    yield "Low-flow cutoff", quantity("dp", run.cutoff_pa, 3) if run.cutoff_pa else "None"


def _fluid(say: Phrases, settings: Settings) -> str:
    fluid, quantity = settings.run.fluid, say.words.quantity
    viscosity = fluid.viscosity_pa_s and f"viscosity {fluid.viscosity_pa_s * 1000:.6g} cP"
    if isinstance(fluid, Steam):
        return "; ".join(filter(None, ("Saturated steam" if fluid.saturated else "Steam", viscosity or None)))
    base = fluid.base_density_kg_m3 and f"base density {quantity('density', fluid.base_density_kg_m3, 5)}"
    if not isinstance(fluid, Gas):
        density = fluid.density_kg_m3 and f"density {quantity('density', fluid.density_kg_m3, 5)}"
        return "; ".join(
            str(each) for each in ("Water" if fluid.water else "Liquid", density, base, viscosity) if each
        )
    shares = dict(zip(COMPONENTS, fluid.composition or (), strict=False))
    shares |= {name: each for name in ("nitrogen", "carbon_dioxide") if (each := getattr(fluid, name))}
    moles = ", ".join(f"{label(name)} {100 * each:.5g}" for name, each in shares.items() if each)
    parts = (
        f"Gas, by {METHODS[fluid.method]}",
        settings.analyses and f"the dated analyses of {settings.analyses.file}",
        moles and f"mol %: {moles}",
        fluid.relative_density and f"relative density {fluid.relative_density:.5g}",
        base,
        fluid.heating_value_j_m3 and f"heating value {number(fluid.heating_value_j_m3 / 1e6, 5)} MJ/m3",
        fluid.isentropic_exponent and f"isentropic exponent {fluid.isentropic_exponent:g}",
        viscosity,
    )
    return "; ".join(str(each) for each in parts if each)


def _tag(tag: Tag) -> str:
    def typed(si: float) -> str:
        return f"{round((si - tag.offset) / tag.scale, 6) + 0.0:,.10g}"

    if tag.name is None:
        return f"Fixed at {typed(tag.value or 0.0)} {tag.unit}"
    span = f", range {typed(tag.range[0])} to {typed(tag.range[1])}" if tag.range else ""
    signal = ", as 4 to 20 mA" * tag.milliamps + ", square-rooted" * tag.sqrt
    return f"{tag.name}, in {tag.unit}{span}{signal}"


def _timing(timing: Timing) -> str:
    if timing.stamp == "instant":
        between = "held until the next" if timing.between == "step" else "joined by straight lines"
        return f"Instant values, {between}; a gap of more than {duration(timing.max_gap_us / 1e6)} is unknown"
    length = duration(timing.period_us / 1e6)
    if timing.period_days or timing.period_months:
        length = (
            counted(timing.period_days, "day")
            if timing.period_days
            else counted(timing.period_months, "month")
        )
    return f"Records of {length}, stamped at their {timing.stamp}"


def _analyses(say: Phrases) -> Iterator[Block]:
    rows = {}
    for start_us, end_us, settings in say.meter.during(*say.claim.reach):
        if (analyses := settings.analyses) is None:
            continue
        for n, (since, until) in enumerate(
            zip(analyses.start_us, (*analyses.start_us[1:], end_us), strict=True)
        ):
            if since < end_us and until > start_us:
                rows[since] = ", ".join(
                    _analysed(name, each[n]) for name, each in analyses.values.items() if each[n]
                )
    if rows:
        yield document.subsection("Gas analyses in force")
        yield from limited(
            ("From", "Analysis"), [(say.stamp(at), text) for at, text in rows.items()], "lw", "meter.json", 6
        )


def _analysed(name: str, value: float) -> str:
    if name in COMPONENTS:
        return f"{label(name)} {100 * value:.5g} %"
    unit, scale = {"heating_value": (" MJ/m3", 1e-6), "base_density": (" kg/m3", 1.0)}.get(name, ("", 1.0))
    return f"{label(name)} {value * scale:.6g}{unit}"


def _events(say: Phrases) -> Iterator[Block]:
    """The log's changes of settings in the report's time. The one that dates a cause is shaded."""
    start_us, end_us = say.claim.reach
    dating = {row["logged_utc"] for row in say.claim.rows("causes") if row["rank"] == 1}
    events = [
        row
        for row in say.claim.rows("events")
        if row["time_utc"] in dating or (row["setting"] and start_us <= row["time_utc"] < end_us)
    ]
    rows = [
        (
            say.stamp(row["time_utc"]),
            row["description"],
            row["old"] or "",
            row["new"] or "",
            f"{row['file']}, row {row['row']}",
        )
        for row in events
    ]
    if rows:
        marked = [place for place, row in enumerate(events) if row["time_utc"] in dating]
        yield document.subsection("Changes in the flow computer's own log")
        yield from limited(
            ("Time", "Event", "Old", "New", "Source"), rows, "lwllw", "tables/events.csv", marked=marked
        )


def _corrections(say: Phrases) -> Iterator[Block]:
    by_number: dict[int, list[dict[str, float]]] = {}
    methods = {}
    for row in say.claim.rows("corrections"):
        by_number.setdefault(row["number"], []).append(row)
        methods[row["number"]] = row["method"]
    rows: list[tuple[str, ...]] = []
    for place, own in sorted(by_number.items()):
        each = say.meter.corrections[place - 1]
        if each.record:
            continue
        effect = sum(row["effect_sm3"] or 0.0 for row in own) * say.per_sm3
        what = f"{capital(each.kind)}: {methods[place]}. Reason: {each.reason}"
        rows.append(
            (say.stamp(each.start_us), say.stamp(each.end_us), what, fixed(effect, say.decimals, True))
        )
    start_us, end_us = say.claim.inputs.span
    for each in say.meter.corrections:
        if each.record and each.start_us < end_us and each.end_us > start_us:
            end = "open" if each.end_us == NEVER_US else say.stamp(each.end_us)
            what = f"The {each.record} figure is the record. Reason: {each.reason}"
            rows.append((say.stamp(each.start_us), end, what, ""))
    if rows:
        yield document.subsection("The analyst's corrections")
        yield from limited(
            ("From", "To", "Correction", f"In the period\n{say.unit}"), rows, "llwr", "meter.json"
        )
