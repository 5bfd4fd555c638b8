"""The table of findings."""

from audit.tables.table import FLOAT, TEXT, Column, Table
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
        Column("worst", FLOAT, "The worst value, in SI."),
        Column("impact_sm3", FLOAT, "A deviation's difference; otherwise the volume that passed meanwhile."),
        Column("impact_money", FLOAT, "A deviation's difference at the meter's price."),
        Column("message", TEXT, "The finding in words."),
        Column("reference", TEXT, "The sources of the limit."),
    ),
)
