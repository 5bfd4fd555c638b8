"""Prints a what-if for a terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from audit.inquiry.what_if import WhatIf
from audit.report.terminal.screen import Screen
from audit.wording import Kind, Wording, percent

_HEADING = ("", "", "Before", "After", "Change", "")
_QUANTITIES: tuple[tuple[str, str, Kind, float], ...] = (
    ("Volume", "sm3", "volume", 1.0),
    ("Mass", "kg", "mass", 1.0),
    ("Energy", "mj", "energy", 1e6),
)


def print_what_if(tried: WhatIf, screen: Screen | None = None) -> None:
    screen = screen or Screen()
    screen.line(
        f"Recomputed figures for {tried.month}, with the settings on record and with those tried", "bold"
    )
    screen.line()
    rows = [
        (row["meter_id"] if not place else "", *line)
        for row in tried.meters.iter_rows(named=True)
        for place, line in enumerate(_lines(row, Wording.of(tried.settings[row["meter_id"]][0])))
    ]
    screen.grid([_HEADING, *rows], right=(2, 3, 4, 5))
    screen.line()
    for note in tried.notes:
        screen.line(note)
    screen.line("Nothing was written.", "dim")


def _lines(row: Mapping[str, Any], wording: Wording) -> Iterator[tuple[str, ...]]:
    for title, name, kind, scale in _QUANTITIES:
        if (name == "kg") == (wording.phase != "gas") or name == "sm3":
            unit = wording.unit(kind)
            yield _line(f"{title}, {unit.name}", row, name, scale / unit.scale, 3)
    currencies = " and ".join(dict.fromkeys(filter(None, (row["before_currency"], row["after_currency"]))))
    if row["before_currency"] is not None or row["after_currency"] is not None:
        yield _line(f"Value, {currencies}".removesuffix(", "), row, "money", 1.0, 2)
    if (differences := [row[f"{side}_difference_pct"] for side in ("before", "after")]) != [None, None]:
        shares = ("unknown" if each is None else percent(each / 100, signed=True) for each in differences)
        yield ("Reported less recomputed", *shares, "", "")


def _line(title: str, row: Mapping[str, Any], name: str, scale: float, decimals: int) -> tuple[str, ...]:
    def shown(value: float | None, sign: str = "") -> str:
        return "unknown" if value is None else f"{round(value * scale, decimals) + 0.0:{sign},.{decimals}f}"

    before, after, change = (row[f"{side}_{name}"] for side in ("before", "after", "change"))
    share = percent(change / before, signed=True) if before and change is not None else ""
    return title, shown(before), shown(after), shown(change, "+"), share
