"""Findings, the claims that follow from deviations, and the balances of systems."""

from audit.tables.table import BOOL, DATE, FLOAT, STAMP, TEXT, TEXTS, Column, Table
from audit.tables.volumes import CONTRACT_DAY, CONTRACT_MONTH, END, METER_ID, START

FINDINGS = Table(
    "findings",
    "episode",
    ("meter_id", "start_utc", "code", "subject"),
    (
        METER_ID,
        Column("code", TEXT, "The kind of finding."),
        Column("severity", TEXT, "`info`, `warning` or `error`."),
        START,
        END,
        Column("subject", TEXT, "The signal, file or limit concerned; empty where there is only one."),
        Column("duration_s", FLOAT, "How long the condition held within the episode."),
        Column("worst", FLOAT, "The worst value, in SI; a share is a fraction."),
        Column("impact_sm3", FLOAT, "A deviation's difference; otherwise the volume that passed meanwhile."),
        Column("impact_money", FLOAT, "A deviation's difference at the meter's price."),
        Column("message", TEXT, "The finding in words."),
        Column("reference", TEXT, "The sources of the limit."),
    ),
)

CLAIMS = Table(
    "claims",
    "deviation of a meter that has terms of correction",
    ("meter_id", "start_utc"),
    (
        METER_ID,
        START,
        END,
        Column("cause", TEXT, "The deviation's causes of rank 1."),
        Column("difference_sm3", FLOAT, "Reported less recomputed, over the whole deviation."),
        Column("difference_pct", FLOAT, "The same over the recomputed volume."),
        Column("threshold_sm3", FLOAT, "The greater of the two thresholds, over the deviation."),
        Column(
            "due", BOOL, "True where the difference is beyond it. If not, the window and amounts are null."
        ),
        Column("start_seen", BOOL, "False where the deviation was under way when the comparison began."),
        Column("basis", TEXT, "What set the window: `start`, `first-data`, `halfway`, `cap` or `look-back`."),
        Column("window_start_utc", STAMP, "The start of the time to be corrected."),
        Column("window_end_utc", STAMP, "Its end."),
        Column("unmeasured_s", FLOAT, "The part of the window before the data, which the amounts leave out."),
        Column(
            "correction_sm3", FLOAT, "What to add to the reported volume in the window, to reach zero error."
        ),
        Column("correction_kg", FLOAT, "The same as mass."),
        Column("correction_mj", FLOAT, "The same as energy."),
        Column("correction_money", FLOAT, "The same at the meter's price."),
        Column("month_closes", DATE, "The day on which the window's first month closes."),
        Column("claim_by", DATE, "The last day on which the window's first month can be claimed."),
        Column("message", TEXT, "The claim in words."),
        Column("reference", TEXT, "The sources of the terms."),
    ),
)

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
