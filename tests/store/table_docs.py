"""The column reference in docs/tables.md. `python -m tests.store.table_docs` writes it anew."""

from pathlib import Path

from audit.store.database import SQL_TYPES
from audit.tables.catalog import PUBLIC

PAGE = Path(__file__).resolve().parents[2] / "docs" / "tables.md"
MARK = "<!-- Below: python -m tests.store.table_docs -->\n"
SAME_AS_HOURLY = ("daily", "monthly")


def section(table):
    lead = f"\n## {table.name}\n\nOne row per {table.one_row_per}."
    hourly = PUBLIC["hourly"].columns
    if table.name in SAME_AS_HOURLY and set(table.columns) <= set(hourly):
        less = ", ".join(f"`{column.name}`" for column in hourly if column not in table.columns)
        return f"{lead} It has the columns of `hourly`{f', less {less}' if less else ''}.\n"
    rows = (f"| `{one.name}` | {SQL_TYPES[one.dtype].lower()} | {one.meaning} |\n" for one in table.columns)
    return f"{lead}\n\n| Column | Type | Meaning |\n|---|---|---|\n{''.join(rows)}"


def expected_page():
    introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return introduction + MARK + "".join(map(section, PUBLIC.values()))


if __name__ == "__main__":
    PAGE.write_text(expected_page(), encoding="utf-8", newline="\n")
