"""Zips that are no bundles, or are made to cost or escape. Each must fail with a message, and nothing else happen."""

import gzip
import json
import struct
import tracemalloc
import zipfile

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import audit
from audit.evidence.bundle.csvs import from_csv, to_csv
from audit.report.pdf.document import paragraph, set_document
from audit.tables.table import FLOAT, TEXT
from tests.evidence.sites import pages, resealed, zipped


@pytest.mark.parametrize(
    "name", ["../out.txt", "tables/../../out.txt", "{here}/out.txt", "C:/out.txt", "..\\out.txt", "a\x1b[2J"]
)
def test_a_path_that_escapes_fails_and_nothing_is_written(name, files, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    path = zipped(resealed(files | {name.format(here=tmp_path): b"x"}), tmp_path / "a.zip")
    (problem,) = audit.verify(path, reissue="fresh").problems
    assert "no bundle has a member with such a name" in problem and problem.isprintable()
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["a.zip", "work"]


def test_an_index_cannot_name_a_file_outside_the_zip(files, verified, tmp_path):
    (outside := tmp_path / "dp.csv").write_bytes(files.pop("readings/2026-02/dp.csv"))
    index = files["readings/index.json"].replace(
        b'"readings/2026-02/dp.csv"', json.dumps(str(outside)).encode()
    )
    assert "is missing" in verified(resealed(files | {"readings/index.json": index})).problems[0]


@pytest.mark.parametrize(
    ("name", "mode", "method", "problem"),
    [
        ("Tables/daily.csv", 0o100644, zipfile.ZIP_STORED, "more than once"),
        ("link", 0o120777, zipfile.ZIP_STORED, "is a link"),
        ("packed", 0o100644, zipfile.ZIP_BZIP2, "another method"),
    ],
)
def test_an_odd_member_fails(name, mode, method, problem, files, tmp_path):
    member = zipfile.ZipInfo(name)
    member.external_attr = mode << 16
    with zipfile.ZipFile(zipped(files, tmp_path / "a.zip"), "a") as bundle:
        bundle.writestr(member, b"x", method)
    assert problem in audit.verify(tmp_path / "a.zip").problems[0]


@pytest.mark.parametrize(("declared", "problem"), [(None, "would expand"), (1000, "is damaged")])
def test_a_bomb_is_not_expanded_whatever_size_it_declares(declared, problem, files, tmp_path):
    del files["tables/hourly.csv"]
    path = zipped(files | {"tables/hourly.csv": bytes(60 << 20)}, tmp_path / "a.zip")
    if declared:
        content = bytearray(path.read_bytes())
        # The uncompressed size is 24 bytes into an entry of the directory, and this member's entry is the last.
        struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, declared)
        path.write_bytes(content)
    verify = audit.verify
    tracemalloc.start()
    try:
        found, peak = verify(path), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert problem in found.problems[0] and peak < 10 << 20


def test_too_many_members_fail(verified):
    assert "more than 20,000 members" in verified(dict.fromkeys(map(str, range(20_001)), b"")).problems[0]


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("readings/2026-02/dp.csv", gzip.compress(bytes(1 << 20), mtime=0), "dp.csv"),
        ("readings/2026-02/dp.csv", b"time_utc,value,quality,source,row" + b"\n" * 100_000, "not a table"),
        (
            "readings/2026-02/dp.csv",
            b"time_utc,value,quality,source,row\nnoon,1,good,1,1\n",
            "cannot be read",
        ),
        ("readings/index.json", b"[" * 100_000, "cannot be read"),
        ("meter.json", b'{"id": 1}', "meter.json"),
        ("rules/1-aga3.toml", b"\xff", "cannot be recomputed"),
    ],
    ids=["gzip", "empty rows", "no stamp", "deep", "no meter", "no text"],
)
def test_a_malformed_member_fails(name, content, problem, files, verified):
    assert problem in verified(resealed(files | {name: content})).problems[0]


def test_too_many_changes_fail_before_any_is_computed(files, verified):
    meter = json.loads(files["meter.json"])
    meter["history"] += [meter["history"][0] | {"start_us": number} for number in range(2_000)]
    found = verified(resealed(files | {"meter.json": json.dumps(meter).encode()}))
    assert "more than the 2,000 changes" in found.problems[0]


def test_an_endless_text_is_cut_short():
    made = set_document([paragraph("word " * 1_000_000)], title="", head="", foot="", units="metric")
    (page,) = pages(made.pdf)
    assert "word …" in page


def test_a_cut_zip_fails_and_a_missing_one_is_refused(claim, tmp_path, flowaudit):
    (tmp_path / "cut.zip").write_bytes(claim.path.read_bytes()[:-1000])
    status, printed, _ = flowaudit("verify", tmp_path / "cut.zip")
    assert status == 1 and "not a whole zip" in printed and "Digest" not in printed
    assert flowaudit("verify", tmp_path / "none.zip")[0] == 2


@given(st.lists(st.tuples(st.none() | st.text(), st.none() | st.floats(allow_nan=False)), max_size=5))
def test_any_text_and_figure_survive_the_csv(rows):
    schema = {"text": TEXT, "figure": FLOAT}
    frame = pl.DataFrame(rows, schema, orient="row")
    assert from_csv("a.csv", to_csv(frame), schema).rows() == rows
