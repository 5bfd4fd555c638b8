"""What a reader must be told in order to read a statement rightly."""

import polars as pl

from audit.days import month_days
from audit.statements.gather import MonthStatements
from audit.version import __version__

STATUSES = {
    "provisional": "Provisional: the month has not been closed, so the figures may yet change.",
    "final": "Final: the month is closed, and these are the figures that were posted.",
    "revised": "Revised: the figures have changed since they were posted. The next closing will rebook them.",
}
METHOD = (
    "Pressure is absolute, at the static tap. It, the dp and the temperature are means over flowing time. The "
    "heating value is gross, and is the energy over the volume. Totals are summed before they are rounded, and "
    "an empty figure is unknown."
)


def month_name(label: str) -> str:
    """
    >>> month_name("2026-03")
    'March 2026'
    """
    # Unlike Python's, these names do not follow the locale.
    return str(pl.Series([month_days(label)[0]]).dt.strftime("%B %Y").item())


def origin(statements: MonthStatements) -> str:
    return f"{statements.site.name} · flowaudit {__version__}, run {statements.run_id}"


def general_notes(statements: MonthStatements) -> list[str]:
    return [f"Volume statements for {month_name(statements.month)}. {origin(statements)}.", METHOD]
