"""The search for a culprit, tried on simulated gathering systems."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl

from audit.checks.rules.packs import load_packs
from audit.site.load import load_text
from audit.site.model import System
from audit.systems import passes
from audit.systems.culprit.record import BalanceRecord
from audit.systems.culprit.search import Limits, Search
from audit.systems.suspects import judge
from audit.tables.catalog import PUBLIC
from audit.tables.pass_tables import PassTables
from tests.systems.gathering import HOUR_US, LEAK, simulate

SHIFT = 0.004
# As the general pack and the site file have them by default.
LIMITS = Limits(min_step=0.0025, min_hours=72, tolerance=0.008)


@dataclass(frozen=True)
class Trial:
    """The planted fault was ranked `first`, `dated` within a day and `sized` within a quarter."""

    first: bool = False
    dated: bool = False
    sized: bool = False
    confirmed: bool = False
    wrongly_confirmed: int = 0


def judged_episodes(logged):
    hours, meters = logged.flows.shape
    start_us = np.arange(hours) * HOUR_US
    record = BalanceRecord(
        start_us,
        start_us + HOUR_US,
        np.arange(hours) // 24,
        logged.flows,
        logged.signs,
        np.zeros(hours),
        logged.pressure[:, None],
        np.full(meters, 0.0075),
    )
    wells = tuple(f"W-{number}" for number in range(meters - 2))
    system = System("field", wells, ("FUEL", "SALES"), LIMITS.tolerance, 0.0)
    judged = [
        judge(system, record, episode, np.zeros(meters + 1), [None] * meters)
        for episode in Search(record, LIMITS).episodes
    ]
    return [each for each in judged if each]


def faulty_trial(field, seed, culprit=None, shift=SHIFT):
    """The fault lasts for the last 30 days, less some hours. By default any one meter has it, in either direction."""
    random = np.random.default_rng([seed, 1])
    if culprit is None:
        culprit, shift = int(random.integers(field.meters)), shift * random.choice([-1, 1])
    onset = (field.days - 30) * 24 - int(random.integers(24))
    logged = simulate(field, seed, culprit, shift, slice(onset, None))
    place = field.meters if culprit == LEAK else culprit
    episodes = judged_episodes(logged)
    wrong = sum(each.verdict == "confirmed" and each.ranked[0] != place for each in episodes)
    named = [each for each in episodes if each.ranked[0] == place and each.verdict != "unexplained"]
    if not named:
        return Trial(wrongly_confirmed=wrong)
    found = min(named, key=lambda each: abs(each.episode.first - onset))
    size, planted = (
        (found.episode.share[place], shift) if culprit == LEAK else (found.bias(place), logged.bias)
    )
    return Trial(
        True,
        abs(found.episode.first - onset) <= 24,
        bool(abs(size / planted - 1) <= 0.25),
        found.verdict == "confirmed",
        wrong,
    )


def healthy_trial(field, seed):
    return judged_episodes(simulate(field, seed))


def network_month(meters, wells=9, days=31):
    """A function that does the site pass of a tree of systems, each of `wells` wells and its branches' outlets.

    One well in a hundred reads 10 % low from the middle of the month.
    """
    count, hours, random = max(meters // (wells + 1), 1), days * 24, np.random.default_rng(3)
    flows, systems = {}, []
    for number in reversed(range(count)):
        own = {f"W{number}-{n}": 500 * random.lognormal(0, 0.15, hours) for n in range(wells)}
        inlets = [*own, *(f"S{branch}" for branch in range(4 * number + 1, min(4 * number + 5, count)))]
        flows |= own
        flows[f"S{number}"] = sum(flows[name] for name in inlets)
        systems.append(f'[[systems]]\nid = "G{number}"\ninlets = {inlets}\noutlets = ["S{number}"]\n')
    logged = {name: true * random.normal(1, 0.003, hours) for name, true in flows.items()}
    for name in [name for name in logged if name[0] == "W"][::100]:
        logged[name][hours // 2 :] *= 0.9
    site = load_text(
        '[site]\ntimezone = "UTC"\n[[exports]]\npath = "*.csv"\n[defaults]\ntype = "reported"\n'
        'tags.reported_rate = { tag = "{id}", unit = "Mcf/d" }\n'
        + "".join(f'[[meters]]\nid = "{name}"\n' for name in logged)
        + "".join(systems)
    )
    start = pl.lit(datetime(2026, 1, 1, tzinfo=UTC)) + pl.duration(hours=pl.int_range(pl.len()) % hours)
    hourly = pl.DataFrame(
        {"meter_id": np.repeat(list(logged), hours), "reported_sm3": np.concatenate(list(logged.values()))}
    ).with_columns(
        start_utc=start,
        end_utc=start + timedelta(hours=1),
        contract_day=start.dt.date(),
        contract_month=pl.lit(f"{date(2026, 1, 1):%Y-%m}"),
        reported_coverage=1.0,
    )
    daily = hourly.group_by("meter_id", "contract_day", "contract_month", maintain_order=True).agg(
        pl.col("start_utc").min(),
        pl.col("end_utc").max(),
        pl.col("reported_sm3").sum(),
        reported_coverage=1.0,
    )
    statement = daily.with_columns(final_sm3="reported_sm3", coverage=1.0, source=pl.lit("reported"))
    frames = {
        "hourly": hourly,
        "daily": daily,
        "statement": statement,
        "findings": PUBLIC["findings"].empty(),
    }
    tables = PassTables.of({name: PUBLIC[name].conform(rows) for name, rows in frames.items()})
    packs = load_packs(site)
    return lambda: passes.site_pass(site, packs, tables)
