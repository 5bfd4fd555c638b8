"""Prints a run's summary on one screen."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from audit.wording import number, percent

Row = dict[str, Any]

_MOST_METERS = 12
_MOST_MESSAGES = 4
_MOST_CODES = 8
_LONGEST_ID = 24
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
    console.print(_messages(summary))
    for line in _footer(summary):
        console.print(text(line))
    console.print(text(f"Results: {summary['out']}"), soft_wrap=True)


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _table(meters: list[Row], console: Console) -> Table:
    shown = meters[:_MOST_METERS]
    unit = Counter(meter["display_unit"] for meter in shown).most_common(1)[0][0] if shown else ""
    currency = next((meter["currency"] for meter in shown if meter["currency"] is not None), None)

    def volume(name: str) -> Callable[[Row], str]:
        return lambda meter: _volume(meter, name, unit)

    columns: dict[str, Callable[[Row], str]] = {
        f"Recomputed\n{unit}": volume("recomputed_sm3"),
        f"Reported\n{unit}": volume("reported_sm3"),
        f"Difference\n{unit}": volume("difference_sm3"),
        "\n%": lambda meter: _share(meter["difference_pct"]),
        **({} if currency is None else {f"Value\n{currency}": lambda meter: _money(meter, currency)}),
        "Y 2013\nvs 1992": lambda meter: _share(meter["y_gap_pct"], " %"),
        "Cover\n%": lambda meter: f"{int(1000 * meter['coverage'] + 1e-6) / 10:g}",
    }
    cells = {head: [cell(meter) for meter in shown] for head, cell in columns.items()}
    widths = {head: max(map(len, [*head.split("\n"), *column])) for head, column in cells.items()}
    longest_id = min(_LONGEST_ID, max([5, *(text(meter["meter_id"]).cell_len for meter in shown)]))
    spare = console.width - longest_id - sum(widths.values()) - 2 * len(widths)
    roomy = spare >= 0
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, int(roomy)))
    table.add_column(
        "Meter",
        no_wrap=True,
        width=longest_id if roomy else max(8, min(longest_id, longest_id + spare + len(widths))),
    )
    for head in cells:
        table.add_column(
            text(head.split("\n")[0]) + "\n" + text(head.split("\n")[1]), justify="right", overflow="fold"
        )
    if explained := spare >= _ROOM_FOR_CAUSE:
        table.add_column("Cause and findings", no_wrap=True, max_width=spare - 2)
    for row, meter in enumerate(shown):
        figures = [text(column[row]) for column in cells.values()]
        name = text(meter["meter_id"], "bold red" if meter["status"] == "deviation" else "")
        table.add_row(name, *figures, *([_codes(meter)] if explained else []))
    return table


def _volume(meter: Row, name: str, unit: str) -> str:
    if meter[name] is None:
        return "no data" if name == "recomputed_sm3" else "-"
    whole = number(
        max(meter["recomputed_sm3"] or 0, meter["reported_sm3"] or 0) * meter["display_per_sm3"], 5
    )
    decimals = min(3, len(whole.partition(".")[2]))
    amount = _figure(meter[name] * meter["display_per_sm3"], decimals, signed=name == "difference_sm3")
    other_unit = name == "recomputed_sm3" and meter["display_unit"] != unit
    return f"{meter['display_unit']} {amount}" if other_unit else amount


def _figure(value: float, decimals: int, *, signed: bool) -> str:
    if abs(value) >= 1e12:
        return f"{value:.3g}"
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}"


def _share(per_cent: float | None, sign: str = "") -> str:
    return "-" if per_cent is None else percent(per_cent / 100, signed=True).removesuffix(" %") + sign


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


def _messages(summary: Row) -> Table:
    """The gravest findings: of a file, then one for each meter, then second ones if there is room."""
    files = summary["file_findings"]
    by_meter = [
        (place, finding) for meter in summary["meters"] for place, finding in enumerate(meter["findings"])
    ]
    by_meter.sort(key=lambda pair: (pair[0] > 0, list(_COLOURS).index(pair[1]["severity"])))
    ranked = [*files[:1], *(finding for _, finding in by_meter if finding["severity"] != "info"), *files[1:]]
    grid = Table.grid(padding=(0, 1))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for finding in ranked[:_MOST_MESSAGES]:
        more = finding.get("episodes", 1) - 1
        message = text(finding["message"] or "") + text(
            f" (And {more:,} more like it.)" if more else "", "dim"
        )
        grid.add_row(text(finding["severity"], _COLOURS[finding["severity"]]), message)
    outer = Table.grid()
    for row in ("", grid, "") if ranked else ("",):
        outer.add_row(row)
    return outer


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
