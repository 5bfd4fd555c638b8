"""The reporting system does not see the signal that the historian logged."""

from collections.abc import Callable, Iterator

import numpy as np

from audit.arrays import Floats
from audit.causes.catalogue import Cause
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.hypotheses.units import pressure_tag, scaled_dp, scaled_pressure
from audit.causes.proposals import FittedParameter, differs, evenly, hypothesis
from audit.wording import Kind, Wording


def _fixed(
    replay: Replay, cause: Cause, role: Kind, column: str, usual: list[float], reach: float
) -> Iterator[FittedParameter]:
    tag = replay.binned.settings.tags.get(role)
    own = replay.typical(getattr(replay.site.inputs, column))
    if tag and own > 0:
        value = Wording.of(replay.binned.result.meter).quantity(role, own)
        yield FittedParameter(
            f"a fixed {role} of {{}}",
            f"the live {tag.name}" if tag.name else value,
            lambda system, value: system.with_inputs(**{column: system.constant(value)}),
            role,
            own,
            cause["spread"],
            low=own / reach,
            high=own * reach,
            marks=evenly(usual, 0.5),
        )


@hypothesis("fixed-pressure")
def fixed_pressure(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    if replay.site.run.fluid.phase != "liquid":
        yield from _fixed(replay, cause, "pressure", "pressure_pa", [], 10.0)


@hypothesis("fixed-temperature")
def fixed_temperature(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    return _fixed(replay, cause, "temperature", "temperature_k", cause["usual_k"], 1.25)


@hypothesis("pressure-span")
def pressure_span(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    """`parameter` is the factor on the reading."""
    if (tag := pressure_tag(replay)) and tag.name:
        yield FittedParameter(
            "a static pressure range {} times the transmitter's",
            "no such scaling",
            lambda system, factor: scaled_pressure(system, factor, tag.offset),
            "number",
            1.0,
            cause["spread"],
            low=0.25,
            high=4.0,
        )


@hypothesis("temperature-offset")
def temperature_offset(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    """`parameter` is the kelvin that the other system adds."""
    if (tag := replay.binned.settings.tags.get("temperature")) and tag.name:
        yield FittedParameter(
            "a temperature with an offset of {}",
            "none",
            lambda system, by_k: system.with_inputs(temperature_k=system.inputs.temperature_k + by_k),
            "degrees",
            0.0,
            cause["spread_k"],
            low=-cause["most_k"],
            high=cause["most_k"],
            additive=True,
            probe=0.05,
        )


def _span_pa(replay: Replay) -> float | None:
    tag = replay.binned.settings.tags.get("dp")
    return tag.range[1] if tag and tag.range and tag.range[1] > 0 else None


def _usual_spans_pa(replay: Replay, spans: list[float]) -> list[float]:
    tag = replay.binned.settings.tags.get("dp")
    return [span * tag.scale for span in spans] if tag else []


@hypothesis("dp-span")
def dp_span(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    """`parameter` is the top of the range, or the factor on the dp where the site file gives no range."""
    own_pa = _span_pa(replay)
    if own_pa is None:
        usual = (
            first / second
            for first in (50, 100, 150, 200, 250)
            for second in (100, 200, 250)
            if first != second
        )
        marks = evenly((round(each**sign, 12) for each in usual for sign in (1, -1)), 0.4)
        yield FittedParameter(
            "a dp range {} times the transmitter's",
            "no such scaling",
            scaled_dp,
            "number",
            1.0,
            cause["spread"],
            0.1,
            10.0,
            marks=marks,
        )
        return
    spans = _usual_spans_pa(replay, cause["usual"])
    # The site file's range may be the reporting system's, and the transmitter's the other one.
    spans = [round(each, 6) for span in spans for each in (span, own_pa**2 / span)]
    yield FittedParameter(
        "a dp range that ends at {}",
        Wording.of(replay.binned.result.meter).quantity("dp", own_pa),
        lambda system, span_pa: scaled_dp(system, span_pa / own_pa),
        "dp",
        own_pa,
        cause["spread"],
        low=own_pa / 10,
        high=own_pa * 10,
        marks=evenly(
            (span for span in spans if differs(span, own_pa) and not differs(span, own_pa, 0.8)), 0.6
        ),
    )


@hypothesis("dp-zero")
def dp_zero(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    reach_pa = max(float(np.nanmax(replay.site.inputs.dp_pa, initial=0.0)) / 2, 20 * cause["spread_pa"])
    yield FittedParameter(
        "a dp with a zero offset of {}",
        "none",
        lambda system, zero_pa: system.with_inputs(dp_pa=system.inputs.dp_pa + zero_pa),
        "dp",
        0.0,
        cause["spread_pa"],
        low=-reach_pa,
        high=reach_pa,
        starts=[sign * cause["spread_pa"] for sign in (-1, 1)],
        additive=True,
        probe=0.5,
    )


def _rooted(
    replay: Replay, cause: Cause, evident: str, seen: Callable[[Floats], Floats]
) -> Iterator[FittedParameter]:
    """The other system sees `seen(dp / span) * span`. `parameter` is the span."""
    own_pa = _span_pa(replay)
    usual_pa = own_pa or 2 * replay.typical(replay.site.inputs.dp_pa)

    def apply(system: SimulatedFlowComputer, span_pa: float) -> SimulatedFlowComputer:
        return system.with_inputs(dp_pa=span_pa * seen(np.maximum(system.inputs.dp_pa, 0) / span_pa))

    if usual_pa > 0:
        marks = [(own_pa, 0.8)] if own_pa else []
        yield FittedParameter(
            evident,
            "one square root",
            apply,
            "dp",
            usual_pa,
            cause["spread"],
            usual_pa / 10,
            usual_pa * 100,
            marks=marks,
        )


@hypothesis("double-sqrt")
def double_sqrt(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    return _rooted(replay, cause, "a square root taken twice, on a dp range of {}", np.sqrt)


@hypothesis("missing-sqrt")
def missing_sqrt(replay: Replay, cause: Cause) -> Iterator[FittedParameter]:
    return _rooted(replay, cause, "no square root at all, on a dp range of {}", np.square)
