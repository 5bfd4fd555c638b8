"""The reporting system has another gas. `parameter` is its relative density."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from audit.causes.catalogue import Cause
from audit.causes.comparison.replay import Replay, SimulatedFlowComputer
from audit.causes.proposals import DiscreteCandidate, FittedParameter, Proposal, hypothesis
from audit.physics.fluids.aga8_detail import MOLAR_MASS_KG_MOL
from audit.physics.fluids.aga8_gross import air_density
from audit.physics.metering import fluid_state
from audit.physics.model import COMPONENTS, Gas
from audit.wording import Wording, number

_AIR_KG_MOL = 0.0289625
_METHANE, _NITROGEN = COMPONENTS.index("methane"), COMPONENTS.index("nitrogen")
# What takes the place of methane in a richer gas.
_HEAVIER = {"ethane": 0.65, "propane": 0.25, "n_butane": 0.1}
_STATED_DENSITIES = {"relative_density", "base_density"}


@hypothesis("wrong-gas")
def wrong_gas(replay: Replay, cause: Cause) -> Iterator[Proposal]:
    run, live = replay.site.run, replay.site.inputs.live
    if not isinstance(gas := run.fluid, Gas) or not replay.volume_m3.any():
        return
    air_kg_m3 = air_density(run.base)
    own = replay.typical(replay.flow.base_density_kg_m3) / air_kg_m3
    varies = np.nanmax(replay.flow.base_density_kg_m3) > 1.0001 * np.nanmin(replay.flow.base_density_kg_m3)
    stated = f"a relative density of {'about ' * bool(varies)}{number(own)}"

    blendable = gas.composition is not None and not live.keys() & set(COMPONENTS)
    follows = blendable and not (
        gas.relative_density or gas.base_density_kg_m3 or live.keys() & _STATED_DENSITIES
    )

    def restated(system: SimulatedFlowComputer, relative_density: float) -> SimulatedFlowComputer:
        fixed = replace(gas, relative_density=None, base_density_kg_m3=relative_density * air_kg_m3)
        others = {key: each for key, each in system.inputs.live.items() if key not in _STATED_DENSITIES}
        system = system.with_run(fluid=fixed).with_inputs(live=others)
        return _enriched(system, relative_density - own) if follows else system

    # Two gases of one density differ in Z, by their inerts.
    richness = FittedParameter(
        "", "", _enriched, "number", 0.0, cause["spread"] / 2, -0.15, 0.15, additive=True, probe=0.003
    )
    yield from _earlier_gases(replay, cause, stated)
    yield FittedParameter(
        "a gas of relative density {}", stated, restated, "number", own, cause["spread"], min(0.55, 0.95 * own),
        1.5 * own, share=0.8, companion=richness if blendable else None,
    )  # fmt: skip


def _enriched(system: SimulatedFlowComputer, by: float) -> SimulatedFlowComputer:
    """With heavier hydrocarbons for methane, enough to add `by` to the relative density of its composition.

    A leaner gas that has run out of them gains nitrogen, which carries Z on in the same direction.
    """
    gas = system.run.fluid
    if not isinstance(gas, Gas) or gas.composition is None:
        return system
    fractions = np.array(gas.composition)
    added = np.array([_HEAVIER.get(name, 0.0) for name in COMPONENTS])
    added[_METHANE] = -1.0
    gain = float(added[: len(MOLAR_MASS_KG_MOL)] @ MOLAR_MASS_KG_MOL) / _AIR_KG_MOL
    fractions += added * by / gain
    lacking = -np.minimum(fractions, 0.0).sum()
    fractions = np.maximum(fractions, 0.0)
    fractions[_NITROGEN] += 2 * lacking
    return system.with_run(fluid=replace(gas, composition=tuple((fractions / fractions.sum()).tolist())))


def _earlier_gases(replay: Replay, cause: Cause, stated: str) -> Iterator[DiscreteCandidate]:
    binned, site = replay.binned, replay.site
    words = Wording.of(binned.result.meter)
    found: list[tuple[str, Callable[[SimulatedFlowComputer], SimulatedFlowComputer]]] = []
    earlier = (
        each.run.fluid for each in binned.result.meter.history if each.start_us < binned.settings.start_us
    )
    for gas in dict.fromkeys(earlier):
        if isinstance(gas, Gas) and gas != site.run.fluid:
            found.append(("the meter's earlier gas", partial(SimulatedFlowComputer.with_run, fluid=gas)))
    if analyses := binned.settings.analyses:
        stop = int(np.searchsorted(analyses.start_us, binned.end_us[-1])) - 1
        for index in range(max(0, stop - cause["earlier_analyses"]), stop):
            values = {key: site.constant(each[index]) for key, each in analyses.values.items()}
            name = f"the analysis of {words.date(analyses.start_us[index])}"
            found.append((name, partial(SimulatedFlowComputer.with_live, **values)))
    for name, apply in found:
        system = apply(site)
        density = fluid_state(system.run, system.inputs.take(slice(1))).base_density_kg_m3
        relative = float(np.ravel(density)[0]) / air_density(site.run.base)
        if relative > 0:
            yield DiscreteCandidate(
                f"{name} (relative density {number(relative)})", stated, apply, 0.4 / len(found), relative
            )
