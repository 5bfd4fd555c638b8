"""Runs both passes of the checks on a meter and readings made in memory."""

from pathlib import Path

import numpy as np
import polars as pl

from audit.checks import passes
from audit.checks.rules.packs import load_packs
from audit.engine.analyses import JOINED_TABLES, MONTH_TABLES, RECORD_TABLES
from audit.physics.metering import compute
from audit.physics.model import Inputs
from audit.reconcile.totals import volume_tables
from audit.site.model import Site, Tag
from audit.tables.volumes import DAILY, MONTHLY, UNCERTAINTY
from tests.reconcile.builders import GAS_RUN, HOUR, MINUTE, at, readings, reconciled, steps

START = at("2026-01-01")
INCH = 0.0254
IN_H2O = 248.845
MCF = 28.316846592


def site_of(*meters, packs=None, systems=()):
    return Site("test", Path("audit.toml"), meters[0].terms, (), meters, tuple(systems), packs or {})


def no_rows():
    return {name: table.empty() for name, table in (MONTH_TABLES | JOINED_TABLES | RECORD_TABLES).items()}


def month_tables(meter, data, packs):
    months = [volume_tables(m, samples=False) | passes.month_pass(m, packs) for m in reconciled(meter, data)]
    declared = (DAILY, MONTHLY, UNCERTAINTY, *passes.WORKING)
    return no_rows() | {t.name: t.frame(month.get(t.name, {}) for month in months) for t in declared}


def audit(meter, data, packs=None, tag_names=None, **more_tables):
    loaded, meters = load_packs(site_of(meter, packs=packs)), {meter.id: meter}
    names = tag_names or {ref.key: ref.key for ref in data.series}
    tables = passes.join_pass(meters, loaded, month_tables(meter, data, loaded) | more_tables, names)
    return tables | {"findings": passes.with_overrides(tables["findings"], meters)}


def findings(meter, data, code=None, **more):
    """Rows with their times in microseconds."""
    return rows(audit(meter, data, **more)["findings"], code)


def rows(frame, code=None):
    frame = frame.with_columns(pl.col(pl.Datetime).cast(pl.Int64))
    return (frame.filter(code=code) if code else frame).to_dicts()


def codes(meter, data, **more):
    return sorted(row["code"] for row in findings(meter, data, **more))


def series(step_us, timing=None, **values):
    """Readings from START, of which the last only closes the one before."""
    tags = {role: steps(START, step_us, np.append(each, each[-1])) for role, each in values.items()}
    return readings(timing, **tags) if timing else readings(**tags)


def hourly(**values):
    return series(HOUR, **values)


def minutes(**values):
    return series(MINUTE, **values)


def noisy(level, count, share=0.01, seed=0):
    return level * (1 + share * np.random.default_rng(seed).standard_normal(count))


def fixed(value):
    return Tag(None, "SI", value=value)


def rate_of(dp):
    """What a faultless control system would report for the builders' meter, in m³/s."""
    flow = compute(GAS_RUN, Inputs(dp, np.full(len(dp), 3e6), np.full(len(dp), 290.0)))
    return flow.mass_kg_s / flow.base_density_kg_m3
