"""Findings, and the claims that follow from deviations."""

from audit.tables.table import BOOL, DATE, FLOAT, STAMP, TEXT, Column, Table
from audit.tables.volumes import END, METER_ID, START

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


PUBLIC_TABLES = (FINDINGS, CLAIMS)
