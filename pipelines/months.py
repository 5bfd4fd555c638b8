"""Months as numbers, counted from the year 0."""

from datetime import date

from audit.days import month_days, parse_month

_YEARS = range(1900, 2200)


def month_number(text: str, option: str) -> int:
    return number_of(month_days(parse_month(text, option, _YEARS))[0])


def number_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def label(month: int) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def first_day(month: int) -> date:
    return month_days(label(month))[0]


def last_day(month: int) -> date:
    return month_days(label(month))[1]
