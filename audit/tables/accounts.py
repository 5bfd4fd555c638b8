"""The tables of what was invoiced."""

from dataclasses import replace

from audit.tables.records import RUN_ID
from audit.tables.table import STAMP, TEXT, Column, Table
from audit.tables.volumes import CONTRACT_MONTH, METER_ID, MONTHLY

CLOSED_FIGURES = (
    "recomputed_sm3",
    "estimated_sm3",
    "recomputed_kg",
    "recomputed_mj",
    "reported_sm3",
    "difference_sm3",
    "difference_money",
    "coverage",
)

CLOSINGS = Table(
    "closings",
    "meter and closed month",
    ("contract_month", "meter_id"),
    (
        METER_ID,
        CONTRACT_MONTH,
        Column("closed_utc", STAMP, "When the month was closed."),
        replace(RUN_ID, meaning="The run whose figures were invoiced."),
        Column("note", TEXT, "The note given on closing."),
        *(
            replace(column, meaning="As `monthly` had it then.")
            for column in MONTHLY.columns
            if column.name in CLOSED_FIGURES
        ),
    ),
)


PUBLIC_TABLES = (CLOSINGS,)
