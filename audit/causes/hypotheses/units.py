"""A number in one unit, taken to be in another. `parameter` is the factor on the value, unless said otherwise."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from audit.causes.catalogue import Cause, catalogue
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.proposals import DiscreteCandidate, both_ways, differs, hypothesis
from audit.causes.values import centipoise
from audit.site.model import Tag
from audit.wording import Wording, number

_LEAST_UNIT_GAP = 0.005
_ZERO_GAP_K = 0.01
_TIMES = {"a rate per day": "d", "a rate per hour": "h", "a rate per minute": "min", "a rate per second": "s"}


def scaled_dp(system: SimulatedFlowComputer, factor: float) -> SimulatedFlowComputer:
    return system.with_inputs(dp_pa=system.inputs.dp_pa * factor)


def scaled_viscosity(system: SimulatedFlowComputer, factor: float) -> SimulatedFlowComputer:
    return system.with_property("viscosity_pa_s", lambda state: state.viscosity_pa_s * factor)


def scaled_pressure(system: SimulatedFlowComputer, factor: float, zero_pa: float) -> SimulatedFlowComputer:
    """`zero_pa` is the absolute pressure at a reading of zero."""
    return system.with_inputs(pressure_pa=(system.inputs.pressure_pa - zero_pa) * factor + zero_pa)


def factor_words(value: float) -> str:
    size = value if value >= 1 else 1 / value
    text = number(size, 5)
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return f"a factor of {text}" if value >= 1 else f"a factor of 1/{text}"


def _misread(
    what: str,
    given: str,
    taken: str,
    factor: float,
    apply: Callable[[SimulatedFlowComputer], SimulatedFlowComputer],
    share: float,
    label: str = "",
) -> DiscreteCandidate:
    return DiscreteCandidate(
        f"{what} in {given} taken as {taken} ({factor_words(factor)})", given, apply, share, factor, label
    )


def _unit_swaps(tag: Tag, units: Mapping[str, float]) -> Iterator[tuple[str, str, float, float]]:
    """The tag's unit taken as another; and, less often, a figure in another unit taken as the tag's."""
    own = next(
        (name for name, size in units.items() if not differs(size, tag.scale, _LEAST_UNIT_GAP)), tag.unit
    )
    others = {name: size / tag.scale for name, size in units.items() if name != own}
    for name, factor in others.items():
        yield own, name, factor, 0.75 / len(others)
        if all(differs(1 / factor, other) for other in others.values()):
            yield name, own, 1 / factor, 0.25 / len(others)


def _other_unit(tag: Tag, cause: Cause, taken: str) -> str:
    """The unit that the tag would be in if the reporting system were right; empty where that is the tag's own."""
    return taken if differs(cause["units"].get(taken, tag.scale), tag.scale, _LEAST_UNIT_GAP) else ""


@hypothesis("dp-unit")
def dp_unit(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    if tag := replay.binned.settings.tags.get("dp"):
        for given, taken, factor, share in _unit_swaps(tag, cause["units"]):
            apply = partial(scaled_dp, factor=factor)
            evident = f"a dp in {given} taken as {taken} ({factor_words(factor)})"
            yield DiscreteCandidate(
                evident, tag.unit, apply, share, factor, _other_unit(tag, cause, taken), factor**0.5
            )


@hypothesis("water-reference")
def water_reference(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    tag = replay.binned.settings.tags.get("dp")
    for family in cause["families"]:
        if tag is None or all(differs(size, tag.scale, 1e-4) for size in family.values()):
            continue
        for name, size in family.items():
            if differs(size, tag.scale, 1e-4):
                factor = size / tag.scale
                yield _misread("a dp", tag.unit, name, factor, partial(scaled_dp, factor=factor), 0.5, name)


def pressure_tag(replay: Replay) -> Tag | None:
    settings = replay.binned.settings
    return None if settings.run.fluid.phase == "liquid" else settings.tags.get("pressure")


def _steepness(replay: Replay) -> float:
    """The power of the density that the flow follows."""
    return 0.5 if replay.site.run.has_dp else 1.0


def moved_pressure(system: SimulatedFlowComputer, by_pa: float) -> SimulatedFlowComputer:
    return system.with_inputs(pressure_pa=system.inputs.pressure_pa + by_pa)


@hypothesis("pressure-unit")
def pressure_unit(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    if not (tag := pressure_tag(replay)):
        return
    typical_pa = replay.typical(replay.site.inputs.pressure_pa)
    for given, taken, factor, share in _unit_swaps(tag, cause["units"]):
        evident = f"a static pressure in {given} taken as {taken} ({factor_words(factor)})"
        apply = partial(scaled_pressure, factor=factor, zero_pa=tag.offset)
        gain = abs(factor + (1 - factor) * tag.offset / typical_pa) ** _steepness(replay)
        unit = _other_unit(tag, cause, taken)
        label = unit and f"{unit}{'g' if tag.gauge else 'a'}"
        yield DiscreteCandidate(evident, tag.unit, apply, share, factor, label, gain)


def _atmosphere_mistakes(replay: Replay, sign: int) -> Iterator[DiscreteCandidate]:
    """`parameter` is the pressure that the other system adds to the true one."""
    if not (tag := pressure_tag(replay)):
        return
    known_pa = replay.binned.settings.atmosphere_pa
    atmospheres = [known_pa] if known_pa else catalogue()["gauge-as-absolute"]["atmospheres_pa"]
    bare = tag.unit[:-1] if tag.unit.endswith("g" if tag.gauge else "a") else f"{tag.unit} "
    given, taken = (f"{bare}g", f"{bare}a") if sign < 0 else (f"{bare}a", f"{bare}g")
    share = (1.0 if tag.gauge == (sign < 0) else 0.4) / len(atmospheres)
    label = taken if known_pa and tag.gauge == (sign < 0) else ""
    for atmosphere_pa in atmospheres:
        amount = f"{number(atmosphere_pa / tag.scale)} {bare.strip()} too {'low' if sign < 0 else 'high'}"
        apply = partial(moved_pressure, by_pa=sign * atmosphere_pa)
        evident = f"a static pressure in {given} taken as {taken} ({amount})"
        yield DiscreteCandidate(evident, tag.unit, apply, share, sign * atmosphere_pa, label)


@hypothesis("gauge-as-absolute")
def gauge_as_absolute(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    return _atmosphere_mistakes(replay, -1)


@hypothesis("absolute-as-gauge")
def absolute_as_gauge(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    return _atmosphere_mistakes(replay, 1)


@hypothesis("temperature-unit")
def temperature_unit(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    """No one factor describes it, so it has no `parameter`."""
    if not (tag := replay.binned.settings.tags.get("temperature")):
        return

    def misread(
        system: SimulatedFlowComputer, given: list[float], taken: list[float]
    ) -> SimulatedFlowComputer:
        reading = (system.inputs.temperature_k - given[1]) / given[0]
        return system.with_inputs(temperature_k=reading * taken[0] + taken[1])

    units, typical_k = cause["units"], replay.typical(replay.site.inputs.temperature_k)
    for given, (scale, zero_k) in units.items():
        own = not differs(scale, tag.scale) and abs(zero_k - tag.offset) < _ZERO_GAP_K
        for taken in units:
            if taken != given and (own or {given, taken} == {"°F", "°C"}):
                apply = partial(misread, given=units[given], taken=units[taken])
                seen_k = max((typical_k - zero_k) / scale * units[taken][0] + units[taken][1], 1e-3)
                gain = (
                    (typical_k / seen_k) ** _steepness(replay)
                    if replay.site.run.fluid.phase == "gas"
                    else 1.0
                )
                yield DiscreteCandidate(
                    f"a temperature in {given} taken as {taken}",
                    tag.unit,
                    apply,
                    0.3 if own else 0.1,
                    label=taken.replace("°", "deg") * own,
                    gain=gain,
                )


@hypothesis("density-unit")
def density_unit(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    tags, flow = replay.binned.settings.tags, replay.flow
    role = next((role for role in ("density", "base_density") if role in tags), None)
    if role is None and replay.site.run.fluid.phase != "liquid":
        return
    stated = (
        tags[role].unit
        if role
        else Wording.of(replay.binned.result.meter).quantity("density", replay.typical(flow.density_kg_m3))
    )

    def scaled(system: SimulatedFlowComputer, line: float, base: float) -> SimulatedFlowComputer:
        return system.with_property("density_kg_m3", lambda state: state.density_kg_m3 * line).times(1 / base)

    by_volume = replay.binned.reported_tag.quantity in ("volume", "normal-volume")
    for given, taken, factor in both_ways(cause["pairs"]):
        mistake = f"in {given} taken as {taken} ({factor_words(factor)})"
        if role != "base_density":
            yield DiscreteCandidate(
                f"a flowing density {mistake}", stated, partial(scaled, line=factor, base=1), 0.07, factor
            )
        if by_volume or role == "base_density":
            both = partial(scaled, line=factor, base=factor if by_volume else 1)
            yield DiscreteCandidate(f"a density {mistake}", stated, both, 0.05, factor)


@hypothesis("viscosity-unit")
def viscosity_unit(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    tag = replay.binned.settings.tags.get("viscosity")
    stated = tag.unit if tag else centipoise(replay.typical(replay.flow.viscosity_pa_s))

    for given, taken, factor in both_ways(cause["pairs"]):
        evident = f"a viscosity in {given} taken as {taken} ({factor_words(factor)})"
        yield DiscreteCandidate(
            evident, stated, partial(scaled_viscosity, factor=factor), 0.25 if factor > 1 else 0.08, factor
        )


@hypothesis("volume-unit")
def volume_unit(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    """Where several pairs of units share a factor, the one that has the tag's own unit names it."""
    tag, phase = replay.binned.reported_tag, replay.site.run.fluid.phase
    kind = tag.quantity if tag.quantity in ("mass", "energy") else "gas" if phase == "gas" else "liquid"
    own = tag.unit.split("/")[0]
    by_factor: dict[str, tuple[str, str, float]] = {}
    for given, taken, factor in both_ways([*cause["time"], *cause[kind]]):
        if factor_words(factor) not in by_factor or taken == own:
            by_factor[factor_words(factor)] = given, taken, factor
    for given, taken, factor in by_factor.values():
        what = given if given.startswith("a rate") else f"a figure in {given}"
        evident = f"{what} taken as {taken} ({factor_words(factor)})"
        apply = partial(SimulatedFlowComputer.times, factor=factor)
        yield DiscreteCandidate(
            evident, tag.unit, apply, 1 / len(by_factor), factor, _figure_unit(tag, given, taken), factor
        )


def _figure_unit(tag: Tag, given: str, taken: str) -> str:
    """The unit of a reported figure that is really `given`, where the site file has it as `taken`."""
    amount, slash, time = tag.unit.partition("/")
    if given in _TIMES:
        return f"{amount}/{_TIMES[given]}" if _TIMES[taken] == time else ""
    if taken == tag.unit:
        return given
    return f"{given}{slash}{time}" if taken == amount and " " not in given else ""
