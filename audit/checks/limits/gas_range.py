"""The range of the equation of state: temperature, pressure, relative density and each component."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from audit.arrays import Floats
from audit.checks.limits.breach import Breach, beyond, holds
from audit.checks.month_log import label
from audit.checks.outlines import Span
from audit.checks.rules.model import Rule
from audit.checks.rules.packs import Rules
from audit.physics.fluids.aga8_gross import air_density
from audit.physics.model import COMPONENTS, Flow, Gas, Inputs, MeterRun
from audit.wording import Wording, number, percent

_TO_DETAIL = 'give a full composition and set method = "detail"'
_TO_GERG = 'set method = "gerg-2008"'
# GERG-2008 covers more gases than DETAIL and colder ones, but no higher temperature or pressure.
_BEYOND_GERG_TOO = ("max_temperature", "max_pressure")
_UNKNOWN_TO_GROSS = 'GROSS has no terms for {}. Set method = "detail", or "gerg-2008".'

_PLACES = {name: place for place, name in enumerate(COMPONENTS)}

_Quantity = tuple[Floats | float, Callable[[float], str]]


def gas_breaches(
    run: MeterRun, rules: Rules, wording: Wording, inputs: Inputs | None = None, flow: Flow | None = None
) -> Iterator[Breach]:
    """Without `inputs` and `flow`, only what the settings fix is tested."""
    gas = run.fluid
    if not isinstance(gas, Gas) or (rule := rules.get("gas-range")) is None:
        return
    quantities = _components(gas, inputs)
    if gas.relative_density is not None:
        quantities["relative_density"] = gas.relative_density, number
    if flow is not None:
        quantities["temperature"] = flow.temperature_k, partial(wording.quantity, "temperature", digits=3)
        quantities["pressure"] = flow.pressure_pa, partial(wording.quantity, "pressure")
        if rule.limits.keys() & {"min_relative_density", "max_relative_density"}:
            quantities["relative_density"] = flow.base_density_kg_m3 / air_density(run.base), number
    method = "GROSS" if gas.method.startswith("gross") else gas.method.upper()
    outside = f"That is outside the range of {method}, so the density is less certain."
    for key in rule.limits:
        if (subject := key[4:]) in quantities:
            values, show = quantities[subject]
            name = label(subject) + " content" * (subject in COMPONENTS)
            advice = _advice(gas.method, key)
            yield from beyond(rule, key, values, name, show, advice, subject, consequence=outside)


def gas_is_in_range(gas: Gas, rule: Rule, spans: Mapping[str, Span]) -> bool:
    """Whether that is sure, from its fixed figures and the `spans` of all that moves."""
    for key in rule.limits:
        subject = key[4:]
        if subject in _PLACES and subject not in spans:
            value = getattr(gas, subject, None)
            value = gas.composition[_PLACES[subject]] if value is None and gas.composition else value
            if value is not None and not holds(rule, key, value, value):
                return False
        elif subject in spans and not holds(rule, key, *spans[subject]):
            return False
    return True


def _advice(method: str, key: str) -> str:
    subject, gross = key[4:], method.startswith("gross")
    if gross and subject in ("helium", "hydrogen"):
        return _UNKNOWN_TO_GROSS.format(subject)
    remedy = _TO_DETAIL if gross else _TO_GERG if method == "detail" and key not in _BEYOND_GERG_TOO else ""
    doubted = "reading" if subject in ("temperature", "pressure") else "figure"
    return f"Check the {doubted}{f'; if it is right, {remedy}' * bool(remedy)}."


def _components(gas: Gas, inputs: Inputs | None) -> dict[str, _Quantity]:
    stated = {"nitrogen": gas.nitrogen, "carbon_dioxide": gas.carbon_dioxide}
    fractions: dict[str, Floats | float] = dict(zip(COMPONENTS, gas.composition or (), strict=False))
    fractions |= {name: share for name, share in stated.items() if share is not None}
    fractions |= {
        name: shares for name, shares in (inputs.live if inputs else {}).items() if name in COMPONENTS
    }
    return {name: (shares, percent) for name, shares in fractions.items()}
