"""The kinds of value that a site file holds. Each also takes text, since a register's cells are all text."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, datetime, time
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, PlainValidator, with_config

from audit.site.clock import zone_name
from audit.site.quantities import units
from audit.site.quantities.units import Kind, Measure

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LARGEST = 1e18

UNFILLED = "this blank is not filled in yet. Put the value in its place."


def is_blank(value: object) -> bool:
    """Whether this is a blank that `flowaudit init` left."""
    return isinstance(value, str) and value.startswith("FILL IN")


def nearest(word: str, known: Iterable[str], cutoff: float | None = None) -> str | None:
    """The known word that `word` most likely stands for. With `cutoff`, it must be that much alike, from 0 to 1."""
    known = list(known)
    folded = re.sub(r"[\s-]+", "_", word[:100].strip().lower())
    if cutoff:
        return next(iter(get_close_matches(folded, known, n=1, cutoff=cutoff)), None)
    close = get_close_matches(folded, known, n=1) or [name for name in known if folded and folded in name]
    return close[0] if close else None


def did_you_mean(typed: str, names: Iterable[str]) -> str:
    """A question that offers the nearest of the user's own names, or "" where none is near."""
    close = get_close_matches(typed[:100], list(names), n=1)
    return f'Did you mean "{close[0]}"?' if close else ""


def as_text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("this should be text. Put it in double quotes.")
    if is_blank(value):
        raise ValueError(UNFILLED)
    return str(value).strip()


def one_line(text: str) -> str:
    """Text in one form however it was saved, so that equal labels are equal in SQL."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", unicodedata.normalize("NFC", text)).split())


def as_name(value: object) -> str:
    text = as_text(value)
    if not text:
        raise ValueError("this is empty. Fill it in or leave the key out.")
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise ValueError(
            f"{text!r} holds a control character. Remove it. If you typed a backslash in a site file, put the "
            "text in single quotes."
        )
    return text


def as_path(value: object) -> str:
    return as_name(value).replace("\\", "/")


def as_number(value: object) -> float:
    if type(value) is float and -_LARGEST <= value <= _LARGEST:
        return value
    if isinstance(value, str) and units.PLAIN_NUMBER.fullmatch(value):
        return float(value)
    if isinstance(value, str):
        value = units.number(as_text(value))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("this should be a number. Write one such as 1.5.")
    if abs(value) > _LARGEST or math.isnan(value):
        raise ValueError("this is not a finite number of any plausible size. Check the figure.")
    return float(value)


def as_flag(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in _FLAGS:
        raise ValueError("this should be true or false. Write one of the two.")
    return _FLAGS[word]


def as_measure(value: object, *kinds: Kind) -> Measure:
    if is_blank(value):
        raise ValueError(UNFILLED)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError('this should be a number and its unit. Write both in quotes, like "2.000 in".')
    found = units.measure(str(value), *kinds)
    as_number(found.number)
    return found


def as_moment(value: object) -> date | datetime:
    """A day, or a time on the local clock or with an offset."""
    if isinstance(value, str) and re.match(r"\s*\d{4}-\d\d-\d\d", value):
        text = value.strip()
        value = date.fromisoformat(text) if len(text) == 10 else datetime.fromisoformat(text)
    if not isinstance(value, date):
        raise ValueError("this should be a day or a time. Write it like 2026-03-14 or 2026-03-14T10:30:00.")
    if not 1900 <= value.year <= 2200:
        raise ValueError(f"the year {value.year} is not plausible. Write all four of its digits.")
    return value


def as_day(value: object) -> date:
    moment = as_moment(value)
    if not isinstance(moment, datetime):
        return moment
    if moment.time() != time():
        raise ValueError(f"this counts in whole contract days. Write {moment.date()}, without a time.")
    return moment.date()


def _as_list(value: object) -> object:
    if isinstance(value, str):
        return [item for item in value.split(";") if item.strip()]
    return value if isinstance(value, list) else [value]


def measures(*kinds: Kind, zero: bool = False) -> PlainValidator:
    """A quantity above zero or, with `zero`, not below it."""

    def validate(value: object) -> Measure:
        if zero and value in (0, "0") and value is not False:
            return Measure(0.0, units.Unit("", kinds[0], 1.0))
        found = as_measure(value, *kinds)
        if found.si < 0 or (found.si == 0 and not zero):
            floor = "absolute zero" if "temperature" in kinds else "zero"
            raise ValueError(f"{found} is {'below' if zero else 'not above'} {floor}. Check the figure.")
        return found

    return PlainValidator(validate)


def within(kind: Kind, low: str, high: str) -> PlainValidator:
    """A quantity in SI, whose bounds are wide enough that only a slip of unit or digit breaks them."""

    def validate(value: object) -> float:
        si = 0.0 if value in (0, "0") and kind != "temperature" else as_measure(value, kind).si
        if not units.quantity(low, kind) <= si <= units.quantity(high, kind):
            raise ValueError(f'"{value}" is outside {low} to {high}. Check the figure and its unit.')
        return si

    return PlainValidator(validate)


def between(low: float, high: float, *, whole: bool = False) -> PlainValidator:
    def validate(value: object) -> float:
        found = as_number(value)
        if not low <= found <= high or (whole and not found.is_integer()):
            kind = "a whole number" if whole else "a number"
            raise ValueError(f"{found:g} is not possible here. Write {kind} from {low:g} to {high:g}.")
        return int(found) if whole else found

    return PlainValidator(validate)


def one_of(*choices: str, also: dict[str, str] | None = None) -> PlainValidator:
    """One of `choices`, whatever its letter case, spaces and hyphens. `also` maps other spellings to them."""

    def squeeze(word: str) -> str:
        return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", word).lower())

    spellings = {squeeze(word): choice for word, choice in ({c: c for c in choices} | (also or {})).items()}

    def validate(value: object) -> str:
        text = as_text(value)
        if squeeze(text) not in spellings:
            listed = ", ".join(f'"{choice}"' for choice in choices)
            raise ValueError(f'"{text}" is not known. Write one of {listed}.')
        return spellings[squeeze(text)]

    return PlainValidator(validate)


def read_by(function: Callable[[Any], Any]) -> PlainValidator:
    """A value that `function` reads, raising ValueError with the cause and remedy where it cannot."""
    return PlainValidator(lambda value: function(value))


closed = with_config(ConfigDict(extra="forbid"))
LISTED = BeforeValidator(_as_list)

Text = Annotated[str, read_by(as_text)]
Name = Annotated[str, read_by(as_name)]
Label = Annotated[str, read_by(lambda value: as_name(" ".join(as_text(value).split())))]
Names = Annotated[list[Name], LISTED]
FilePath = Annotated[str, read_by(as_path)]
FilePaths = Annotated[list[FilePath], LISTED]
Flag = Annotated[bool, read_by(as_flag)]
Number = Annotated[float, read_by(as_number)]
Moment = Annotated[date, read_by(as_moment)]
Day = Annotated[date, read_by(as_day)]
Zone = Annotated[str, read_by(lambda value: zone_name(as_name(value)))]
Share = Annotated[float, within("share", "0 %", "100 %")]
Length = Annotated[Measure, measures("length")]
# A number and a unit whose kind depends on other keys, so that it is read later.
Later = Annotated[str, read_by(lambda value: repr(value) if isinstance(value, float) else as_name(value))]
