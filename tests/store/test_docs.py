"""The manual's pages on tables and SQL say what the code does."""

import re

import polars as pl
import pytest

from audit.accounts.closing import close_month
from audit.store.database import connect
from audit.store.transaction import transaction
from audit.store.views import descriptions
from tests.store import table_docs
from tests.store.stores import ROOT, commit_fleet, fleet

SQL_PAGE = (ROOT / "docs" / "sql.md").read_text(encoding="utf-8")
QUERIES = re.findall(r"```sql\n(.*?)```", SQL_PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    commit_fleet(folder)
    close_month(folder, "2026-02")
    run_id = commit_fleet(folder, fleet({"FT-1": (101, 1)}))
    with transaction(folder) as change:
        change.write("adjustments", (), pl.DataFrame({"meter_id": ["FT-1"], "run_id": [run_id]}))
        change.commit()
    return connect(folder)


@pytest.mark.parametrize("query", QUERIES, ids=range(len(QUERIES)))
def test_each_worked_query_gives_rows(connection, query):
    assert connection.sql(query).fetchall()


def test_the_sql_page_has_a_dozen_queries_and_every_view():
    assert len(QUERIES) >= 12
    assert [view for view in descriptions() if f"`{view}`" not in SQL_PAGE] == []


def test_the_table_reference_matches_the_declarations():
    page = table_docs.PAGE.read_text(encoding="utf-8")
    assert page == table_docs.expected_page(), "run: python -m tests.store.table_docs"
