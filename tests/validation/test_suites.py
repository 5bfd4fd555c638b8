"""Each shipped expectation holds on a sound store, and fails when the tables are damaged in its way."""

import shutil
from dataclasses import replace

import pytest

from audit.store.snapshot import open_snapshot
from audit.tables.catalog import PUBLIC
from audit.validation import expectations
from audit.validation.suites import load_suites, shipped_paths
from audit.validation.validate import checks_on, run_suites
from tests.store.first_format import ARCHIVE
from tests.store.stores import commit_fleet
from tests.validation import whole_site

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

# The same for the expectations that come after those, on the store of `whole_site`.
A = "WHERE meter_id = 'A'"
A_DAY = f"{A} AND contract_day = '2026-03-30'"
NO_BASIS = "SET energy_basis = NULL"
LATER_DAMAGE = {
    "register": [
        "UPDATE meters SET type = 'vortex'",
        "UPDATE meters SET beta = 0.5 WHERE type = 'turbine'",
        "UPDATE meters SET k_factor_per_m3 = 0",
        "UPDATE meters SET record = 'both'",
    ],
    "hourly": [f"UPDATE hourly {NO_BASIS}"],
    "daily": [
        f"UPDATE daily {NO_BASIS}",
        "UPDATE daily SET energy_status = 'ok' WHERE meter_id = 'FUEL'",
        "UPDATE daily SET base_pressure_pa = NULL",
    ],
    "monthly": [f"UPDATE monthly {NO_BASIS}"],
    "days-to-months": [
        f"UPDATE daily SET {name} = coalesce({name}, 0) + 1 {A_DAY}"
        for name in ("reported_mj", "estimated_mj", "actual_m3")
    ],
    "bounds": [
        f"UPDATE hourly SET mean_dp_pa = 9999 * 248.845 {A}",
        f"UPDATE samples SET pressure_pa = 32767 * 6894.757 {A}",
        f"UPDATE hourly SET mean_temperature_k = (9999 + 459.67) / 1.8 {A}",
        f"UPDATE samples SET density_kg_m3 = 2500 {A}",
        f"UPDATE hourly SET recomputed_kg = recomputed_sm3 * 1.225 * 0.06 {A}",
        f"UPDATE hourly SET recomputed_mj = recomputed_mj * 9.999 {A}",
        f"UPDATE samples SET mass_kg_s = 1e6 {A}",
        f"UPDATE hourly SET reported_sm3 = 1e20 {A}",
        f"UPDATE hourly SET recomputed_mj = recomputed_mj * 0.103 {A}",
    ],
    "statement": [
        f"INSERT INTO statement FROM statement {A_DAY}",
        f"DELETE FROM statement {A_DAY}",
        *(
            f"UPDATE statement SET {assignment} {A_DAY}"
            for assignment in (
                "source = 'guessed'",
                "source = 'none'",
                "coverage = 1.1",
                "estimated_sm3 = 1",
                "final_sm3 = final_sm3 + 1",
                "final_money = final_money + 0.01",
                "price = NULL",
            )
        ),
    ],
    "postings": [
        "UPDATE postings SET line = 1",
        "UPDATE postings SET kind = 'credit'",
        "DELETE FROM closings",
        "UPDATE postings SET money = money + 0.01 WHERE kind = 'reversal'",
        "INSERT INTO postings FROM postings WHERE kind = 'reversal'",
        "UPDATE postings SET kind = 'original' WHERE kind = 'rebook'",
        "UPDATE postings SET money = money + 0.001",
    ],
    "postings-to-statement": [
        "DELETE FROM postings WHERE kind = 'reversal'",
        "UPDATE postings SET mj = mj + 1",
        "UPDATE postings SET money = money + 0.02 WHERE kind = 'rebook'",
    ],
    "closings": ["INSERT INTO closings FROM closings", "UPDATE closings SET basis = 'hope'"],
    "analyses": [
        "INSERT INTO analyses FROM analyses",
        *(
            f"UPDATE analyses SET {assignment}"
            for assignment in (
                "end_utc = NULL",
                "meter_id = 'nobody'",
                "ethane = ethane + 0.05",
                "heating_value_mj_sm3 = 384",
                "heating_value_mj_sm3 = dry_heating_value_mj_sm3 / 0.9826",
            )
        ),
    ],
    "events": [f"UPDATE events SET {each} = NULL" for each in ("time_utc", "file", "setting")],
    "losses": [
        "INSERT INTO losses FROM losses",
        "UPDATE losses SET fuel_sm3 = 0",
        "UPDATE daily_losses SET fuel_mj = 0",
        "UPDATE losses SET loss_pct = loss_pct + 0.1",
        "UPDATE losses SET uncertainty_sm3 = -1",
        "UPDATE losses SET status = 'incomplete'",
        "UPDATE daily_losses SET loss_sm3 = loss_sm3 + 1",
    ],
    "suspects": [
        f"UPDATE suspects SET {assignment}"
        for assignment in ("rank = 2", "verdict = 'guilty'", "meter_id = NULL", "bias_pct = -101")
    ],
    "sides": [
        "UPDATE causes SET wrong_side = 'both'",
        "UPDATE findings SET stake = 'maybe'",
        "UPDATE findings SET stake = 'owed', wrong_side = 'undecided'",
        "UPDATE causes SET wrong_side = 'reported', side_reason = NULL",
        "UPDATE claims SET correction_money = 10, posted_money = 4, outstanding_money = 10",
    ],
}
PARAMETERS = {"max_age_days": 36_500}


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suites")
    commit_fleet(folder)
    return changeable(folder, TABLES)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    connection = changeable(whole_site.audited(tmp_path_factory.mktemp("whole")), PUBLIC)
    # Its few days are too short for a suspect to be named.
    connection.execute(
        "INSERT INTO suspects BY NAME SELECT 'north' system_id, now() - INTERVAL 9 DAY start_utc, now() end_utc,"
        " 1 rank, 'A' meter_id, -4.0 bias_pct, 'confirmed' verdict"
    )
    return connection


def changeable(folder, tables):
    connection = checks_on(open_snapshot(folder))
    for table in tables:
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
        name: len(DAMAGE.get(name, ())) + len(LATER_DAMAGE.get(name, ())) for name in DAMAGE | LATER_DAMAGE
    }


@pytest.mark.parametrize(
    ("name", "place"), [(name, at) for name in DAMAGE for at in range(len(DAMAGE[name]))]
)
def test_each_expectation_can_fail(connection, suites, name, place):
    alone = replace(suites[name], expectations=suites[name].expectations[place : place + 1])
    (failure,) = failures(connection, [alone], DAMAGE[name][place])
    assert "could not be tested" not in failure["observed"]


@pytest.mark.parametrize("name", LATER_DAMAGE)
def test_each_later_expectation_can_fail(whole, suites, name):
    later = suites[name].expectations[len(DAMAGE.get(name, ())) :]
    for expectation, damage in zip(later, LATER_DAMAGE[name], strict=True):
        found = failures(whole, [replace(suites[name], expectations=(expectation,))], damage)
        assert len(found) == 1 and "could not be tested" not in found[0]["observed"], damage


def test_a_site_with_every_kind_of_meter_and_table_is_sound(whole, suites):
    assert failures(whole, list(suites.values()), "") == []


def test_a_store_of_the_first_release_is_sound(tmp_path, suites):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    assert failures(checks_on(open_snapshot(tmp_path)), list(suites.values()), "") == []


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
