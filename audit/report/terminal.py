"""Prints a run's summary on one screen."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from audit.wording import number

Row = dict[str, Any]

_MOST_METERS = 12
_MOST_MESSAGES = 4
_MOST_CODES = 8
_MESSAGE_LINES = 3
_LONGEST_ID = 24
_SHORTEST_ID = 6
_ROOM_FOR_CAUSE = 16
_COLOURS = {"error": "red", "warning": "yellow", "info": "dim"}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def text(words: str, style: str = "") -> Text:
    """Users' text, which neither rich nor the terminal may take for markup."""
    return Text(_CONTROL.sub(" ", words), style)


def new_console() -> Console:
    return Console(highlight=False, emoji=False, markup=False)


def print_summary(summary: Row, console: Console | None = None) -> None:
    console = console or new_console()
    meters = summary["meters"]
    period = f"{summary['first_day']} to {summary['last_day']}" if summary["first_day"] else "no data"
    console.print(text(f"{summary['site']}: {_count(len(meters), 'meter')}, {period}", "bold"))
    console.print(_table(meters, console))
    if len(meters) > _MOST_METERS:
        statuses = Counter(meter["status"] for meter in meters[_MOST_METERS:])
        counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        console.print(f"and {len(meters) - _MOST_METERS:,} more: {counts}")
    console.print()
    if (messages := _messages(summary, console.width)).rows:
        console.print(messages)
        console.print()
    for line in _footer(summary):
        console.print(text(line))
    console.print(text(f"Results: {summary['out']}"), soft_wrap=True)


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _table(meters: list[Row], console: Console) -> Table:
    """Figures are never cut: a narrow screen loses the last column, then the gaps, then the ends of long ids."""
    shown = meters[:_MOST_METERS]
    unit = Counter(meter["display_unit"] for meter in shown).most_common(1)[0][0] if shown else ""
    cells = {head: [text(cell(meter)) for meter in shown] for head, cell in _columns(shown, unit).items()}
    figures = sum(max(*map(len, head), *(cell.cell_len for cell in column)) for head, column in cells.items())
    names = [text(meter["meter_id"], "bold red" if meter["status"] == "deviation" else "") for meter in shown]
    name_width = min(_LONGEST_ID, max([len("Meter"), *(name.cell_len for name in names)]))
    spare = console.width - name_width - figures - 2 * len(cells)
    if spare < 0:
        name_width = min(name_width, max(_SHORTEST_ID, name_width + spare + len(cells)))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, int(spare >= 0)))
    table.add_column("Meter", no_wrap=True, width=name_width)
    for head in cells:
        table.add_column(Text("\n").join(map(text, head)), justify="right", overflow="fold")
    columns = [names, *cells.values()]
    if spare >= _ROOM_FOR_CAUSE:
        table.add_column("Cause and findings", no_wrap=True, max_width=spare - 2)
        columns.append([_codes(meter) for meter in shown])
    for row in zip(*columns, strict=True):
        table.add_row(*row)
    return table


def _columns(shown: list[Row], unit: str) -> dict[tuple[str, str], Callable[[Row], str]]:
    """Each column's two lines of heading, and how a meter's cell reads."""
    currency = next((meter["currency"] for meter in shown if meter["currency"] is not None), None)
    priced = {} if currency is None else {("Value", currency): partial(_money, currency=currency)}
    return {
        ("Recomputed", unit): partial(_volume, name="recomputed_sm3", unit=unit),
        ("Reported", unit): partial(_volume, name="reported_sm3", unit=unit),
        ("Difference", unit): partial(_volume, name="difference_sm3", unit=unit),
        ("", "%"): lambda meter: _share(meter["difference_pct"]),
        **priced,
        ("2013 vs", "1992, %"): lambda meter: _share(meter["y_gap_pct"]),
        ("Cover", "%"): lambda meter: f"{int(1000 * meter['coverage'] + 1e-6) / 10:g}",
    }


def _volume(meter: Row, name: str, unit: str) -> str:
    if meter[name] is None:
        return "no data" if name == "recomputed_sm3" else "-"
    whole = number(
        max(meter["recomputed_sm3"] or 0, meter["reported_sm3"] or 0) * meter["display_per_sm3"], 5
    )
    decimals = min(3, len(whole.partition(".")[2]))
    amount = _figure(meter[name] * meter["display_per_sm3"], decimals, signed=name == "difference_sm3")
    other_unit = name == "recomputed_sm3" and meter["display_unit"] != unit
    return f"{amount} {meter['display_unit']}" if other_unit else amount


def _figure(value: float, decimals: int, *, signed: bool) -> str:
    if abs(value) >= 1e12:
        return f"{value:.3g}"
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}"


def _share(per_cent: float | None) -> str:
    return "-" if per_cent is None else _figure(per_cent, 2 if abs(per_cent) < 100 else 0, signed=True)


def _money(meter: Row, currency: str) -> str:
    if meter["difference_money"] is None:
        return "-"
    amount = _figure(meter["difference_money"], 0, signed=True)
    return amount if meter["currency"] == currency else f"{meter['currency']} {amount}"


def _codes(meter: Row) -> Text:
    cause = meter["cause"]
    words = [] if cause is None else [text(cause["cause"] + "?" * (cause["verdict"] == "ambiguous"), "bold")]
    said = {cause["cause"], "deviation"} if cause else set()
    words += [
        text(finding["code"], _COLOURS[finding["severity"]])
        for finding in meter["findings"]
        if finding["code"] not in said
    ]
    return Text(", ").join(words)


def _messages(summary: Row, width: int) -> Table:
    """The gravest findings: of a file, then one for each meter, then second ones if there is room."""
    files = summary["file_findings"]
    by_meter = [
        (place, finding)
        for meter in summary["meters"]
        for place, finding in enumerate(meter["main_findings"])
    ]
    by_meter.sort(key=lambda pair: (pair[0] > 0, list(_COLOURS).index(pair[1]["severity"])))
    ranked = [*files[:1], *(finding for _, finding in by_meter if finding["severity"] != "info"), *files[1:]]
    grid = Table.grid(padding=(0, 1))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for finding in ranked[:_MOST_MESSAGES]:
        message = text(_opening(finding["message"] or "", _MESSAGE_LINES * (width - 10)))
        grid.add_row(text(finding["severity"], _COLOURS[finding["severity"]]), message)
    return grid


def _opening(message: str, room: int) -> str:
    """As many whole sentences as there is room for. The table `findings` has the rest."""
    if len(message) <= room:
        return message
    return f"{message[: message.rfind('. ', 0, room) + 1] or message[:room]} ..."


def _footer(summary: Row) -> Iterator[str]:
    codes: Counter[str] = Counter(finding["code"] for finding in summary["file_findings"])
    for meter in summary["meters"]:
        codes.update({finding["code"]: finding["episodes"] for finding in meter["findings"]})
    named = [f"{code} {count:,}" for code, count in codes.most_common(_MOST_CODES)]
    counts = summary["findings"]
    levels = (
        f"{_count(counts['error'], 'error')}, {_count(counts['warning'], 'warning')}, {counts['info']:,} info"
    )
    yield (
        f"Findings: {levels} ({', '.join(named)}{', ...' * (len(codes) > _MOST_CODES)})."
        if codes
        else "No findings."
    )
    work = [
        f"{_count(summary['files_read'], 'file')} read",
        f"{_count(summary['meter_months'], 'meter-month')} computed",
    ]
    for name, noun, verb in (("adjustments", "day", "restated"), ("pending", "meter-month", "pending")):
        work += [f"{_count(summary[name], noun)} {verb}"] if summary[name] else []
    work += [_count(summary["failures"], "failure")] if summary["failures"] else []
    yield f"Run {summary['run_id']}: {', '.join(work)}."
