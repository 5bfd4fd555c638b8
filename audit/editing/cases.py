"""The episodes of a store that `accept` is asked to close."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any, Literal

import polars as pl

from audit.errors import AuditError
from audit.site.clock import instant_us, local_time
from audit.site.model import DAY_US, Meter, Site
from audit.store.acknowledgements import finding_status
from audit.store.snapshot import Snapshot
from audit.tables.causes import CAUSES
from audit.tables.findings import CLAIMS, DEVIATIONS

Side = Literal["reported", "site-file"]
_MINUTE_US = 60_000_000


@dataclass(frozen=True)
class EvidentSetting:
    """`value` is TOML. `site_change_us` is the site file's own change of `key` that opens the episode."""

    key: str
    value: str
    proved: bool
    site_change_us: int | None


@dataclass(frozen=True)
class Episode:
    """`window` is the time that its claim corrects: None where there is no claim, and empty where none is due.

    `is_deviation` says that it is beyond the meter's tolerance, and `note` is the acknowledgement of that.
    """

    meter_id: str
    start_us: int
    end_us: int
    causes: tuple[str, ...]
    side: str
    evident: str
    settings: tuple[EvidentSetting, ...]
    start_seen: bool
    ongoing: bool
    window: tuple[int, ...] | None = None
    is_deviation: bool = False
    note: str | None = None


@dataclass(frozen=True)
class Case:
    """An episode and what became of it.

    `outcome` is `accepted`, `closed` where the site file says so already, or `skipped`. `detail` says why.
    """

    episode: Episode
    wrong_side: str
    outcome: Literal["accepted", "closed", "skipped"] = "accepted"
    detail: str = ""

    def skipped(self, why: str) -> "Case":
        return replace(self, outcome="skipped", detail=why)


@dataclass(frozen=True)
class Request:
    """The options of `accept` that choose the cases."""

    meter: str | None = None
    at: str | date | None = None
    every: bool = False
    include_undecided: bool = False
    wrong: str | None = None

    def check(self) -> None:
        faults = (
            (
                self.wrong not in (None, "reported", "site-file"),
                '--wrong is either "reported" or "site-file".',
            ),
            (
                self.every == (self.meter is not None),
                "Say which cases to accept: give either --meter ID or --all.",
            ),
            (
                self.every and self.at is not None,
                "--at chooses among one meter's episodes. Give --meter with it.",
            ),
            (self.include_undecided and not self.every, "--include-undecided goes with --all. Leave it out."),
            (
                self.include_undecided and not self.wrong,
                "--include-undecided needs --wrong reported or --wrong site-file, to say which side they are.",
            ),
            (
                self.every and bool(self.wrong) and not self.include_undecided,
                "With --all, --wrong applies to the undecided episodes alone. Add --include-undecided.",
            ),
        )
        if message := next((message for is_so, message in faults if is_so), None):
            raise AuditError(message)


def read_episodes(store: Snapshot, meter_id: str | None) -> list[Episode]:
    leading = _rows(store.frame(CAUSES).filter(rank=1), meter_id)
    if any(row["wrong_side"] is None for row in leading):
        raise AuditError(f"{store.folder} does not say which side is wrong yet. Run `flowaudit run` first.")
    claims = {(row["meter_id"], row["start_utc"]): row for row in _rows(store.frame(CLAIMS), meter_id)}
    deviations: dict[str, list[dict[str, Any]]] = {}
    for row in _rows(finding_status(store).filter(pl.col("code").is_in(DEVIATIONS)), meter_id):
        deviations.setdefault(row["meter_id"], []).append(row)
    by_episode: dict[tuple[str, int, str], list[dict[str, Any]]] = {}
    for row in leading:
        by_episode.setdefault((row["meter_id"], row["start_utc"], row["quantity"]), []).append(row)
    episodes = []
    for (meter, start_us, _), rows in sorted(by_episode.items()):
        first, claim = rows[0], claims.get((meter, start_us))
        ends = claim and (claim["window_start_utc"], claim["window_end_utc"])
        found = [
            f
            for f in deviations.get(meter, ())
            if f["start_utc"] < first["end_utc"] and start_us < f["end_utc"]
        ]
        found = [finding for finding in found if finding["start_utc"] == start_us] or found
        episodes.append(
            Episode(
                meter_id=meter,
                start_us=start_us,
                end_us=first["end_utc"],
                causes=tuple(row["cause"] for row in rows),
                side=first["wrong_side"],
                evident=" and ".join(row["evident"] for row in rows if row["evident"]),
                settings=tuple(
                    EvidentSetting(
                        row["site_key"], row["site_value"], row["site_proved"], row["site_change_utc"]
                    )
                    for row in rows
                    if row["site_key"] and row["site_value"]
                ),
                start_seen=first["start_seen"],
                ongoing=first["ongoing"],
                window=None if not ends else () if None in ends else ends,
                is_deviation=bool(found),
                note=next((f["note"] for f in found if f["acknowledged"] and not f["correction"]), None),
            )
        )
    return episodes


def _rows(frame: pl.DataFrame, meter_id: str | None) -> list[dict[str, Any]]:
    own = frame if meter_id is None else frame.filter(meter_id=meter_id)
    return own.with_columns(pl.col("^.*_utc$").dt.epoch("us")).to_dicts()


def choose(episodes: Sequence[Episode], request: Request, site: Site) -> list[Case]:
    """One episode that is asked for by itself is taken as it is. Of many, the doubtful are skipped."""
    if request.meter is not None and request.at is not None:
        episodes = _at(episodes, request.at, site.meter(request.meter))
    is_singled_out = not request.every and len({episode.start_us for episode in episodes}) == 1
    if not request.every and not is_singled_out and request.wrong:
        contradicted = [e for e in episodes if e.is_deviation and e.side not in ("undecided", request.wrong)]
        if contradicted:
            raise AuditError(
                f"The evidence is against --wrong {request.wrong} for some episodes. Choose one with --at:\n"
                + "\n".join(f"  {describe(e, site)}  {e.side}" for e in episodes)
            )
    cases = [_case(episode, request, is_singled_out) for episode in episodes]
    if not request.every and cases and all(case.wrong_side == "undecided" for case in cases):
        raise AuditError(
            "The records do not show which side is wrong. Find out, and add --wrong reported or --wrong site-file:\n"
            + "\n".join(f"  {describe(episode, site)}" for episode in episodes)
        )
    return cases


def _case(episode: Episode, request: Request, is_singled_out: bool) -> Case:
    is_told = request.wrong is not None and (is_singled_out or episode.side == "undecided")
    case = Case(episode, str(request.wrong) if is_told else episode.side)
    if "transmitter-correction" in episode.causes:
        return replace(case, outcome="closed", detail="It is the effect of your own transmitter correction.")
    if case.wrong_side == "undecided":
        return case.skipped("The records do not show which side is wrong. Say so with --wrong.")
    if case.wrong_side == "site-file":
        return case if episode.settings else case.skipped("No setting of the site file would explain it.")
    if episode.window == ():
        return case.skipped("It is below the threshold of its contract, so no correction is due.")
    if not is_singled_out and not episode.is_deviation:
        return case.skipped(
            "It is within tolerance. Choose it with --meter and --at to correct it all the same."
        )
    if not is_singled_out and episode.note:
        return case.skipped(f'It has been acknowledged: "{episode.note}"')
    return case


def _at(episodes: Sequence[Episode], at: str | date, meter: Meter) -> list[Episode]:
    """Those in force at that minute or on that day. Where one ends and the next starts, the next is meant."""
    text, zone = str(at).strip(), meter.terms.timezone
    moment = None
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
    if moment is None or not 1900 <= moment.year <= 2200:
        raise AuditError(
            f'--at "{text[:40]}" is not a day or a time. Write 2026-03-14 or "2026-03-14 10:30".'
        )
    try:
        first_us = instant_us(moment, zone, 0)
    except ValueError as error:
        raise AuditError(f"--at: {error}") from None
    last_us = first_us + (_MINUTE_US if re.search(r"[T ]", text, re.IGNORECASE) else DAY_US)
    found = [episode for episode in episodes if episode.start_us < last_us and first_us < episode.end_us]
    return [episode for episode in found if episode.start_us >= first_us] or found


def describe(episode: Episode, site: Site) -> str:
    zone = site.meter(episode.meter_id).terms.timezone
    start, end = (f"{local_time(us, zone):%Y-%m-%d %H:%M}" for us in (episode.start_us, episode.end_us))
    span = f"since {start}" if episode.ongoing else f"{start} to {end}"
    return f"{episode.meter_id}  {span}  {' + '.join(episode.causes)}"
