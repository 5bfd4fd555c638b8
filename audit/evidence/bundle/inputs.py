"""All that a bundle's results and documents rest on, but for the readings themselves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from audit.checks.rules.packs import Packs, load_packs
from audit.evidence.bundle.manifest import METER, Export, Index
from audit.evidence.bundle.period import Period, Span
from audit.site.model import Meter, Site

Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class BundleInputs:
    """`rules` is the text of each pack in force, by name. `version` is that of the program that made the bundle."""

    site: str
    meter: Meter
    period: Period
    rules: Mapping[str, str]
    index: Index
    version: str
    exports: tuple[Export, ...] = ()
    worked_hour_us: int | None = None

    @property
    def span(self) -> Span:
        return self.period.span(self.meter.terms)

    @property
    def months(self) -> list[str]:
        return [each.month for each in self.index.months]

    @property
    def as_site(self) -> Site:
        return Site(self.site, Path(METER), self.meter.terms, (), (self.meter,), packs=dict(self.rules))

    @cached_property
    def packs(self) -> Packs:
        """The bundle's own texts take the place of the shipped packs of the same names."""
        loaded = load_packs(self.as_site)
        # Packs that name each other over and over would take for ever to unfold.
        once = {name: replace(p, include=tuple(dict.fromkeys(p.include))) for name, p in loaded.packs.items()}
        return replace(loaded, packs=once)
