"""The rule packs of a site, and which of their rules are in force for a meter."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from audit.checks.rules.codes import CODES
from audit.checks.rules.model import CALIBRATION, GENERAL, ROUNDING, SITE_FILE, Clause, Pack, Rule
from audit.checks.rules.site_limits import own_clauses, own_figures
from audit.checks.units.alternatives import candidate_units
from audit.physics.dp.discharge import calibrated_coefficient, design_of
from audit.physics.model import Element, Gas
from audit.resources import RULES
from audit.site.model import Meter, RuleOverride, Settings, Site, Terms
from audit.site.quantities.units import Unit


@dataclass(frozen=True)
class Rules:
    """The rules in force under one set of settings, and under all others that no clause tells from them."""

    clauses: Mapping[str, list[Clause]]
    overrides: Mapping[str, tuple[RuleOverride, Clause]]
    own: Mapping[str, Clause]
    facts: Mapping[str, Any]
    _found: dict[str, Rule | None] = field(default_factory=dict, init=False, repr=False, compare=False)
    _by_class: dict[object, "Rules"] = field(default_factory=dict, init=False, repr=False, compare=False)

    def get(self, code: str) -> Rule | None:
        """None where no pack applies the code to this meter, or the user has turned it off."""
        if code not in self._found:
            self._found[code] = self._rule(code)
        return self._found[code]

    def _rule(self, code: str) -> Rule | None:
        clauses = [clause for clause in self.clauses.get(code, ()) if clause.applies(self.facts)]
        override, stated = self.overrides.get(code, (None, None))
        if override and not override.enabled:
            return None
        if (own := self.own.get(code)) and own.source == CALIBRATION:
            clauses, own = [*clauses, own], None
        for last in (stated, own):
            if last and last.limits and (clauses or CODES[code].standalone):
                clauses = [*filter(None, (_without(clause, last.limits) for clause in clauses)), last]
        return Rule(CODES[code], tuple(clauses), override.severity if override else None) if clauses else None

    def of_shipped_packs(self, code: str) -> Rule | None:
        """The rule as shipped packs and overrides have it; None where no shipped pack does."""
        shipped = [each for each in self.clauses.get(code, ()) if not each.pack.lower().endswith(".toml")]
        return replace(self, clauses={code: shipped}, own={}).get(code) if shipped else None

    def mentions(self, code: str) -> bool:
        return code in self.clauses or code in self.overrides

    def in_class(self, volume_class: str | None, commissioned_us: int | None = None) -> "Rules":
        if volume_class is None and commissioned_us is None:
            return self
        key = volume_class, commissioned_us
        if key not in self._by_class:
            facts = {**self.facts, "volume_class": volume_class, "commissioned": commissioned_us}
            self._by_class[key] = replace(self, facts=facts)
        return self._by_class[key]


@dataclass(frozen=True)
class _Combination:
    """The clauses of some packs by code, and the diameter ratios and pipe sizes at which their conditions turn."""

    clauses: dict[str, list[Clause]]
    betas: list[float]
    pipes_m: list[float]
    rules: dict[object, Rules] = field(default_factory=dict)

    @classmethod
    def of(cls, packs: Iterable[Pack]) -> "_Combination":
        clauses, by_code = [clause for pack in packs for clause in pack.clauses], defaultdict(list)
        for clause in clauses:
            by_code[clause.code].append(clause)
        conditions = [condition for clause in clauses for condition in clause.when.items()]
        betas, pipes_m = (
            sorted({figure * (1 - ROUNDING) for key, figure in conditions if key.startswith(name)})
            for name in ("beta_", "pipe_")
        )
        return cls(dict(by_code), betas, pipes_m)


@dataclass(frozen=True)
class Packs:
    """Every pack and override that a site uses, read into SI, so that using them needs no unit library."""

    packs: Mapping[str, Pack]
    overrides: Mapping[str, Clause]
    units: Mapping[str, tuple[Unit, ...]]
    _combined: dict[tuple[str, ...], _Combination] = field(default_factory=dict, repr=False, compare=False)
    _latest: dict[str, tuple[Meter, Rules]] = field(default_factory=dict, repr=False, compare=False)

    def in_force(self, terms: Terms, element: Element | None) -> list[Pack]:
        """The general pack, the meter's own standard, and those that it names, each after what it includes."""
        return self._with_included((GENERAL, standard_pack(element), *terms.rules))

    def rules(self, terms: Terms, settings: Settings) -> Rules:
        element = settings.run.element
        names = (standard_pack(element), *terms.rules)
        if (combined := self._combined.get(names)) is None:
            combined = self._combined[names] = _Combination.of(self.in_force(terms, element))
        facts = _facts(settings)
        sizes = element and (
            bisect_right(combined.betas, element.beta),
            bisect_right(combined.pipes_m, element.pipe_m),
        )
        key = (
            *(facts | {"beta": sizes, "pipe": None}).values(),
            own_figures(terms, settings),
            terms.overrides and repr(terms.overrides),
        )
        if (rules := combined.rules.get(key)) is None:
            overrides = {each.code: (each, self.overrides[repr(each)]) for each in terms.overrides}
            rules = combined.rules[key] = Rules(
                combined.clauses, overrides, own_clauses(terms, settings), facts
            )
        return rules

    def latest(self, meter: Meter) -> Rules:
        """Under the meter's last settings. A second pass asks for these many times."""
        known, rules = self._latest.get(meter.id, (None, None))
        if known is not meter or rules is None:
            rules = self.rules(meter.terms, meter.history[-1])
            self._latest[meter.id] = meter, rules
        return rules

    def __reduce__(self) -> tuple[type["Packs"], tuple[object, ...]]:
        """A worker is sent the packs, and not what has been worked out from them."""
        return Packs, (self.packs, self.overrides, self.units)

    def _with_included(self, names: Iterable[str]) -> list[Pack]:
        found: dict[str, Pack] = {}
        for name in names:
            for pack in (*self._with_included(self.packs[name].include), self.packs[name]):
                found.setdefault(pack.name, pack)
        return list(found.values())


def standard_pack(element: Element | None) -> str:
    """A meter with no element has only the general pack."""
    if element is None:
        return GENERAL
    return "aga3" if element.kind == "orifice" and element.standard.startswith("aga3") else "iso5167"


def load_packs(site: Site | None = None) -> Packs:
    """The shipped packs and a site's own. Raises SettingsError with every fault in them and in its overrides."""
    # Imported here because they bring in pydantic, which a worker that only uses the packs does not need.
    from audit.checks.rules.packfile import as_typed, read_code, read_limits, read_pack
    from audit.site.problems import Place

    if site is None:
        return _default()
    packs, overrides = dict(_shipped()), {}
    place = Place(site.path.name)
    for name, text in site.packs.items():
        packs[name] = read_pack(name, text, _shipped(), Place(name, place.ledger))
    for at, terms in ((place, site.terms), *((place.part(f"meter {m.id}"), m.terms) for m in site.meters)):
        for name in (name for name in terms.rules if name not in packs):
            at.refuse("rules", f'this version has no pack "{name}". Use the version that made the site.')
        for override in (each for each in terms.overrides if repr(each) not in overrides):
            overrides[repr(override)] = Clause(override.code, SITE_FILE, SITE_FILE)
            with at.reading(f"overrides.{override.code}"):
                code = read_code(override.code)
                limits = read_limits(code, override.limits, at.under(f"overrides.{override.code}"))
                typed = {key: as_typed(override.limits[key]) for key in limits}
                overrides[repr(override)] = Clause(code.name, SITE_FILE, SITE_FILE, limits, typed=typed)
    place.ledger.raise_any()
    return Packs(packs, overrides, candidate_units())


def with_pack(packs: Packs, path: Path) -> Packs:
    """With the pack in this file too, named by its path. Raises SettingsError with every fault in it."""
    from audit.checks.rules.packfile import read_pack
    from audit.site.problems import Place
    from audit.tabular.text.encoding import read_text

    place = Place(path.name)
    pack = read_pack(str(path), read_text(path), _shipped(), place)
    place.ledger.raise_any()
    return Packs({**packs.packs, pack.name: pack}, packs.overrides, packs.units)


@cache
def _default() -> Packs:
    return Packs(_shipped(), {}, candidate_units())


@cache
def shipped_texts() -> Mapping[str, str]:
    """Each shipped pack as it is written, by name."""
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted((RULES / "packs").glob("*.toml"))}


@cache
def _shipped() -> dict[str, Pack]:
    from audit.checks.rules.packfile import read_pack
    from audit.site.problems import Ledger, Place

    texts, ledger = shipped_texts(), Ledger()
    packs = {
        name: read_pack(name, text, texts, Place(f"{name}.toml", ledger)) for name, text in texts.items()
    }
    ledger.raise_any()
    return packs


def _without(clause: Clause, replaced: Mapping[str, Any]) -> Clause | None:
    """A clause less the limits that an override replaces; None if that was all that it said."""
    limits = {key: value for key, value in clause.limits.items() if key not in replaced}
    return replace(clause, limits=limits) if limits or not clause.limits or clause.severity else None


def _facts(settings: Settings) -> dict[str, Any]:
    """What a clause's `when` may test."""
    element, fluid, inspection = settings.run.element, settings.run.fluid, settings.inspection
    coefficient = calibrated_coefficient(element) if element else None
    return {
        "type": settings.run.type,
        "element": element and element.kind,
        "design": element and design_of(element),
        "standard": element and element.standard,
        "taps": element and element.taps,
        "calibrated": coefficient is not None and coefficient.reynolds_range is not None,
        "beta": element and element.beta,
        "pipe": element and element.pipe_m,
        "phase": fluid.phase,
        "method": fluid.method if isinstance(fluid, Gas) else None,
        "fitting": inspection and inspection.upstream_fitting,
        "conditioner": inspection and inspection.conditioner,
        "volume_class": None,
        "commissioned": None,
    }
