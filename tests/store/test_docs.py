"""The manual's pages on tables and SQL say what the code does."""

import re

import pytest

import audit
from audit.store.views import descriptions
from tests.engine.field import SITE, Field, faulty_rows, scaled
from tests.store import table_docs
from tests.store.stores import ROOT

SQL_PAGE = (ROOT / "docs" / "sql.md").read_text(encoding="utf-8")
QUERIES = re.findall(r"```sql\n(.*?)```", SQL_PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    """A faulty meter, a closed month, and a correction to it."""
    field = Field(tmp_path_factory.mktemp("docs") / "field")
    field.configure(SITE.replace('id = "A"', 'id = "A"\nlabels = { producer = "North" }'))
    field.export("a.csv", faulty_rows(8, 15))
    field.run()
    audit.close_month(field.out, "2026-02")
    field.export("b.csv", scaled(faulty_rows(9, 16), "A.rate", 1.002))
    return audit.connect(field.run().out)


@pytest.mark.parametrize("query", QUERIES, ids=range(len(QUERIES)))
def test_each_worked_query_gives_rows(connection, query):
    assert connection.sql(query).fetchall()


def test_the_sql_page_has_a_dozen_queries_and_every_view():
    assert len(QUERIES) >= 12
    assert [view for view in descriptions() if f"`{view}`" not in SQL_PAGE] == []


def test_the_table_reference_matches_the_declarations():
    page = table_docs.PAGE.read_text(encoding="utf-8")
    assert page == table_docs.expected_page(), "run: python -m tests.store.table_docs"
