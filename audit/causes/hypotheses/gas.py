"""The reporting system has another gas. `parameter` is its relative density."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from audit.causes.catalogue import Cause
from audit.causes.proposals import Dial, Option, Proposal, hypothesis
from audit.causes.replay import Replay, System
from audit.physics.detail import MOLAR_MASS_KG_MOL
from audit.physics.gross import air_density
from audit.physics.metering import fluid_state
from audit.physics.model import COMPONENTS, Gas
from audit.wording import Wording, number

_AIR_KG_MOL = 0.0289625
_METHANE = COMPONENTS.index("methane")
# What takes the place of methane in a heavier gas, and each one's share of the cause.
_BLENDS = {
    "a richer or leaner gas": ({"ethane": 0.65, "propane": 0.25, "n_butane": 0.1}, 0.35),
    "a gas with other inerts": ({"nitrogen": 0.5, "carbon_dioxide": 0.5}, 0.1),
}
_STATED_DENSITIES = ("relative_density", "base_density")


@hypothesis("wrong-gas")
def wrong_gas(replay: Replay, cause: Cause) -> Iterator[Proposal]:
    run, live = replay.site.run, replay.site.inputs.live
    if not isinstance(gas := run.fluid, Gas) or not replay.volume_m3.any():
        return
    air_kg_m3 = air_density(run.base)
    own = replay.typical(replay.flow.base_density_kg_m3) / air_kg_m3
    varies = np.nanmax(replay.flow.base_density_kg_m3) > 1.0001 * np.nanmin(replay.flow.base_density_kg_m3)
    stated = f"a relative density of {'about ' * bool(varies)}{number(own)}"

    def dial(evident: str, apply: Callable[[System, float], System], share: float) -> Dial:
        low, high = min(0.55, 0.95 * own), 1.5 * own
        return Dial(evident, stated, apply, "number", own, cause["spread"], low, high, share)

    def restated(system: System, relative_density: float) -> System:
        fixed = replace(gas, relative_density=None, base_density_kg_m3=relative_density * air_kg_m3)
        return system.with_run(fluid=fixed).with_inputs(live=_without(system, *_STATED_DENSITIES))

    yield from _earlier_gases(replay, cause, stated)
    blendable = (
        gas.composition is not None and gas.relative_density is None and gas.base_density_kg_m3 is None
    )
    if blendable and not live.keys() & {*COMPONENTS, *_STATED_DENSITIES}:
        for name, (blend, share) in _BLENDS.items():
            yield dial(f"{name}, of relative density {{}}", partial(_blended, gas, blend, own), share)
        yield dial("a relative density of {}", restated, 0.15)
    else:
        yield dial("a relative density of {}", restated, 0.6)


def _without(system: System, *keys: str) -> dict[str, np.ndarray]:
    return {key: values for key, values in system.inputs.live.items() if key not in keys}


def _blended(
    gas: Gas, blend: dict[str, float], own: float, system: System, relative_density: float
) -> System:
    fractions = np.array(gas.composition)
    added = np.array([blend.get(name, 0.0) for name in COMPONENTS[: len(fractions)]])
    added[_METHANE] = -1.0
    gain = float(added[: len(MOLAR_MASS_KG_MOL)] @ MOLAR_MASS_KG_MOL) / _AIR_KG_MOL
    fractions = np.maximum(fractions + added * (relative_density - own) / gain, 0.0)
    # The density is stated, so that the fitted value is exact even where a component has run out.
    blended = replace(
        gas, composition=tuple((fractions / fractions.sum()).tolist()), relative_density=relative_density
    )
    return system.with_run(fluid=blended)


def _earlier_gases(replay: Replay, cause: Cause, stated: str) -> Iterator[Option]:
    case, site = replay.case, replay.site
    words = Wording.of(case.result.meter)
    found: list[tuple[str, Callable[[System], System]]] = []
    earlier = (each.run.fluid for each in case.result.meter.history if each.start_us < case.settings.start_us)
    for gas in dict.fromkeys(earlier):
        if isinstance(gas, Gas) and gas != site.run.fluid:
            found.append(("the meter's earlier gas", partial(System.with_run, fluid=gas)))
    if analyses := case.settings.analyses:
        stop = int(np.searchsorted(analyses.start_us, case.end_us[-1])) - 1
        for index in range(max(0, stop - cause["earlier_analyses"]), stop):
            values = {key: site.constant(each[index]) for key, each in analyses.values.items()}
            name = f"the analysis of {words.date(analyses.start_us[index])}"
            found.append((name, partial(System.with_live, **values)))
    for name, apply in found:
        system = apply(site)
        density = fluid_state(system.run, system.inputs.take(slice(1))).base_density_kg_m3
        relative = float(np.ravel(density)[0]) / air_density(site.run.base)
        if relative > 0:
            yield Option(
                f"{name} (relative density {number(relative)})", stated, apply, 0.4 / len(found), relative
            )
