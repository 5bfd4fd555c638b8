"""Days and months as users type them, in a command's options or a function's arguments."""

import re
from calendar import monthrange
from datetime import date, datetime

from audit.errors import AuditError

_MONTH = re.compile(r"([0-9]{4})[-/.](0?[1-9]|1[0-2])")
_LONGEST_QUOTED = 40


def parse_day(typed: date | str, option: str = "", years: range | None = None) -> date:
    """The day that an ISO 8601 text names. A date, or the date of a time, is taken as it is.

    A refusal starts with the name of the `option`. With `years`, a day of any other year is refused.

    >>> parse_day(" 2026-03-14 "), parse_day("20260314"), parse_day(datetime(2026, 3, 14, 10, 30))
    (datetime.date(2026, 3, 14), datetime.date(2026, 3, 14), datetime.date(2026, 3, 14))
    """
    try:
        day = date.fromisoformat(typed.strip()) if isinstance(typed, str) else typed
    except ValueError:
        day = None
    if day is None or (years is not None and day.year not in years):
        raise _refusal(option, typed, "a day. Write it as YYYY-MM-DD, such as 2026-03-14.")
    return day.date() if isinstance(day, datetime) else day


def parse_month(typed: str, option: str = "", years: range = range(1, 10_000)) -> str:
    """The month's label, `YYYY-MM`. `option` and `years` are as for `parse_day`.

    >>> parse_month("2026-03"), parse_month("2026/3"), parse_month(" 2026.03 ")
    ('2026-03', '2026-03', '2026-03')
    """
    match = _MONTH.fullmatch(typed.strip())
    if match is None or int(match[1]) not in years:
        raise _refusal(option, typed, "a month. Write it as YYYY-MM, such as 2026-03.")
    return f"{match[1]}-{int(match[2]):02d}"


def month_days(label: str) -> tuple[date, date]:
    """The first and the last day of the month `YYYY-MM`.

    >>> [str(day) for day in month_days("2028-02")]
    ['2028-02-01', '2028-02-29']
    """
    year, month = map(int, label.split("-"))
    return date(year, month, 1), date(year, month, monthrange(year, month)[1])


def _refusal(option: str, typed: object, wanted: str) -> AuditError:
    return AuditError(f'{option} "{str(typed)[:_LONGEST_QUOTED]}" is not {wanted}'.lstrip())
