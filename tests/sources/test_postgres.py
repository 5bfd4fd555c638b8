"""`pull` on a real PostgreSQL, whose own clock is Tokyo's."""

from datetime import UTC, date, datetime

import pytest

import audit
from audit.sources.pull import pull
from tests.commands import flowaudit  # noqa: F401
from tests.ingest.exports import read_all
from tests.sources.historian import (
    DAYS,
    HOURS,
    QUERY,
    START,
    audited_hours,
    contents,
    hours_on_disk,
    readings,
    write_site,
)
from tests.sources.postgres import PASSWORD, programs, running_server

pytest.importorskip("sqlalchemy")
pytest.importorskip("psycopg")
pytestmark = pytest.mark.skipif(not programs(), reason="PostgreSQL's initdb is not installed")
URL = 'url_env = "HISTORIAN_URL"'


@pytest.fixture(scope="module")
def started():
    with running_server() as server:
        yield server


@pytest.fixture
def server(started, monkeypatch):
    started.start()
    monkeypatch.setenv("HISTORIAN_URL", started.url())
    with started.connect() as connection:
        connection.execute("DROP TABLE IF EXISTS history")
        connection.execute("CREATE TABLE history (tag text, ts timestamptz, value float8, quality int)")
        rows = [(tag, time.replace(tzinfo=UTC), *rest) for tag, time, *rest in readings()]
        connection.cursor().executemany("INSERT INTO history VALUES (%s, %s, %s, %s)", rows)
    return started


@pytest.mark.parametrize(
    "change",
    ["ts TYPE timestamptz", "ts TYPE timestamp USING ts AT TIME ZONE 'UTC'", "value TYPE numeric(9, 3)"],
)
def test_times_are_bound_and_read_in_utc(server, tmp_path, change):
    with server.connect() as connection:
        connection.execute(f"ALTER TABLE history ALTER {change}")
    query = QUERY.replace(":end", ":end::timestamptz AND tag LIKE 'm1/%'")
    assert pull(write_site(tmp_path, URL, query), **DAYS).failures == ()
    assert hours_on_disk(tmp_path) == HOURS
    found = read_all(tmp_path / "pulled" / "historian-2026-03-05.parquet", timezone="America/Chicago")
    assert (found.times("m1/dp")[0], found.values("m1/sp")) == (START, [500] * 24)


def test_the_server_stops_in_the_middle_of_a_day(server, tmp_path, monkeypatch):
    from audit.sources import database, query

    site, now = write_site(tmp_path, URL, QUERY, "from = 2026-03-05"), datetime(2026, 3, 9, 8)
    pull(site, first_day="2026-03-05", last_day="2026-03-06")
    before = contents(tmp_path)
    with server.connect() as connection:
        connection.execute("UPDATE history SET value = 51 WHERE tag = 'm1/dp' AND ts >= '2026-03-06 15:00Z'")

    def stop_at_midnight(names, rows, convert=query.as_table):
        if any(row[1] == datetime(2026, 3, 7, tzinfo=UTC) for row in rows):
            server.stop()
        return convert(names, rows)

    with monkeypatch.context() as patch:
        patch.setattr(database, "_BATCH_CELLS", 24)
        patch.setattr(query, "as_table", stop_at_midnight)
        result = pull(site, now=now)
    assert (result.exit_status, contents(tmp_path)) == (3, before)
    assert "could not fetch 2026-03-06 to 2026-03-08" in result.failures[0]
    assert hours_on_disk(tmp_path) == audited_hours(site) == {"2026-03-05": 24, "2026-03-06": 24}

    server.start()
    assert sorted(pull(site, now=now).sources[0].written) == [date(2026, 3, day) for day in (6, 7, 8)]
    assert audited_hours(site) == HOURS


def test_a_slow_query_is_cancelled_on_the_server(server, tmp_path):
    query = QUERY.replace("FROM history", "FROM history, pg_sleep(60)")
    result = pull(write_site(tmp_path, URL, query, 'timeout = "1 s"'), first_day=START, last_day=START)
    assert ("within the timeout of 1 s" in result.failures[0], hours_on_disk(tmp_path)) == (True, {})
    with server.connect() as connection:
        assert not connection.execute(
            "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
        ).fetchall()


def test_a_function_in_the_query_cannot_write(server, tmp_path):
    with server.connect() as connection:
        connection.execute(
            "CREATE FUNCTION tidy() RETURNS int AS 'DELETE FROM history; SELECT 1' LANGUAGE sql"
        )
        result = pull(write_site(tmp_path, URL, QUERY.replace("quality", "tidy()")), **DAYS)
        assert "read-only transaction" in result.failures[0]
        assert connection.execute("SELECT count(*) FROM history").fetchone() == (285,)


def test_no_password_is_shown_or_kept(server, tmp_path, monkeypatch, flowaudit):  # noqa: F811
    site = write_site(tmp_path, URL, QUERY)
    days = ("--from", "2026-03-05", "--to", "2026-03-08")
    assert flowaudit("pull", site, *days) == (0, "historian: 285 rows; 4 days written.\n", "")
    audit.run(site, workers=1)
    monkeypatch.setenv("HISTORIAN_URL", server.url(f"{PASSWORD}-2"))
    status, printed, said = flowaudit("pull", site, *days)
    assert (status, "authentication failed" in said, PASSWORD in printed + said) == (3, True, False)
    assert not [
        path for path in tmp_path.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()
    ]


def test_ignitions_tables(server, tmp_path):
    with server.connect() as connection:
        connection.execute("""
            CREATE TABLE sqlth_drv AS SELECT 1 id, 'gateway' AS name, 'default' provider;
            CREATE TABLE sqlth_scinfo AS SELECT 1 id, 1 drvid;
            CREATE TABLE sqlth_te AS
                SELECT row_number() OVER ()::int id, tag tagpath, 1 scid, 1 datatype FROM history GROUP BY tag;
            CREATE TABLE sqlth_partitions AS
                SELECT 'sqlt_data_1_2026_03' pname, 1 drvid, 1772323200000 start_time, 1775001600000 end_time;
            CREATE TABLE sqlt_data_1_2026_03 AS
                SELECT id tagid, NULL::bigint intvalue, value floatvalue, quality dataintegrity,
                    (extract(epoch FROM ts) * 1000)::bigint t_stamp
                FROM history JOIN sqlth_te ON tagpath = tag
        """)
    site = write_site(tmp_path, URL, 'preset = "ignition"', 'tags = ["m1/*"]')
    assert pull(site, **DAYS).failures == ()
    assert audited_hours(site) == HOURS
