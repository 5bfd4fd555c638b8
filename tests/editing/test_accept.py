"""`accept`. The right plates are those that conftest.py put in the line."""

import re
from datetime import datetime
from pathlib import Path

import pytest
import xlsxwriter
from typer.testing import CliRunner

import audit
from audit.cli.app import build
from audit.editing.accept import accept
from audit.editing.cases import EvidentSetting
from audit.site.clock import local_time
from audit.site.load import load
from audit.site.model import ALWAYS_US, NEVER_US
from tests.editing.conftest import HEAD, METERS, PLATES

EVERYTHING = {"all": True, "include_undecided": True, "wrong": "site-file"}


def day(time_us):
    return (
        1
        if time_us == ALWAYS_US
        else None
        if time_us == NEVER_US
        else local_time(time_us, "America/Chicago").day
    )


def plates(meter):
    return {day(each.start_us): round(each.run.element.bore_m / 0.0254, 6) for each in meter.history}


def corrections(meter):
    return [(each.kind, day(each.start_us), day(each.end_us)) for each in meter.corrections]


def assert_all_is_recorded(site):
    meters = load(site).meters
    # The second episode of "twice" is undecided, and EVERYTHING says that the site file is wrong.
    expected = {name: own[name == "twice"] for name, own in PLATES.items()}
    assert {meter.id: plates(meter) for meter in meters} == expected
    before = {path: path.read_bytes() for path in site.parent.iterdir() if path.is_file()}
    again = accept(site, **EVERYTHING)
    assert {case.outcome for case in again.cases} == {"closed"}
    assert {path: path.read_bytes() for path in site.parent.iterdir() if path.is_file()} == before


def test_one_step_closes_every_case(site):
    done = accept(site, **EVERYTHING)

    assert done.files == (site,)
    assert_all_is_recorded(site)
    # The contract looks back three days from the end of the data, and that fault still lasts.
    assert corrections(load(site).meter("keyed")) == [("use-recomputed", 18, None)]
    assert corrections(load(site).meter("mended")) == [("use-recomputed", 6, 13)]
    audit.run(site, workers=1)
    open_ones = audit.finding_status(site.parent / "out").filter(acknowledged=False)
    assert not {"deviation", "stale-setting"} & set(open_ones["code"])
    assert accept(site, **EVERYTHING).files == ()


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_comments_order_encoding_and_line_ends_are_kept(site, encoding, newline):
    before = site.read_text(encoding="utf-8")
    site.write_bytes(before.replace("\n", newline).encode(encoding))
    accept(site, **EVERYTHING, reason='Seen on site, said "Jo"')

    after = site.read_bytes().decode(encoding)
    assert after.count("\n") == after.count(newline)
    expected = before.replace("01-11T00", "01-06T00").replace('"2 in"  # or', '"2.125 in"  # or')
    lines = iter(after.splitlines())
    assert [line for line in expected.splitlines() if line not in lines] == []
    assert f'# The change was written down five days late.{newline}[[meters]]{newline}id = "late"' in after
    assert load(site).meter("season").history[1].note == 'Seen on site, said "Jo"'


def test_changes_written_in_one_line_stay_so(site):
    text = re.sub(r"\n\[\[meters.changes]]\n(at = \S+).*\n(.*)", r"changes = [{ \1, \2 }]  # one", METERS)
    text = text.replace('id = "season"', 'id = "season"\nchanges = []')
    site.write_text(HEAD.format(site="") + text, encoding="utf-8")
    assert accept(site, **EVERYTHING).files == (site,)
    assert '[{ at = 2026-01-06T00:00:00, bore_diameter = "2.25 in" }]  # one' in site.read_text(
        encoding="utf-8"
    )
    assert_all_is_recorded(site)


def with_register(site, name, extra=""):
    own = f'meters_file = "{name}"\nmeters_columns = {{ "Plate Size" = "bore_diameter (in)" }}'
    site.write_text(HEAD.format(site=own) + extra, encoding="utf-8")
    return site.with_name(name)


def test_a_register_takes_the_rows_that_it_has_columns_for(site):
    register = with_register(site, "meters.csv")
    register.write_bytes(
        'Zählerliste\r\n\r\nMeter No;Effective;Plate Size;Producer;Remarks\r\nseason;;2,000;"Oak; Elm";\r\n'
        "late;;2,000;Oak;\r\nlate;13.01.2026 00:00;2,250;;order 7\r\nkeyed;;2,000;Oak;\r\nmended;;2,000;Oak;\r\n"
        "twice;;2,000;Oak;\r\n"
        "always;;2,000;Oak;hm\r\n".replace("13.01.2026", "2026-01-11").encode("cp1252")
    )
    accept(site, **EVERYTHING)
    rows = [row.split(";")[:3] for row in register.read_bytes().decode("cp1252").split("\r\n")]
    assert rows == [
        ["Zählerliste"], [""], ["Meter No", "Effective", "Plate Size"], ["season", "", "2,000"],
        ["season", "2026-01-06 00:00:00", "2,25"], ["season", "2026-01-13 00:00:00", "2"], ["late", "", "2,000"],
        ["late", "2026-01-06 00:00:00", "2,250"], ["keyed", "", "2,000"], ["mended", "", "2,000"],
        ["twice", "", "2,000"], ["twice", "2026-01-06 00:00:00", "2,25"],
        ["twice", "2026-01-13 00:00:00", "2,5"], ["always", "", "2,125"], [""],
    ]  # fmt: skip
    assert not site.with_name("audit.accepted.toml").exists()
    assert_all_is_recorded(site)


def test_a_register_with_no_dates_leaves_the_changes_to_the_site_file(site):
    late = '\n[[meters]]\nid = "late"\nchanges = [{ at = 2026-01-11, bore_diameter = "2.25 in" }]\n'
    register = with_register(site, "meters.csv", late)
    register.write_text("Meter No,Plate Size\n" + "".join(f"{name},2\n" for name in PLATES), encoding="utf-8")
    assert accept(site, **EVERYTHING).files == (site, register)
    assert register.read_text(encoding="utf-8").splitlines()[1:] == [
        "season,2",
        "late,2",
        "keyed,2",
        "mended,2",
        "twice,2",
        "always,2.125",
    ]
    assert_all_is_recorded(site)


def test_a_workbook_is_never_rewritten(site):
    register = with_register(site, "meters.xlsx")
    with xlsxwriter.Workbook(register, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        rows = [
            ["Meter No", "Plate Size", "From"],
            *([name, 2] for name in PLATES),
            ["late", 2.25, datetime(2026, 1, 11)],
        ]
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    before = register.read_bytes()
    assert accept(site, **EVERYTHING).files == (site, site.with_name("audit.accepted.toml"))
    assert register.read_bytes() == before
    assert_all_is_recorded(site)


def test_a_file_that_cannot_be_edited_faithfully_is_left_alone(site):
    site.write_bytes(before := site.read_bytes().replace(b"\n", b"\r\n", 3))
    assert accept(site, **EVERYTHING).files == (site.with_name("audit.accepted.toml"),)
    assert site.read_bytes() == before
    assert_all_is_recorded(site)


def test_the_lines_are_printed_where_nothing_can_be_written(site, monkeypatch):
    monkeypatch.setattr("os.access", lambda *_: False)
    done = accept(site, **EVERYTHING)
    monkeypatch.undo()
    assert not done.written
    site.with_name("audit.accepted.toml").write_text(done.by_hand, encoding="utf-8")
    assert_all_is_recorded(site)


def test_a_failure_between_two_files_changes_neither(site, monkeypatch):
    register = with_register(site, "meters.csv")
    register.write_text("Meter No,Plate Size\n" + "".join(f"{name},2\n" for name in PLATES), encoding="utf-8")
    before = {path: path.read_bytes() for path in site.parent.iterdir() if path.is_file()}
    replace = Path.replace

    def full_disk(source, target):
        if target.name == "meters.csv":
            raise OSError(28, "No space left on device")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", full_disk)
    with pytest.raises(audit.AuditError, match=r"meters\.csv cannot be written"):
        accept(site, **EVERYTHING)
    assert {path: path.read_bytes() for path in site.parent.iterdir() if path.is_file()} == before


def test_a_plate_stays_in_force_when_another_is_keyed_into_the_flow_computer(site):
    accept(site, meter="twice")
    assert plates(load(site).meter("twice")) == {1: 2, 6: 2.25}
    audit.run(site, workers=1)
    accept(site, meter="twice")
    meter = load(site).meter("twice")
    assert (plates(meter), corrections(meter)) == ({1: 2, 6: 2.25}, [("use-recomputed", 13, None)])


def test_an_edit_since_the_run_is_not_overwritten(site):
    site.write_text(
        site.read_text(encoding="utf-8").replace('"2 in"  # measured', '"1 in"  #'), encoding="utf-8"
    )
    (case,) = accept(site, meter="season").cases
    assert (case.outcome, "since the last run" in case.detail) == ("skipped", True)


def test_an_open_correction_is_ended_once_the_fault_has_gone(site):
    left_open = (
        '\n[[meters.corrections]]\nkind = "use-recomputed"\nfrom = 2026-01-06\nreason = "keyed wrongly"'
    )
    text = site.read_text(encoding="utf-8").replace(
        '"mended"\nbore_diameter = "2 in"', '"mended"\nbore_diameter = "2 in"' + left_open
    )
    site.write_text(text, encoding="utf-8")
    assert accept(site, meter="mended").files == (site,)
    assert corrections(load(site).meter("mended")) == [("use-recomputed", 6, 13)]


def test_all_leaves_the_undecided_and_the_acknowledged(site):
    audit.acknowledge(site.parent / "out", "mended", "deviation", "Settled by telephone.")
    outcomes = {case.episode.meter_id: case.outcome for case in accept(site, all=True).cases}
    assert [name for name, outcome in outcomes.items() if outcome == "skipped"] == [
        "always",
        "mended",
        "twice",
    ]


def test_a_dry_run_shows_the_edit_and_writes_nothing(site):
    before = site.read_bytes()
    arguments = ["accept", str(site), "--meter", "season", "--at", "2026-01-08", "--dry-run"]
    result = CliRunner().invoke(build(), arguments, catch_exceptions=False)
    assert '+at = 2026-01-06T00:00:00\n+bore_diameter = "2.25 in"' in result.stdout
    assert (result.exit_code, site.read_bytes()) == (0, before)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({}, "either --meter ID or --all"),
        ({"all": True, "include_undecided": True}, "needs --wrong"),
        ({"all": True, "wrong": "reported"}, "Add --include-undecided"),
        ({"meter": "always"}, "do not show which side"),
        ({"meter": "seasons"}, 'no meter "seasons"'),
        ({"meter": "season", "at": "Tuesday"}, "not a day or a time"),
        ({"meter": "season", "wrong": "them"}, '"reported" or "site-file"'),
    ],
)
def test_refusals(audited_plates, options, says):
    with pytest.raises(audit.AuditError, match=says):
        accept(audited_plates, **options, dry_run=True)


@pytest.mark.parametrize("in_register", [False, True])
def test_a_value_that_the_data_do_not_prove_is_marked(site, monkeypatch, in_register):
    if in_register:
        text = "Meter No,Plate Size,From\n" + "".join(f"{name},2,\n" for name in PLATES)
        with_register(site, "meters.csv").write_text(text + "late,2.25,2026-01-11\n", encoding="utf-8")
    monkeypatch.setattr(
        "audit.editing.cases.EvidentSetting",
        lambda key, value, _, time: EvidentSetting(key, value, False, time),
    )
    done = accept(site, **EVERYTHING)
    marks = {meter.id: [each.unproved for each in meter.history] for meter in load(site).meters}
    assert (marks["season"], marks["always"]) == ([False, True, False], [True])
    assert "(unproved)" in done.lines[0]
