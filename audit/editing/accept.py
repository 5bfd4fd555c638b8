"""Closes cases in the user's own files: a stale setting is recorded, and a wrong figure is corrected."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from os import PathLike
from pathlib import Path

from audit.editing import included_text
from audit.editing.cases import Case, Episode, Request, choose, describe, read_episodes
from audit.editing.correction_edits import plan_corrections
from audit.editing.edits import MeterEdits
from audit.editing.setting_edits import SettingEditor
from audit.editing.site_files import SiteFiles
from audit.editing.text_file import TextFile, replace_files
from audit.engine.stored_month import stored_site
from audit.site.load import load_entries, read_tables, site_file
from audit.site.meters.builder import MeterEntry, changes_of
from audit.site.model import DAY_US, HOUR_US, Site
from audit.store.snapshot import open_snapshot

# A plate change takes an hour or two, and the time that is written down for it is seldom exact.
_LEAST_SLACK_US = 3 * HOUR_US


@dataclass(frozen=True)
class Accepted:
    """What `accept` did, or would do.

    `cases` has each episode with its outcome, and `lines` the same in words. `diff` is the edit, and `files` are
    those that it changes. `by_hand` holds lines for an included file, where no file could be written.
    """

    cases: tuple[Case, ...]
    lines: tuple[str, ...]
    diff: str = ""
    files: tuple[Path, ...] = ()
    written: bool = False
    by_hand: str = ""


def accept(
    site: Site | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    meter: str | None = None,
    at: str | date | None = None,
    all: bool = False,
    include_undecided: bool = False,
    wrong: str | None = None,
    reason: str | None = None,
    dry_run: bool = False,
    show: Callable[[Accepted], None] = lambda _: None,
) -> Accepted:
    """Close episodes of the last run by editing the site file or its register. Run the audit again afterwards.

    Where the site file was wrong, the evident setting is recorded for the time of the episode. Where the reported
    figure was wrong, a `use-recomputed` correction is added. Accepting an episode again changes nothing.

    Args:
        site: The site file, the folder that holds it, or a site that was loaded from it.
        out: The folder that the run wrote. By default it is `out` beside the site file.
        meter: The id of the meter whose episodes to take.
        at: A local day or time within the episode, such as "2026-03-14 10:30", to choose among the meter's.
        all: Whether to take the decided episodes of every meter, in place of naming one.
        include_undecided: With `all`, whether to take the undecided episodes too. It needs `wrong`.
        wrong: "reported" or "site-file". It decides the undecided, and overrules the evidence for one episode.
        reason: Your own words, to keep beside the edit. By default they say what the reported flow matches.
        dry_run: Whether to work out the edit and write nothing.
        show: Is called with the edit before any file is written.

    Returns:
        Each case with its outcome, the edit as a diff, and the files that it changes.

    Raises:
        AuditError: If the options do not go together, or a file cannot be replaced. Nothing has then changed.

    >>> done = accept("audit.toml", meter="FT-2", wrong="site-file")
    >>> [case.outcome for case in done.cases], [file.name for file in done.files]
    (['accepted'], ['audit.toml'])
    >>> accept("audit.toml", meter="FT-2", wrong="site-file").files
    ()
    """
    request = Request(meter, at, all, include_undecided, wrong and wrong.strip().lower())
    request.check()
    path = site_file(site.path if isinstance(site, Site) else site)
    current, entries = load_entries(read_tables(path), path, set_aside=True)
    store = open_snapshot(current.path.parent / "out" if out is None else out)
    if meter is not None:
        current.meter(meter)
    audited = stored_site(store)
    known = {each.id for each in current.meters} & {each.id for each in audited.meters}
    episodes = [episode for episode in read_episodes(store, meter) if episode.meter_id in known]
    cases = choose(episodes, request, current)
    all_edits, cases = _plan(
        cases, episodes, current, audited, entries, " ".join((reason or "").split()) or None
    )
    changed: list[TextFile] = []
    if all_edits:
        files = SiteFiles(current)
        meant, refused = files.meant(all_edits)
        all_edits = [edits for edits in all_edits if edits.meter_id not in refused]
        changed = files.edited(all_edits, meant)
        cases = [_unless_refused(case, refused) for case in cases]
    result = Accepted(
        tuple(cases),
        tuple(_line(case, current) for case in cases),
        "\n".join(file.diff() for file in changed),
        tuple(file.path for file in changed),
    )
    if not dry_run and any(not file.is_writable for file in changed):
        lines = (line for edits in all_edits for line in included_text.lines_of(edits))
        result = replace(result, diff="", files=(), by_hand="\n".join(lines).strip())
    show(result)
    if dry_run or not result.files:
        return result
    replace_files(changed)
    return replace(result, written=True)


def _plan(
    cases: Sequence[Case],
    episodes: Sequence[Episode],
    site: Site,
    audited: Site,
    entries: Mapping[str, MeterEntry],
    reason: str | None,
) -> tuple[list[MeterEdits], list[Case]]:
    periods = (each.timing.period_us + each.timing.period_days * DAY_US for each in site.exports)
    slack_us = max(_LEAST_SLACK_US, *periods, 0)
    by_meter: dict[str, list[Case]] = {}
    for case in cases:
        by_meter.setdefault(case.episode.meter_id, []).append(case)
    all_edits, outcomes = [], []
    found = {meter_id: list(own) for meter_id, own in groupby(episodes, key=lambda episode: episode.meter_id)}
    for meter_id, own in by_meter.items():
        meter = site.meter(meter_id)
        stale, wrong = (
            [case for case in own if (case.outcome, case.wrong_side) == ("accepted", side)]
            for side in ("site-file", "reported")
        )
        editor = SettingEditor(
            meter,
            audited.meter(meter_id),
            found[meter_id],
            changes_of(entries[meter_id], meter.terms),
            slack_us,
        )
        changes, stale = editor.plan(stale, reason)
        corrections, wrong = plan_corrections(meter, wrong, found[meter_id], reason)
        if edits := MeterEdits(meter_id, meter.terms, changes, corrections):
            all_edits.append(edits)
        untouched = (case for case in own if case.outcome != "accepted")
        outcomes += sorted([*stale, *wrong, *untouched], key=lambda case: case.episode.start_us)
    return all_edits, outcomes


def _unless_refused(case: Case, refused: Mapping[str, str]) -> Case:
    if case.outcome == "accepted" and case.episode.meter_id in refused:
        return case.skipped(f"The site file cannot take the edit. {refused[case.episode.meter_id]}")
    return case


def _line(case: Case, site: Site) -> str:
    episode, detail = case.episode, case.detail
    if case.outcome == "accepted" and case.wrong_side == "site-file":
        values = (f"{s.key} = {s.value}{'' if s.proved else ' (unproved)'}" for s in episode.settings)
        detail = f"Our record was stale: {', '.join(values)}."
    elif case.outcome == "accepted":
        detail = "The reported figure is wrong, so the recomputed one becomes the figure of record."
    if case.outcome == "accepted" and episode.side not in ("undecided", case.wrong_side):
        detail += f' This overrules the evidence, which says "{episode.side}".'
    return f"{case.outcome.capitalize():<8}  {describe(episode, site)}\n{'':<10}{detail}"
