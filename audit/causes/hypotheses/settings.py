"""A setting of the reporting system that is not the site file's."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from audit.causes.catalogue import Cause
from audit.causes.hypotheses.units import moved_pressure
from audit.causes.proposals import Dial, Option, Proposal, differs, evenly, hypothesis
from audit.causes.replay import Replay, System
from audit.physics.constants import INCH_M, NORMAL_PRESSURE_PA, NORMAL_TEMPERATURE_K
from audit.physics.metering import fluid_state
from audit.physics.model import Equations, Inputs, Taps
from audit.wording import Wording

_LARGEST_BETA = 0.9
_EARLIER_SHARE = 0.2
_CUTOFF_STARTS = 24


def _words(replay: Replay) -> Wording:
    return Wording.of(replay.case.result.meter)


def _earlier(replay: Replay, dimension: str) -> list[tuple[float, float]]:
    own = getattr(replay.site.run.element, dimension)
    values = (getattr(settings.run.element, dimension) for settings in replay.case.result.meter.history)
    return evenly((value for value in values if value != own), _EARLIER_SHARE)


@hypothesis("wrong-bore")
def wrong_bore(replay: Replay, cause: Cause) -> Iterator[Dial]:
    element, words = replay.site.run.element, _words(replay)
    round_throat = element.kind not in ("cone", "wedge")
    dial = Dial(
        "a {} bore" if round_throat else "a throat with the area of a {} bore",
        words.quantity("length", element.bore_m),
        lambda system, bore_m: system.with_element(bore_m=bore_m),
        "length",
        element.bore_m,
        cause["spread"],
        low=0.02 * element.bore_m,
        high=max(_LARGEST_BETA * element.pipe_m, element.bore_m),
    )
    marks = _earlier(replay, "bore_m")
    in_eighths = not differs(element.bore_m, round(8 * element.bore_m / INCH_M) * INCH_M / 8, 1e-3)
    for step_m, share in (
        cause["steps_m"]["field" if in_eighths else words.terms.units] if round_throat else ()
    ):
        stock = (step_m * count for count in range(1, min(int(dial.high / step_m), 2000) + 1))
        marks += [
            (bore, share * dial.density(bore) * step_m)
            for bore in stock
            if differs(bore, element.bore_m, 1e-3)
        ]
    yield replace(dial, marks=marks)


@hypothesis("wrong-pipe")
def wrong_pipe(replay: Replay, cause: Cause) -> Iterator[Dial]:
    element = replay.site.run.element
    sizes = (size * INCH_M for size in cause["sizes_in"])
    near = (
        size for size in sizes if differs(size, element.pipe_m) and not differs(size, element.pipe_m, 0.2)
    )
    yield Dial(
        "a {} pipe",
        _words(replay).quantity("length", element.pipe_m),
        lambda system, pipe_m: system.with_element(pipe_m=pipe_m),
        "length",
        element.pipe_m,
        cause["spread"],
        low=min(element.bore_m / _LARGEST_BETA, element.pipe_m),
        high=2.5 * element.pipe_m,
        marks=[*evenly(near, 0.6), *_earlier(replay, "pipe_m")],
    )


@hypothesis("wrong-taps")
def wrong_taps(replay: Replay, cause: Cause) -> Iterator[Option]:
    element = replay.site.run.element
    for taps in get_args(Taps) if element.kind == "orifice" else ():
        if taps != element.taps:
            yield Option(f"{taps} taps", f"{element.taps} taps", partial(System.with_element, taps=taps), 0.5)


@hypothesis("wrong-static-tap")
def wrong_static_tap(replay: Replay, cause: Cause) -> Iterator[Option]:
    if replay.site.run.fluid.phase != "liquid":
        own = replay.site.run.element.static_tap
        other = "downstream" if own == "upstream" else "upstream"
        yield Option(
            f"a static pressure taken as {other}", own, partial(System.with_element, static_tap=other)
        )


@hypothesis("atmospheric-pressure")
def atmospheric_pressure(replay: Replay, cause: Cause) -> Iterator[Dial]:
    settings = replay.case.settings
    own_pa, tag = settings.atmosphere_pa, settings.tags.get("pressure")
    if own_pa and tag and tag.gauge and settings.run.fluid.phase != "liquid":
        yield Dial(
            "an atmospheric pressure of {}",
            _words(replay).quantity("pressure", own_pa),
            lambda system, value: moved_pressure(system, value - own_pa),
            "pressure",
            own_pa,
            cause["spread"],
            low=min(cause["range_pa"][0], own_pa),
            high=max(cause["range_pa"][1], own_pa),
            marks=evenly((value for value in cause["usual_pa"] if differs(value, own_pa)), 0.6),
        )


@hypothesis("base-conditions")
def base_conditions(replay: Replay, cause: Cause) -> Iterator[Option]:
    """`parameter` is the base pressure, or the base temperature where only that differs."""
    run, quantity = replay.site.run, replay.case.reported_tag.quantity
    if run.fluid.phase != "gas" or quantity not in ("volume", "normal-volume") or not replay.volume_m3.any():
        return
    own = (run.base.pressure_pa, run.base.temperature_k)
    own = own if quantity == "volume" else (NORMAL_PRESSURE_PA, NORMAL_TEMPERATURE_K)
    pressure_pa, temperature_k = np.array([own, *(base[:2] for base in cause["bases"])]).T
    point = int(replay.volume_m3.argmax())
    live = {key: np.full(len(pressure_pa), values[point]) for key, values in replay.site.inputs.live.items()}
    live.pop("density", None)
    at_rest = Inputs(0 * pressure_pa, pressure_pa, temperature_k, live)
    density = np.asarray(fluid_state(replace(run, equations=Equations()), at_rest).density_kg_m3)
    words = _words(replay)
    stated = f"{words.quantity('pressure', own[0], 5)} and {words.quantity('temperature', own[1], 3)}"
    for (base_pa, base_k, name), other in zip(cause["bases"], density[1:].tolist(), strict=True):
        if differs(other, density[0], 5e-5):
            parameter = base_pa if differs(base_pa, own[0]) else base_k
            apply = partial(System.times, factor=density[0] / other)
            yield Option(f"base conditions of {name}", stated, apply, 1 / len(cause["bases"]), parameter)


@hypothesis("low-flow-cutoff")
def low_flow_cutoff(replay: Replay, cause: Cause) -> Iterator[Proposal]:
    """A higher cutoff is replayed on the samples themselves, since it divides the points."""
    case, own_pa, words = replay.case, replay.site.run.cutoff_pa, _words(replay)
    stated = words.quantity("dp", own_pa) if own_pa else "none"
    if own_pa:
        yield Option("no low-flow cutoff", stated, partial(System.with_run, cutoff_pa=0.0), 0.2, 0.0)
    flowing = np.flatnonzero(case.cells.volume_m3 > 0)
    dp_pa = case.part.inputs.dp_pa[case.cells.row[flowing]]
    if len(dp_pa) < 2 or dp_pa.min() == dp_pa.max():
        return
    low_pa, high_pa = float(dp_pa.min()), float(np.quantile(dp_pa, 0.8))
    order = np.flatnonzero(dp_pa <= high_pa)
    order = order[np.argsort(dp_pa[order])]
    sorted_pa, bins, volume_m3 = (
        dp_pa[order],
        case.cells.bin[flowing[order]],
        case.cells.volume_m3[flowing[order]],
    )

    def cut(system: System, cutoff_pa: float) -> System:
        count = np.searchsorted(sorted_pa, cutoff_pa, side="right")
        left = case.recomputed - np.bincount(bins[:count], volume_m3[:count], len(case))
        return system.with_volumes(np.where(left > 1e-9 * case.recomputed, left, 0.0))

    places = np.unique(np.geomspace(1, len(sorted_pa), _CUTOFF_STARTS).astype(int)) - 1
    usual_pa = min(max(math.sqrt(low_pa * high_pa) / 2, low_pa), high_pa)
    starts = (sorted_pa[places] * (1 + 1e-9)).tolist()
    yield Dial(
        "a low-flow cutoff of {}", stated, cut, "dp", usual_pa, cause["spread"], 0.999 * low_pa, 1.001 * high_pa,
        share=0.8, starts=starts, probe=0.04,
    )  # fmt: skip


@hypothesis("constant-factor")
def constant_factor(replay: Replay, cause: Cause) -> Iterator[Dial]:
    """A factor beyond these bounds is nobody's tuning."""
    yield Dial("a constant factor of {}", "none", System.times, "number", 1.0, cause["spread"], 0.5, 2.0)
