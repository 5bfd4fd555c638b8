"""Event logs. Expected times and values are worked out by hand from the rows."""

from datetime import UTC, datetime

import pytest
import xlsxwriter

from audit.site.events.earlier import with_earlier_events
from audit.site.load import load_text
from audit.site.setting_values import logged_word, stated_value
from audit.site.snapshot import meter_from_json, meter_to_json
from tests.site.sites import problems_in, site_text

INCH, PSI = 0.0254, 6894.757293168
# 10:30 in Chicago, on summer time.
CHANGED_US = round(datetime(2026, 3, 14, 15, 30, tzinfo=UTC).timestamp() * 1e6)
PLAIN = "Date/Time,Description,Old Value,New Value\n2026-03-14 10:30,Orifice Diameter,2.000,2.125\n"
TURBINE = 'type = "turbine"\nk_factor = "10 / ft3"\ntags.actual_rate = { tag = "q", unit = "acf/h" }'
SECOND = '[[meters]]\nid = "FT-2"\n'


def site_with(folder, logs, entry="", meter="", path="logs/*"):
    (folder / "logs").mkdir(exist_ok=True)
    for name, text in logs.items():
        (folder / "logs" / name).write_text(text, encoding="utf-8")
    return load_text(site_text(f'{meter}\n[[events]]\npath = "{path}"\n{entry}'), folder / "audit.toml")


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        (PLAIN, ""),
        (
            "Event log\nMeter ID: A\n\nDate;Time;Parameter;As-Found;As-Left\n14.03.2026;10:30;Plate size;2,0;2,125\n",
            "",
        ),
        ("ID,Type,Time,Data,Old value,New value\n77,Change,3/14/2026 10:30 AM,Run 1 Orif Dia,2,2 1/8\n", ""),
        ("Timestamp,Meter,Event\n2026-03-14T15:30:00Z,a,Orifice diameter changed from 2 to 2.125\n", ""),
        ("Time (UTC),Setting,From,To,Unit\n2026-03-14 15:30,bore_diameter,50.8,53.975,mm\n", ""),
        ('Time,TLP,New,Old\n2026-03-14 16:30,"46,0,10",2.125,2\n', 'timezone = "Europe/Paris"'),
        (
            "Date,Time,Register,Old,New\n031426,103000,7007,50.8,53.975\n",
            'time_format = "%m%d%y %H%M%S"\nparameters = { 7007 = "bore_diameter (mm)" }',
        ),
        (
            "Wann,Lauf,Was,Alt,Neu\n2026-03-14 10:30,0,Bore,2 in,53.975 mm\n",
            'columns = { Wann = "time", Lauf = "id", Was = "description", Alt = "old", Neu = "new" }\n'
            'meters = { 0 = "A" }',
        ),
    ],
)
def test_one_plate_change_as_different_devices_log_it(tmp_path, text, entry):
    site = site_with(tmp_path, {"log.csv": text}, entry)
    (event,) = site.meter("A").events
    assert (event.time_us, event.setting, event.file) == (CHANGED_US, "bore_diameter", "logs/log.csv")
    assert (event.old_si, event.new_si) == pytest.approx((2 * INCH, 2.125 * INCH))
    assert [notice for notice in site.notices if notice.severity != "info"] == []
    assert site.meter("A").at(CHANGED_US).run.element.bore_m == pytest.approx(2 * INCH)
    assert meter_from_json(meter_to_json(site.meter("A"))) == site.meter("A")


@pytest.mark.parametrize(
    ("meter", "name", "new", "expected", "stated"),
    [
        ('bore_diameter = "50 mm"', "Orifice Diameter", "55", 0.055, 0.05),
        ('atmospheric_pressure = "0.9 bar"', "Barometric Pressure", "0.95", 95e3, 90e3),
        ("", "Pressure Base", "14.65", 14.65 * PSI, 14.73 * PSI),
        ("", "Temperature Base", "59", 288.15, 288.70556),
        ("", "DP Zero Cutoff", "0.5", 0.5 * PSI / 27.707, 0),
        ("", "Contract Hour", "07:00", 7, 9),
        ("", "Ethane", "6", 0.06, 0.05),
        ("gas.composition = { methane = 0.96, ethane = 0.04 }", "C2", "0.06", 0.06, 0.04),
        ('gas.heating_value = "39 MJ/m3"', "Heating Value", "40", 40e6, 39e6),
        (TURBINE, "K Factor", "11", 11 / 0.3048**3, None),
    ],
)  # fmt: skip
def test_a_bare_value_is_in_the_site_files_own_unit(tmp_path, meter, name, new, expected, stated):
    log = f"Time,Description,Old,New\n2026-03-14 10:30,{name},,{new}\n"
    meter = site_with(tmp_path, {"log.csv": log}, meter=meter).meter("A")
    assert meter.events[0].new_si == pytest.approx(expected)
    assert stated_value(meter, meter.events[0].setting, CHANGED_US) == pytest.approx(stated)


def test_a_word_is_compared_as_the_site_file_spells_it(tmp_path):
    log = "Time,Description,Old,New\n2026-03-14 10:30,Pressure Tap Location,Up Stream,Down Stream\n"
    meter = site_with(tmp_path, {"log.csv": log}).meter("A")
    (event,) = meter.events
    assert logged_word(event.setting, event.old) == stated_value(meter, "static_tap", 0) == "upstream"
    assert logged_word(event.setting, event.new) == "downstream"


@pytest.mark.parametrize("name", ["FT-2.csv", "events_ft2_2026-03.CSV"])
def test_a_files_name_says_whose_it_is(tmp_path, name):
    site = site_with(tmp_path, {name: PLAIN}, meter=SECOND, path="logs/*.csv")
    assert [len(meter.events) for meter in site.meters] == [0, 1]


def test_each_sheet_of_a_workbook_is_a_meters(tmp_path):
    (tmp_path / "logs").mkdir()
    with xlsxwriter.Workbook(tmp_path / "logs" / "all.xlsx", {"default_date_format": "m/d/yy h:mm"}) as book:
        book.add_worksheet("Notes").write(0, 0, "Downloaded on Monday")
        for name, bore in (("A", 2.25), ("FT-2", 1.5)):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["Date/Time", "Description", "Old Value", "New Value"])
            sheet.write_row(1, 0, [datetime(2026, 3, 14, 10, 30), "Orifice Diameter", 2, bore])
    site = site_with(tmp_path, {}, meter=SECOND)
    found = [(event.time_us, event.new_si / INCH) for meter in site.meters for event in meter.events]
    assert found == [(CHANGED_US, pytest.approx(2.25)), (CHANGED_US, pytest.approx(1.5))]


def test_overlapping_downloads_give_each_event_once(tmp_path):
    later = PLAIN.replace("2.000", "2") + "2026-04-01 08:00,Power fail,,\n"
    events = site_with(tmp_path, {"1.csv": PLAIN, "2.csv": later}).meter("A").events
    assert [(event.file, event.row, event.setting) for event in events] == [
        ("logs/1.csv", 2, "bore_diameter"),
        ("logs/2.csv", 3, None),
    ]


def test_every_row_and_column_is_used_or_mentioned(tmp_path):
    log = (
        "Time,Meter,Description,Old,New,Battery\n"
        "2026-03-14 10:30,A,Orifice Diameter,2,two,12\n"
        "soon,A,Orifice Diameter,2,3,12\n"
        "2026-03-15 10:30,FT2,Orifice Diameter,2,3,12\n"
        "2026-03-16 10:30,,Orifice Diameter,2,3,12\n"
        "2026-03-17 10:30,A,Faux,1,1.02,12\n"
    )
    site = site_with(tmp_path, {"log.csv": log}, meter=SECOND)
    said = "\n".join(notice.message for notice in site.notices)
    for part in (
        "row 2: a value of bore_diameter",
        "row 3 is not used",
        '"FT2" = "FT-2"',
        "row 5",
        "Faux",
        "Battery",
    ):
        assert part in said
    assert [event.row for event in site.meter("A").events] == [2, 6]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (PLAIN, "nothing says whose it is"),
        ("Meter: FT-9\n\n" + PLAIN, 'the log of "FT-9"'),
        ("Time,Meter,Description,Old,New\n03/04/2026 10:30,A,Bore,2,3\n", "day_first"),
        ("Time,Meter,DP\n2026-03-14 10:30,A,50\n", "what was changed"),
        ("", "empty"),
    ],
)
def test_a_log_that_cannot_be_read_does_not_stop_the_audit(tmp_path, text, says):
    site = site_with(tmp_path, {"log.csv": text}, meter=SECOND)
    (notice,) = site.notices
    assert (notice.code, notice.severity) == ("unreadable-file", "error")
    assert notice.message.startswith("logs/log.csv: ")
    assert says in notice.message


def test_faults_of_an_entry_come_at_once():
    entry = '[[events]]\nmeter = "B"\ncolumns = { x = "colour" }\nparameters = { y = "bore_diamter" }'
    problems = problems_in(site_text(entry))
    assert [problem.split(":")[0].split(", ")[1] for problem in problems] == [
        "events.1.path",
        "events.1.columns.x",
        "events.1.meter",
        "events.1.parameters.y",
    ]


def test_events_that_roll_off_a_log_are_kept_but_not_those_of_a_withdrawn_one(tmp_path):
    first = site_with(tmp_path, {"log.csv": PLAIN})
    assert (
        len(with_earlier_events(site_with(tmp_path, {}, 'timezone = "UTC-08:00"'), first).meters[0].events)
        == 1
    )
    rolled = site_with(
        tmp_path, {"log.csv": PLAIN.replace("03-14", "09-14").replace("2.000,2.125", "2.125,2")}
    )
    kept = with_earlier_events(with_earlier_events(rolled, first), first)
    assert [event.new for event in kept.meters[0].events] == ["2.125", "2"]
    (tmp_path / "logs" / "log.csv").unlink()
    assert with_earlier_events(site_with(tmp_path, {}), kept).meters[0].events == ()
