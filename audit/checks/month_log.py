"""Gathers what the checks notice in one month into episodes, for the second pass to join and word."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from audit.arrays import Floats, Ints
from audit.checks.rules.model import Rule
from audit.intervals import US_PER_S, merge_intervals
from audit.reconcile.model import MeterMonth
from audit.site.model import DAY_US, HOUR_US
from audit.tables.table import BOOL, FLOAT, INT, STAMP, TEXT, Column, Table
from audit.tables.volumes import CONTRACT_MONTH, END, METER_ID, START

DEFAULT_JOIN_US = 7 * DAY_US
LONGEST_JOIN_S = 1e10

EPISODES = Table(
    "check_episodes",
    "meter, contract month and episode",
    ("meter_id", "code", "subject", "start_utc"),
    (
        METER_ID,
        CONTRACT_MONTH,
        Column("code", TEXT, "The rule."),
        Column("subject", TEXT, "What it was applied to."),
        START,
        END,
        Column("joins_until", STAMP, "An episode that starts by then is part of this one."),
        Column("duration_s", FLOAT, "How long the condition held."),
        Column("times", INT, "How many separate times it did."),
        Column("volume_sm3", FLOAT, "Recomputed meanwhile; null where the flow was unknown throughout."),
        Column("mass_kg", FLOAT, "The same as mass."),
        Column("unchecked_sm3", FLOAT, "Reported meanwhile, where the flow was unknown throughout."),
        Column("badness", FLOAT, "Of joined episodes, the one with the highest gives the words."),
        Column("worst", FLOAT, "The worst value."),
        Column("worst_utc", STAMP, "When it occurred."),
        Column("what", TEXT, "What happened."),
        Column("advice", TEXT, "What follows from it, and what to do."),
        Column("momentary", BOOL, "True for events, whose length says nothing."),
        Column("tentative", BOOL, "True where it counts only as the continuation of another."),
        Column("severity", TEXT, "The rule's."),
        Column("reference", TEXT, "The rule's."),
        Column("minor_s", FLOAT, "It is only for information if it is shorter than this."),
        Column("minor_share", FLOAT, "Likewise if it touches less than this share of its days' volume."),
    ),
)


@dataclass(frozen=True)
class Note:
    """An episode's worst moment in words. `what` is a sentence that the times will end."""

    what: str
    advice: str
    worst: float = np.nan
    rule: Rule | None = None
    momentary: bool = False
    minor: bool = False
    tentative: bool = False


Describe = Callable[[int], Note] | Note


def join_us(rule: Rule) -> int:
    return round(min(rule["join"], LONGEST_JOIN_S) * US_PER_S) if "join" in rule.limits else DEFAULT_JOIN_US


def label(role: str) -> str:
    names = {"dp_loss": "loss dp", "dp_recovered": "recovered dp", "reported": "reported figure"}
    return names.get(role) or role.replace("n_", "n-", role.startswith("n_")).replace("_", " ")


class MonthLog:
    """The rows of EPISODES for one meter and month."""

    def __init__(self, result: MeterMonth) -> None:
        self.result = result
        self.rows: list[dict[str, Any]] = []

    def add(
        self,
        rule: Rule,
        subject: str,
        start_us: Ints,
        end_us: Ints,
        describe: Describe,
        badness: Floats | float = 0.0,
    ) -> None:
        """Intervals in order, which do not overlap. `describe` is asked about the worst one of each episode."""
        if not len(start_us):
            return
        badness = np.broadcast_to(badness, len(start_us))
        merged = merge_intervals(start_us, end_us, join_us(rule))
        sums = {name: merged.sum(each) for name, each in self._amounts(start_us, end_us).items()}
        times = merged.sum(np.append(1, start_us[1:] > end_us[:-1]))
        for number, (first, stop) in enumerate((rows.start, rows.stop) for rows in merged.slices()):
            worst = int(first + np.argmax(badness[first:stop]))
            note = describe if isinstance(describe, Note) else describe(worst)
            cited, known = note.rule or rule, sums["known_s"][number] > 0
            self.rows.append(
                {
                    "meter_id": self.result.meter.id,
                    "contract_month": self.result.month.label,
                    "code": rule.code.name,
                    "subject": subject,
                    "start_utc": int(start_us[first]),
                    "end_utc": int(end_us[stop - 1]),
                    "joins_until": int(end_us[stop - 1]) + join_us(rule),
                    "duration_s": float(np.sum(end_us[first:stop] - start_us[first:stop])) / US_PER_S,
                    "times": int(times[number]),
                    "volume_sm3": float(sums["volume_m3"][number]) if known else None,
                    "mass_kg": float(sums["mass_kg"][number]) if known else None,
                    "unchecked_sm3": None if known else float(sums["reported_m3"][number]),
                    "badness": float(badness[worst]),
                    "worst": float(note.worst),
                    "worst_utc": int(start_us[worst]),
                    "what": note.what,
                    "advice": note.advice,
                    "momentary": note.momentary,
                    "tentative": note.tentative,
                    "severity": "info" if note.minor else cited.severity,
                    "reference": cited.reference,
                    "minor_s": rule.limits.get("minor_duration", 0.0),
                    "minor_share": rule.limits.get("minor_share", 0.0),
                }
            )

    def moments(self, code: str, subject: str) -> list[int]:
        """When each episode that has been logged of this kind was at its worst."""
        return [row["worst_utc"] for row in self.rows if (row["code"], row["subject"]) == (code, subject)]

    def worst_values(self, code: str, subject: str) -> list[float]:
        """Of the episodes of this kind that are certain."""
        own = (row for row in self.rows if (row["code"], row["subject"]) == (code, subject))
        return [row["worst"] for row in own if not row["tentative"]]

    def _amounts(self, start_us: Ints, end_us: Ints) -> dict[str, Floats]:
        return {
            name: np.interp(end_us, edges_us, running) - np.interp(start_us, edges_us, running)
            for name, (edges_us, running) in self._running_totals.items()
        }

    @cached_property
    def _running_totals(self) -> dict[str, tuple[Floats, Floats]]:
        samples, reported = self.result.samples, self.result.reported
        edges_us = samples.edges_us.astype(np.float64)
        rates: dict[str, Floats | float] = {
            "known_s": 1.0,
            "volume_m3": samples.base_m3_s,
            "mass_kg": samples.mass_kg_s,
        }
        totals = {
            name: (edges_us, np.append(0.0, np.cumsum(np.where(samples.known, rate * samples.duration_s, 0))))
            for name, rate in rates.items()
        }
        # A longer reported period says nothing of what passed in a part of it.
        fine = np.where(reported.end_us - reported.start_us <= HOUR_US, reported.volume_m3, 0.0)
        bounds_us = np.append(0.0, np.column_stack([reported.start_us, reported.end_us]))
        running = np.append(0.0, np.cumsum(np.column_stack([np.zeros(len(fine)), fine])))
        return totals | {"reported_m3": (bounds_us, running)}


def as_read(value: float, unit: str) -> str:
    """
    >>> as_read(1250.0, "psig"), as_read(0.61234567, ""), as_read(-1e-13, "degC")
    ('1,250 psig', '0.612346', '0 degC')
    """
    return f"{round(value, 9) + 0.0:,.{6 if abs(value) < 1e6 else 12}g} {unit}".strip()
