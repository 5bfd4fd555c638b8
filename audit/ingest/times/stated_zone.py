"""What a file says about the zone of its times."""

import re
from collections.abc import Sequence

from audit.ingest.layout.header import titled
from audit.ingest.vendors import knowledge
from audit.tabular.sheet import Row
from audit.tabular.times.zones import SECOND_US, abbreviations, fixed_offset_us, is_zone

_OFFSET = re.compile(r"(?<![a-z])(utc|gmt)( ?[-+]\d\d?(:?\d\d)?)?(?=h\b|[^a-z]|$)")
_SIGN = re.compile(r"(?<=utc|gmt)[ _]?(?:(\+|plus)|[-−–]|minus)[ _]?(?=(?:\d\d?|\d\d[03]0)(?!\d))")
# After these the zone is not the fixed offset that it starts like. GMT Standard Time is Windows' name for London's.
_QUALIFIER = re.compile(r" ?/ ?(?:(?:utc|gmt)?[-+]\d\d?|bst)|(?<=\d)[.,](?:5|75|30)| (?:standard|daylight)")
_UNKNOWN = re.compile(r"[-+−]?\d[\d:.]*|(?!.*(?:Local|Site|Device|Server))(?:[A-Z][\w.]* ){2,}Time")
_NAME = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_SHORT = re.compile(r"(?<![A-Za-z])[A-Z]{2,3}[TZ](?![A-Za-z.]|[-_ ]?\d)")
_SUMMER = re.compile(r"\w+dt|[cew]est|mesz|bst")
_LONG = re.compile(r"(Eastern|Central|Mountain|Pacific)(?: (Standard|Daylight))? Time", re.IGNORECASE)
_SENTENCE = re.compile(
    r"\b(?:times|timestamps)\b[a-z ]{0,20}\b(?:in|are) ([^,;]{1,60}?)[.)]?$", re.IGNORECASE
)


def zone_in_header(header: str) -> str:
    """
    >>> [zone_in_header(text) for text in ("TimestampUtc", "Time (CST)", "PDT Time", "Time PDT-101")]
    ['UTC', 'CST', '', '']
    """
    if match := _LONG.search(header):
        return match[0]
    if names := [name for name in _NAME.findall(header) if is_zone(name)]:
        return names[0]
    if match := _offset_in(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)):
        qualifier = _QUALIFIER.match(match.string, match.end())
        return (match[0] + (qualifier[0] if qualifier else "")).upper()
    # Anywhere but after the word for the time, PDT is a dp transmitter and WEST a meter run.
    after = [short[0] for short in _SHORT.finditer(header) if knowledge().names_time(header[: short.start()])]
    shorts = [short for short in after if short.lower() in abbreviations("UTC")]
    return next(iter(shorts), "")


def _offset_in(text: str) -> re.Match[str] | None:
    return _OFFSET.search(_SIGN.sub(lambda sign: "+" if sign[1] else "-", text.lower()))


def looks_like_zone(text: str) -> bool:
    """
    >>> [looks_like_zone(text) for text in ("-360", "W. Europe Standard Time", "Local Standard Time", "24-hour")]
    [True, True, False, False]
    """
    return bool(_UNKNOWN.fullmatch(text[:100]))


def zone_in_title(rows: Sequence[Row]) -> str:
    sentences = (
        match[1] for row in rows for cell in row.cells[:3] if (match := _SENTENCE.search(cell[:200]))
    )
    return titled(rows, "zone") or next(sentences, "")


def named_offsets_us(text: str, timezone: str) -> tuple[int, int] | None:
    """The offset in a name that may be a season's or a whole zone's, and that zone's offset in winter.

    >>> [us // 3_600_000_000 for us in named_offsets_us("Eastern Daylight Time", "UTC")]
    [-4, -5]
    """
    if match := _LONG.search(text):
        text = f"{match[1][0]}{(match[2] or 'S')[0]}T"
    short, match = text.lower(), _offset_in(text)
    offset_us = fixed_offset_us(match[0]) if match else abbreviations(timezone).get(short)
    if offset_us is None:
        return None
    return offset_us, offset_us - 3600 * SECOND_US * bool(_SUMMER.fullmatch(short))
