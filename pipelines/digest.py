"""What is new, worse or resolved among a store's findings since the last digest that was delivered."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from textwrap import wrap
from typing import Any

import polars as pl

from audit.report.sentences import run_sentences
from audit.store.database import connect_to
from audit.store.snapshot import open_snapshot
from audit.summary.last_run import summarise

from .files import write_whole

FOLDER = "nightly"
LISTED = 20

_MOST_APART, _MOST_NAMED = 3, 8
_STAMP = pl.Datetime("us", "UTC")
_TOLD = pl.Schema({
    "meter_id": pl.String(), "code": pl.String(), "subject": pl.String(), "severity": pl.String(),
    "start_utc": _STAMP, "end_utc": _STAMP, "message": pl.String(), "impact_sm3": pl.Float64(),
    "impact_money": pl.Float64(), "ongoing": pl.Boolean(), "size": pl.Float64(), "part_of": pl.String(),
    "outcome": pl.String(), "conclusion": pl.String(),
})  # fmt: skip
_HEADINGS = {
    "new": ("appeared", "decided"),
    "worse": ("graver", "larger", "resumed"),
    "resolved": ("ended", "gone"),
}
_REMARKS = {
    "decided": "which side is wrong has been decided",
    "graver": "its severity has risen",
    "larger": "its worst day is half as large again, or more",
    "resumed": "it has started again",
    "ended": "it has ended",
    "gone": "it is no longer found",
}


@dataclass(frozen=True)
class Digest:
    """`findings` has a row for each finding that stands or has just gone, and `change` says what is news of it."""

    out: Path
    findings: pl.DataFrame
    is_first: bool
    warnings: tuple[str, ...] = ()
    # What the run says beside its findings: money at stake, closed months that changed, and systems' losses.
    remarks: tuple[str, ...] = ()

    @property
    def has_news(self) -> bool:
        return self.findings["change"].count() > 0

    def under(self, heading: str) -> pl.DataFrame:
        """The findings that are "new", "worse" or "resolved", gravest first."""
        return self.findings.filter(pl.col("change").is_in(_HEADINGS[heading]))

    def open_count(self, severity: str) -> int:
        is_item = pl.col("part_of").is_null()
        return self.findings.filter("stands", is_item, acknowledged=False, severity=severity).height

    def summary(self) -> dict[str, Any]:
        def rows(heading: str) -> list[dict[str, Any]]:
            chosen = self.under(heading).drop("size", "stands", "acknowledged", "part_of")
            return json.loads(chosen.write_json())

        counts = {severity: self.open_count(severity) for severity in ("error", "warning")}
        return {"first": self.is_first, **{heading: rows(heading) for heading in _HEADINGS}, "open": counts}

    def lines(self) -> Iterator[str]:
        since = "in this first digest" if self.is_first else "since the last digest"
        counts = ", ".join(f"{self.under(heading).height:,} {heading}" for heading in _HEADINGS)
        yield (
            f"Findings {since}: {counts}." if self.has_news else f"Nothing is new, worse or resolved {since}."
        )
        for heading in _HEADINGS:
            if (findings := self.under(heading)).height:
                entries = list(_entries(findings))
                yield from ("", heading.capitalize(), *(_entry(alike) for alike in entries[:LISTED]))
                if left_out := sum(map(len, entries[LISTED:])):
                    yield f"  and {left_out:,} more, which the JSON summary lists"
        errors, warnings = self.open_count("error"), self.open_count("warning")
        yield from ("", f"Not acknowledged, in all: errors {errors:,}, warnings {warnings:,}.")
        for remark in self.remarks:
            yield from wrap(remark, 100, subsequent_indent="  ")

    def mark_delivered(self) -> None:
        """Until this is called, the next digest repeats this one's news."""
        told = self.findings.filter("stands", ~pl.col("acknowledged")).select(_TOLD.names())
        write_whole(_told_path(self.out), told.write_ndjson().encode("utf-8"))


def digest(out: Path, run_summary: dict[str, Any] | None = None) -> Digest:
    """`run_summary` is that of the store's last run, if the caller has it at hand."""
    told, warnings = _told(_told_path(out))
    query = Path(__file__).with_name("news.sql").read_text(encoding="utf-8")
    with connect_to(open_snapshot(out), query) as connection:
        connection.register("told", pl.DataFrame(schema=_TOLD) if told is None else told)
        findings = connection.sql(query).pl()
    remarks = tuple(run_sentences(run_summary or summarise(out)))
    return Digest(
        out, findings.cast({"start_utc": _STAMP, "end_utc": _STAMP}), told is None, warnings, remarks
    )


def _told_path(out: Path) -> Path:
    return out / FOLDER / "told.jsonl"


def _told(path: Path) -> tuple[pl.DataFrame | None, tuple[str, ...]]:
    try:
        content = path.read_bytes()
        return pl.read_ndjson(content, schema=_TOLD) if content else pl.DataFrame(schema=_TOLD), ()
    except FileNotFoundError:
        return None, ()
    except (OSError, pl.exceptions.PolarsError):
        return None, (f"{path} cannot be read, so this digest takes every finding for new.",)


def _entries(findings: pl.DataFrame) -> Iterator[list[dict[str, Any]]]:
    """Many warnings of one kind, as when a whole export stops, make one entry and leave room for the rest."""
    for alike in findings.partition_by("severity", "code", "change", "outcome"):
        rows = alike.to_dicts()
        if len(rows) > _MOST_APART and rows[0]["severity"] != "error":
            yield rows
        else:
            yield from ([row] for row in rows)


def _entry(alike: list[dict[str, Any]]) -> str:
    first = alike[0]
    meters = list(dict.fromkeys(row["meter_id"] for row in alike if row["meter_id"]))
    whose = ", ".join(meters[:_MOST_NAMED]) + " and others" * (len(meters) > _MOST_NAMED)
    count = f" × {len(alike):,}" if len(alike) > 1 else ""
    remark = f" ({_REMARKS[first['change']]})" if first["change"] in _REMARKS else ""
    head = f"  {first['severity']}: {first['code']}{count}{' on ' * bool(whose)}{whose}{remark}"
    message = "The first: " * bool(count) + " ".join((first["message"] or "").split())
    return "\n".join([head, *wrap(message, 100, initial_indent="    ", subsequent_indent="    ")])
