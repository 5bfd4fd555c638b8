"""How dates and times are spelled, and which of day and month comes first."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from audit.errors import UnreadableFileError
from audit.tabular.options import UnsettledError

_MONTH_NAMES = (
    "january janvier januar janner enero janeiro gennaio",
    "february fevrier februar febrero fevereiro febbraio",
    "march mars marz maerz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juin juni junio junho giugno",
    "july juillet juli julio julho luglio",
    "august aout agosto",
    "september septembre septiembre setiembre setembro settembre",
    "october octobre oktober octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dezembro dicembre",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri sat sun "
    "lundi mardi mercredi jeudi vendredi samedi dimanche lun mar mer jeu ven sam dim "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so "
    "lunes martes miércoles jueves viernes sábado domingo mié jue vie sáb dom "
    "segunda-feira terça-feira quarta-feira quinta-feira sexta-feira seg ter qua qui sex"
).replace(" ", "|")

# These patterns are for lower-case text, and suit both Python's engine and polars'.
# An accented letter may have been lost in an earlier change of encoding.
_WORD = "[a-zà-ÿ][a-zà-ÿ\ufffd?©»¤§]{2,10}"
_FIELD = "[0-9]{1,2}(?:st|nd|rd|th|er|º)?"
_BETWEEN = "[-/., ]{1,3}(?:del? )?"
_DATE = (
    f"(?:[0-9]{{4}}|{_FIELD}|{_WORD}){_BETWEEN}(?:{_FIELD}|{_WORD}){_BETWEEN}(?:[0-9]{{4}}|[0-9]{{1,2}})"
    f"|[0-9]{{8}}|[0-9]{{1,2}}{_WORD}(?:[0-9]{{4}}|[0-9]{{2}})"
)
_CLOCK = (
    "(?P<hour>[0-9]{1,2})(?:[:.h]?(?P<minute>[0-9]{2})(?:[:.]?(?P<second>[0-9]{2})"
    r"(?:[.,:](?P<fraction>[0-9]{1,9}))?)?)?(?: ?uhr)?\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?P<offset>(?:utc|gmt)? ?[-+][0-9]{1,2}(?::?[0-9]{2})?|z|[a-z]{3,4})?(?: utc| ?\[[a-z/_]+\])?"
)
STAMP = rf"^(?:(?:{_WEEKDAYS})[.,]* +)?(?P<date>{_DATE})\.?(?:(?:[\st_,@-]{{1,4}}| (?:at|à|um) ){_CLOCK})?$"
# A spreadsheet's time of day comes with the date from which it counts.
CLOCK = f"^(?:(?P<date>1899-12-3[01]|12/30/1899|30[-/.]12[-/.]1899|1900-01-01|1904-01-0[12]) )?{_CLOCK}$"
NUMERIC_DATE = r"(?:^|[^0-9./:-])([0-9]{1,2}[-/. ][0-9]{1,2}[-/. ](?:[0-9]{4}|[0-9]{2}))(?:$|[^0-9])"
# Other spellings, each with what puts it in the form of STAMP.
REORDERED = (
    # Only a whole date may end in a colon: in "Jan 15 10:00", 10 is no year.
    (
        r"^([0-9]{1,2}[-/]?[a-z]{3}[-/]?[0-9]{2,4}|[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}|[0-9]{8}) ?:",
        r"\1 ",
    ),
    (
        r"^[a-z]{3} ([a-z]{3}) +([0-9]{1,2}) ([0-9:.]{8,18})( [a-z]{3,4}| ?[-+][0-9:]{2,5}|) ([0-9]{4})$",
        r"\1 \2 \5 \3\4",
    ),
    (r"^(.{15,40} gmt[-+][0-9]{4}) \(.*\)$", r"\1"),
    (r"^([0-9]{1,2}:[0-9:.]{2,15}(?: [ap]m)?),? ([0-9]{1,4}[-/.][0-9a-z]{1,4}[-/.][0-9]{2,4})$", r"\2 \1"),
    (r"^([0-9]{4})[年년] ?([0-9]{1,2})[月월] ?([0-9]{1,2})[日일]", r"\1-\2-\3"),
)
_ANY_REORDERED = re.compile("|".join(pattern for pattern, _ in REORDERED))

_STAMP_PATTERN = re.compile(STAMP)
_CLOCK_PATTERN = re.compile(CLOCK)
_SPREADSHEET_CLOCKS = ("1899-12-3", "1900-01-", "12/30/1899", "30/12/1899", "30.12.1899", "30-12-1899")
_EPOCH = date(1970, 1, 1).toordinal()


class AmbiguousDatesError(UnsettledError):
    """Every date could be day-first or month-first."""

    setting = "day_first"


class Day(NamedTuple):
    """Days since 1970 under each order, or None where that order gives no date."""

    day_first: int | None
    month_first: int | None

    @property
    def proves(self) -> bool | None:
        """True for day-first and False for month-first, where only one gives a date."""
        return None if (self.day_first is None) == (self.month_first is None) else self.month_first is None


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))


def _month(word: str) -> int:
    spelled = re.compile(re.sub("ã[©»¤§]|[^a-z]", ".", word if "ã" in word else unaccented(word)))
    named = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(map(spelled.match, names.split()))]
    return named[0] if len(named) == 1 else 0


def is_month_name(text: str) -> bool:
    word = text.lower().strip(".,")
    return len(word) >= 3 and word.isalpha() and bool(_month(word))


def _days(year: str, month: int, day: str) -> int | None:
    if len(year) not in (2, 4) or not (year.isdigit() and day.isdigit()):
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), month, int(day)).toordinal() - _EPOCH
    except ValueError:
        return None


@lru_cache(maxsize=1 << 14)
def parse_day(text: str) -> Day:
    """
    >>> parse_day("06-juin-13") == parse_day("2013-06-06"), parse_day("17/07/2013").proves
    (True, True)
    """
    fields = [field for field in re.findall(f"[0-9]+|{_WORD}", text) if field != "del"]
    if len(fields) == 1:
        fields = [text[:4], text[4:6], text[6:]]
    if len(fields) != 3:
        return Day(None, None)
    first, second, third = fields
    month = int(second) if second.isdigit() else _month(second)
    if not first.isdigit():
        days = _days(third, _month(first), second)
    elif len(first) == 4:
        days = _days(first, month, third)
    elif not second.isdigit():
        days = _days(third, month, first)
    else:
        return Day(_days(third, month, first), _days(third, int(first), second))
    return Day(days, days)


def match_stamp(text: str) -> re.Match[str] | None:
    """
    >>> match_stamp("Thu Jan 15 10:00:00 CST 2026").group("date", "hour", "offset")
    ('jan 15 2026', '10', 'cst')
    """
    text = text.lower()
    if _ANY_REORDERED.match(text):
        for pattern, order in REORDERED:
            text = re.sub(pattern, order, text)
    return _STAMP_PATTERN.match(text)


def is_stamp(text: str) -> bool:
    """Whether a cell is a date, with or without a time."""
    # Most cells are short numbers, which would crowd the dates out of the cache.
    return len(text) >= 6 and not (len(text) < 9 and text.replace(".", "", 1).isdigit()) and _is_stamp(text)


@lru_cache(maxsize=4096)
def _is_stamp(text: str) -> bool:
    match = not text.startswith(_SPREADSHEET_CLOCKS) and match_stamp(text)
    return bool(match and parse_day(match["date"]) != (None, None) and not text.isdigit())


def numeric_day(text: str) -> Day | None:
    """The day of a cell whose date is all digits and does not start with the year."""
    match = re.search(NUMERIC_DATE, text)
    return parse_day(match[1]) if match else None


def is_clock(text: str) -> bool:
    """Whether a cell is a time of day and cannot be a number."""
    match = _CLOCK_PATTERN.match(text.lower())
    return bool(match and (match["half"] or ":" in text or "h" in text.lower() or text.count(".") == 2))


class DayMonthOrder:
    """The order of one file's dates: given, or proved by the first date that only one order fits.

    `look_further` is asked when a date needs the order before any has proved it.
    """

    def __init__(
        self, day_first: bool | None, look_further: Callable[[], bool | None] = lambda: None
    ) -> None:
        self.day_first = day_first
        self.needed = False
        self.given = day_first is not None
        self._look_further = look_further

    def learn(self, dates: Iterable[str]) -> None:
        if self.day_first is None:
            proofs = (parse_day(text).proves for text in dates)
            self.day_first = next((proof for proof in proofs if proof is not None), None)

    def days(self, text: str, place: Callable[[], str]) -> int | None:
        day = parse_day(text)
        if day.day_first == day.month_first:
            return day.day_first
        self.needed = True
        self.learn([text])
        if self.day_first is None:
            self.day_first = self._look_further()
        if self.day_first is None:
            raise AmbiguousDatesError(
                f'{place()}: "{text}" could be day-first or month-first, and no other date settles it. '
                "Set day_first = true or day_first = false."
            )
        if day.proves not in (None, self.day_first):
            fits, other = ("day-first", "month-first") if day.proves else ("month-first", "day-first")
            why = f"the export's dates are {other}" if self.given else f"other dates in the file are {other}"
            raise UnreadableFileError(
                f'{place()}: "{text}" can only be {fits}, but {why}. Correct the dates, or give '
                "files of each order an [[exports]] entry with its own day_first."
            )
        return day.day_first if self.day_first else day.month_first
