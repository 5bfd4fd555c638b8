"""The last pass of a run, over the site's systems. It sees what the second pass left of their meters."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache

import polars as pl

from audit.archive.catalogue import digest
from audit.checks.rules.packs import Packs
from audit.engine.analyses import JOINED_TABLES, MONTH_TABLES, check_pairs
from audit.engine.incremental.merge import rewrite
from audit.engine.incremental.plan import program_fingerprint
from audit.engine.run_findings import IS_NOTICE
from audit.engine.second_pass import StoredRows
from audit.site.model import Site, System
from audit.store.transaction import Transaction
from audit.systems import passes as systems
from audit.tables.catalog import PUBLIC
from audit.tables.findings import FINDINGS
from audit.tables.pass_tables import PassTables

MARK_DOCUMENT = "site_pass"


def join_systems(
    store: Transaction,
    site: Site,
    packs: Packs,
    fingerprints: Mapping[str, str | None],
    joined: Collection[str],
) -> None:
    """Works the systems out anew, unless neither they nor their meters' `fingerprints` have changed.

    `joined` are the meters whose findings the second pass has just replaced.
    """
    members = sorted({name for system in site.systems for name in members_of(system)})
    mark = digest(program_fingerprint(), site.systems, [fingerprints.get(name) for name in members])
    if store.document(MARK_DOCUMENT) == mark and set(joined).isdisjoint(members):
        return
    own = pl.col("code").is_in(systems.CODES)
    declared = PUBLIC | MONTH_TABLES | JOINED_TABLES
    stored = StoredRows.of(store, {name: declared[name] for name in systems.READS})

    def rows(
        name: str, meter_ids: Sequence[str], months: Sequence[str] | None, columns: Sequence[str] | None
    ) -> pl.DataFrame:
        if name != FINDINGS.name:
            return stored(name, meter_ids, months, columns)
        found = stored(name, meter_ids, months, None).filter(~own, ~IS_NOTICE)
        return found if columns is None else found.select(columns)

    whole = cache(lambda name: rows(name, members, None, None))
    found = systems.site_pass(site, packs, PassTables(systems.READS, whole, rows, check_pairs(site)))
    for table in systems.TABLES:
        if table is not FINDINGS:
            rewrite(store, table, (), table.conform(found[table.name]))
    others = store.frame(FINDINGS).filter(~own)
    rewrite(store, FINDINGS, (), pl.concat([others, FINDINGS.conform(found[FINDINGS.name])]))
    store.put_document(MARK_DOCUMENT, mark)


def members_of(system: System) -> list[str]:
    """Its meters, and those whose pressures give its linepack."""
    return [*system.members, *(system.linepack.meters if system.linepack else ())]
