"""A file of dated prices, for one contract or for many."""

import calendar
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import pairwise
from typing import TYPE_CHECKING

from audit.site.files.headings import METER_HEADINGS, words_of
from audit.site.files.named_files import NamedFiles
from audit.site.keys.compound_values import StatedPrice, price, price_list
from audit.site.keys.values import as_day, did_you_mean
from audit.site.model import DatedPrice, Price
from audit.site.problems import Place
from audit.tabular.options import tag_key

if TYPE_CHECKING:
    from audit.site.files.sheets import Sheet

_HEADINGS = {
    "from": "from|from date|date from|start|start date|effective|effective date|effective from|valid from|begin",
    "to": "to|to date|date to|end|end date|through|thru|until|effective to|valid to|valid until",
    "day": "day|gas day|flow date|flow day|contract day|delivery date",
    "month": "month|production month|prod month|contract month|flow month|delivery month|period",
    "date": "date",
    "price": "price|unit price|contract price|gas price|index price|index|rate",
    "unit": "unit|units|uom|per|price unit",
    "currency": "currency|ccy",
    "contract": "contract|contract name|contract no|contract id",
    "meter": "|".join(METER_HEADINGS),
    "note": "note|notes|comment|comments|remark|remarks|source",
}
_MEANINGS = {heading: meaning for meaning, headings in _HEADINGS.items() for heading in headings.split("|")}
_DATINGS = ("from", "day", "month", "date")
_PRICE_UNIT = re.compile(r"(?:^|(?<=\s))(?:[A-Za-z]{3}|[€£$])\s*(?:/|per\b)\s*\w+$")
_MONTH_FORMATS = ("%Y-%m", "%Y/%m", "%Y%m", "%m/%Y", "%m.%Y", "%m-%Y", "%b %Y", "%B %Y", "%b-%Y", "%b-%y")
_SYMBOLS = {"$": r"[A-Z]{2}D|MXN|\$", "€": "EUR|€", "£": "GBP|£"}


@dataclass
class PriceFile:
    """`lists` is keyed by what the column `owner` names, a contract or a meter; with no such column, by ""."""

    name: str
    owner: str | None = None
    lists: dict[str, tuple[DatedPrice, ...]] = field(default_factory=dict)
    first_rows: dict[str, tuple[str, int]] = field(default_factory=dict)

    def prices_of(self, contract: str | None, meter_id: str | None, place: Place) -> tuple[DatedPrice, ...]:
        """With no `meter_id` they are the site's own, which a file of many lists does not have."""
        wanted = {"contract": contract, "meter": meter_id, None: ""}[self.owner]
        if wanted is not None and tag_key(wanted) in self.lists:
            return self.lists[tag_key(wanted)]
        if meter_id is not None and self.owner:
            whom = f'{self.owner} "{wanted}"' if wanted else "a meter that has no contract"
            place.refuse("prices", f"{self.name} holds no price for {whom}. Add one, or give other prices.")
        return ()

    def check_owners(self, contracts: Collection[str], meter_ids: Collection[str], place: Place) -> None:
        """A row under a mistyped name would leave its days at the price before it."""
        known = contracts if self.owner == "contract" else meter_ids
        keys = set(map(tag_key, known))
        for key, (typed, row) in self.first_rows.items():
            if self.owner and key not in keys:
                hint = did_you_mean(typed, known) or "Add it to the site file, or take its rows out."
                place.ledger.add(f"{self.name}, row {row}", "", f'there is no {self.owner} "{typed}". {hint}')


def price_file(typed: str, files: NamedFiles, place: Place) -> PriceFile:
    """Read once, however many meters use it. Its faults are recorded under its own name."""
    if typed not in files.prices:
        files.prices[typed] = PriceFile(typed)
        with place.reading("prices"):
            sheet = files.sheet(typed, wanted=lambda names: any("price" in name.lower() for name in names))
            files.prices[typed] = _read(sheet, files.day_first, Place(typed, place.ledger))
    return files.prices[typed]


def _read(sheet: "Sheet", day_first: bool | None, place: Place) -> PriceFile:
    columns = _columns(sheet, place)
    dating = next(key for key in _DATINGS if key in columns)
    owner = next((key for key in ("meter", "contract") if key in columns), None)
    rows = sheet.table.rows
    starts = _months(sheet, columns[dating], day_first) if dating == "month" else None
    starts = starts or sheet.moments(columns[dating], day_first, place=place)
    ends = sheet.moments(columns["to"], day_first, place=place) if "to" in columns else [None] * len(rows)
    found = PriceFile(place.name, owner)
    stated: dict[str, list[tuple[str, StatedPrice]]] = {}
    for row, start, end in zip(rows, starts, ends, strict=True):
        if row.number in sheet.undated:
            continue
        with place.part(f"row {row.number}").reading(""):
            name = row.cells[columns[owner]] if owner else ""
            if owner and not name:
                raise ValueError(f"its {owner} is empty. Say whose price this is.")
            if start is None:
                raise ValueError("its date is empty. Say which days the price is for.")
            found.first_rows.setdefault(tag_key(name), (name, row.number))
            entry = as_day(start), end and as_day(end), _price(sheet, row.cells, columns)
            stated.setdefault(tag_key(name), []).append((f"row {row.number}", entry))
            if entry[2] is None:
                place.notice("unused-input", f"row {row.number} has an empty price, so its days have none.")
    for key, entries in stated.items():
        span = (
            _span(sorted(entry[0] for _, entry in entries), "to" in columns, place)
            if dating == "date"
            else dating
        )
        found.lists[key], faults = price_list([(where, _dated(entry, span)) for where, entry in entries])
        for fault in faults:
            place.ledger.add(place.name, "", fault)
    if not any(found.lists.values()) and not place.ledger.problems:
        raise ValueError(f"{place.name} holds no price. Add a row for each, under its headings.")
    return found


def _columns(sheet: "Sheet", place: Place) -> dict[str, int]:
    columns: dict[str, int] = {}
    unused = []
    for column, heading in enumerate(sheet.headings):
        meaning = _MEANINGS.get(words_of(heading.key))
        if meaning is None and (_PRICE_UNIT.search(heading.text) or _PRICE_UNIT.search(heading.unit)):
            meaning = "price"
        if meaning == "note" or heading.text.startswith(("#", "_")):
            continue
        if meaning is None:
            unused.append(heading.text)
        elif columns.setdefault(meaning, column) != column:
            raise ValueError(
                f'{place.name} has both "{sheet.headings[columns[meaning]].text}" and "{heading.text}". '
                'Start the name of the one that does not apply with "#".'
            )
    if "price" not in columns:
        raise ValueError(f'{place.name} has no column of prices. Head one like "price (USD/MMBtu)".')
    if columns.keys().isdisjoint(_DATINGS):
        raise ValueError(f'{place.name} does not date its prices. Add a column "from", "month" or "day".')
    dating = next(key for key in _DATINGS if key in columns)
    unused += [sheet.headings[columns[key]].text for key in _DATINGS if key in columns and key != dating]
    place.unused_columns(unused)
    sheet.report_unread(place)
    return columns


def _months(sheet: "Sheet", column: int, day_first: bool | None) -> list[date | None] | None:
    """None where the months are written as whole dates."""
    cells = [row.cells[column] for row in sheet.table.rows]
    for pattern in _MONTH_FORMATS:
        try:
            return [datetime.strptime(cell, pattern).date() if cell else None for cell in cells]
        except ValueError:
            continue
    if day_first is None:
        # A month's date is its first day, which settles what 01/02/2026 means.
        for order in (False, True):
            try:
                days = sheet.moments(column, order)
            except ValueError:
                continue
            if all(day is None or day.day == 1 for day in days):
                return days
    return None


def _span(days: list[date], has_ends: bool, place: Place) -> str:
    """What a column that is headed only "date" means, judged from how far apart its dates are."""
    steps = [(later - day).days for day, later in pairwise(days)]
    if has_ends:
        return "from"
    if steps and sorted(steps)[(len(steps) - 1) // 2] <= 1:
        return "day"
    if steps and all(day.day == 1 for day in days) and min(steps) <= 31:
        return "month"
    place.notice(
        "assumed-input",
        'each price is taken to hold from its "date" until the next. Head that column "from" to say so, or '
        '"day" or "month" if each price is for one day or month only.',
    )
    return "from"


def _dated(entry: StatedPrice, span: str) -> StatedPrice:
    first, last, stated = entry
    if span == "month":
        month_end = first.replace(day=calendar.monthrange(first.year, first.month)[1])
        return first.replace(day=1), last or month_end, stated
    return first, last or (first if span == "day" else None), stated


def _price(sheet: "Sheet", cells: tuple[str, ...], columns: dict[str, int]) -> Price | None:
    cell, heading = cells[columns["price"]], sheet.headings[columns["price"]]
    if not cell:
        return None
    if re.search(r"/|\bper\b", cell):
        return price(sheet.figure(cell))
    in_heading = _PRICE_UNIT.search(heading.text)
    unit = (
        cells[columns["unit"]] if "unit" in columns else heading.unit or (in_heading[0] if in_heading else "")
    )
    currency, per = ("", *re.split(r"\s*(?:/|\bper\b)\s*", unit, maxsplit=1))[-2:]
    if "currency" in columns and cells[columns["currency"]]:
        currency = cells[columns["currency"]]
    for symbol, codes in _SYMBOLS.items():
        if symbol in cell and re.fullmatch(codes, currency.upper() or symbol):
            cell, currency = cell.replace(symbol, "").strip(), currency or symbol
    if not (currency and per):
        raise ValueError(
            f'"{cell}" does not say its currency and unit. Head the column like "price (USD/MMBtu)".'
        )
    if negative := re.fullmatch(r"\((.*)\)", cell):
        cell = f"-{negative[1].strip()}"
    return price(f"{sheet.figure(cell)} {currency}/{per}")
