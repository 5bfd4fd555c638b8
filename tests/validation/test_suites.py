"""Each shipped expectation holds on a sound store, and fails when the tables are damaged in its way."""

from dataclasses import replace

import pytest

from audit.store.snapshot import open_snapshot
from audit.validation import expectations
from audit.validation.suites import load_suites, shipped_paths
from audit.validation.validate import checks_on, run_suites
from tests.store.stores import commit_fleet

ONE = "WHERE meter_id = 'FT-1' AND start_utc = '2026-02-01 15:00:00+00'"
TABLES = ("meters", "hourly", "daily", "monthly", "public_files")


def change(table, assignment):
    return f"UPDATE {table} SET {assignment} {'' if table in ('meters', 'public_files') else ONE}"


def period_damage(table):
    return [
        f"DELETE FROM {table}",
        change(table, "meter_id = NULL"),
        change(table, "start_utc = NULL"),
        f"INSERT INTO {table} FROM {table} {ONE}",
        change(table, "end_utc = start_utc + (end_utc - start_utc) * 2"),
        change(table, "coverage = NULL"),
        change(table, "coverage = 1.01"),
        change(table, "recomputed_sm3 = -1"),
        change(table, "coverage = 0.9"),
        change(table, "status = 'fine'"),
        change(table, "difference_sm3 = NULL"),
    ]


def sum_damage(parts, wholes, label, columns):
    return [
        f"DELETE FROM {parts} WHERE {label} = (SELECT min({label}) FROM {parts})",
        f"DELETE FROM {wholes} {ONE}",
        *(change(parts, f"{column} = coalesce({column}, 0) + 0.5") for column in columns),
    ]


MEASURED = ("recomputed_sm3", "recomputed_kg", "recomputed_mj", "coverage")
REPORTED = ("reported_sm3", "difference_sm3")

# For each suite, what breaks each of its expectations in turn.
DAMAGE = {
    "register": [
        "DELETE FROM meters",
        change("meters", "meter_id = NULL"),
        "INSERT INTO meters FROM meters",
        change("meters", "pipe_diameter_m = 101.6"),
        change("meters", "beta = 1"),
        change("meters", "base_pressure_pa = 14.73"),
        change("meters", "base_temperature_k = 60"),
        change("meters", "atmospheric_pressure_pa = 13.2"),
        change("meters", "contract_hour = 24"),
        change("meters", "timezone = NULL"),
    ],
    "hourly": [*period_damage("hourly"), "DELETE FROM hourly WHERE start_utc = '2026-02-10 00:00:00+00'"],
    "daily": [*period_damage("daily"), "DELETE FROM daily WHERE contract_day = '2026-02-10'"],
    "monthly": [*period_damage("monthly"), "DELETE FROM meters", change("monthly", "coverage = 0.4")],
    "hours-to-days": sum_damage("hourly", "daily", "contract_day", (*MEASURED, *REPORTED)),
    "days-to-months": sum_damage(
        "daily", "monthly", "contract_month", (*MEASURED, "estimated_sm3", *REPORTED)
    ),
    "freshness": [
        "DELETE FROM hourly WHERE meter_id = 'FT-1'",
        "DELETE FROM hourly WHERE meter_id = 'FT-1' AND contract_day > '2026-03-27'",
        "UPDATE hourly SET end_utc = end_utc - INTERVAL 200 YEAR",
    ],
    "public-files": [change("public_files", "state = 'altered'")],
}
PARAMETERS = {"max_age_days": 36_500}


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suites")
    commit_fleet(folder)
    connection = checks_on(open_snapshot(folder))
    for table in TABLES:
        connection.execute(f"CREATE TABLE kept AS FROM {table}; DROP VIEW {table}")
        connection.execute(f"ALTER TABLE kept RENAME TO {table}")
    return connection


@pytest.fixture(scope="module")
def suites(connection):
    names = [name for (name,) in connection.sql("SHOW TABLES").fetchall()]
    return {suite.name: suite for suite in load_suites(shipped_paths(), names)}


@pytest.fixture(autouse=True)
def no_pages(monkeypatch):
    monkeypatch.setattr(expectations, "page", lambda *_: "")


def failures(connection, suites, damage):
    connection.execute(f"BEGIN; {damage}")
    try:
        pages = list(run_suites(connection, suites, PARAMETERS, "run"))
    finally:
        connection.execute("ROLLBACK")
    return [failure for page in pages for failure in page.failures]


def test_no_expectation_is_left_unproven(suites):
    assert {name: len(suite.expectations) for name, suite in suites.items()} == {
        name: len(damage) for name, damage in DAMAGE.items()
    }


@pytest.mark.parametrize(
    ("name", "place"), [(name, at) for name in DAMAGE for at in range(len(DAMAGE[name]))]
)
def test_each_expectation_can_fail(connection, suites, name, place):
    alone = replace(suites[name], expectations=suites[name].expectations[place : place + 1])
    (failure,) = failures(connection, [alone], DAMAGE[name][place])
    assert "could not be tested" not in failure["observed"]


def test_daily_reports_an_outage_and_a_retired_meter_are_sound(connection, suites):
    unknown = ", ".join(f"{column} = NULL" for column in (*MEASURED[:3], *REPORTED, "flow_time_s"))
    outage = f"SET {unknown}, coverage = 0, reported_coverage = 0, compared_coverage = 0, status = 'no-data'"
    changes = [
        "UPDATE hourly SET reported_sm3 = NULL, difference_sm3 = NULL, reported_coverage = 0,"
        " compared_coverage = 0, status = 'not-compared'",
        *(
            f"UPDATE {table} {outage} WHERE meter_id = 'FT-2' AND contract_month = '2026-03'"
            for table in TABLES[1:4]
        ),
        "UPDATE monthly SET partial = coverage = 0",
        "UPDATE meters SET retired_utc = '2026-03-01 15:00:00+00' WHERE meter_id = 'FT-2'",
    ]
    assert failures(connection, list(suites.values()), ";".join(changes)) == []
