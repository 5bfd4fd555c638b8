"""Prints a run's summary on one screen."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from rich.console import Console
from rich.text import Text

from audit.report.sentences import run_sentences
from audit.report.terminal.screen import Screen, unbroken
from audit.summary.outcomes import OUTCOMES
from audit.summary.queries import Row
from audit.tables.causes import AGREEMENT
from audit.tables.findings import DEVIATIONS, gravity
from audit.wording import counted, number

Head = tuple[str, str]

# How many meters and messages a screen holds, and a terminal with fewer lines than those need.
_MOST, _MOST_IF_SHORT = (12, 4), (6, 2)
_LINES_NEEDED = 36
_MOST_CODES = 8
_MESSAGE_LINES = 3
_LONGEST_ID = 24
_SHORTEST_ID = 6
_EDITIONS = ("2013 vs", "1992, %")
_COLOURS = {"error": "red", "warning": "yellow", "info": "dim"}


def print_summary(summary: Row, console: Console | None = None) -> None:
    screen, meters = Screen(console), summary["meters"]
    most_meters, most_messages = _MOST_IF_SHORT if screen.height and screen.height < _LINES_NEEDED else _MOST
    shown, others = meters[:most_meters], meters[most_meters:]
    period = (
        f"totals for {summary['first_day']} to {summary['last_day']}" if summary["first_day"] else "no data"
    )
    screen.line(f"{summary['site']}: {counted(len(meters), 'meter')}, {period}", "bold")
    named_in_table = _print_table(screen, shown)
    if others:
        statuses = Counter(OUTCOMES[meter["outcome"]].label for meter in others)
        counts = ", ".join(
            status + f" ({count:,})" * (len(statuses) > 1) for status, count in statuses.items()
        )
        screen.line(f"and {len(others):,} more: {counts}")
    if estimated := [meter for meter in shown if meter["estimated_sm3"]]:
        amounts = (f"{m['meter_id']} {_volume(m, 'estimated_sm3')} {m['display_unit']}" for m in estimated)
        screen.line(f"Estimated, and not in these totals: {', '.join(amounts)}.")
    for sentence in run_sentences(summary):
        screen.line(sentence)
    screen.line()
    told = _gravest(summary)[:most_messages]
    room = _MESSAGE_LINES * (screen.width - 12)
    rows = [
        (screen.text(each["severity"], _COLOURS[each["severity"]]), _opening(each, room)) for _, each in told
    ]
    if not named_in_table and (untold := _untold(shown, told, room)):
        rows.append((screen.text("also"), untold))
    if rows:
        screen.grid(rows, gap=1)
        screen.line()
    screen.line(_findings(summary, by_code=bool(others or summary["file_findings"])))
    screen.line(_work(summary))
    screen.path(f"Results: {summary['out']}")


def _print_table(screen: Screen, meters: list[Row]) -> bool:
    """Says whether there was room to name each meter's findings.

    Figures are never cut: a narrow screen loses that column, then the gaps, the ends of long ids and
    the editions' column.
    """
    if not meters:
        return True
    cells = {
        head: [*map(screen.text, (*head, *map(cell, meters)))] for head, cell in _columns(meters).items()
    }
    if sum(_width(column) + 1 for column in cells.values()) + _SHORTEST_ID > screen.width:
        cells.pop(_EDITIONS, None)
    columns = list(cells.values())
    ids = [
        screen.text(m["meter_id"], "bold red" if OUTCOMES[m["outcome"]].place == 0 else "") for m in meters
    ]
    names = [Text(), Text("Meter"), *ids]
    figures, name_width = sum(map(_width, columns)), min(_LONGEST_ID, _width(names))
    gap = 2 if name_width + figures + 2 * len(columns) <= screen.width else 1
    spare = screen.width - figures - gap * len(columns)
    name_width = min(name_width, max(_SHORTEST_ID, spare))
    for name in names:
        if name.cell_len > name_width:
            name.truncate(name_width - 1)
            name.append(screen.text("…"))
        name.align("left", name_width)
    for column in columns:
        width = _width(column)
        for cell in column:
            cell.align("right", width)
    codes = [_codes(screen, meter) for meter in meters]
    notes = [Text(), Text("Cause and findings"), *codes]
    fits = any(codes) and _width(notes) + gap <= spare - name_width
    lines = [Text(" " * gap).join(row) for row in zip(names, *columns, *[notes] * fits, strict=True)]
    for place, line in enumerate(lines):
        if place == 2:
            screen.rule(_width(lines))
        screen.line(line)
    return fits


def _width(cells: list[Text]) -> int:
    return max(cell.cell_len for cell in cells)


def _columns(meters: list[Row]) -> dict[Head, Callable[[Row], str]]:
    """Each column's two lines of heading, and how a meter's cell reads. A column with no figure is left out."""
    units = {meter["display_unit"] for meter in meters}
    unit = min(units) if len(units) == 1 else ""
    currency = next((meter["currency"] for meter in meters if meter["currency"] is not None), "")

    money = partial(_money, currency=currency)
    reports_energy = any(meter["energy_basis"] == "reported" for meter in meters)

    def head(name: str) -> Head:
        return (name, unit) if unit else ("", name)

    def any_has(name: str) -> bool:
        return any(meter[name] is not None for meter in meters)

    columns: list[tuple[bool, Head, Callable[[Row], str]]] = [
        (not unit, ("", "Unit"), lambda meter: str(meter["display_unit"])),
        (True, head("Recomputed"), partial(_volume, name="recomputed_sm3")),
        (any_has("reported_sm3"), head("Reported"), partial(_volume, name="reported_sm3")),
        (any_has("difference_sm3"), head("Difference"), _difference),
        (
            any_has("difference_pct"),
            ("", "%"),
            lambda m: "" if _volume_agrees(m) else _share(m["difference_pct"]),
        ),
        (reports_energy, ("Energy", "%"), _energy_share),
        (any(map(money, meters)), ("At stake", currency), money),
        (any_has("y_gap_pct"), _EDITIONS, lambda meter: _share(meter["y_gap_pct"])),
        (True, ("Cover", "%"), _coverage),
    ]
    return {heading: cell for wanted, heading, cell in columns if wanted}


def _volume_agrees(meter: Row) -> bool:
    """Also where only the energy deviates."""
    share = meter["difference_pct"]
    return bool(
        meter["agrees"]
        or (share is not None and not meter["deviation_days"] and abs(share) <= 100 * AGREEMENT)
    )


def _difference(meter: Row) -> str:
    return "agrees" if _volume_agrees(meter) else _volume(meter, "difference_sm3")


def _volume(meter: Row, name: str) -> str:
    if meter[name] is None:
        return "no data" if name == "recomputed_sm3" and meter["outcome"] != "reported-only" else "-"
    largest = max(meter[each] or 0 for each in ("recomputed_sm3", "reported_sm3", "estimated_sm3"))
    decimals = min(3, len(number(largest * meter["display_per_sm3"], 5).partition(".")[2]))
    return _figure(meter[name] * meter["display_per_sm3"], decimals, signed=name == "difference_sm3")


def _figure(value: float, decimals: int, *, signed: bool) -> str:
    if abs(value) >= 1e12:
        return f"{value:.3g}"
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}"


def _share(per_cent: float | None) -> str:
    return "-" if per_cent is None else _figure(per_cent, 2 if abs(per_cent) < 100 else 0, signed=True)


def _coverage(meter: Row) -> str:
    """Rounded down, so that 100 means all of it."""
    return "-" if meter["outcome"] == "reported-only" else f"{int(1000 * meter['coverage'] + 1e-6) / 10:g}"


def _energy_share(meter: Row) -> str:
    return _share(meter["energy_difference_pct"]) if meter["energy_basis"] == "reported" else ""


def _money(meter: Row, currency: str) -> str:
    """The deviations' own figures, signed as the difference is. A question mark says that the side is undecided."""
    outcome = meter["outcome"]
    if meter["currency"] is None or OUTCOMES[outcome].status != "deviation":
        return ""
    if outcome in ("stale", "not-invoiced", "closed"):
        return "none" if outcome != "closed" else "dealt with"
    kind, mark = ("undecided", "?") if outcome == "undecided" else ("at_stake", "")
    gross, net = meter[f"{kind}_money"], meter[f"net_{kind}_money"]
    if gross is None:
        return "-"
    is_one_way = abs(net) > gross - 0.5
    amount = (_figure(net, 0, signed=True) if is_one_way else f"±{_figure(gross, 0, signed=False)}") + mark
    amount = f"in part {amount}" if meter["unpriced_deviations"] else amount
    return amount if meter["currency"] == currency else f"{meter['currency']} {amount}"


def _cause(meter: Row) -> str:
    cause = meter["cause"]
    return "" if cause is None else str(cause["cause"]) + "?" * (cause["verdict"] == "ambiguous")


def _tally(code: str, episodes: int) -> str:
    return unbroken(f"{code} ({episodes:,})") if episodes > 1 else code


def _is_item(kind: Row) -> bool:
    """One fault is one item, and one that is acknowledged is not told again."""
    return kind["part_of"] is None and not kind["acknowledged"]


def _codes(screen: Screen, meter: Row) -> Text:
    """The cause speaks for the findings that only repeat it."""
    cause = _cause(meter)
    said = {cause.rstrip("?"), *DEVIATIONS} if cause else set()
    words = [screen.text(cause, "bold")] * bool(cause) + [
        screen.text(_tally(finding["code"], finding["episodes"]), _COLOURS[finding["severity"]])
        for finding in meter["findings"]
        if finding["code"] not in said and _is_item(finding)
    ]
    return Text(", ").join(words)


def _gravest(summary: Row) -> list[tuple[str | None, Row]]:
    """Findings with their meters: one of a file, then one of each meter, then further ones."""
    ranked = []
    for meter in summary["meters"]:
        worth_telling = (finding for finding in meter["main_findings"] if finding["severity"] != "info")
        ranked += [(place > 0, meter["meter_id"], finding) for place, finding in enumerate(worth_telling)]
    ranked.sort(key=lambda each: (each[0], -gravity(each[2]["severity"])))
    files = [(None, finding) for finding in summary["file_findings"]]
    return [*files[:1], *(each[1:] for each in ranked), *files[1:]]


def _opening(finding: Row, room: int) -> str:
    """As many whole sentences as there is room for. The table `findings` has the rest.

    A deviation has its size, what it comes to and its cause, which are its first three.
    """
    sentences = (finding["message"] or "").split(". ")
    conclusion, in_doubt = finding.get("conclusion"), finding.get("verdict") == "ambiguous"
    kept = 3 if conclusion else 1
    while not conclusion and kept < len(sentences) and len(". ".join(sentences[: kept + 1])) <= room:
        kept += 1
    opening = ". ".join(sentences[:kept])
    if len(opening) > 2 * room:
        opening = f"{opening[: 2 * room]}..."
    elif kept < len(sentences):
        opening = f"{opening}.{' That is not proved.' * in_doubt}"
    return opening


def _untold(meters: list[Row], told: list[tuple[str | None, Row]], room: int) -> str:
    """The codes of the findings that have no message above, and the causes of differences too small to be one."""
    said, parts = Counter((meter_id, finding["code"]) for meter_id, finding in told), []
    for meter in meters:
        left = {
            each["code"]: each["episodes"] - said[meter["meter_id"], each["code"]]
            for each in meter["findings"]
            if _is_item(each)
        }
        names = [_tally(code, count) for code, count in left.items() if count]
        if (
            (cause := _cause(meter))
            and cause not in left
            and not any(said[meter["meter_id"], code] for code in DEVIATIONS)
        ):
            names.insert(0, cause)
        if names:
            parts.append(unbroken(f"{meter['meter_id'][:_LONGEST_ID]}: ") + ", ".join(names))
    listed = "; ".join(parts)
    return listed if len(listed) <= room else f"{listed[:room].rpartition(' ')[0]} ..."


def _findings(summary: Row, *, by_code: bool) -> str:
    codes: Counter[str] = Counter(finding["code"] for finding in summary["file_findings"])
    for meter in summary["meters"]:
        codes.update(
            {each["code"]: each["episodes"] for each in meter["findings"] if each["part_of"] is None}
        )
    if not codes:
        return "No findings."
    counts = {name: count - summary["parts_of_faults"][name] for name, count in summary["findings"].items()}
    levels = [counted(counts[name], name) for name in ("error", "warning") if counts[name]]
    levels += [f"{counts['info']:,} info"] * bool(counts["info"])
    named = [unbroken(f"{code} {count:,}") for code, count in codes.most_common(_MOST_CODES)]
    detail = f" ({', '.join(named)}{', ...' * (len(codes) > _MOST_CODES)})" * by_code
    return f"Findings: {', '.join(levels)}{detail}. The table `findings` has them in full."


def _work(summary: Row) -> str:
    def done() -> Iterator[str]:
        yield f"{counted(summary['files_read'], 'file')} read"
        yield f"{counted(summary['meter_months'], 'meter-month')} computed"
        for name, noun, verb in (
            ("adjustments", "day", " restated"),
            ("pending", "meter-month", " pending"),
            ("failures", "failure", ""),
        ):
            if summary[name]:
                yield counted(summary[name], noun) + verb

    return f"Run {summary['run_id']}: {', '.join(done())}."
