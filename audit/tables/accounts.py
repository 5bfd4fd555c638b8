"""The tables of what is invoiced: the figure of record, closings, and the lines for the accounts."""

from dataclasses import replace

from audit.tables.records import RUN_ID
from audit.tables.table import BOOL, FLOAT, INT, STAMP, TEXT, Column, Table
from audit.tables.volumes import CONTRACT_DAY, CONTRACT_MONTH, END, METER_ID, MONTHLY, START

CONTRACT = Column("contract", TEXT, "The contract's name; null if it has none.")
CURRENCY = Column("currency", TEXT, "The currency of the money.")
BASE = (
    Column("base_pressure_pa", FLOAT, "The pressure at which the row's volumes are stated."),
    Column("base_temperature_k", FLOAT, "The temperature at which the row's volumes are stated."),
)
FINAL_FIGURES = (
    Column("final_sm3", FLOAT, "The volume of record; null where there is none."),
    Column("final_kg", FLOAT, "The same as mass."),
    Column("final_mj", FLOAT, "The energy of record; null where gas flowed with no heating value."),
    Column("final_money", FLOAT, "The price's own quantity at that price; null where either is unknown."),
)

STATEMENT = Table(
    "statement",
    "meter and contract day",
    ("meter_id", "contract_day"),
    (
        METER_ID,
        CONTRACT_DAY,
        CONTRACT_MONTH,
        START,
        END,
        CONTRACT,
        *FINAL_FIGURES,
        Column("source", TEXT, "`reported`, `recomputed`, `estimated`, `mixed` or `none`."),
        Column("reason", TEXT, "Why that is the figure of record."),
        Column("record", TEXT, "The figure that the contract invoices: `reported` or `recomputed`."),
        Column(
            "edited", BOOL, "True where any of the day is not the contract's own figure, as it was measured."
        ),
        Column("from_reported_sm3", FLOAT, "The part of `final_sm3` that is the reported figure."),
        Column("from_recomputed_sm3", FLOAT, "The part that is the recomputed figure."),
        Column("estimated_sm3", FLOAT, "The part that is estimated."),
        Column("coverage", FLOAT, "The share of the day that has a figure of record, 0 to 1."),
        Column("estimated_s", FLOAT, "Time whose figure is estimated."),
        Column("unknown_s", FLOAT, "Time within the meter's record that has no figure."),
        Column("withheld_s", FLOAT, "The part of `unknown_s` whose only figure is known to be wrong."),
        Column(
            "energy_basis",
            TEXT,
            "`reported`; `calculated`, as volume times the heating value in force; or `mixed`.",
        ),
        Column("water", TEXT, "The heating value's basis: `dry`, `saturated` or `as-delivered`."),
        *BASE,
        Column("price", TEXT, "The day's price, as typed."),
        Column("price_per_sm3", FLOAT, "The price, where it is by volume."),
        Column("price_per_kg", FLOAT, "The price, where it is by mass."),
        Column("price_per_mj", FLOAT, "The price, where it is by energy."),
        Column(
            "price_dated",
            BOOL,
            "Whether the site file's prices are dated. Only those reprice a closed month.",
        ),
        CURRENCY,
    ),
    by_month=True,
)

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
_CLOSING = Column("closing", INT, "The closing's number in this store, from 1.")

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
        _CLOSING,
        Column(
            "basis",
            TEXT,
            "`record`, the figure of record; or `recomputed`, for a closing that version 1.0 made.",
        ),
        *(replace(column, meaning="The month's sum in `statement` then.") for column in FINAL_FIGURES),
        CURRENCY,
        *BASE,
    ),
)

REOPENINGS = Table(
    "reopenings",
    "meter and closing that was taken back",
    ("reopened_utc", "meter_id"),
    (
        Column("reopened_utc", STAMP, "When the month was reopened."),
        Column("reason", TEXT, "Why."),
        Column("author", TEXT, "Who reopened it."),
        *CLOSINGS.columns,
    ),
)

POSTINGS = Table(
    "postings",
    "line for the accounts",
    ("line",),
    (
        Column("line", INT, "The line's number in this store, from 1. It never changes."),
        METER_ID,
        replace(CONTRACT_MONTH, meaning="The month of production."),
        Column("posted_month", TEXT, "The month whose closing issued the line."),
        Column("kind", TEXT, "`original`, `reversal` or `rebook`."),
        CONTRACT,
        Column("sm3", FLOAT, "Volume. A reversal's amounts are the negative of the line that it reverses."),
        Column("kg", FLOAT, "Mass."),
        Column("mj", FLOAT, "Energy."),
        Column(
            "money", FLOAT, "Value at the production month's prices, to the cent; null if a day has none."
        ),
        CURRENCY,
        *BASE,
        Column("reverses", INT, "For a reversal, the line that it takes back."),
        Column("reason", TEXT, "For a line that is issued late, what changed."),
        _CLOSING,
        Column("posted_utc", STAMP, "When the line was issued."),
        replace(RUN_ID, meaning="The run whose figures were posted."),
    ),
)

_POSTED = ("meter_id", "contract_day", "contract_month", "start_utc", "end_utc", "source", "currency")

POSTED_DAYS = Table(
    "posted_days",
    "meter and contract day, as it was last posted",
    STATEMENT.order,
    tuple(
        column
        for column in STATEMENT.columns
        if column.name in _POSTED or column.name.startswith(("final_", "from_", "base_"))
    ),
    by_month=True,
)

PUBLIC_TABLES = (STATEMENT, CLOSINGS, REOPENINGS, POSTINGS, POSTED_DAYS)
