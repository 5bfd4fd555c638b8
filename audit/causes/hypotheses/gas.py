"""The reporting system has another gas. `parameter` is its relative density."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from audit.causes.catalogue import Cause, catalogue
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.proposals import DiscreteCandidate, FittedParameter, Proposal, hypothesis
from audit.physics.fluids.aga8_detail import MOLAR_MASS_KG_MOL
from audit.physics.fluids.aga8_gross import air_density
from audit.physics.metering import gas_figures
from audit.physics.model import COMPONENTS, Gas
from audit.wording import Wording, number

_AIR_KG_MOL = 0.0289625
# What takes the place of methane in a richer gas.
_BLENDED = {"methane": -1.0, "ethane": 0.65, "propane": 0.25, "n_butane": 0.1, "nitrogen": 0.0}
_ADDED = np.array(list(_BLENDED.values()))
_GAIN = float(_ADDED @ MOLAR_MASS_KG_MOL[[COMPONENTS.index(name) for name in _BLENDED]]) / _AIR_KG_MOL
# The heat in each kilogram that those add to a cubic metre. From methane to ethane it is 47.5 MJ, and to butane 47.
_J_PER_KG_HEAVIER = 47.4e6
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

    blendable = gas.composition is not None or "methane" in live
    is_stated = gas.relative_density or gas.base_density_kg_m3 or live.keys() & _STATED_DENSITIES
    # A gas that is stated by its density alone changes nothing in a meter of volume: only its Z does.
    follows = blendable and not (is_stated and run.has_dp)

    def restated(system: SimulatedFlowComputer, relative_density: float) -> SimulatedFlowComputer:
        system = system.with_live(base_density=system.constant(relative_density * air_kg_m3))
        return _enriched(system, relative_density - own) if follows else system

    by_z_alone = run.linear is not None and run.linear.measures == "actual-volume"
    # Two gases of one density differ in Z, by their inerts.
    richness = FittedParameter(
        "", "", _enriched, "number", 0.0, cause["spread"] / 2, -0.15, 0.15, additive=True, probe=0.003
    )
    earlier = [each for each in replaced_gases(replay) if each.relative_density > 0]
    for name, apply, relative, heating_j_m3 in earlier:
        evident = f"{name} (relative density {number(relative)})"
        yield DiscreteCandidate(
            evident, stated, apply, 0.4 / len(earlier), relative, "replaced", heating_j_m3=heating_j_m3
        )
    own_j_m3 = replay.typical(replay.flow.heating_value_j_kg * replay.flow.base_density_kg_m3)
    yield FittedParameter(
        "a gas of relative density {}", stated, restated, "number", own, cause["spread"], min(0.55, 0.95 * own),
        1.5 * own, share=0.8, companion=richness if blendable and not by_z_alone else None,
        heating=lambda relative: own_j_m3 + _J_PER_KG_HEAVIER * air_kg_m3 * (relative - own),
    )  # fmt: skip


def _enriched(system: SimulatedFlowComputer, by: float) -> SimulatedFlowComputer:
    """With heavier hydrocarbons for methane, enough to add `by` to the relative density of its composition.

    A leaner gas that has run out of them gains nitrogen, which carries Z on in the same direction.
    """
    gas = system.run.fluid
    fixed = dict(zip(COMPONENTS, (isinstance(gas, Gas) and gas.composition) or (), strict=False))
    live = system.inputs.live
    rows = np.array(
        [live[name] if name in live else system.constant(fixed.get(name, 0.0)) for name in _BLENDED]
    )
    total = rows.sum(axis=0)
    rows += _ADDED[:, None] * by / _GAIN
    lacking = -np.minimum(rows, 0.0).sum(axis=0)
    rows = np.maximum(rows, 0.0)
    rows[-1] += 2 * lacking
    return system.with_live(**dict(zip(_BLENDED, rows * (total / rows.sum(axis=0)), strict=True)))


class ReplacedGas(NamedTuple):
    """A gas that the site file had for this meter, and has since replaced."""

    name: str
    apply: Callable[[SimulatedFlowComputer], SimulatedFlowComputer]
    relative_density: float
    heating_j_m3: float


def replaced_gases(replay: Replay) -> Iterator[ReplacedGas]:
    binned = replay.binned
    run, words = binned.settings.run, Wording.of(binned.result.meter)
    if not isinstance(run.fluid, Gas):
        return
    live = binned.part.inputs.take(slice(-1, None)).live
    earlier = (
        each.run.fluid for each in binned.result.meter.history if each.start_us < binned.settings.start_us
    )
    for gas in dict.fromkeys(earlier):
        if isinstance(gas, Gas) and gas != run.fluid:
            figures = gas_figures(gas, run.base, live)
            apply = partial(SimulatedFlowComputer.with_run, fluid=gas)
            yield ReplacedGas(
                "the meter's earlier gas",
                apply,
                float(figures.relative_density[0]),
                float(figures.heating_value_j_m3[0]),
            )
    analyses = binned.settings.analyses
    stop = int(np.searchsorted(analyses.start_us, binned.end_us[-1])) - 1 if analyses else 0
    if analyses and stop > 0:
        first = max(0, stop - catalogue()["wrong-gas"]["earlier_analyses"])
        columns = {key: np.array(each[first:stop]) for key, each in analyses.values.items()}
        others = {key: each.repeat(stop - first) for key, each in live.items()}
        figures = gas_figures(run.fluid, run.base, others | columns)
        for place, start_us in enumerate(analyses.start_us[first:stop]):
            yield ReplacedGas(
                f"the analysis of {words.date(start_us)}",
                partial(_analysed, values={key: float(each[place]) for key, each in columns.items()}),
                float(figures.relative_density[place]),
                float(figures.heating_value_j_m3[place]),
            )


def _analysed(system: SimulatedFlowComputer, values: Mapping[str, float]) -> SimulatedFlowComputer:
    return system.with_live(**{key: system.constant(each) for key, each in values.items()})
