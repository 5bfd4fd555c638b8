"""`flowaudit validate` from end to end."""

import json
import re
import socket
import subprocess
from pathlib import Path

import polars as pl
import pytest

from audit.errors import AuditError
from audit.physics.model import Base
from audit.site.model import Site, Terms
from audit.site.snapshot import site_to_json
from audit.store.snapshot import open_snapshot
from audit.store.transaction import transaction
from audit.validation import validate as validation
from audit.validation.validate import validate
from tests.store.stores import ROOT, command, commit_fleet, fleet, python, tree

AT_MOST_60 = {
    "type": "expect_column_values_to_be_between",
    "kwargs": {"column": "recomputed_mcf", "max_value": 60},
}


@pytest.fixture
def out(tmp_path):
    commit_fleet(tmp_path / "out")
    return tmp_path / "out"


@pytest.fixture
def none_shipped(monkeypatch):
    monkeypatch.setattr(validation, "shipped_paths", list)


def suite_file(path, *expectations, encoding="utf-8", **meta):
    path.write_text(json.dumps({"meta": meta, "expectations": expectations}), encoding=encoding)
    return path


def test_old_sound_data_passes_with_no_network(out, monkeypatch):
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("no network in this test")

    for name in ("connect", "connect_ex", "sendto"):
        monkeypatch.setattr(socket.socket, name, refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    done = command("validate", out)
    assert (done.exit_code, attempts) == (0, [])
    recorded = open_snapshot(out).frame("validations")
    assert recorded["success"].all() and f"Passed: {recorded.height} of {recorded.height}" in done.stdout
    pages = [page.read_text(encoding="utf-8") for page in (out / "data_docs").iterdir()]
    assert len(pages) == recorded["suite"].n_unique() + 1
    assert not any(re.search(r"https?:|<script|<link|<img", page) for page in pages)
    assert any("A contract day lasts 22 to 26 hours." in page for page in pages)


def test_stale_data_and_altered_public_files_fail(out):
    public = out / "daily" / "2026-02.parquet"
    pl.read_parquet(public).with_columns(recomputed_sm3=0.0).write_parquet(public)
    (out / "daily" / "copy.parquet").write_bytes(public.read_bytes())
    done = command("validate", out, "--max-age-days", 2, "--json")
    failed = {row["suite"]: row for row in json.loads(done.stdout)["results"] if not row["success"]}
    assert (done.exit_code, failed.keys()) == (1, {"freshness", "public-files"})
    assert failed["public-files"]["observed"] == "daily/2026-02.parquet: altered; daily/copy.parquet: stray"
    assert open_snapshot(out).frame("daily")["recomputed_sm3"].min() > 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_users_suite_names_the_rows_that_fail(out, tmp_path, none_shipped, encoding):
    suite = suite_file(tmp_path / "mine.json", AT_MOST_60, table="hourly_field", encoding=encoding)
    done = command("validate", out, "--suite", suite)
    assert done.exit_code == 1
    assert "Not so in 1,415 of 4,245 rows. FT-1 2026-02-01 09:00:00: 100" in done.stdout


def test_the_sites_own_suites_run_and_a_warning_does_not_fail(out, tmp_path, none_shipped):
    suite_file(tmp_path / "mine.json", AT_MOST_60 | {"severity": "warning"}, query="SELECT 61 recomputed_mcf")
    site = Site("s", Path("moved/audit.toml"), Terms("UTC", Base(1e5, 288)), (), (), suites=("mine.json",))
    with transaction(out) as change:
        change.put_document("site", site_to_json(site))
        change.commit()
    done = validate(out)
    assert done.success and done.failures["suite"].to_list() == ["mine"]


def test_a_large_table_is_tested_in_parts(out, tmp_path, none_shipped, monkeypatch):
    monkeypatch.setattr(validation, "BATCH_ROWS", 100)
    suite = suite_file(tmp_path / "mine.json", AT_MOST_60, table="hourly_field", split_by="contract_month")
    results = validate(out, [suite]).results
    assert results.select("batch", "rows_failed").rows() == [("2026-02", 672), ("2026-03", 743)]


def test_text_stays_text_in_the_data_docs(tmp_path, none_shipped):
    commit_fleet(tmp_path / "out", fleet({"<b>&x": (1, 1)}))
    known = {"type": "expect_column_values_to_match_regex", "kwargs": {"column": "meter_id", "regex": "^FT"}}
    suite = suite_file(tmp_path / "meters.json", known | {"description": "<u>Ours</u>"})
    for page in validate(tmp_path / "out", [suite]).docs.parent.iterdir():
        text = page.read_text(encoding="utf-8")
        assert "&lt;b&gt;&amp;x" in text and "&lt;u&gt;Ours" in text and "<b>" not in text


def test_a_missing_column_fails_and_says_so(out, tmp_path, none_shipped):
    done = validate(out, [suite_file(tmp_path / "daily.json", AT_MOST_60)])
    assert not done.success and '"recomputed_mcf"' in done.failures["observed"][0]


def written(meta, **expectation):
    return json.dumps({"meta": meta, "expectations": [AT_MOST_60 | expectation]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"name": “x”}', "line 1, column 10.*straight"),
        ("[" * 100_000, "nested too deeply"),
        ("[NaN]", "NaN is not a number"),
        ("[]", "no expectations"),
        (written({}), "does not say what it tests"),
        (written({"table": "dayly"}), 'nearest is "daily"'),
        (written({"query": "DROP VIEW daily"}), "one SELECT"),
        (written({"query": "FROM nowhere"}), "nowhere"),
        (
            written({"table": "daily"}, type="expect_column_values_between"),
            "expect_column_values_to_be_between",
        ),
        (written({"table": "daily"}, kwargs={"column": "x", "max": 1}), "expectation 1.*max"),
        (written({"table": "daily"}, severity="grave"), "expectation 1.*grave"),
    ],
    ids=range(11),
)
def test_a_faulty_suite_is_refused_and_nothing_written(out, tmp_path, none_shipped, text, message):
    (tmp_path / "mine.json").write_text(text, encoding="utf-8")
    before = tree(out)
    with pytest.raises(AuditError, match=f"(?s)mine.json.*{message}"):
        validate(out, [tmp_path / "mine.json"])
    assert tree(out) == before


IMPORT_THE_REST = """
import importlib, pkgutil, sys, audit
for module in pkgutil.walk_packages(audit.__path__, "audit."):
    if module.name not in ("audit.__main__", "audit.validation.expectations"):
        importlib.import_module(module.name)
print("great_expectations" in sys.modules)
"""


def test_nothing_else_imports_great_expectations():
    with python(IMPORT_THE_REST, stdout=subprocess.PIPE) as process:
        assert process.stdout.read() == "False\n"


def test_the_manuals_example_suite_runs(out, tmp_path, none_shipped):
    manual = (ROOT / "docs" / "data-checks.md").read_text(encoding="utf-8")
    (tmp_path / "sales.json").write_text(re.findall(r"(?s)```json\n(.*?)```", manual)[0], encoding="utf-8")
    assert validate(out, [tmp_path / "sales.json"]).results.select("suite", "success").rows() == [
        ("sales", True)
    ]


def test_days_can_be_compared_with_a_date(out, tmp_path, none_shipped):
    since = AT_MOST_60 | {"kwargs": {"column": "contract_day", "min_value": "2026-02-03"}}
    assert validate(out, [suite_file(tmp_path / "daily.json", since)]).results["rows_failed"].to_list() == [6]
