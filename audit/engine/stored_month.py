"""One meter's settings and readings from a store alone, with no site file or exports at hand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

from audit.archive import catalogue, survey
from audit.archive.catalogue import SourceVersion
from audit.archive.lookup import StoredReadings, in_groups
from audit.engine.incremental import ledger
from audit.engine.incremental.plan import MeterPlan
from audit.engine.month import MonthOfMeter
from audit.errors import AuditError, StoreError
from audit.execution.executor import batches
from audit.execution.limits import Limits
from audit.readings import Readings
from audit.reconcile.calendar import ContractMonth, contract_month
from audit.reconcile.needed_readings import narrow
from audit.site.model import Meter, Site
from audit.site.snapshot import site_from_json
from audit.store.snapshot import Snapshot

SITE_DOCUMENT = "site"


def stored_site(store: Snapshot) -> Site:
    """The site with each meter as it was last audited, those that the site file has lost included."""
    if (text := store.document(SITE_DOCUMENT)) is None:
        raise StoreError(f"{store.folder} holds no run. Give the folder that `flowaudit run` wrote.")
    return site_from_json(text)


def stored_batches(store: Snapshot, meters: Sequence[Meter], label: str) -> Iterator[list[MonthOfMeter]]:
    """The month `label` of any meters that have readings in it, whatever their settings, a batch at a time."""
    site, versions, limits = stored_site(store), catalogue.load(store), Limits()
    for group in in_groups(store, meters, limits):
        archive = StoredReadings(store, versions, group, limits)
        plans = [plan for meter in group if label in (plan := MeterPlan(meter, site, archive)).labels]
        chosen = [(plan, plan.selection(contract_month(plan.meter.terms, label))) for plan in plans]
        sizes = [archive.readings_in(selection) for _, selection in chosen]
        for numbers in batches(range(len(chosen)), sizes.__getitem__, limits.batch_readings):
            batch = chosen[numbers[0] : numbers[-1] + 1]
            loaded = archive.chunk_set(selection for _, selection in batch).loaded()
            yield [
                (plan.meter, contract_month(plan.meter.terms, label), loaded.of(selection, plan.extent_us))
                for plan, selection in batch
            ]


@dataclass(frozen=True)
class StoredMonth:
    """`current` says that the stored tables came from exactly these readings, settings and rules.

    `files` are those that the readings come from, in order of precedence.
    """

    month: ContractMonth
    readings: Readings
    files: tuple[SourceVersion, ...]
    current: bool


class StoredMeter:
    """`month_tables(stored.meter, label, stored.month(label).readings, packs)` gives the stored rows again."""

    def __init__(self, store: Snapshot, meter_id: str) -> None:
        self.site = stored_site(store)
        meters = {meter.id: meter for meter in self.site.meters}
        if meter_id not in meters:
            nearest = ", ".join(get_close_matches(meter_id, meters, n=3, cutoff=0))
            raise AuditError(f'{store.folder} has no meter "{meter_id}". The nearest ids: {nearest}.')
        self.meter = meters[meter_id]
        self._store, self._versions = store, catalogue.load(store)
        self._archive = StoredReadings(store, self._versions, [self.meter], Limits())
        self._plan = MeterPlan(self.meter, self.site, self._archive)
        self._stored = ledger.stored_months(store).get(meter_id, {})

    @property
    def extent_us(self) -> tuple[int, int]:
        return self._plan.extent_us

    @property
    def months(self) -> list[str]:
        return sorted(self._plan.labels)

    @cached_property
    def tag_names(self) -> dict[str, str]:
        """The tags of all the site's files, other meters' too."""
        return survey.tag_names(self._store, self._versions, [self.meter])

    def month(self, label: str) -> StoredMonth:
        month = contract_month(self.meter.terms, label)
        selection = self._plan.selection(month)
        extent_us = self.extent_us if label in self._plan.labels else (0, 0)
        readings = self._archive.chunk_set([selection]).loaded().of(selection, extent_us)
        stored = self._stored.get(label)
        current = stored is not None and stored.fingerprint == self._plan.fingerprint(month, selection)
        return StoredMonth(
            month, narrow(self.meter, month, readings), self._archive.versions_in(selection), current
        )
