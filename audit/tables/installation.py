"""The table of installation checks."""

from audit.tables.table import FLOAT, TEXT, Column, Table
from audit.tables.volumes import END, METER_ID, START

INSTALLATION = Table(
    "installation",
    "inspected meter, criterion",
    ("meter_id", "start_utc", "code", "subject"),
    (
        METER_ID,
        START,
        END,
        Column("code", TEXT, "The `install-*` rule."),
        Column("subject", TEXT, "The figure that was tested."),
        Column("verdict", TEXT, "`pass`, `fail` or `not-assessed`."),
        Column("value", FLOAT, "The figure, in SI; runs are in pipe diameters and angles in degrees."),
        Column("low", FLOAT, "Its least allowed value."),
        Column("high", FLOAT, "Its greatest allowed value."),
        Column("message", TEXT, "The result in words, with its margin or the missing fact."),
        Column("reference", TEXT, "The sources of the limit."),
    ),
)

PUBLIC_TABLES = (INSTALLATION,)
