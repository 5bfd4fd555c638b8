"""The rules in force, as `flowaudit rules` lists them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from audit.checks.rules.codes import CODES
from audit.checks.rules.model import SITE_FILE, Clause, Rule
from audit.checks.rules.packfile import VOLUME_CLASSES
from audit.checks.rules.packs import Packs
from audit.site.model import Meter
from audit.wording import Wording


@dataclass(frozen=True)
class Listed:
    """One clause, with the meters that it is in force for."""

    code: str
    severity: str
    pack: str
    limits: dict[str, str]
    when: dict[str, str]
    source: str
    confirmed: bool
    note: str
    meters: list[str] = field(default_factory=list, compare=False)


def shipped_rules(packs: Packs) -> list[Listed]:
    clauses = (clause for pack in packs.packs.values() for clause in pack.clauses)
    listed = [_listed(clause, clause.severity or CODES[clause.code].severity) for clause in clauses]
    named = {each.code for each in listed}
    built_in = (code for code in CODES.values() if not code.limits and code.name not in named)
    return _by_code([*listed, *(_listed(_built_in(code.name), code.severity) for code in built_in)])


def rules_in_force(meters: Sequence[Meter], packs: Packs) -> list[Listed]:
    """What applies under each meter's latest settings. A rule that is turned off has the severity "off"."""
    found: dict[str, Listed] = {}
    for meter in meters:
        for key, listed in {repr(each): each for each in _of_meter(meter, packs)}.items():
            found.setdefault(key, listed).meters.append(meter.id)
    return _by_code(list(found.values()))


def _of_meter(meter: Meter, packs: Packs) -> Iterator[Listed]:
    settings = meter.history[-1]
    rules, overrides = packs.rules(meter.terms, settings), {each.code: each for each in meter.terms.overrides}
    for name, code in CODES.items():
        override = overrides.get(name)
        if override and not override.enabled:
            yield _listed(Clause(name, SITE_FILE, SITE_FILE), "off")
        elif not code.limits:
            yield _listed(_built_in(name), (override and override.severity) or code.severity)
        by_class = any("volume_class" in clause.when for clause in rules.clauses.get(name, ()))
        for volume_class in VOLUME_CLASSES if by_class else (None,):
            if rule := rules.in_class(volume_class, meter.commissioned_us).get(name):
                said = [clause for clause in rule.clauses if clause.limits or not rule.limits or clause.note]
                yield from (_listed(clause, rule.severity) for clause in said)
                if name == "deviation":
                    yield _tolerances(meter, rule)


def _tolerances(meter: Meter, rule: Rule) -> Listed:
    terms = meter.terms
    unit = Wording.of(meter).unit("volume")
    limits = {
        "tolerance": f"{100 * terms.tolerance:.6g} %",
        "tolerance_volume": f"{unit.of(terms.tolerance_m3):.4g} {unit.name}",
    }
    note = "Of the two tolerances, the tighter holds." * ("tolerance" in rule.limits)
    return Listed("deviation", rule.severity, SITE_FILE, limits, {}, SITE_FILE, confirmed=True, note=note)


def _built_in(code: str) -> Clause:
    return Clause(code, "", "built in")


def _listed(clause: Clause, severity: str) -> Listed:
    limits, when = ({key: clause.typed[key] for key in keys} for keys in (clause.limits, clause.when))
    return Listed(
        clause.code, severity, clause.pack, limits, when, clause.source, clause.confirmed, clause.note
    )


def _by_code(listed: list[Listed]) -> list[Listed]:
    order = {name: place for place, name in enumerate(CODES)}
    return sorted(listed, key=lambda each: order[each.code])
