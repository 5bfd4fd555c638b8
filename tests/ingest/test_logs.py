"""An event log among the exports is pointed out, and gives no readings."""

import pytest

import audit
from tests.ingest.exports import hourly, lines

LOG = lines(
    "Events of FT-1", "Date/Time,Description,Old Value,New Value", "01/02/2026 10:00,Orifice Diameter,2,2.25"
)


def test_a_log_is_pointed_out(export):
    found = export(LOG)
    assert (found.names, found.warnings, found.report.skipped) == ([], ["event-log"], {"event log": 3})
    assert export(LOG, layout="wide", day_first=True).values("New Value") == [2.25]


@pytest.mark.parametrize(
    "text",
    [
        lines("Date,Tag,From,To,Value", "2026-01-15,V,09:00,10:00,5", "2026-01-15,V,10:00,11:00,5"),
        hourly("Time,Tag,Previous Value,Current Value", "V,1,2", "V,2,3"),
    ],
)
def test_readings_under_like_headings_are_still_read(export, text):
    assert export(text).report.readings >= 2


def test_a_run_says_so_until_the_site_lists_the_log(tmp_path):
    site = lines(
        'site = { timezone = "UTC" }',
        'exports = [{ path = "*.csv" }]',
        'meters = [{ id = "FT-1", type = "reported", tags.reported_rate = { tag = "F", unit = "Mcf/d" } }]',
    )
    for name, text in {"audit.toml": site, "log.csv": LOG, "a.csv": hourly("Time,F", 1, 2)}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert "event-log" in audit.run(tmp_path, workers=1).findings["code"]
    listed = 'events = [{ path = "log.csv", meter = "FT-1", day_first = true }]'
    (tmp_path / "audit.toml").write_text(site + listed, encoding="utf-8")
    assert "event-log" not in audit.run(tmp_path, workers=1).findings["code"]
