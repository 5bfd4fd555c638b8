"""One meter's settings and readings from a store alone, with no site file or exports at hand."""

from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

from audit.archive import catalogue, survey
from audit.archive.catalogue import SourceVersion
from audit.archive.lookup import StoredReadings
from audit.engine.incremental import ledger
from audit.engine.incremental.plan import MeterPlan
from audit.errors import AuditError, StoreError
from audit.execution.limits import Limits
from audit.readings import Readings
from audit.reconcile.calendar import ContractMonth, contract_month
from audit.reconcile.needed_readings import narrow
from audit.site.model import Site
from audit.site.snapshot import site_from_json
from audit.store.snapshot import Snapshot

SITE_DOCUMENT = "site"


def stored_site(store: Snapshot) -> Site:
    """The site with each meter as it was last audited, those that the site file has lost included."""
    if (text := store.document(SITE_DOCUMENT)) is None:
        raise StoreError(f"{store.folder} holds no run. Give the folder that `flowaudit run` wrote.")
    return site_from_json(text)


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
    """`audit_month(stored.meter, found.month, found.readings, packs)` gives the stored rows again."""

    def __init__(self, store: Snapshot, meter_id: str) -> None:
        self.site = stored_site(store)
        meters = {meter.id: meter for meter in self.site.meters}
        if meter_id not in meters:
            nearest = ", ".join(get_close_matches(meter_id, meters, n=3, cutoff=0))
            raise AuditError(f'{store.folder} has no meter "{meter_id}". The nearest ids: {nearest}.')
        self.meter = meters[meter_id]
        self._store, self._versions = store, catalogue.load(store)
        self._holdings = StoredReadings(store, self._versions, [self.meter], Limits())
        self._plan = MeterPlan(self.meter, self.site, self._holdings)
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
        readings = self._holdings.shelf([selection]).loaded().of(selection, extent_us)
        stored = self._stored.get(label)
        current = stored is not None and stored.fingerprint == self._plan.fingerprint(month, selection)
        return StoredMonth(
            month, narrow(self.meter, month, readings), self._holdings.versions_in(selection), current
        )
