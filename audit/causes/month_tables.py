"""What a month keeps for the second pass: its intervals, and each interval's candidates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from math import nan
from typing import Any

import polars as pl

from audit.causes.catalogue import Compared
from audit.causes.search.priors import Estimate
from audit.tables.table import BOOL, FLOAT, INT, TEXT, Column, Columns, Table, columns_of
from audit.tables.volumes import CONTRACT_MONTH, METER_ID

_FLOATS = pl.List(FLOAT)
# In an interval's list of days: reported periods that no one contract day holds.
NO_DAY = -(2**31)
# An interval that agrees may be too short to show a small bias. Up to this length, an episode may take it in.
WEAK_HOURS = 7 * 24

_QUANTITY = Column("quantity", TEXT, "`energy` where the volumes only stand for energy, and else `volume`.")

FAULT_INTERVALS = Table(
    "cause_pieces",
    "interval of a month that agrees, or has one explanation",
    ("meter_id", "start_us", "quantity"),
    (
        METER_ID,
        CONTRACT_MONTH,
        Column("start_us", INT, "The start."),
        Column("end_us", INT, "The end."),
        Column("agrees", BOOL, "True where there is nothing to explain."),
        Column("idle", BOOL, "True where it agrees, but the fault beside it could not have shown."),
        Column("bins", INT, "The bins with flow in it."),
        Column("hours", FLOAT, "Their length."),
        Column("compared_sm3", FLOAT, "Its recomputed volume."),
        Column("level", FLOAT, "Its difference as a share of that."),
        Column("level_error", FLOAT, "The standard error of the level."),
        Column("head", FLOAT, "The usual difference of its first bins, as a share."),
        Column("tail", FLOAT, "The same of its last bins."),
        Column("scatter", FLOAT, "The noise of one bin, as a share."),
        Column("complete", BOOL, "Whether the best candidate leaves only noise."),
        Column("left", FLOAT, "The share of the difference that it leaves."),
        Column("evidence", FLOAT, "The χ² by which it beats agreement."),
        Column("shape", FLOAT, "The χ² by which it beats a constant ratio."),
        Column("silent", BOOL, "True where no flow was reported, for no listed reason."),
        Column("days", pl.List(INT), "Its contract days, in days since 1970."),
        Column("day_sm3", _FLOATS, "Each day's recomputed volume."),
        Column("day_difference_sm3", _FLOATS, "Each day's difference."),
        Column("day_difference_kg", _FLOATS, "The same as mass."),
        Column("day_difference_j", _FLOATS, "The same as energy."),
        Column("day_kg_per_m3", _FLOATS, "Each day's base density."),
        Column("day_j_per_m3", _FLOATS, "Each day's heating value."),
        _QUANTITY,
        Column("averaged", BOOL, "True where the dp is an average over each record, with no integral value."),
        Column("day_logged_sm3", _FLOATS, "Each day's reported volume that has a reported energy."),
        Column("day_heating_j", _FLOATS, "That energy, less that volume at the heating value in force."),
    ),
)


@dataclass(frozen=True, eq=False)
class IntervalRow:
    """A row of FAULT_INTERVALS, whose columns say what each field means. Null is NaN, or an empty list.

    A long interval that agrees has no days, and only one with an explanation has the fields from `head` to `silent`.
    """

    meter_id: str
    contract_month: str
    start_us: int
    end_us: int
    agrees: bool
    idle: bool
    bins: int
    hours: float
    compared_sm3: float
    level: float = nan
    level_error: float = nan
    scatter: float = nan
    head: float = nan
    tail: float = nan
    complete: bool = False
    left: float = nan
    evidence: float = nan
    shape: float = nan
    silent: bool = False
    days: Sequence[int] = ()
    day_sm3: Sequence[float] = ()
    day_difference_sm3: Sequence[float] = ()
    day_difference_kg: Sequence[float] = ()
    day_difference_j: Sequence[float] = ()
    day_kg_per_m3: Sequence[float] = ()
    day_j_per_m3: Sequence[float] = ()
    quantity: Compared = "volume"
    averaged: bool = False
    day_logged_sm3: Sequence[float] = ()
    day_heating_j: Sequence[float] = ()


CANDIDATES = Table(
    "cause_candidates",
    "interval, candidate and cause in it",
    ("meter_id", "start_us", "quantity", "candidate", "cause"),
    (
        METER_ID,
        CONTRACT_MONTH,
        Column("start_us", INT, "The interval's start."),
        Column("candidate", INT, "The candidate's place in the interval, from 0."),
        Column("misfit", FLOAT, "The candidate's χ², less the best one's."),
        Column("cautious", FLOAT, "The same, allowing more for two programs' differences."),
        Column("scatter", FLOAT, "The candidate's typical misfit in one bin, as a share."),
        Column("day_impact_sm3", _FLOATS, "What the cause accounts for on each of the interval's days."),
        *(Column(name, TEXT, "See `Estimate`.") for name in ("cause", "evident", "stated", "shown", "label")),
        *(Column(name, FLOAT, "See `Estimate`.") for name in ("weight", "value", "error", "density")),
        *(Column(name, _FLOATS, "See `Estimate`.") for name in ("marks", "mark_chances")),
        Column("provable", BOOL, "See `Estimate`."),
        Column("heating_j_m3", FLOAT, "See `Estimate`."),
        _QUANTITY,
    ),
)


@dataclass(frozen=True, eq=False)
class CandidateRow:
    """A row of CANDIDATES: one cause of one candidate, in one interval."""

    meter_id: str
    contract_month: str
    start_us: int
    candidate: int
    estimate: Estimate
    misfit: float = nan
    cautious: float = nan
    scatter: float = nan
    day_impact_sm3: Sequence[float] = ()
    quantity: Compared = "volume"


def as_columns(rows: Iterable[object]) -> Columns:
    """Rows of any one of this module's classes, as their table's columns."""
    return columns_of([_cells(row) for row in rows])


def _cells(row: object) -> dict[str, Any]:
    cells = dict(vars(row))
    if "estimate" in cells:
        cells |= vars(cells.pop("estimate"))
    return {name: (list(cell) or None) if isinstance(cell, tuple) else cell for name, cell in cells.items()}


def stored_rows(frame: pl.DataFrame) -> list[dict[str, Any]]:
    """Each row as the arguments of its class. Nulls are left out, so that they take the fields' defaults."""
    return [
        {name: cell for name, cell in row.items() if cell is not None} for row in frame.iter_rows(named=True)
    ]


def candidate_rows(frame: pl.DataFrame) -> list[CandidateRow]:
    names = [field.name for field in fields(Estimate)]
    return [
        CandidateRow(estimate=Estimate(**{name: row.pop(name) for name in names if name in row}), **row)
        for row in stored_rows(frame)
    ]
