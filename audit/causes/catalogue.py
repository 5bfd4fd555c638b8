"""The causes as rules/causes.toml declares them."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

from audit.resources import RULES

# What is compared: the reported flow with the recomputed, or the reported energy with the reported flow.
Compared = Literal["volume", "energy"]


@dataclass(frozen=True, eq=False)
class Cause:
    """Indexing gives its own keys, such as its candidates. The rules' file says what the others mean."""

    name: str
    weight: float
    setting: str
    kind: str
    keys: Mapping[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.keys[key]

    @property
    def is_unit(self) -> bool:
        return self.kind == "unit"

    @property
    def decides(self) -> str:
        return str(self.keys.get("decides", "the site file against the meter's own records"))

    @property
    def logged(self) -> tuple[str, ...]:
        return tuple(self.keys.get("logged", ()))


@cache
def catalogue() -> dict[str, Cause]:
    tables = tomllib.loads((RULES / "causes.toml").read_text(encoding="utf-8"))
    return {
        name: Cause(name, table["weight"], table["setting"], table.get("kind", ""), table)
        for name, table in tables.items()
    }


@cache
def causes_for(meter: str, compared: Compared, counts_energy: bool) -> tuple[Cause, ...]:
    """Those that a meter can have, each with its share of all their weights.

    `meter` is `differential`, or what a linear meter measures: `actual-volume` or `mass`. `counts_energy` says
    that the reported flow is itself an energy.
    """

    def applies(cause: Cause) -> bool:
        if cause.kind == "energy":
            return compared == "energy" or counts_energy
        return compared == "volume" and meter in cause.keys.get("meters", (meter,))

    causes = [cause for cause in catalogue().values() if applies(cause)]
    total = sum(cause.weight for cause in causes)
    return tuple(replace(cause, weight=cause.weight / total) for cause in causes)
