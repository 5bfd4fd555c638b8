"""A draft's `[[meters]]` entries, for a site of a few meters."""

from collections.abc import Iterator, Sequence

from audit.ingest.drafting.grouping import FIGURES, DraftMeter
from audit.ingest.drafting.tag_entries import inputs_of, roles_in_use, tag_entry, usual_size
from audit.ingest.drafting.toml_lines import blank, remark
from audit.site.files.toml_text import quoted
from audit.site.quantities.units import recognise

_MOST_RIVALS = 4
TYPE_REMARK = "# one of turbine, rotary, ultrasonic and coriolis"
COMPOSITION = blank("mole per cent, as in { methane = 95.0, ethane = 3.0, nitrogen = 2.0 }")
K_FACTOR = blank("pulses to the unit, such as 10 / ft3")


def meter_lines(meter: DraftMeter, analyses: Sequence[str]) -> Iterator[str]:
    """`analyses` are the lines that give the gas, where a laboratory's file does."""
    kind = meter.type
    yield "[[meters]]"
    yield f"id = {quoted(meter.id)}"
    if kind == "differential":
        yield '# standard = "aga3-2013"          # or "aga3-1992", "iso5167-2003"'
        yield '# taps = "flange"                 # ISO also has "corner" and "d-d/2"'
        yield '# static_tap = "upstream"         # or "downstream"'
        yield f"pipe_diameter = {blank('the inside diameter, such as 4.026 in')}"
        yield f"bore_diameter = {blank('such as 2.000 in')}"
    elif kind == "reported":
        yield 'type = "reported"                 # the exports hold only its figure, so nothing is recomputed'
    else:
        yield f"type = {quoted(kind):<26} {TYPE_REMARK}"
        yield from [f"k_factor = {K_FACTOR}"] * any(role.startswith("pulse") for role in meter.tags)
        yield "# meter_factor = 1.0              # from its last proving"
    if "pressure" in inputs_of(kind, meter):
        yield from atmosphere_lines([meter])
    if kind != "reported" or analyses:
        yield from ["", "[meters.gas]", *(analyses or _gas(meter))]
    yield from ["", "[meters.tags]"]
    in_use = roles_in_use(kind, meter)
    for role in in_use:
        yield from _tag_lines(role, meter)
    if meter.tags.keys().isdisjoint(FIGURES):
        yield "# What the control system reported: reported_rate, reported_total (a counter) or reported_volume."
        yield '# reported_rate = { tag = "", unit = "Mcf/d" }'
    for role in meter.tags:
        if role not in in_use:
            yield f"# {role} = {tag_entry(role, meter).toml}"


def atmosphere_lines(meters: Sequence[DraftMeter]) -> Iterator[str]:
    units = [
        recognise(meter.tags["pressure"].tag.unit) if "pressure" in meter.tags else None for meter in meters
    ]
    if any(unit and unit.gauge for unit in units):
        yield f"atmospheric_pressure = {blank('such as 14.4 psia')}"
    elif not all(unit and unit.reference == "absolute" for unit in units):
        yield '# atmospheric_pressure = "14.4 psia"  # needed where the pressure is gauge'


def _gas(meter: DraftMeter) -> Iterator[str]:
    if "methane" in meter.tags:
        yield '# method = "detail"               # the composition comes from the tags below'
        return
    yield f"composition = {COMPOSITION}"
    weight = next((role for role in ("base_density", "relative_density") if role in meter.tags), None)
    yield f"# With no full analysis, drop that line and use these{f', with the {weight} tag below' if weight else ''}:"
    yield '# method = "gross-2"'
    if not weight:
        yield "# relative_density = 0.6"
    yield "# nitrogen = 1.0                  # mole per cent"
    yield "# carbon_dioxide = 0.5"


def _tag_lines(role: str, meter: DraftMeter) -> Iterator[str]:
    size = usual_size(meter.tags[role]) if role in meter.tags else ""
    yield f"{role} = {tag_entry(role, meter).toml}" + (f"  # {size}" if size else "")
    if rivals := meter.rivals.get(role, [])[:_MOST_RIVALS]:
        yield from remark(f"  or perhaps: {', '.join(rival.tag.name for rival in rivals)}")
