"""The tables of systems: meters that should add up. Their volumes are at the site's base conditions."""

from audit.tables.table import BOOL, FLOAT, INT, TEXT, TEXTS, Column, Table
from audit.tables.volumes import CONTRACT_DAY, CONTRACT_MONTH, END, METER_ID, START

SYSTEM_ID = Column("system_id", TEXT, "The system's id, or `<meter> vs <check meter>`.")

BALANCES = Table(
    "balances",
    "system or check pair, and contract day",
    ("system_id", "contract_day"),
    (
        SYSTEM_ID,
        Column(
            "kind", TEXT, "`system`, or `check` for a meter (the inlet) and its check meter (the outlet)."
        ),
        START,
        END,
        CONTRACT_DAY,
        CONTRACT_MONTH,
        Column(
            "inlet_sm3",
            FLOAT,
            "The inlets' recomputed volume, over the time in which each is known. "
            "A meter with nothing to recompute gives its reported volume.",
        ),
        Column("outlet_sm3", FLOAT, "The same for the outlets, with fuel and flare."),
        Column("imbalance_sm3", FLOAT, "Inlets less outlets; null where the day is `incomplete`."),
        Column("imbalance_pct", FLOAT, "The same over `inlet_sm3`."),
        Column("reported_imbalance_sm3", FLOAT, "The same by the reported figures, where all cover the day."),
        Column("coverage", FLOAT, "The lowest coverage among the meters."),
        Column("incomplete_meters", TEXTS, "The meters that cover too little of the day."),
        Column("status", TEXT, "`ok`, `imbalance` or `incomplete`. The gain of linepack is allowed for."),
        Column(
            "linepack_sm3", FLOAT, "The gain of gas in the pipe; null where the system has no `linepack`."
        ),
    ),
)

_STREAMS = {
    "receipts": "What the inlets measured",
    "deliveries": "What the outlets measured",
    "fuel": "What was burnt as fuel",
    "flare": "What was flared",
    "linepack": "The gain of gas in the pipe (zero where the system has no `linepack`)",
    "loss": "Receipts less all the rest: the gas lost and unaccounted for",
}
_LOSSES = (
    *(Column(f"{name}_sm3", FLOAT, f"{meaning}.") for name, meaning in _STREAMS.items()),
    Column("loss_pct", FLOAT, "`loss_sm3` over `receipts_sm3`."),
    *(
        Column(f"{name}_mj", FLOAT, f"`{name}_sm3` as energy; null where a meter's energy is unknown.")
        for name in _STREAMS
    ),
    Column("loss_mj_pct", FLOAT, "`loss_mj` over `receipts_mj`."),
    Column("uncertainty_sm3", FLOAT, "The loss or gain that the meters' uncertainties allow, at 95 %."),
    Column("uncertainty_pct", FLOAT, "The same over `receipts_sm3`."),
    Column("estimated_sm3", FLOAT, "How much of the meters' volumes, in and out, is estimated."),
    Column("incomplete_meters", TEXTS, "The meters that lack a figure of record for some of the time."),
    Column(
        "status",
        TEXT,
        "`ok` within `uncertainty_sm3`, `loss` or `gain` beyond it, or `incomplete` where there is no loss to give.",
    ),
)

DAILY_LOSSES = Table(
    "daily_losses",
    "system and contract day, by the figures of record; the loss is null on a day that a meter lacks",
    ("system_id", "contract_day"),
    (SYSTEM_ID, START, END, CONTRACT_DAY, CONTRACT_MONTH, *_LOSSES),
)

LOSSES = Table(
    "losses",
    "system and contract month, by the figures of record of the days that every meter has",
    ("system_id", "contract_month"),
    (
        SYSTEM_ID,
        START,
        END,
        CONTRACT_MONTH,
        *_LOSSES,
        Column("days", INT, "The days that are in the figures."),
        Column("unknown_days", INT, "The days left out of both sides, because a meter lacks them."),
        Column("unknown_sm3", FLOAT, "The gas known to have passed on those days, whose loss is unknown."),
    ),
)

SUSPECTS = Table(
    "suspects",
    "episode of imbalance, and candidate",
    ("system_id", "start_utc", "end_utc", "rank"),
    (
        SYSTEM_ID,
        START,
        END,
        Column("rank", INT, "1 is the best. Where two faults act together, each has a row of rank 1."),
        Column("meter_id", TEXT, "The suspect; null for a leak or an unmetered flow."),
        Column(
            "bias_pct", FLOAT, "The meter's error, as a share of the true flow; negative if it reads low."
        ),
        Column("impact_sm3", FLOAT, "The loss that this accounts for; negative for a gain."),
        Column("verdict", TEXT, "`confirmed`, `ambiguous` or `unexplained`."),
        Column("shift_pct", FLOAT, "`impact_sm3` over the episode's receipts."),
        Column("start_seen", BOOL, "False where the imbalance was there when the balance's record began."),
        Column("ongoing", BOOL, "True where it lasts to the end of the record."),
        Column("timezone", TEXT, "The time zone of the system's meters."),
        Column("message", TEXT, "The candidate in words, with what else is known of it."),
    ),
)

RECONCILIATION = Table(
    "reconciliation",
    "meter of a network of systems, and contract month",
    ("network_id", "contract_month", "meter_id"),
    (
        Column("network_id", TEXT, "The first, by id, of the systems that shared meters join together."),
        CONTRACT_MONTH,
        METER_ID,
        Column("measured_sm3", FLOAT, "The meter's figure of record, over the days that it has."),
        Column(
            "reconciled_sm3",
            FLOAT,
            "Its most likely true volume; null if it has `alike_meters`.",
        ),
        Column("z", FLOAT, "The measurement test: standard deviations by which it reads high."),
        Column(
            "z_limit", FLOAT, "The size of `z` that sound meters stay within, all together, 95 % of the time."
        ),
        Column("gross_error", BOOL, "True for a meter that must be set aside before the network balances."),
        Column(
            "alike_meters", TEXTS, "With `gross_error`: the meters that these totals cannot tell from it."
        ),
        Column("chi_squared", FLOAT, "The network's global test."),
        Column("chi_squared_limit", FLOAT, "What a sound network stays below, 95 % of the time."),
    ),
)

PUBLIC_TABLES = (BALANCES, DAILY_LOSSES, LOSSES, SUSPECTS, RECONCILIATION)
