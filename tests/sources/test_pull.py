"""`pull` on SQLite. The expected hours of each contract day are counted by hand, in historian.py."""

import re
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

import audit
from audit.sources import database
from audit.sources.pull import pull
from audit.tabular.times.zones import zone
from tests.commands import flowaudit  # noqa: F401
from tests.ingest.exports import BAD, read_all
from tests.sources.historian import (
    DAYS,
    HOURS,
    QUERY,
    START,
    audited_hours,
    contents,
    execute,
    hours_on_disk,
    insert,
    readings,
    sqlite_site,
    write_site,
)

pytest.importorskip("sqlalchemy")


def march(*days):
    return [date(2026, 3, day) for day in days]


def in_chicago(time):
    return str(time.replace(tzinfo=UTC).astimezone(zone("America/Chicago")).replace(tzinfo=None))


@pytest.mark.parametrize(
    ("spell", "setting"),
    [
        (str, ""),
        (datetime.isoformat, ""),
        (lambda time: f"{time.isoformat()}.000Z", ""),
        (lambda time: f"{time}+00:00", ""),
        (lambda time: int(time.replace(tzinfo=UTC).timestamp()), 'bind = "epoch-s"'),
        (lambda time: int(time.replace(tzinfo=UTC).timestamp()) * 1000, 'bind = "epoch-ms"'),
        (in_chicago, 'timezone = "America/Chicago"'),
    ],
)
def test_each_contract_day_is_a_file_however_the_times_are_kept(tmp_path, spell, setting):
    result = pull(sqlite_site(tmp_path, QUERY, setting, spell=spell), **DAYS)
    assert (result.rows, result.written, result.failures, result.warnings) == (285, 4, (), ())
    assert hours_on_disk(tmp_path) == HOURS
    found = read_all(tmp_path / "pulled" / "historian-2026-03-07.parquet", timezone="Asia/Baku")
    assert found.times("m1/dp") == [datetime(2026, 3, 7, 15) + timedelta(hours=n) for n in range(23)]
    assert found.report.window_us == (1772895600_000_000, 1772978400_000_000)


def test_a_late_correction_arrives_as_an_adjustment_and_nothing_else_is_rewritten(tmp_path):
    site = sqlite_site(tmp_path, QUERY, "from = 2026-03-05")
    now = datetime(2026, 3, 9, 8)
    pull(site, now=now)
    assert audited_hours(site) == HOURS
    before = contents(tmp_path)
    execute(tmp_path, "DELETE FROM history")
    insert(tmp_path, readings()[::-1])
    assert (pull(site, now=now).unchanged, contents(tmp_path)) == (4, before)

    execute(tmp_path, "UPDATE history SET value = 0 WHERE tag = 'm1/dp' AND ts = '2026-03-07 00:00:00'")
    assert pull(site, now=now).sources[0].written == march(6)
    (adjustment,) = audit.run(site, workers=1).adjustments.iter_rows(named=True)
    assert adjustment["contract_day"] == date(2026, 3, 6)
    assert adjustment["current_sm3"] == pytest.approx(adjustment["previous_sm3"] * 23 / 24)


def test_a_reading_that_the_historian_has_dropped_leaves_the_audit_too(tmp_path):
    site = sqlite_site(tmp_path)
    pull(site, **DAYS)
    audited_hours(site)
    execute(tmp_path, "DELETE FROM history WHERE ts = '2026-03-06 14:00:00'")
    assert "2026-03-05 now has 69 rows, where it had 72" in pull(site, **DAYS).warnings[0]
    assert audited_hours(site) == HOURS | {"2026-03-05": 23}


def test_it_resumes_and_asks_again_only_for_recent_days(tmp_path):
    site = sqlite_site(tmp_path, QUERY, "refetch_days = 1")
    now = datetime(2026, 3, 10, 12)

    def interrupt(name, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pull(site, **DAYS, now=now, progress=interrupt)
    assert list(hours_on_disk(tmp_path)) == ["2026-03-05", "2026-03-06"]
    assert pull(site, now=now).sources[0].written == march(7, 8)
    again = pull(site, now=now).sources[0]
    assert (again.written, again.unchanged, again.empty) == ([], march(7, 8), march(9, 10))
    (tmp_path / "pulled" / "historian-2026-03-05.parquet").unlink()
    assert pull(site, now=now).sources[0].written == march(5)
    assert pull(site, **DAYS, now=now).unchanged == 4


def test_a_day_that_was_still_going_on_is_completed_however_late_the_next_pull_is(tmp_path):
    site = sqlite_site(tmp_path, QUERY, "from = 2026-03-05", "refetch_days = 0", rows=readings(5))
    pull(site, now=datetime(2026, 3, 5, 14))
    insert(tmp_path, readings()[15:])
    pull(site, first_day="2026-03-08", last_day="2026-03-08")
    pull(site, now=datetime(2026, 3, 20))
    assert hours_on_disk(tmp_path) == HOURS


def test_a_new_contract_hour_fetches_every_day_again(tmp_path):
    site = sqlite_site(tmp_path, QUERY, "refetch_days = 0")
    pull(site, **DAYS)
    site.write_text(site.read_text("utf-8").replace("contract_hour = 9", "contract_hour = 8"), "utf-8")
    pull(site, now=datetime(2026, 3, 9, 12))
    assert list(hours_on_disk(tmp_path).values()) == [23, 24, 23, 24, 1]


def test_an_empty_reply_erases_nothing(tmp_path, flowaudit):  # noqa: F811
    site = sqlite_site(tmp_path)
    assert flowaudit("pull", site, "--from", "2026-03-05", "--to", "2026-03-08")[:2] == (
        0,
        "historian: 285 rows; 4 days written.\n",
    )
    before = contents(tmp_path)
    execute(tmp_path, "DELETE FROM history WHERE ts >= '2026-03-07 15:00:00'")
    status, _, said = flowaudit("pull", site, "--from", "2026-03-05", "--to", "2026-03-09")
    assert (status, contents(tmp_path)) == (3, before)
    assert "could not fetch 2026-03-07 to 2026-03-08: the reply was empty" in said
    assert "no rows for 2026-03-09" in said


def test_a_column_may_change_its_type_in_the_middle_of_a_day(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_BATCH_CELLS", 4)
    cells = [None, 50, 0.1 + 0.2, "I/O Timeout", 12.442]
    rows = [("DP", START + timedelta(hours=n), cell, None) for n, cell in enumerate(cells)]
    pull(sqlite_site(tmp_path, rows=rows), **DAYS)
    (path,) = tmp_path.glob("pulled/*.p*t")
    assert read_all(path).values("DP") == [BAD, 50, 0.1 + 0.2, BAD, 12.442]
    assert not list(tmp_path.glob("pulled/*.pulling"))


def test_a_wide_reply_in_any_order_keeps_its_midnight(tmp_path):
    rows = [("", datetime(2026, 3, 6, hour), hour, 0) for hour in (21, 22, 23, 0)]
    query = 'query = "SELECT ts, value AS dp FROM history WHERE ts >= :start AND ts < :end"'
    site = sqlite_site(tmp_path, query, rows=rows)
    site.write_text(site.read_text("utf-8").replace("9\n", "0\n").replace("America/Chicago", "UTC"), "utf-8")
    pull(site, **DAYS)
    assert read_all(tmp_path / "pulled" / "historian-2026-03-06.parquet").values("dp") == [21, 22, 23, 0]


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("DELETE FROM history WHERE ts >= :start AND ts < :end", "only reads"),
        ("WITH x AS (SELECT 1) DELETE FROM history WHERE ts >= :start AND ts < :end", "only reads"),
        ("SELECT :start, :end; DROP TABLE history", "more than one statement"),
        ("SELECT * FROM history WHERE ts >= ':start' AND ts < :end", "outside quotes"),
        ("SELECT tag, ts, ts FROM history WHERE ts >= :start AND ts < :end", "names that differ"),
    ],
)
def test_a_query_that_cannot_serve_is_refused(tmp_path, query, said):
    site = sqlite_site(tmp_path, f'query = "{query}"')
    before = (tmp_path / "historian.db").read_bytes()
    result = pull(site, **DAYS)
    assert (result.exit_status, said in result.failures[0]) == (2, True)
    assert ((tmp_path / "historian.db").read_bytes(), (tmp_path / "pulled").exists()) == (before, False)


def test_a_query_that_never_ends_is_given_up_and_does_not_hold_up_other_days(tmp_path):
    endless = "(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n)"
    query = f"{QUERY[:-1]} AND CASE WHEN ts = '2026-03-06 20:00:00' THEN {endless} ELSE 1 END\""
    result = pull(sqlite_site(tmp_path, query, 'timeout = "1 s"'), **DAYS)
    assert "could not fetch 2026-03-06: the database gave no answer within the timeout" in result.failures[0]
    assert list(hours_on_disk(tmp_path)) == ["2026-03-05", "2026-03-07", "2026-03-08"]


@pytest.mark.parametrize(
    ("url", "said", "status"),
    [
        ("", "HISTORIAN_URL is not set", 2),
        ("user s3cret", "is not a database's URL", 2),
        ("sqlite://me:s3cret/history", "is not a database's URL", 2),
        ("sqlite://me:p@s3cret@/history", "as %40", 2),
        ("nosuch://me:s3cret@/history", "cannot be loaded", 2),
        ("sqlite:///mistyped.db?password=s3cret", "there is no file", 3),
    ],
)
def test_a_bad_url_is_named_and_not_repeated(tmp_path, monkeypatch, url, said, status):
    monkeypatch.setenv("HISTORIAN_URL", url)
    result = pull(write_site(tmp_path, 'url_env = "HISTORIAN_URL"', QUERY), **DAYS)
    assert (result.exit_status, said in result.failures[0], "s3cret" in repr(result)) == (status, True, False)
    assert not (tmp_path / "mistyped.db").exists()


def test_files_that_no_export_reads_are_pointed_out(tmp_path):
    site = sqlite_site(tmp_path)
    site.write_text(site.read_text("utf-8").replace("*.parquet", "*.csv"), "utf-8")
    assert 'path = "pulled/*.parquet"' in pull(site, **DAYS).warnings[0]


def ignition(folder):
    """The dp has a retired id, and the gateway was renamed between the partitions, one of which is listed twice."""
    edge_ms = 1772841600_000  # 2026-03-07 00:00 UTC
    for statement in (
        "CREATE TABLE sqlth_drv (id, name, provider)",
        "INSERT INTO sqlth_drv VALUES (1, 'old', 'default'), (2, 'new', 'default'), (3, 'new', 'edge')",
        "CREATE TABLE sqlth_scinfo (id, drvid)",
        "INSERT INTO sqlth_scinfo VALUES (1, 1), (2, 2), (3, 3)",
        "CREATE TABLE sqlth_te (id, tagpath, scid, datatype, created, retired)",
        "INSERT INTO sqlth_te VALUES (1, 'm1/dp', 1, 1, 0, 1), (2, 'm1/sp', 1, 0, 0, NULL), "
        "(3, 'm1/tf', 1, 1, 0, NULL), (4, 'm1/dp', 2, 1, 1, NULL), (5, 'm1/name', 2, 2, 0, NULL), "
        "(6, 'm1/tf', 3, 1, 0, NULL)",
        "CREATE TABLE sqlth_partitions (pname, drvid, start_time, end_time, blocksize)",
        f"INSERT INTO sqlth_partitions VALUES ('early', 1, 0, {edge_ms}, 0), ('summary', 1, 0, 9e12, 60000), "
        f"('late one', 2, {edge_ms}, 9e12, 0), ('late one', 3, {edge_ms}, 9e12, 0), ('pruned', 1, 0, 1, 0)",
    ):
        execute(folder, statement)
    rows = {"early": [], "late one": [(5, None, None, 192, edge_ms), (6, None, 99.0, 192, edge_ms)]}
    for tag, time, value, quality in readings():
        ms = int(time.replace(tzinfo=UTC).timestamp()) * 1000
        number = {"m1/dp": 1 if ms < edge_ms else 4, "m1/sp": 2, "m1/tf": 3}[tag]
        cells = (int(value), None) if number == 2 else (None, value)
        rows["early" if ms < edge_ms else "late one"].append((number, *cells, quality, ms))
    for name, own in rows.items():
        execute(folder, f'CREATE TABLE "{name}" (tagid, intvalue, floatvalue, dataintegrity, t_stamp)')
        execute(folder, f'INSERT INTO "{name}" VALUES (?, ?, ?, ?, ?)', own)
    return 'url = "sqlite:///historian.db"', 'preset = "ignition"'


def test_ignitions_partitions_and_retired_ids(tmp_path):
    site = write_site(tmp_path, *ignition(tmp_path), 'tags = ["[default]M1/*"]')
    assert pull(site, **DAYS).failures == ()
    assert hours_on_disk(tmp_path) == audited_hours(site) == HOURS


def test_ignitions_providers_are_kept_apart_and_a_mistyped_tag_is_refused(tmp_path):
    source = ignition(tmp_path)
    pull(write_site(tmp_path, *source), **DAYS)
    paths = set(pl.read_parquet(tmp_path / "pulled" / "historian-2026-03-06.parquet")["tagpath"])
    assert paths == {"m1/dp", "m1/sp", "[default]m1/tf", "[edge]m1/tf"}
    result = pull(write_site(tmp_path, *source, 'tags = ["m1/dp", "m1/ps"]'), **DAYS)
    assert 'matches "m1/ps"' in result.failures[0]


def test_a_site_with_no_meters_yet_can_be_pulled_and_drafted_from(tmp_path, flowaudit):  # noqa: F811
    site = sqlite_site(tmp_path)
    site.write_text(re.sub(r"(?s)\[\[meters.*(?=\[\[sources)", "", site.read_text("utf-8")), "utf-8")
    assert pull(site, **DAYS).written == 4
    assert flowaudit("init", tmp_path / "pulled", "--to", tmp_path / "draft.toml")[0] == 0
    assert "m1/dp" in (tmp_path / "draft.toml").read_text("utf-8")
