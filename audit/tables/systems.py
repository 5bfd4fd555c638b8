"""The tables of systems: meters that should add up."""

from audit.tables.table import FLOAT, TEXT, TEXTS, Column, Table
from audit.tables.volumes import CONTRACT_DAY, CONTRACT_MONTH, END, START

BALANCES = Table(
    "balances",
    "system or check pair, and contract day",
    ("system_id", "contract_day"),
    (
        Column("system_id", TEXT, "The system's id, or `<meter> vs <check meter>`."),
        Column(
            "kind", TEXT, "`system`, or `check` for a meter (the inlet) and its check meter (the outlet)."
        ),
        START,
        END,
        CONTRACT_DAY,
        CONTRACT_MONTH,
        Column("inlet_sm3", FLOAT, "The inlets' recomputed volume, over the time in which each is known."),
        Column("outlet_sm3", FLOAT, "The same for the outlets."),
        Column("imbalance_sm3", FLOAT, "Inlets less outlets; null where the day is `incomplete`."),
        Column("imbalance_pct", FLOAT, "The same over `inlet_sm3`."),
        Column("reported_imbalance_sm3", FLOAT, "The same by the reported figures, where all cover the day."),
        Column("coverage", FLOAT, "The lowest coverage among the meters."),
        Column("incomplete_meters", TEXTS, "The meters that cover too little of the day."),
        Column("status", TEXT, "`ok`, `imbalance` or `incomplete`."),
    ),
)

PUBLIC_TABLES = (BALANCES,)
