"""What a month keeps for the second pass: its pieces, and each piece's candidates."""

import polars as pl

from audit.tables.table import BOOL, FLOAT, INT, TEXT, Column, Table
from audit.tables.volumes import CONTRACT_MONTH, METER_ID

_FLOATS = pl.List(FLOAT)
# In a piece's list of days: reported periods that no one contract day holds.
NO_DAY = -(2**31)
# A piece that agrees may be too short to show a small bias. Up to this length, an episode may take it in.
WEAK_HOURS = 7 * 24

FAULT_INTERVALS = Table(
    "cause_pieces",
    "stretch of a month that agrees, or has one explanation",
    ("meter_id", "start_us"),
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
    ),
)

CANDIDATES = Table(
    "cause_candidates",
    "piece, candidate and cause in it",
    ("meter_id", "start_us", "candidate", "cause"),
    (
        METER_ID,
        CONTRACT_MONTH,
        Column("start_us", INT, "The piece's start."),
        Column("candidate", INT, "The candidate's place in the piece, from 0."),
        Column("misfit", FLOAT, "The candidate's χ², less the best one's."),
        Column("cautious", FLOAT, "The same, allowing more for two programs' differences."),
        Column("scatter", FLOAT, "The candidate's typical misfit in one bin, as a share."),
        Column("day_impact_sm3", _FLOATS, "What the cause accounts for on each of the piece's days."),
        *(Column(name, TEXT, "See `Estimate`.") for name in ("cause", "evident", "stated", "shown", "label")),
        *(Column(name, FLOAT, "See `Estimate`.") for name in ("weight", "value", "error", "density")),
        *(Column(name, _FLOATS, "See `Estimate`.") for name in ("marks", "mark_chances")),
        Column("provable", BOOL, "See `Estimate`."),
    ),
)
