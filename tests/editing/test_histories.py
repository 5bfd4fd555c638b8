"""Any wrong record of plates, against a list of the true plate of each day."""

from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from hypothesis import given, settings
from hypothesis import strategies as st

from audit.editing.cases import Case, Episode, EvidentSetting
from audit.editing.edits import MeterEdits
from audit.editing.setting_edits import SettingEditor
from audit.editing.site_files import SiteFiles
from audit.site.load import load_entries, read_tables
from audit.site.meters.builder import changes_of
from audit.site.model import DAY_US, HOUR_US
from tests.site.sites import site_text

DAYS = 7
# 1 January 2026, 09:00 in Chicago.
FIRST_US = 1_767_279_600_000_000
PLATES = st.lists(st.sampled_from([1, 2, 3]), min_size=DAYS, max_size=DAYS)


def opened(path):
    site, entries = load_entries(read_tables(path), path)
    return site, site.meters[0], changes_of(entries["A"], site.meters[0].terms)


def cases_of(recorded, true, proved):
    for (stated, plate), run in groupby(range(DAYS), key=lambda day: (recorded[day], true[day])):
        days = list(run)
        if stated != plate:
            setting = EvidentSetting("bore_diameter", f'"{plate} in"', proved, None)
            span = FIRST_US + days[0] * DAY_US, FIRST_US + (days[-1] + 1) * DAY_US
            episode = Episode(
                "A", *span, ("wrong-bore",), "site-file", "", (setting,), days[0] > 0, days[-1] == DAYS - 1
            )
            yield Case(episode, "site-file")


@settings(max_examples=40)
@given(PLATES, PLATES, st.booleans(), st.booleans(), st.sampled_from([0, 1, -1]))
def test_the_record_ends_as_the_truth_in_the_users_own_file(recorded, true, proved, with_others, order):
    text = f'bore_diameter = "{recorded[0]} in"  # first\n'
    for day in range(1, DAYS):
        if recorded[day] != recorded[day - 1]:
            text += f'\n# {day}\n[[meters.changes]]\nat = 2026-01-0{day + 1}\nbore_diameter = "{recorded[day]} in"\n'
            text += f'low_flow_cutoff = "{day} Pa"\n' * with_others
    with TemporaryDirectory() as folder:
        path = Path(folder, "audit.toml")
        path.write_text(site_text(text), encoding="utf-8")
        audited, cases = opened(path)[1], list(cases_of(recorded, true, proved))
        episodes = [case.episode for case in cases]
        for chosen in [[case] for case in cases[::order]] if order else [cases]:
            site, meter, changes = opened(path)
            edits = [
                MeterEdits(
                    "A",
                    meter.terms,
                    SettingEditor(meter, audited, episodes, changes, HOUR_US).plan(chosen, None)[0],
                )
            ]
            files = SiteFiles(site)
            for file in files.edited(edits, files.meant(edits)[0]):
                assert file.path == path
                path.write_bytes(file.encoded())
        _, meter, changes = opened(path)
        assert all(
            line in path.read_text(encoding="utf-8") for line in text.splitlines() if line.startswith("#")
        )
    for day in range(DAYS):
        now, was = (each.at(FIRST_US + day * DAY_US) for each in (meter, audited))
        assert (round(now.run.element.bore_m / 0.0254), now.run.cutoff_pa) == (true[day], was.run.cutoff_pa)
    assert SettingEditor(meter, audited, episodes, changes, HOUR_US).plan(cases, None)[0] == []
