"""`verify` on honest bundles from other machines and releases, and on tampered ones."""

import json
import re
import zipfile
from dataclasses import replace
from io import BytesIO

import pytest

import audit
from audit.evidence.bundle import gather
from tests.evidence.sites import audited, edited, members, resealed, scaled, zipped

OTHER_RELEASE = {"version": "0.9.0", "build": "0" * 64}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return audited(tmp_path_factory.mktemp("february"))


@pytest.fixture(scope="module")
def claim(store):
    """Of one month's readings, which are quicker to recompute than two."""
    return audit.write_evidence(store, "FT-7", store.parent / "claim.zip", month="2026-02")


def worded(files, name, old, new):
    assert old.encode() in files[name]
    return files | {name: files[name].replace(old.encode(), new.encode())}


def test_a_bundle_that_was_zipped_again_keeps_its_digest(claim, files, verified):
    found = verified({"tables/": b"", **dict(reversed(files.items()))})
    assert (found.problems, found.unchecked) == ([], [])
    assert (found.digest, found.summary) == (claim.digest, claim.summary)


def test_any_changed_or_missing_file_fails(files, verified):
    for name, content in files.items():
        changed = verified(files | {name: b"0" + content})
        missing = verified({each: files[each] for each in files if each != name})
        assert name in " ".join(changed.problems)
        assert f"{name} is missing" in " ".join(missing.problems)


def test_an_added_file_fails_even_if_it_is_listed(files, verified):
    files["note.txt"] = b"Pay twice."
    assert "note.txt was added" in verified(files).problems[0]
    assert "note.txt was added" in verified(resealed(files, **OTHER_RELEASE)).problems[0]


@pytest.mark.parametrize(
    ("name", "column", "named"),
    [
        ("tables/daily.csv", "difference_money", "tables/daily.csv"),
        ("tables/claims.csv", "correction_money", "tables/claims.csv"),
        ("readings/2026-02/dp.csv", "value", "tables/hourly.csv"),
    ],
)
def test_a_forged_figure_fails_with_a_rewritten_manifest(name, column, named, files, verified):
    # A changed last digit must not pass the forgery off as another machine's arithmetic.
    forged = scaled(scaled(files, "tables/hourly.csv", "recomputed_sm3", 1 + 1e-15), name, column, 1.001)
    assert f"{named} is not what the readings give" in verified(resealed(forged)).problems[0]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("tables/findings.csv", "% high", "% low"),
        ("rules/1-aga3.toml", "[[rules]]", "[[rules]] "),
    ],
)
def test_forged_words_fail_with_a_rewritten_manifest(name, old, new, files, verified):
    (problem,) = verified(resealed(worded(files, name, old, new))).problems
    assert "is not" in problem


def test_forged_documents_fail_with_a_rewritten_manifest(files, verified, tmp_path):
    parts = members(zipfile.Path(zipped(files, tmp_path / "a.zip"), "workbook.xlsx").open("rb"))
    book = zipped(
        worded(parts, "xl/sharedStrings.xml", "owes", "is owed by"), tmp_path / "a.xlsx"
    ).read_bytes()
    files = worded(files, "README.txt", "owes", "is owed by")
    found = verified(resealed(files | {"workbook.xlsx": book, "report.pdf": files["report.pdf"] + b"\n"}))
    assert [problem.split()[0] for problem in found.problems] == ["report.pdf", "workbook.xlsx", "README.txt"]


def test_a_workbook_from_another_system_verifies_in_full(files, verified, tmp_path):
    """Its zlib packs the parts otherwise, and a difference that is nil but for rounding has other digits."""
    parts = members(BytesIO(files["workbook.xlsx"]))
    sheet = "xl/worksheets/sheet3.xml"
    small = re.search(rb"<v>(-?[0-9.]+E-0[56])</v>", parts[sheet])
    parts[sheet] = parts[sheet].replace(small[0], b"<v>%.12E</v>" % (float(small[1]) + 1e-11), 1)
    found = verified(resealed(files | {"workbook.xlsx": zipped(parts, tmp_path / "a.xlsx").read_bytes()}))
    assert (found.problems, found.unchecked) == ([], [])


def test_another_machines_last_digits_verify_in_full(files, store, tmp_path, monkeypatch):
    """That machine takes each reading for a part in 1e15 more, which reaches every figure."""
    real = gather.month_tables

    def elsewhere(meter, label, readings, packs):
        nudged = {ref: replace(each, value=each.value * (1 + 1e-15)) for ref, each in readings.series.items()}
        return real(meter, label, replace(readings, series=nudged), packs)

    with monkeypatch.context() as patch:
        patch.setattr(gather, "month_tables", elsewhere)
        there = audit.write_evidence(store, "FT-7", tmp_path / "there.zip", month="2026-02")
    assert files["tables/hourly.csv"] != members(there.path)["tables/hourly.csv"]
    found = audit.verify(there.path)
    assert (found.problems, found.unchecked) == ([], [])


def test_another_releases_words_and_columns_verify_in_part(files, tmp_path, flowaudit):
    files = worded(files, "tables/findings.csv", "% high", "% above the truth")
    files = scaled(files, "tables/causes.csv", "parameter", 1.01)
    files = edited(files, "tables/daily.csv", lambda frame: frame.drop("mean_beta").with_columns(new=1))
    files["tables/later.csv"] = files.pop("tables/editions.csv")
    files["report.pdf"] += b"\n"
    files["rules/1-aga3.toml"] += b'\n[[rules]]\ncode = "since-removed"\n'
    path = zipped(resealed(files, **OTHER_RELEASE), tmp_path / "a.zip")

    status, printed, _ = flowaudit("verify", path, "--reissue", tmp_path / "fresh")
    assert status == 0, printed
    assert "Verified in part." in printed and "Every volume" in printed
    assert sorted(each.name for each in (tmp_path / "fresh").iterdir()) == [
        "README.txt",
        "report.pdf",
        "workbook.xlsx",
    ]
    assert flowaudit("verify", path, "--reissue", tmp_path / "fresh")[0] == 2

    status, printed, _ = flowaudit("verify", path, "--strict", "--json")
    found = json.loads(printed)
    assert (status, found["ok"], found["problems"]) == (1, False, [])
    for name in ("findings.csv", "causes.csv", "daily.csv", "later.csv", "report.pdf", "rule packs"):
        assert name in " ".join(found["unchecked"])


@pytest.mark.parametrize(("name", "column"), [("daily", "difference_sm3"), ("claims", "correction_money")])
def test_naming_another_release_does_not_excuse_a_forged_amount(name, column, files, verified):
    found = verified(resealed(scaled(files, f"tables/{name}.csv", column, 1.2), **OTHER_RELEASE))
    assert f"tables/{name}.csv is not what the readings give: {column}" in found.problems[0]


def test_a_later_format_asks_for_an_upgrade(files, verified):
    assert (
        "Upgrade flowaudit"
        in verified(worded(files, "manifest.json", '"format": 2', '"format": 3')).problems[0]
    )
