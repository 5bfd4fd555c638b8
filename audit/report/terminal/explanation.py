"""Prints one instant's calculation, factor by factor."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from rich.console import Console

from audit.physics.dp.geometry import cone_diameter, wedge_gap
from audit.physics.model import COMPONENTS, LINEAR_ROLES, Base
from audit.report.terminal.screen import Screen, unbroken
from audit.site.model import ASSUMED_WATER_PA, Terms
from audit.wording import Kind, Wording, duration, number, percent

Facts = dict[str, Any]
Line = tuple[str, ...]

_DIGITS = 7
_KINDS: dict[str, Kind] = {
    "dp": "dp",
    "dp_loss": "dp",
    "dp_recovered": "dp",
    "pressure": "pressure",
    "temperature": "temperature",
    "density": "density",
    "base_density": "density",
    "heating_value": "heating-value",
    "viscosity": "viscosity",
    "sound_speed": "velocity",
}
_SI_UNITS = {"flow_time": "s", "water_content": "kg/m3"}
_WATER = {
    "dry": "dry",
    "saturated": "saturated at base",
    "as-delivered": "as delivered",
    "line-saturated": "saturated in the line",
}
_REJECTED = {
    "out-of-bounds": "not used: it is physically impossible",
    "logger-code": "not used: it is a logger's error code",
    "contradiction": "not used: the meter's other signals rule it out",
}
_MEASURED = {"cone": ("cone", cone_diameter), "wedge": ("gap", wedge_gap)}
_FAULTS = {
    "input-unknown": "an input is unknown",
    "dp-above-pressure": "the dp is above the line pressure",
    "pressure-not-positive": "the absolute pressure is not above zero",
    "temperature-impossible": "the temperature is impossible",
    "fluid-impossible": "the fluid's properties cannot be computed",
    "no-convergence": "the equations have no solution",
    "not-metered": "the meter has only a reported figure, so there is nothing to recompute",
}


def print_explanation(facts: Facts, console: Console | None = None) -> None:
    screen = Screen(console)
    settings = facts["settings"]
    base = Base(settings["base_pressure_pa"], settings["base_temperature_k"])
    words = Wording(Terms(settings["timezone"], base, units=facts["units"]), settings["fluid"])
    name = f"{facts['meter_id']} ({facts['name']})" if facts["name"] else facts["meter_id"]
    screen.line(f"{name} at {_when(facts['at'])} {settings['timezone']}", "bold")
    screen.line(f"Contract day {facts['contract_day']}. The inputs are steady {_span(facts)}.")
    sections = {
        "Settings": _settings(settings, facts["factors"], words),
        "Inputs": _inputs(facts["inputs"], words, facts["at"][:10]),
        "Corrections": (
            (f"{each['number']} {each['kind']}", each["reason"] or "") for each in facts["corrections"]
        ),
        "Factors": _factors(facts["steps"], facts["factors"], settings, words)
        if facts["flow"]["mass_kg_s"]
        else (),
        "Flow": _flow(facts["flow"], facts["factors"], settings, words),
        "Speed of sound": _sound_speed(facts, words),
        "Reported": _reported(facts["reported"], words) if facts["comparison"] is None else (),
        "Against the reported figure": (
            _comparison(facts["comparison"], facts["factors"], settings, words)
            if settings["type"] != "reported"
            else ()
        ),
        "Energy": _energy(facts["energy"], settings, words),
        "Cause": (
            (f"{each['cause']} ({each['verdict']})", each["message"] or "") for each in facts["causes"]
        ),
        "Findings": ((f"{each['code']} ({each['severity']})", each["message"]) for each in facts["findings"]),
    }
    for title, lines in sections.items():
        if rows := list(lines):
            screen.line()
            screen.line(title, "bold")
            screen.grid(rows, indent=2)
    screen.line()
    source = f"in {facts['bundle']}" if facts["bundle"] else f"of run {facts['run_id']}"
    screen.line(f"Recomputed by flowaudit {facts['version']} from the readings {source}.")
    if not facts["current"]:
        stale = "The stored tables for this month came from other readings, settings or rules. Run again."
        screen.line(stale, "yellow")


def _when(stamp: str) -> str:
    clock = datetime.fromisoformat(stamp).replace(tzinfo=None)
    return clock.isoformat(" ", "auto" if clock.second or clock.microsecond else "minutes")


def _span(facts: Facts) -> str:
    start, end = _when(facts["start"]), _when(facts["end"])
    return f"from {start[11:]} to {end[11:]}" if start[:10] == end[:10] else f"from {start} to {end}"


def _figure(value: float | None, unit: str = "") -> str:
    return "unknown" if value is None else f"{number(value, _DIGITS)} {unit}".rstrip()


def _quantity(words: Wording, kind: Kind, value: float | None, digits: int = _DIGITS) -> str:
    return "unknown" if value is None else words.quantity(kind, value, digits)


def _rate(words: Wording, kind: Kind, per_second: float | None, per: str = "d") -> str:
    if per_second is None:
        return "unknown"
    return f"{words.quantity(kind, per_second * (86400 if per == 'd' else 3600), _DIGITS)}/{per}"


def _element(settings: Facts, words: Wording) -> Iterator[Line]:
    def quantity(kind: Kind, name: str) -> str:
        return words.quantity(kind, settings[name], 5)

    taps = f"{settings['taps']} taps, " if settings["element"] == "orifice" else ""
    standard = f"{settings['standard']}, " if settings["element"] == "orifice" else ""
    yield "element", f"{standard}{settings['element']}, {taps}static pressure {settings['static_tap']}"
    pipe, bore = quantity("length", "pipe_diameter_m"), quantity("length", "bore_diameter_m")
    throat = f"bore {bore}"
    if measured := _MEASURED.get(settings["element"]):
        name, size = measured
        size_m = size(settings["pipe_diameter_m"], settings["bore_diameter_m"])
        throat = f"{name} {words.quantity('length', size_m, 5)} (as open as a {bore} bore)"
    yield "diameters", f"pipe {pipe}, {throat}, at {quantity('temperature', 'reference_temperature_k')}"


def _settings(settings: Facts, factors: Facts, words: Wording) -> Iterator[Line]:
    def quantity(kind: Kind, name: str) -> str:
        return words.quantity(kind, settings[name], 5)

    yield from _element(settings, words) if settings["element"] else [("type", settings["type"])]
    shares = _shares(factors["composition"] or {})
    method = f" by {settings['gas_method']}" if settings["gas_method"] else ""
    yield "fluid", f"{settings['fluid']}{method}" + (f"; mol %: {shares}" if shares else "")
    base_pressure = words.quantity("pressure", settings["base_pressure_pa"], 6)
    yield "base", f"{base_pressure}, {quantity('temperature', 'base_temperature_k')}"
    if settings["contract"]:
        yield "contract", f"{settings['contract']}, invoiced on the {settings['record']} figure"
    if settings["atmospheric_pressure_pa"] is not None:
        yield "atmosphere", quantity("pressure", "atmospheric_pressure_pa")
    if settings["low_flow_cutoff_pa"]:
        yield "cutoff", words.quantity("dp", settings["low_flow_cutoff_pa"])
    if settings["start_utc"]:
        since = datetime.fromisoformat(settings["start_utc"])
        yield "in force", f"since {words.when(round(since.timestamp() * 1e6))}"


def _shares(composition: dict[str, float]) -> str:
    return ", ".join(
        unbroken(f"{name} {100 * composition[name]:.5g}") for name in COMPONENTS if composition.get(name)
    )


def _inputs(inputs: list[Facts], words: Wording, today: str) -> Iterator[Line]:
    """The components of a dated analysis share one line."""
    analysis = [each for each in inputs if each["origin"] == "analysis" and each["role"] in COMPONENTS]
    for each in inputs:
        if each not in analysis:
            yield from _input(each, words, today)
        elif each is analysis[0]:
            shares = _shares({part["role"]: part["value"] for part in analysis})
            yield "composition", f"mol %: {shares}" if shares else "unknown"
            yield from (("", f"  {line}") for line in _origin(each, today))


def _input(facts: Facts, words: Wording, today: str) -> Iterator[Line]:
    role, value = facts["role"], facts["value"]
    if role in _KINDS:
        used = _quantity(words, _KINDS[role], value)
    elif role in LINEAR_ROLES:
        counted = LINEAR_ROLES[role][0]
        used = _figure(value, "Hz") if counted == "pulses" else _rate(words, counted, value, "h")
    else:
        unit, scale = ("mol %", 100.0) if role in COMPONENTS else (_SI_UNITS.get(role, ""), 1.0)
        used = "" if role.startswith(("reported", "integral")) else _figure(value and value * scale, unit)
    first, *more = _origin(facts, today)
    if (role, value, facts["origin"], words.phase) == ("pressure", ASSUMED_WATER_PA, "fixed", "liquid"):
        first = "one atmosphere, as it is not measured"
    yield role, f"{used}; {first}" if used else first
    yield from (("", line) for line in more)
    if rejection := facts.get("rejected"):
        yield "", f"  {_REJECTED[rejection]}"


def _origin(facts: Facts, today: str) -> Iterator[str]:
    if facts["origin"] == "analysis":
        yield (
            f"analysis of {_when(facts['since'])} in {facts['file']}" if facts["since"] else "no analysis yet"
        )
    elif facts["origin"] != "tag":
        yield "fixed in the site file" if facts["origin"] == "fixed" else "from the other inputs"
    elif not facts["holds"]:
        yield f"{facts['tag']}: no reading stands for this time" + "; the nearest:" * bool(facts["readings"])
    for label, readings in (("", facts.get("readings", ())), ("overrides ", facts.get("overridden", ()))):
        for each in readings:
            value = "bad" if each["reading"] is None else f"{each['reading']:.12g} {facts['unit']}".rstrip()
            stamp = {"instant": "at", "start": "from", "end": "until"}[each["stamp"]]
            doubt = f" ({each['quality']})" * (each["quality"] not in ("good", "bad"))
            when = f"{stamp} {_when(each['time']).removeprefix(f'{today} ')}"
            yield f"{label or facts['tag'] + ' = '}{value}{doubt}"
            yield "  " + ", ".join(
                filter(None, (when, each["file"], each["part"], unbroken(f"row {each['row']}")))
            )


def _factors(steps: list[Facts], factors: Facts, settings: Facts, words: Wording) -> Iterator[Line]:
    for step in steps:
        if (value := step["value"]) is not None:
            kind, own = step["kind"], ""
            if step["key"] == "k_factor":
                unit = words.unit("mass" if settings["k_factor_per_kg"] else "actual-volume")
                own = _figure(value * unit.scale, f"/ {unit.name}")
            elif kind:
                own = _rate(words, kind, value, "h") if step["per_second"] else _quantity(words, kind, value)
            si = _figure(value, step["unit"])
            yield step["symbol"], step["formula"] or step["name"], si, "" if own == si else own
    if factors["heating_value_j_kg"] is not None:
        wet = settings["water_basis"] != "dry"
        if wet:
            yield (
                "Hd",
                "heating value, dry",
                "",
                _quantity(words, "heating-value", factors["dry_heating_value_j_m3"]),
            )
        name = "heating value" + f", {_WATER[settings['water_basis']]}" * wet
        by_volume = _quantity(words, "heating-value", factors["heating_value_j_m3"])
        yield "H", name, _figure(factors["heating_value_j_kg"], "J/kg"), by_volume
    if factors["duty"] != 1:
        yield "f", "from flow time or integral", _figure(factors["duty"]), ""


def _flow(flow: Facts, factors: Facts, settings: Facts, words: Wording) -> Iterator[Line]:
    if flow["fault"]:
        yield "unknown", _FAULTS[flow["fault"]]
        return
    if not flow["mass_kg_s"]:
        signal = "dp" if settings["element"] else "flow"
        yield (
            "zero",
            f"the {signal} is at or below the cutoff" if factors["duty"] else "the record has no flow time",
        )
        return

    def daily(kind: Kind, per_second: float) -> str:
        return _rate(words, kind, per_second)

    equation = "f " * (factors["duty"] != 1) + flow["formula"]
    yield "mass", equation, _figure(flow["mass_kg_s"], "kg/s"), daily("mass", flow["mass_kg_s"])
    if words.phase != "steam":
        yield "volume", "mass / ρb", _figure(flow["base_sm3_s"], "sm3/s"), daily("volume", flow["base_sm3_s"])
    if flow["energy_mj_s"] is not None:
        yield (
            "energy",
            "mass × H",
            _figure(flow["energy_mj_s"], "MJ/s"),
            daily("energy", 1e6 * flow["energy_mj_s"]),
        )
    if flow["y1992_sm3_s"] != flow["y2013_sm3_s"]:
        kind, per_sm3 = _traded(factors, words)
        for year in ("1992", "2013"):
            if rate := flow[f"y{year}_sm3_s"]:
                si = _figure(rate * per_sm3, "kg/s" if kind == "mass" else "sm3/s")
                yield kind, f"with AGA-3's Y of {year}", si, daily(kind, rate * per_sm3)
    if flow["uncertainty_pct"] is not None:
        yield "±", "uncertainty at 95 %", percent(flow["uncertainty_pct"] / 100)


def _traded(factors: Facts, words: Wording) -> tuple[Kind, float]:
    """Steam goes by mass and all else by volume. Gives the kind, and how much of it one `sm3` is."""
    density = factors["base_density_kg_m3"]
    return ("mass", density) if words.phase == "steam" and density else ("volume", 1.0)


def _comparison(span: Facts | None, factors: Facts, settings: Facts, words: Wording) -> Iterator[Line]:
    if span is None:
        yield "not compared", "the two are not both known at this time"
        return
    yield "compared", f"{_span(span)}, over {duration(span['known_s'])}"
    kind, per_sm3 = _traded(factors, words)
    amounts = {name: span[f"{name}_sm3"] * per_sm3 for name in ("reported", "recomputed")}
    for name, amount in amounts.items():
        rate = words.quantity(kind, amount / span["known_s"] * 86400, _DIGITS)
        yield name, f"{words.quantity(kind, amount, _DIGITS)}, or {rate}/d"
    yield (
        "difference",
        _difference(words, kind, span["difference_sm3"] * per_sm3, max(amounts.values()), span),
    )
    yield from _worth(span, settings)


def _difference(words: Wording, kind: Kind, difference: float, larger: float, span: Facts) -> str:
    """To as many decimals as the figures that it comes from."""
    unit = words.unit(kind)
    decimals = len(number(unit.of(larger), _DIGITS).partition(".")[2])
    share = (
        "" if span["difference_pct"] is None else f", or {percent(span['difference_pct'] / 100, signed=True)}"
    )
    return f"{round(unit.of(difference), decimals) + 0.0:+,.{decimals}f} {unit.name}{share}"


def _energy(span: Facts | None, settings: Facts, words: Wording) -> Iterator[Line]:
    if span is None or span["basis"] is None:
        return
    reported, recomputed, difference = (
        1e6 * span[f"{name}_mj"] for name in ("reported", "recomputed", "difference")
    )
    yield "compared", f"{_span(span)}, over {duration(span['known_s'])}"
    if span["basis"] == "reported":
        yield "reported", _quantity(words, "energy", reported)
    else:
        which = "of the gas that the cause implies" if span.get("heating_value_ratio") else "in force"
        yield (
            "inferred",
            f"{_quantity(words, 'energy', reported)}: the reported volume at the heating value {which}",
        )
    yield "recomputed", _quantity(words, "energy", recomputed)
    inferred = " (inferred)" * (span["basis"] != "reported")
    yield "difference", _difference(words, "energy", difference, max(reported, recomputed), span) + inferred
    yield from _worth(span, settings, inferred)


def _worth(span: Facts, settings: Facts, note: str = "") -> Iterator[Line]:
    if span["difference_money"] is not None:
        money = round(span["difference_money"], 2) + 0.0
        yield "worth", f"{settings['currency']} {money:+,.2f} at {settings['price']}{note}".lstrip()


def _reported(span: Facts | None, words: Wording) -> Iterator[Line]:
    if span is not None:
        yield "volume", f"{_quantity(words, 'volume', span['reported_sm3'])} {_span(span)}"
        if span["reported_mj"] is not None:
            yield "energy", _quantity(words, "energy", 1e6 * span["reported_mj"])


def _sound_speed(facts: Facts, words: Wording) -> Iterator[Line]:
    measured = next((each["value"] for each in facts["inputs"] if each["role"] == "sound_speed"), None)
    if measured and (expected := facts["factors"].get("aga8_sound_speed_m_s")):
        yield "measured", _quantity(words, "velocity", measured)
        yield "by AGA-8", _quantity(words, "velocity", expected)
        yield "difference", percent(measured / expected - 1, signed=True)
