"""The headings that offices give the columns of their registers, analyses and logs."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from audit.tabular.options import tag_key

# Those that may name a meter, the surest first.
METER_HEADINGS = (
    "id", "meter id", "meter", "meter no", "meter code", "meter tag", "meter run", "station id", "station no",
    "station", "sample point", "sample point id", "measurement point", "device id", "device", "meter name",
    "station name", "location id", "location", "sample location", "well", "well name", "site", "site id",
)  # fmt: skip
_HEADING = re.compile(r"(?P<name>[^(\[,]*)(?:[(\[](?P<unit>.*)[)\]]|,(?P<after>.*))?\s*")


def words_of(heading: str) -> str:
    """A heading in lower case, without punctuation, and with one word for "number".

    >>> words_of("Meter #"), words_of("METER_NUMBER"), words_of("MeterNo."), words_of("Date/Time")
    ('meter no', 'meter no', 'meter no', 'date time')
    """
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower()
    words = re.findall(r"[^\W_]+\+?|#", spaced)
    return " ".join("no" if word in ("#", "number", "num", "nbr", "nr") else word for word in words)


@dataclass(frozen=True)
class Heading:
    """A column's heading: `text` as it is written, and its `name` and `unit` apart.

    Where a map of columns has `mapped` the heading, the name and any unit are those that the map gives.
    """

    text: str
    name: str
    unit: str = ""
    mapped: bool = False

    @classmethod
    def of(cls, text: str, unit_below: str = "") -> "Heading":
        """The unit may follow in brackets or after a comma, or stand in the row below."""
        plain = unicodedata.normalize("NFKC", text)
        match = _HEADING.fullmatch(plain)
        name, unit = (match["name"], match["unit"] or match["after"] or "") if match else (plain, "")
        if percent := re.fullmatch(r"(.+?)\s*((?:mole?\s*)?%|\bppmv?)\s*", name, re.IGNORECASE):
            name, unit = percent[1], unit if unit and percent[2] == "%" and "mol" in unit else percent[2]
        return cls(text, name.strip(), unit.strip() or unit_below.strip("-[]()"))

    @cached_property
    def key(self) -> str:
        """The name in the form of a site-file key."""
        return re.sub(r"[\s_-]+", "_", self.name.lower())

    @property
    def ignored(self) -> bool:
        """Whether the user has said that this column is to be passed over."""
        return self.key in ("ignore", "") if self.mapped else self.text.startswith(("#", "_"))


def mapped_headings(headings: Sequence[Heading], columns: Mapping[str, str]) -> list[Heading]:
    """The headings under a user's map, which names each with or without its unit, in any letter case."""
    targets = {tag_key(heading): target for heading, target in columns.items()}
    mapped = []
    for heading in headings:
        target = targets.get(tag_key(heading.text), targets.get(tag_key(heading.name)))
        given = heading if target is None else Heading.of(target)
        mapped.append(Heading(heading.text, given.name, given.unit or heading.unit, target is not None))
    return mapped


def unmatched_names(headings: Sequence[Heading], columns: Mapping[str, str]) -> list[str]:
    """The names that a map gives a meaning, and that no heading has."""
    present = {tag_key(text) for heading in headings for text in (heading.text, heading.name)}
    meant = (name for name, target in columns.items() if target.lower() not in ("", "ignore", "label"))
    return [name for name in meant if tag_key(name) not in present]
