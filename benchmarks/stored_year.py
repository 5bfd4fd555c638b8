"""Fills a store with the readings that a year of nightly files would have left, without the hours of parsing them."""

from datetime import UTC, timedelta
from uuid import uuid4

import numpy as np
import polars as pl

import audit
from audit.archive import catalogue, index, segments
from audit.archive.catalogue import Content, SourceVersion, Tally
from audit.archive.segments import READING_CHUNKS, Rows
from audit.arrays import Floats
from audit.execution.limits import Limits
from audit.reconcile.calendar import to_us
from audit.site.model import HOUR_US
from audit.store.snapshot import SEGMENTS
from audit.store.transaction import transaction
from audit.tabular.options import tag_key
from audit.version import __version__
from benchmarks.sites import START, Site

# The meters repeat the settings and the logs of this many.
KINDS = 4


def like_meters(site: Site) -> Floats:
    """A row of hourly values for each tag of the first few meters."""
    return site.wide(range(KINDS)).drop("Time").to_numpy().T


def store_days(site: Site, values: Floats) -> None:
    """Each day is an archived file with every tag, and so has an entry in the index for each."""
    (export,) = audit.load(site.file).exports
    tags, versions = len(site.tags), []
    names = pl.DataFrame({"name": site.tags, "key": [tag_key(name) for name in site.tags]})
    with transaction(site.out) as store:
        for day in range(site.days):
            start = START + timedelta(days=day)
            time_us = to_us(start.replace(tzinfo=UTC)) + HOUR_US * np.arange(24)
            rows = Rows(
                np.tile(time_us, tags),
                values[:, 24 * day : 24 * day + 24][np.arange(tags) % len(values)].ravel(),
                np.zeros(24 * tags, np.uint8),
                np.arange(24 * tags) + 2,
            )
            name, starts = uuid4().hex, 24 * np.arange(tags)
            store.add(store.staging.write_arrays(SEGMENTS, (name,), [vars(rows)], Limits().segment_row_group))
            store.add(*index.staged(store.staging, _chunks(rows, starts, names, day + 1, name)))
            content = Content(
                int(time_us[0]), int(time_us[-1]), Tally(len(rows)), readings=len(rows), tags=tags
            )
            path, sha256 = f"exports/day-{start:%F}.csv", uuid4().hex * 2
            facts = (export.path, "", sha256, 0, "", export.options, export.timing, __version__, store.run_id)
            versions.append(SourceVersion(day + 1, path, *facts, content, present=False, tally=content.tally))
        catalogue.save(store, versions)
        store.commit()


def _chunks(rows: Rows, starts: np.ndarray, names: pl.DataFrame, source: int, segment: str) -> pl.DataFrame:
    slot = str(segments.slots(rows.time_us[:1])[0])
    places = {"source": source, "part": "", "unit": "", "slot": slot, "segment": segment, "offset": starts}
    return READING_CHUNKS.frame(
        [{**segments.describe(rows, starts), **names.to_dict(), **places}]
    ).with_columns(aliases=pl.lit([], READING_CHUNKS.schema["aliases"]))
