"""What each column of an event log holds, judged from its heading."""

from collections.abc import Sequence

from audit.site.files.headings import METER_HEADINGS, Heading, words_of

# What a map of columns may name.
MEANINGS = ("id", "time", "date", "description", "old", "new", "unit", "user", "ignore")

# The surest come first: of two columns with one meaning, the first in its list is taken.
_HEADINGS = {
    "id": "|".join((*METER_HEADINGS, "run", "run no", "run name", "flow computer", "rtu")),
    "date": "date|event date|log date|day",
    "time": "time|date time|datetime|timestamp|time stamp|event time|event date time|event timestamp|date and time|"
    "local time|time utc|utc|log time|logged|when|at",
    "description": "setting|parameter|parameter name|param|description|event description|parameter description|event|"
    "event name|change|item|field|attribute|property|variable|tlp|data|point|tag|name|register|address|message|text|"
    "details|event type|type|event code|code|action",
    "old": "old|old value|old val|old data|old setting|previous|previous value|prev|prev value|prior value|before|"
    "value before|as found|as found value|from|from value|changed from|original value",
    "new": "new|new value|new val|new data|new setting|after|value after|as left|as left value|to|to value|"
    "changed to|current value",
    "unit": "unit|units|uom|eng units|engineering units",
    "user": "user|user id|user name|username|operator|operator id|by|changed by|technician|login",
    "sequence": "no|seq|seq no|sequence|sequence no|event id|event no|record|record no|index",
}
_KNOWN = {
    heading: (meaning, rank)
    for meaning, headings in _HEADINGS.items()
    for rank, heading in enumerate(headings.split("|"))
}


def event_column(heading: Heading) -> tuple[str | None, int]:
    """One of MEANINGS or "sequence", and how sure that is: the lowest is surest. None for an unknown heading."""
    if heading.ignored:
        return "ignore", 0
    meaning, rank = _KNOWN.get(words_of(heading.name), (None, 0))
    return meaning, rank - 1000 * heading.mapped


def is_event_header(header: Sequence[str]) -> bool:
    """Whether a table lists changes of settings, and not readings.

    >>> is_event_header(["Date/Time", "Description", "Old Value", "New Value"])
    True
    >>> is_event_header(["From", "To", "Volume"]), is_event_header(["Tag", "Time", "Value", "Description"])
    (False, False)
    """
    meanings = [event_column(Heading.of(text))[0] for text in header]
    is_dated = not {"date", "time"}.isdisjoint(meanings)
    if {"old", "new", "description"} <= set(meanings):
        return is_dated
    return is_dated and None not in meanings and any(words_of(text).startswith("event") for text in header)
