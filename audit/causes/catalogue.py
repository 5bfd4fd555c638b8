"""The causes as rules/causes.toml declares them."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from audit.resources import RULES


@dataclass(frozen=True, eq=False)
class Cause:
    """`weight` is its share of all faults. Indexing gives its own keys, such as its candidates."""

    name: str
    weight: float
    setting: str
    is_unit: bool
    keys: Mapping[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.keys[key]


@cache
def catalogue() -> dict[str, Cause]:
    tables = tomllib.loads((RULES / "causes.toml").read_text(encoding="utf-8"))
    total = sum(table["weight"] for table in tables.values())
    return {
        name: Cause(name, table["weight"] / total, table["setting"], table.get("kind") == "unit", table)
        for name, table in tables.items()
    }
