"""What systems that share meters say of each other: each month's reconciliation, and evidence on an episode."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from audit.arrays import Floats
from audit.site.model import System
from audit.systems.culprit.baseline import WANDER
from audit.systems.culprit.search import Episode, Search
from audit.systems.network import Network
from audit.tables.systems import RECONCILIATION
from audit.tables.table import Columns

# In χ²: what it takes to believe that a neighbour has a fault of its own at the same time.
_OWN_FAULT_COST = 16.0
# The standard deviation of a neighbour's steady loss, as a share of its throughput.
_STEADY_LOSS = 0.005


class Neighbours:
    def __init__(self, systems: Sequence[System]) -> None:
        self._systems = {system.id: system for system in systems}
        self._of_meter: dict[str, dict[str, float]] = defaultdict(dict)
        for system in systems:
            for name in system.members:
                self._of_meter[name][system.id] = 1.0 if name in system.inlets else -1.0

    def of(self, system: System) -> list[str]:
        return sorted({other for name in system.members for other in self._of_meter[name]} - {system.id})

    def networks(self) -> Iterator[list[str]]:
        """Each set of two or more systems that shared meters join, by id."""
        left = set(self._systems)
        for first in sorted(self._systems):
            joined = [first] if first in left else []
            left.discard(first)
            for system_id in joined:
                joined += (found := [other for other in self.of(self._systems[system_id]) if other in left])
                left.difference_update(found)
            if len(joined) > 1:
                yield sorted(joined)

    def reconciliation(self, days: pl.DataFrame, losses: pl.DataFrame) -> pl.DataFrame:
        """`days` are the members' `recorded_days`, and `losses` the daily ones of systems and check pairs.

        Each balance has its own complete days, so the network is reconciled in volumes for a day.
        """
        networks = {system_id: joined[0] for joined in self.networks() for system_id in joined}
        if not networks:
            return RECONCILIATION.empty()
        key = ("network_id", "contract_month")
        network_id = pl.col("system_id").replace_strict(networks, default=None, return_dtype=pl.String)
        lost = (
            losses.filter("complete")
            .group_by("system_id", "contract_month", maintain_order=True)
            .agg(pl.col("loss_sm3").mean())
            .with_columns(network_id=network_id)
            .drop_nulls("network_id")
        )
        meters = (
            days.join(lost, on=("system_id", "contract_month"), how="semi")
            .filter(pl.col("covered") > 0)
            .with_columns(network_id=network_id)
            .unique(("meter_id", "start_utc"), maintain_order=True)
            .group_by(*key, "meter_id", maintain_order=True)
            .agg(
                measured_sm3=pl.col("final_sm3").sum(),
                sigma=pl.col("uncertain_sm3").mean() / 2,
                days=pl.len(),
            )
            .sort("meter_id")
            .partition_by(key, as_dict=True)
        )
        return RECONCILIATION.frame(
            {**dict(zip(key, group, strict=True)), **self._reconciled(rows, meters[group])}
            for group, rows in lost.partition_by(key, as_dict=True).items()
        ).sort(RECONCILIATION.order)

    def _reconciled(self, lost: pl.DataFrame, meters: pl.DataFrame) -> Columns:
        from scipy import sparse

        names = meters["meter_id"].to_list()
        balances = self._balances(lost["system_id"].to_list(), names)
        # A meter that carried nothing is taken to be as sure as the finest of readings.
        variance = np.maximum(meters["sigma"].to_numpy() ** 2, 1e-6)
        found = Network(balances, sparse.diags_array(variance)).reconcile(lost["loss_sm3"].to_numpy())
        alike: dict[int, list[str]] = {}
        for error in found.gross_errors:
            group = (error.meter, *error.alike)
            alike |= {meter: [names[other] for other in group if other != meter] for meter in group}
        # Where several meters could be the one, none of them is given the whole correction.
        unsure = np.isin(np.arange(len(names)), [meter for meter, others in alike.items() if others])
        reconciled = meters["measured_sm3"].to_numpy() + found.adjustments * meters["days"].to_numpy()
        return {
            "meter_id": names,
            "measured_sm3": meters["measured_sm3"].to_numpy(),
            "reconciled_sm3": np.where(unsure, np.nan, reconciled),
            "z": found.z,
            "z_limit": found.z_limit,
            "gross_error": [meter in alike for meter in range(len(names))],
            "alike_meters": [alike.get(meter) for meter in range(len(names))],
            "chi_squared": found.chi_squared,
            "chi_squared_limit": found.chi_squared_limit,
        }

    def _balances(self, system_ids: Sequence[str], meter_ids: Sequence[str]) -> object:
        from scipy import sparse

        row_of = {system_id: row for row, system_id in enumerate(system_ids)}
        entries = [
            (sign, row_of[system_id], column)
            for column, name in enumerate(meter_ids)
            for system_id, sign in self._of_meter[name].items()
            if system_id in row_of
        ]
        signs, rows, columns = zip(*entries, strict=True)
        return sparse.coo_array((signs, (rows, columns)), shape=(len(system_ids), len(meter_ids)))

    def costs(self, system: System, episode: Episode, searches: Mapping[str, Search]) -> Floats:
        """For each of the system's meters, and then a leak: the χ² that the neighbours' balances hold against it.

        A shared meter that is wrong must put the same gas into the neighbour's balance as it takes from this one.
        """
        from scipy import sparse

        record = searches[system.id].record
        start_us, end_us = int(record.start_us[episode.first]), int(record.end_us[episode.end - 1])
        found = {
            name: searches[name].rates(start_us, end_us, shift=episode.first > 0)
            for name in (system.id, *self.of(system))
            if name in searches
        }
        rates = {name: each for name, each in found.items() if each is not None}
        if len(rates) < 2 or system.id not in rates:
            return np.zeros(len(system.members) + 1)
        sigma: dict[str, float] = {}
        for name, each in rates.items():
            share = WANDER if episode.first else searches[name].record.uncertainty / 2
            sigma |= zip(self._systems[name].members, share * each.flows, strict=True)
        names = list(sigma)
        own = [
            each.error if episode.first else _STEADY_LOSS * each.flows.sum() / 2 for each in rates.values()
        ]
        # Beside the meters there is a column for each system's leak, which no meter reads.
        network = Network(
            sparse.hstack([self._balances(list(rates), names), sparse.eye_array(len(rates))]),
            sparse.diags_array([*(each**2 for each in sigma.values()), *[0.0] * len(rates)]),
            np.array(own) ** 2 + 1e-12,
        )
        lost, leaks = (
            np.array([each.loss for each in rates.values()]),
            range(len(names), len(names) + len(rates)),
        )
        alone = network.misfit(lost, leaks[0], leaks[1:], _OWN_FAULT_COST)
        shared = [len(self._of_meter[name].keys() & rates.keys()) > 1 for name in system.members]
        misfits = [
            network.misfit(lost, meter, leaks[1:], _OWN_FAULT_COST) if shares else alone
            for meter, shares in enumerate(shared)
        ]
        return np.array([*misfits, alone]) - alone
