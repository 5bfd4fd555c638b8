"""Months as numbers, counted from the year 0."""

import re
from calendar import monthrange
from datetime import date

import audit


def month_number(text: str, option: str) -> int:
    match = re.fullmatch(r"((?:19|2[01])[0-9]{2})[-/](0?[1-9]|1[0-2])", text.strip())
    if match is None:
        raise audit.AuditError(f'{option} "{text}" is not a month. Write it as YYYY-MM, such as 2026-03.')
    return number_of(date(int(match[1]), int(match[2]), 1))


def number_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def last_day(month: int) -> date:
    first = first_day(month)
    return first.replace(day=monthrange(first.year, first.month)[1])


def label(month: int) -> str:
    return f"{first_day(month):%Y-%m}"
