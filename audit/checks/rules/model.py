"""Rules: what a code may set, what each pack says of it, and what is then in force. Limits are SI."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from audit.site.model import Severity
from audit.site.quantities.units import Kind
from audit.tables.findings import gravity

SITE_FILE = "the site file"
CALIBRATION = "the meter's calibration"
GENERAL = "general"
OWN_RULE = "flowaudit's own rule"
# Limits and dimensions come from typed decimals: a value exactly at its limit must pass.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Limit:
    """A key of a rule. Of several packs' values the lowest ceiling holds, the highest floor, or else the last."""

    kind: Kind | Literal["number", "count", "table", "temperature-step", "flag", "names"]
    bound: Literal["ceiling", "floor"] | None = None


@dataclass(frozen=True)
class Code:
    """A kind of rule. A limit in an override puts a `standalone` one in force even where no pack does."""

    name: str
    meaning: str
    severity: Severity = "warning"
    limits: Mapping[str, Limit] = field(default_factory=dict)
    standalone: bool = False


@dataclass(frozen=True)
class Clause:
    """One `[[rules]]` entry of a pack. `typed` holds the limits and conditions as they were written."""

    code: str
    pack: str
    source: str
    limits: Mapping[str, Any] = field(default_factory=dict)
    when: Mapping[str, Any] = field(default_factory=dict)
    typed: Mapping[str, str] = field(default_factory=dict)
    severity: Severity | None = None
    confirmed: bool = True
    note: str = ""

    @property
    def citation(self) -> str:
        return self.source if self.confirmed else f"{self.source} (unconfirmed)"

    @property
    def bounds_the_equations(self) -> bool:
        return self.pack in (GENERAL, "aga3", "iso5167") or self.source == CALIBRATION

    def applies(self, facts: Mapping[str, Any]) -> bool:
        for key, wanted in self.when.items():
            name, _, side = key.rpartition("_")
            if side in ("from", "below"):
                if facts[name] is None or (facts[name] >= wanted * (1 - ROUNDING)) != (side == "from"):
                    return False
            elif facts[key] not in wanted:
                return False
        return True


@dataclass(frozen=True)
class Pack:
    name: str
    title: str
    include: tuple[str, ...]
    clauses: tuple[Clause, ...]


@dataclass(frozen=True)
class Rule:
    """A code as it is in force for one meter: the clauses of every pack, then the user's override."""

    code: Code
    clauses: tuple[Clause, ...]
    stated_severity: Severity | None = None

    @cached_property
    def limits(self) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for clause in self.clauses:
            for key, value in clause.limits.items():
                bound = self.code.limits[key].bound
                if bound and key in merged:
                    value = (min if bound == "ceiling" else max)(merged[key], value)
                merged[key] = value
        return merged

    def __getitem__(self, key: str) -> Any:
        return self.limits[key]

    @property
    def severity(self) -> Severity:
        stated = (clause.severity for clause in self.clauses if clause.severity)
        return self.stated_severity or max(stated, key=gravity, default=self.code.severity)

    @property
    def reference(self) -> str:
        return "; ".join(dict.fromkeys(clause.citation for clause in self.clauses))

    def only(self, broken: Callable[[Mapping[str, Any]], bool]) -> "Rule":
        """The rule of just those clauses whose own limits are broken, so that no other is cited.

        A clause that gives a severity and no limit speaks for them all.
        """
        clauses = (
            each for each in self.clauses if broken(each.limits) or (each.severity and not each.limits)
        )
        return Rule(self.code, tuple(clauses), self.stated_severity)
