"""What a user can tell the reader. Whatever is None is detected from the file."""

import unicodedata
from dataclasses import dataclass
from typing import ClassVar, Literal

from audit.errors import UnreadableFileError

# The unit that a file is said to state for cells such as 01:30:00. Their values are seconds.
DURATION_UNIT = "elapsed time"


class UnsettledError(UnreadableFileError):
    """A file that can be read once the user has given the export's `setting`."""

    setting: ClassVar[str]


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the `[[exports]]` key of the same name, but for those at the end."""

    timezone: str = "UTC"
    day_first: bool | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    layout: Literal["wide", "long", "pairs", "single"] | None = None
    vendor: str | None = None
    sheets: tuple[str, ...] | None = None
    header_row: int | None = None
    time_column: str | None = None
    date_column: str | None = None
    time_format: str | None = None
    tag_column: str | None = None
    value_column: str | None = None
    quality_column: str | None = None
    good_quality: tuple[str, ...] | None = None
    uncertain_quality: tuple[str, ...] | None = None
    tag: str | None = None
    meter_column: str | None = None
    empty_cells: Literal["skip", "bad"] | None = None
    # Chooses between a table's start and end columns, where it has both.
    stamp: Literal["instant", "start", "end"] = "instant"
    bad_values: tuple[float, ...] | None = None
    zone_from_file: bool = True
    dates: Literal["calendar", "contract"] | None = None
    contract_hour: int = 0
    time_columns: tuple[str, ...] | None = None
    # Whether `timezone` is the export's own and not the site's, and whether a row covers whole days.
    own_timezone: bool = False
    whole_days: bool = False
    # Whether a workbook's number that is shown as a percentage comes as text, such as "2%".
    percent_text: bool = False


def tag_key(name: str) -> str:
    """A tag's name without its letter case and white space, which exports do not keep.

    >>> tag_key("PT 101.pv") == tag_key("pt101.PV")
    True
    """
    if name.isascii():
        return "".join(name.lower().split())
    folded = unicodedata.normalize("NFKC", name).casefold()
    # Turkish and Azerbaijani dotted and dotless i do not survive a change of case.
    return "".join(folded.replace("i\u0307", "i").replace("ı", "i").split())
