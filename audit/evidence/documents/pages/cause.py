"""The evidence for each deviation's start, end and cause, and the bridge from one total to the other."""

from collections.abc import Iterator

from audit.evidence.claim.amounts import Amount, Row
from audit.evidence.claim.cause_ranking import causes_tried, misfits
from audit.evidence.claim.deviation import Deviation
from audit.evidence.claim.headline import behaviour
from audit.evidence.documents.pages import plots
from audit.evidence.documents.pages.meter import limited
from audit.evidence.documents.phrases import UNKNOWN, Phrases, capital, difference_pct, fixed, listed, share
from audit.report.pdf import document
from audit.report.pdf.charts import waterfall
from audit.report.pdf.document import Block
from audit.site.model import DAY_US, HOUR_US
from audit.wording import Kind, counted, number

_EITHER_SIDE_US = 2 * DAY_US
_ROWS_EITHER_SIDE = 3
_MOST_RIVALS = 8
_MOST_STEPS = 8
_SIGNALS: dict[str, tuple[str, Kind]] = {
    "mean_dp_pa": ("dp", "dp"),
    "actual_m3": ("Actual", "actual-volume"),
    "mean_pressure_pa": ("Pressure", "pressure"),
    "mean_temperature_k": ("Temp.", "temperature"),
}
_SIDES = {
    "reported": "The wrong side: the flow computer",
    "site-file": "The wrong side: the settings on file",
    "undecided": "The wrong side is undecided",
}


def evidence(say: Phrases) -> Iterator[Block]:
    claim = say.claim
    yield document.section("The start, the end and the cause")
    if not claim.deviations:
        yield document.paragraph(
            "The audit raised no deviation. Section 6 marks the days beyond the tolerance."
        )
        return
    if len(claim.deviations) > 1:
        yield document.paragraph(
            f"{counted(len(claim.deviations), 'deviation')} reach into the period.",
            "The main ones are shaded, and set out below." * (len(claim.deviations) > len(claim.main)),
        )
        rows = [
            (
                *(
                    str(place),
                    say.stamp(each.start_us),
                    say.stamp(each.end_us),
                    f"{_named(each)}; wrong side: {each.wrong_side}",
                    share(each.share, True),
                ),
                *(say.signed(amount) for amount in (each.whole, each.inside)),
            )
            for place, each in enumerate(claim.deviations, 1)
        ]
        head = ("", "From", "To", "Cause", "Error", "In all", "In the period")
        yield from limited(
            head,
            rows,
            "lllwrrr",
            "tables/findings.csv",
            40,
            [claim.deviations.index(each) for each in claim.main],
        )
    for each in claim.main:
        yield from _one(
            say, each, f"Deviation {claim.deviations.index(each) + 1}: " * (len(claim.deviations) > 1)
        )


def bridge(say: Phrases) -> Iterator[Block]:
    claim = say.claim
    steps = [(_step_name(cause, verdict), amount) for cause, verdict, amount in claim.bridge]
    if len(steps) > _MOST_STEPS:
        steps[_MOST_STEPS - 1 :] = [
            ("Other causes", Amount.total(each for _, each in steps[_MOST_STEPS - 1 :]))
        ]
    steps.append(("Where no cause is named", claim.difference.less(Amount.total(each for _, each in steps))))
    compared = claim.total("compared_sm3") or 0.0
    blank = say.amount_cells(None)[1:]
    rows = [
        ("Recomputed", say.figure(compared), *blank),
        *((name, *say.amount_cells(amount)) for name, amount in steps),
        ("Reported", say.figure(compared + claim.difference.sm3), *blank),
        ("Difference", *say.amount_cells(claim.difference)),
    ]
    yield document.section("The bridge from recomputed to reported")
    yield document.listing(("", *say.amount_heads("")), rows, "w" + "r" * (1 + len(blank)), totals=2)
    if any(each.of_energy for each in claim.told):
        bars = [(name, each.mj or 0.0, say.energy(each.mj or 0.0, True)) for name, each in steps]
        total = ("Difference", say.energy(claim.difference.mj or 0.0, True))
    else:
        bars = [(name, each.sm3, say.quantity(each.sm3, True)) for name, each in steps]
        total = ("Difference", say.quantity(claim.difference.sm3, True))
    yield waterfall(
        bars, total, "What each cause adds to the recomputed quantity, over the period's compared time."
    )


def _named(deviation: Deviation) -> str:
    causes = " + ".join(row["cause"] for row in deviation.best)
    return f"{causes}{', not proved' * (deviation.verdict != 'confirmed')}" if causes else "unexplained"


def _step_name(cause: str, verdict: str) -> str:
    if cause == "remainder":
        return "Left over by the causes"
    return f"Cause: {cause}{', not proved' * (verdict != 'confirmed')}"


def _one(say: Phrases, deviation: Deviation, prefix: str) -> Iterator[Block]:
    episode = deviation.causes[0] if deviation.causes else None
    start_seen, ongoing = (episode["start_seen"], episode["ongoing"]) if episode else (True, False)
    span = (
        deviation.start_us - _EITHER_SIDE_US * start_seen,
        deviation.end_us + _EITHER_SIDE_US * (not ongoing),
    )
    grain, rows = plots.finest(say, span)
    if prefix:
        yield document.subsection(f"{prefix}from {say.when(deviation.start_us)}")
    yield document.paragraph(
        f"The meter {behaviour(deviation)} from {say.when(deviation.start_us)} to {say.when(deviation.end_us)}:",
        f"{say.size(deviation.whole)} in all.",
        "It is dated by whole days or reported periods, since no cause marks its edges." * (not episode),
    )
    if plots.is_compared(rows):
        events = [(deviation.start_us, "Start")] * start_seen + [(deviation.end_us, "End")] * (not ongoing)
        panels = [
            plots.differences(say, rows),
            plots.quantities(say, rows, grain, 22),
            *plots.primary_signal(say, rows, grain),
        ]
        yield plots.chart(say, panels, span, f"The whole deviation, by {grain}.", events)
    if episode is None:
        return
    if start_seen:
        yield from _edge(say, "The start", deviation.start_us)
    else:
        yield document.subsection("The start")
        yield document.paragraph(
            "The error is there from the first compared reading, so its start is not known."
        )
    if ongoing:
        yield document.subsection("The end")
        yield document.paragraph(
            f"The error was still there on {say.when(deviation.end_us)}, where the data ends."
        )
    else:
        yield from _edge(say, "The end", deviation.end_us)
    yield from _cause(say, deviation)
    yield document.subsection(_SIDES[deviation.wrong_side])
    yield document.paragraph(deviation.side_reason)


def _edge(say: Phrases, title: str, at_us: int) -> Iterator[Block]:
    reach_us = _ROWS_EITHER_SIDE * HOUR_US
    grain, rows = plots.finest(say, (at_us - reach_us, at_us + reach_us))
    if grain == "day":
        rows = say.claim.records("daily", (at_us - _EITHER_SIDE_US, at_us + _EITHER_SIDE_US))
    changes = [s.start_us for s in say.meter.history[1:] if abs(s.start_us - at_us) <= _EITHER_SIDE_US]
    signals = {name: each for name, each in _SIGNALS.items() if any(row[name] is not None for row in rows)}
    if "mean_dp_pa" in signals:
        signals.pop("actual_m3", None)
    units = {name: say.words.unit(kind) for name, (_, kind) in signals.items()}
    with_energy = any(row["energy_basis"] == "reported" and row["compared_mj"] for row in rows)
    finer = int(grain == "hour")

    def cells(row: Row) -> tuple[str, ...]:
        means = (UNKNOWN if row[name] is None else number(unit.of(row[name])) for name, unit in units.items())
        compared, difference = row["compared_sm3"], row["difference_sm3"]
        both = (None if compared is None else compared + difference, compared)
        return (
            say.stamp(row["start_utc"]),
            *means,
            *(say.figure(e, finer=finer) for e in both),
            difference_pct(row),
            *[fixed(plots.energy_pct(row), 2, signed=True)] * with_energy,
        )

    yield document.subsection(title)
    yield document.paragraph(
        f"The difference changes on {say.when(at_us)}, in the shaded {grain}.",
        f"The settings on file change on {listed(map(say.when, changes))}."
        if changes
        else "The settings on file do not change within two days of that.",
    )
    head = (
        f"{capital(grain)} from",
        *(f"{signals[name][0]}\n{unit.name}" for name, unit in units.items()),
        *(
            f"Reported\n{say.unit}",
            f"Recomputed\n{say.unit}",
            "Difference\n%",
            *["In energy\n%"] * with_energy,
        ),
    )
    marked = [place for place, row in enumerate(rows) if row["start_utc"] <= at_us < row["end_utc"]]
    yield document.listing(head, map(cells, rows), "l" + "r" * (len(head) - 1), marked=marked)


def _cause(say: Phrases, deviation: Deviation) -> Iterator[Block]:
    yield document.subsection(f"The cause: {_named(deviation)}")
    yield document.paragraph(deviation.causes[0]["message"])
    if not (tried := causes_tried(say.claim, deviation)):
        return
    shown = [each for place, each in enumerate(tried) if place < _MOST_RIVALS or each.possible]
    rows = [(e.row["cause"], capital(e.row["evident"]), _misfit(e.row), e.ruling) for e in shown]
    unchanged = (row for row in misfits(say.claim, deviation) if row["cause"] == "none")
    rows += [("none", "The settings on file", _misfit(row), "") for row in unchanged]
    marked = [place for place, each in enumerate(shown) if each.named]
    yield document.listing(
        ("Cause", "Its closest version", "Misfit, %", "Verdict"), rows, "lwrl", marked=marked
    )
    others = [each.row for each in tried if each not in shown]
    yield document.note(
        f"Each of {counted(len(tried), 'cause')} was replayed alone, within its plausible range,",
        "on the deviation's readings of",
        f"{say.month(tried[0].row['contract_month'])}. The misfit is how far the result stays from the reported",
        "figures, hour by hour or period by period, as a share of the recomputed flow. The verdict also weighs the",
        "whole deviation, and prefers a standard value, such as a stock plate, to a free one.",
        "The volume does not depend on the cause.",
        f"The other {len(others)} miss by {_misfit(others[0])}\N{NO-BREAK SPACE}% or more: see tables/rivals.csv."
        if others
        else "",
    )


def _misfit(row: Row) -> str:
    return fixed(row["misfit_pct"], 4 if (row["misfit_pct"] or 0.0) < 1 else 2)
