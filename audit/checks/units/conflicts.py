"""The unit that an export states, against the site file's."""

import math
from functools import lru_cache

import numpy as np

from audit.checks.context import CheckContext
from audit.checks.month_log import Note
from audit.checks.rules.model import Rule
from audit.reconcile.signal import Signal
from audit.site.quantities.units import Unit, recognise

# Units that do not say at what conditions agree with any that do.
_UNSAID = {
    "plain-volume": ("volume", "normal-volume", "actual-volume"),
    "density": ("base-density", "normal-density"),
    "heating-value": ("normal-heating-value",),
}


def check_stated_units(context: CheckContext) -> None:
    sources = context.log.result.readings.sources
    if not any(source.units for source in sources) or (rule := context.rules.get("unit-conflict")) is None:
        return
    for role, signal in context.part.timeline.signals.items():
        _check_signal(context, rule, role, signal)


def _check_signal(context: CheckContext, rule: Rule, role: str, signal: Signal) -> None:
    sources, tag = context.log.result.readings.sources, signal.tag
    key, own = tag.ref.key if tag.ref else "", "mA" if tag.milliamps else tag.unit
    differing = [number for number, source in enumerate(sources) if conflict(source.units.get(key, ""), own)]
    if not differing:
        return
    entries = np.flatnonzero(np.isin(signal.series.source, differing))

    def describe(index: int) -> Note:
        source = sources[signal.series.source[entries[index]]]
        return Note(
            f'{context.name(role)} was in "{source.units[key]}" by {source.path}, but in {own} by the site file,',
            f"It is read as {own}. If the export is right, change the tag's unit.",
        )

    context.add_intervals(rule, role, signal.start_us[entries], signal.end_us[entries], describe)


@lru_cache(maxsize=4096)
def conflict(stated: str, own: str) -> bool:
    """Whether the two texts name different units. Text that names no known unit contradicts nothing.

    >>> conflict("DEG F", "degF"), conflict("psi", "psig"), conflict("psia", "psig"), conflict("kPa", "inH2O")
    (False, False, True, True)
    """
    if not stated or stated.casefold() == own.casefold():
        return False
    theirs, ours = recognise(stated), recognise(own)
    if theirs is None or ours is None:
        return False
    # A bare inH2O does not say at what temperature; a log heads a column of daily rates "Mcf".
    if theirs.name in (ours.name.partition("@")[0], ours.name.partition("/")[0]):
        return False
    if ours.name == theirs.name.partition("/")[0] and theirs.kind.endswith("-rate"):
        return False
    references = {theirs.reference, ours.reference}
    same_size = math.isclose(theirs.scale, ours.scale, rel_tol=1e-6) and math.isclose(
        theirs.offset, ours.offset
    )
    return not (same_size and _same_kind(theirs, ours)) or references == {"gauge", "absolute"}


def _same_kind(one: Unit, other: Unit) -> bool:
    if one.kind.endswith("-rate") != other.kind.endswith("-rate"):
        return False
    first, second = (unit.kind.removesuffix("-rate") for unit in (one, other))
    return first == second or second in _UNSAID.get(first, ()) or first in _UNSAID.get(second, ())
