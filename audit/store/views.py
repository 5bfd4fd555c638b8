"""The SQL that defines the views, for flowaudit's own connections and for any other DuckDB client."""

import re
from functools import cache
from pathlib import Path

from audit.tables.catalog import PUBLIC

_HEADER = """\
-- flowaudit's tables and views, for any DuckDB client. flowaudit writes over this file.
-- Start the client in this folder, or first: SET VARIABLE flowaudit_store = 'path/to/this/folder';
"""


@cache
def view_script() -> str:
    """The files of `sql/`, in the order of their names: a view may use those before it."""
    files = sorted(Path(__file__).with_name("sql").glob("*.sql"))
    return "\n".join(file.read_text(encoding="utf-8") for file in files)


def descriptions() -> dict[str, str]:
    """Each view's name and what it holds, in the order of definition."""
    return dict(re.findall(r"^COMMENT ON VIEW (\w+) IS '(.*)';$", view_script(), re.MULTILINE))


def portable_script() -> str:
    """Reads the public files, wherever the store has been moved to."""
    tables = "".join(
        f"CREATE OR REPLACE VIEW {name} AS FROM read_parquet(\n"
        f"    coalesce(getvariable('flowaudit_store'), '.') || '/{name}/**/*.parquet', "
        "hive_partitioning = false);\n"
        for name in PUBLIC
    )
    return f"{_HEADER}\n{tables}\n{view_script()}"
