"""Views and `flowaudit sql`. Expected figures are worked by hand from the rates in `stores.fleet`."""

import csv
import io
import json
from datetime import datetime

import duckdb
import pytest
from pytest import approx

from audit.errors import AuditError
from audit.inquiry.connection import open_tables
from audit.store.database import connect
from audit.store.query import write_query
from audit.store.views import descriptions
from audit.tables.catalog import PUBLIC
from tests.store.stores import command, commit_fleet, commit_state

# 59 days, less the hour that the clocks skip on 8 March.
HOURS = 59 * 24 - 1


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sql") / "out"
    commit_fleet(folder)
    return folder


def ask(folder, query, form="json", width=None):
    text = io.StringIO()
    write_query(open_tables(folder), query, form, text, width)
    return json.loads(text.getvalue()) if form == "json" else text.getvalue()


def test_worst_meters_are_ranked_by_money_and_not_by_per_cent(out):
    rows = ask(out, "FROM worst_meters")
    assert [row["meter_id"] for row in rows] == ["FT-3", "FT-2", "FT-1"]
    assert [row["difference_money"] for row in rows] == approx([-2.5 * 3 * HOURS, 3 * HOURS, 0])
    assert [row["difference_pct"] for row in rows] == approx([-5, 10, 0])


def test_editions_are_ranked_by_worth(out):
    first = ask(out, "FROM y_editions")[0]
    assert first["meter_id"] == "FT-1"
    assert (first["gap_mcf"], first["gap_money"]) == approx((0.1 * HOURS, 0.3 * HOURS))


def test_field_units_and_local_time_across_the_clock_change(out):
    (day,) = ask(out, "FROM daily_field WHERE meter_id = 'FT-1' AND contract_day = '2026-03-07'")
    assert (day["start_local"], day["end_local"]) == ("2026-03-07T09:00:00", "2026-03-08T09:00:00")
    assert (day["recomputed_mcf"], day["recomputed_mmbtu"], day["flow_time_h"]) == approx((2300, 2300, 23))
    (sample,) = ask(out, "FROM samples_field ORDER BY meter_id, start_utc LIMIT 1")
    figures = [sample[name] for name in ("dp_inh2o", "pressure_psia", "temperature_degf", "flow_mcfd")]
    assert figures == approx([100, 100, 60, 2400], rel=2e-6)


def test_open_findings_leave_out_notices_and_say_what_goes_on(out):
    rows = ask(out, "FROM open_findings")
    assert [(row["code"], row["ongoing"]) for row in rows] == [("deviation", True), *[("gap", False)] * 2]


@pytest.mark.parametrize("view", descriptions())
def test_any_client_gets_the_same_view(out, view, client):
    theirs = client.sql(f"SELECT count(*), count(COLUMNS(*)) FROM {view}").fetchall()[0]
    assert theirs == tuple(ask(out, f"SELECT count(*), count(COLUMNS(*)) FROM {view}")[0].values())


@pytest.fixture(scope="module")
def client(out):
    connection = duckdb.connect()
    connection.execute("SET VARIABLE flowaudit_store = ?", [out.as_posix()])
    return connection.execute((out / "views.sql").read_text(encoding="utf-8"))


def test_a_connection_loads_no_extension_and_keeps_utc(out):
    cursor = connect(out).cursor()
    settings = ("autoinstall_known_extensions", "autoload_known_extensions", "TimeZone")
    assert [cursor.sql(f"SELECT current_setting('{name}')").fetchall()[0][0] for name in settings] == [
        False,
        False,
        "UTC",
    ]
    assert cursor.sql("SELECT min(start_local) FROM monthly_field").fetchall()[0] == (
        datetime(2026, 2, 1, 9),
    )


def test_glob_characters_in_the_path_reach_no_other_store(tmp_path):
    commit_state(tmp_path / "a[1]", 1)
    commit_state(tmp_path / "a1", 2)
    assert ask(tmp_path / "a[1]", "SELECT dp_pa FROM samples") == [{"dp_pa": 1}]


def test_the_listing_names_everything(out):
    listed = {row["name"]: row["rows"] for row in json.loads(command("sql", out, "--format", "json").stdout)}
    assert listed.keys() == {*PUBLIC, *descriptions()} == {row["name"] for row in ask(out, "SHOW TABLES")}
    assert (listed["hourly"], listed["closings"]) == (3 * HOURS, 0)


ODD = """SELECT 0.1::DOUBLE + 0.2 AS x, 'nan'::DOUBLE AS x, NULL AS "it's", E'a,"b"\\n[red]é' AS t, [1, 2] AS l,
    TIMESTAMPTZ '2026-03-01 09:00:00-06' AS moment, 9007199254740993 AS big"""


def test_csv_and_json_keep_every_digit_and_character(out):
    expected = [0.1 + 0.2, None, None, 'a,"b"\n[red]é', [1, 2], "2026-03-01T15:00:00Z", 9007199254740993]
    names = ["x", "x_1", "it's", "t", "l", "moment", "big"]
    assert ask(out, ODD) == [dict(zip(names, expected, strict=True))]
    cells = ["0.30000000000000004", "nan", "", *map(str, expected[3:])]
    assert list(csv.reader(io.StringIO(ask(out, ODD, "csv")))) == [names, cells]


def test_the_table_is_aligned_or_turned_where_it_is_too_wide(out):
    query = "SELECT '計量' AS id, 1234.56789::DOUBLE AS mcf UNION ALL SELECT 'b', NULL"
    assert ask(out, query, "table") == "id         mcf\n----  --------\n計量  1234.568\nb         NULL\n"
    assert ask(out, query, "table", width=10) == "id   計量\nmcf  1234.568\n\nid   b\nmcf  NULL\n\n"


def test_no_rows_and_many_rows(out):
    nothing = "SELECT 1 AS n WHERE false"
    assert [ask(out, nothing, form) for form in ("json", "csv", "table")] == [[], "n\n", "n\n-\n(no rows)\n"]
    many = "SELECT range AS n FROM range(25000) ORDER BY n DESC"
    assert [row["n"] for row in ask(out, many)] == list(range(24999, -1, -1))
    assert ask(out, many, "csv").split() == ["n", *map(str, range(24999, -1, -1))]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("FROM dayly", 'Did you mean "daily"'),
        ("SELECT volume FROM daily", "volume"),
        ("SELEC 1", "syntax error"),
        (" ; ", "empty"),
        ("SELECT if(range = 900000, error('late'), 1) FROM range(999999)", "late"),
    ],
)
def test_a_bad_query_is_refused_in_words(out, query, message):
    with pytest.raises(AuditError, match=message):
        ask(out, query, "csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_saved_query_can_be_piped_in_and_run_as_of_an_earlier_run(tmp_path, encoding):
    first = commit_state(tmp_path, 1)
    commit_state(tmp_path, 2)
    query = "-- °F\r\nSELECT dp_pa FROM samples;\r\n".encode(encoding)
    assert (
        command("sql", tmp_path, "-", "--format", "csv", "--as-of", first, stdin=query).stdout
        == "dp_pa\n1.0\n"
    )


def test_csv_for_a_spreadsheet_holds_no_formula(tmp_path):
    commit_fleet(tmp_path)
    query = """SELECT '=1+1' AS "@name", -2.5 AS number, '-2+3' AS text, 'FT-1' AS id"""
    assert command("sql", tmp_path, query, "--format", "csv").stdout.splitlines()[1] == "=1+1,-2.5,-2+3,FT-1"
    safe = command("sql", tmp_path, query, "--format", "excel-csv").stdout
    assert safe.splitlines() == ["\ufeff'@name,number,text,id", "'=1+1,-2.5,'-2+3,FT-1"]
