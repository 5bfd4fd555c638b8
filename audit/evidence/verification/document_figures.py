"""Holds the figures in another build's documents to the bundle's own tables.

Each build words and sets its documents in its own way, so they cannot be made again. But every amount that they
print, and whom they name as the debtor, must be what the tables give.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

from audit.evidence.bundle import manifest
from audit.evidence.bundle.zip_file import shown
from audit.evidence.claim.amounts import Amount
from audit.evidence.claim.debt import debts_of
from audit.evidence.documents.assembly import Documents
from audit.evidence.documents.pages.quantities import daily_rows
from audit.evidence.documents.phrases import Phrases
from audit.evidence.verification.compare import PROSE, same_cell
from audit.evidence.verification.printed import Cells, plain, report_pages, workbook_sheets

_NUMBER = r"[+-]?\d[\d,]{0,30}(?:\.\d{1,30})?"
_ERROR = re.compile(rf"\bread ({_NUMBER}) % (high|low)\b")
_TABLE_LINE = re.compile(
    rf"^(\d{{4}}-\d\d-\d\d|Total|Recomputed|Reported|Difference)((?: (?:{_NUMBER}|–))+) *$", re.M
)
_OWES = re.compile(r"\bowes\b")
# In a short report, these sections follow the statement on its page.
_NEXT_SECTION = re.compile(r"^(?:Findings|The figure of record|The meter and its settings) *$", re.M)
_RECORD_SHEETS = ("Daily", "Hourly")
# These follow the time zone database of the machine that wrote them.
_LOCAL_TIMES = ("Hour from", "Offset from UTC")
_MOST_TOLD, _MOST_STEPS = 2, 8
# Beyond these scripts, a PDF's text need not come out in the order in which it was written.
_LAST_LATIN = "\u024f"


@dataclass(frozen=True)
class _Printed:
    """A figure as it stands in a text, with no sign."""

    text: str

    def is_among(self, values: Iterable[float]) -> bool:
        size, decimals = abs(float(self.text.replace(",", ""))), len(self.text.partition(".")[2])
        return any(abs(size - abs(value)) <= 0.501 * 10**-decimals + 1e-7 * size for value in values)


class DocumentFigures:
    """`say` is made from the stated tables, and `ours` are the documents that this build makes of them."""

    def __init__(self, say: Phrases, ours: Documents) -> None:
        self._say, self._ours = say, ours
        self._amounts: dict[str, set[float]] = defaultdict(set)
        for amount in _amounts(say):
            for unit, value in self._in_units(amount):
                self._amounts[unit].add(value)
        units = "|".join(map(re.escape, (say.unit, say.energy_unit)))
        money = rf"|\b(?P<currency>{re.escape(say.currency)}) (?P<money>{_NUMBER})" if say.currency else ""
        self._amount = re.compile(
            rf"(?<![\w.,])(?P<size>{_NUMBER}) (?P<unit>{units})\b(?!/| an? (?:day|hour)){money}"
        )

    def problems(self, name: str, content: bytes) -> Iterator[str]:
        checks = {
            manifest.REPORT: self._report,
            manifest.WORKBOOK: self._workbook,
            manifest.README: self._readme,
        }
        if first := next(checks[name](content), None):
            yield f"{name} does not say what the tables give: {first}."

    def _in_units(self, amount: Amount) -> Iterator[tuple[str, float]]:
        say = self._say
        yield say.unit, amount.sm3 * say.per_sm3
        if amount.mj is not None:
            yield say.energy_unit, amount.mj * say.per_mj
        if say.currency and amount.money is not None:
            yield say.currency, amount.money

    def _readme(self, content: bytes) -> Iterator[str]:
        yield from self._front(plain(" ".join(content.decode(errors="replace").split())))

    def _report(self, content: bytes) -> Iterator[str]:
        say, pages = self._say, report_pages(manifest.REPORT, content)
        first = re.sub(r" \n(?=\S)", " ", _NEXT_SECTION.split(pages[0])[0])
        yield from self._front(first)
        compared = say.claim.total("compared_sm3")
        difference = say.claim.difference.sm3
        totals = (
            [say.claim.total("recomputed_sm3")] if compared is None else [compared, compared + difference]
        )
        printed = [
            _Printed(found["size"]) for found in self._amount.finditer(first) if found["unit"] == say.unit
        ]
        for total in filter(None, totals):
            if not any(each.is_among([total * say.per_sm3]) for each in printed):
                yield f"its first page lacks the total of {say.quantity(total)}"
        ours = plain(json.dumps(self._ours.blocks, ensure_ascii=False))
        for page in pages:
            yield from self._strange_amounts(page, ours)
            yield from self._table_lines(page)

    def _front(self, text: str) -> Iterator[str]:
        """Of the statement itself."""
        say, words = self._say, " ".join(text.split())
        yield from self._strange_amounts(text)
        errors = [100 * each.share for each in say.claim.deviations if each.share]
        for size, way in _ERROR.findall(words):
            if not _Printed(size).is_among(each for each in errors if (each > 0) == (way == "high")) and (
                f"{size} % {way}" not in self._prose("causes")
            ):
                yield f"it has an error of {size} % {way}, and no deviation does"
        debts, joined = [plain(str(each)) for each in debts_of(say)], re.sub(r"\s", "", words)
        if debts and max("".join(debts)) > _LAST_LATIN and "owes" in joined:
            return
        counts = {debt: joined.count(re.sub(r"\s", "", debt)) for debt in debts}
        for debt in (debt for debt in debts if not counts[debt]):
            yield f'it does not say that "{shown(debt, 240)}"'
        names = " ".join((*say.all_parties, say.meter.id, say.meter.name or "", say.claim.inputs.site))
        if len(_OWES.findall(words)) > sum(counts.values()) and not _OWES.search(names):
            yield "it names a debt that they do not"

    def _prose(self, *names: str) -> str:
        rows = (row for name in names for row in self._say.claim.rows(name))
        return plain(" ".join(str(row[name]) for row in rows for name in PROSE if row.get(name)))

    def _strange_amounts(self, text: str, also: str = "") -> Iterator[str]:
        """Beside the claim's own amounts, a page may quote the tables' sentences and the user's own text."""
        say = self._say
        quoted = self._prose(
            "causes", *(("findings", "claims", "installation", "corrections") if also else ())
        )
        typed = (
            say.meter.name,
            say.terms.contract.reference,
            *(each.reason for each in say.meter.corrections),
        )
        known = " ".join(f"{quoted} {plain(' '.join(filter(None, typed)))} {also}".split())
        for found in self._amount.finditer(text):
            figure, unit = (
                (found["size"], found["unit"]) if found["size"] else (found["money"], found["currency"])
            )
            whole = re.compile(rf"(?<![\d.,]){re.escape(found[0].strip('+-,'))}(?![.,]?\d)")
            if not _Printed(figure.rstrip(",")).is_among(self._amounts[unit]) and not whole.search(known):
                yield f"it has {found[0].rstrip(',')}, and they have no such amount"

    def _table_lines(self, page: str) -> Iterator[str]:
        say, lines = self._say, _TABLE_LINE.findall(page)
        if not lines:
            return
        days = {}
        for day, row, owed in daily_rows(say):
            compared, difference = row["compared_sm3"] or 0.0, row["difference_sm3"] or 0.0
            amounts = Amount(compared), Amount(compared + difference), Amount(difference), owed or Amount()
            days[day] = [value for each in amounts for _, value in self._in_units(each)]
        totals = [value for values in self._amounts.values() for value in values]
        for label, cells in lines:
            # The share of time and the difference in per cent are no amounts.
            figures = [
                each
                for place, each in enumerate(cells.split())
                if each != "–" and (place not in (0, 4) or label[0] in "RD")
            ]
            values = days.get(label, []) if label[0].isdigit() else totals
            if wrong := next((each for each in figures if not _Printed(each).is_among(values)), None):
                yield f'its line "{label}" has {wrong}, and they do not'

    def _workbook(self, content: bytes) -> Iterator[str]:
        theirs, ours = (
            workbook_sheets(manifest.WORKBOOK, each)
            for each in (content, self._ours.members[manifest.WORKBOOK])
        )
        if lacking := [name for name in ("Summary", *_RECORD_SHEETS) if name not in theirs]:
            yield f"it has no sheet {lacking[0]}"
            return
        cells = [cell for row in theirs["Summary"] for cell in row.values()]
        yield from self._front(plain("\n".join(cell for cell in cells if isinstance(cell, str))))
        given, made = ({row.get("A"): row.get("B") for row in book["Summary"]} for book in (theirs, ours))
        for label, value in made.items():
            if isinstance(value, float) and label in given and not _same(given[label], value):
                yield f'its summary has {shown(given[label])} for "{label}"'
        for name in _RECORD_SHEETS:
            their_columns, our_columns = _columns(theirs[name]), _columns(ours[name])
            if f"Difference, {self._say.unit}" not in their_columns:
                yield f"its sheet {name} has no difference"
            for heading in (
                each for each in our_columns if each in their_columns and each not in _LOCAL_TIMES
            ):
                pairs = their_columns[heading], our_columns[heading]
                if len(pairs[0]) != len(pairs[1]) or not all(map(_same, *pairs)):
                    yield f'its sheet {name} has other figures under "{heading}"'


def _same(theirs: str | float | None, ours: str | float | None) -> bool:
    if isinstance(theirs, float) and isinstance(ours, float):
        return same_cell(theirs, ours)
    return theirs == ours


def _columns(rows: Cells) -> dict[str | float, list[str | float | None]]:
    return {heading: [row.get(column) for row in rows[1:]] for column, heading in (rows or [{}])[0].items()}


def _amounts(say: Phrases) -> Iterator[Amount]:
    """Every amount that a report works out from the tables."""
    claim = say.claim
    compared, deviations = claim.total("compared_sm3") or 0.0, claim.deviations
    old, new = (claim.total(f"y{year}_sm3") or 0.0 for year in (1992, 2013))
    volumes = [claim.total(f"{name}_sm3") for name in ("recomputed", "reported", "estimated")]
    volumes += [
        compared,
        compared + claim.difference.sm3,
        (claim.uncertainty or 0.0) * compared,
        old,
        new,
        new - old,
    ]
    volumes += [say.terms.tolerance_m3, *(row["threshold_sm3"] for row in claim.rows("claims"))]
    volumes += [(row["base_sm3_s"] or 0.0) * row["duration_s"] for row in claim.rows("worked_hour")]
    yield from (Amount(each, None, None, None) for each in volumes if each is not None)
    yield from (claim.difference, claim.claimed, claim.unclaimed, claim.posted, claim.outstanding)
    for row in claim.rows("claims"):
        yield Amount.of(row, "correction")
    yield from (debt.amount for debt in debts_of(say))
    for each in deviations:
        yield from (each.whole, each.inside, each.claimed)
    yield Amount.total(each.held_back for each in deviations if each.held_back)
    for longer in (say.size, lambda amount: say.figure(amount.sm3)):
        yield Amount.total(each.whole for each in deviations if longer(each.whole) != longer(each.inside))
    largest = sorted(deviations, key=lambda each: (-each.claimed.size, -each.inside.size))[: 2 * _MOST_TOLD]
    for told in (chosen for count in range(_MOST_TOLD + 1) for chosen in combinations(largest, count)):
        yield Amount.total(each.inside for each in deviations if each not in told)
    steps = [amount for _, _, amount in claim.bridge]
    yield from (*steps, Amount.total(steps[_MOST_STEPS - 1 :]), claim.difference.less(Amount.total(steps)))
