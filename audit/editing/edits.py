"""What is to change in a meter's record, whichever file holds it."""

from dataclasses import dataclass, field

from audit.site.clock import instant_us, local_time
from audit.site.files.toml_text import quoted
from audit.site.model import Terms


class UnfaithfulError(Exception):
    """A file cannot take an edit and keep all else as it is."""


@dataclass(frozen=True)
class ChangeEdit:
    """Gives the change at `at_us` the `values`, which are TOML by dotted key; with none, removes that change.

    The change is added where there is none. ALWAYS_US stands for the meter's own keys. Where the site file has
    the same change at the wrong time, that time is `moved_from_us`.
    """

    at_us: int
    values: dict[str, str]
    note: str
    unproved: bool = False
    moved_from_us: int | None = None


@dataclass(frozen=True)
class CorrectionEdit:
    """A `use-recomputed` correction, or the end of one that `exists`. `end_us` is None while the fault lasts."""

    start_us: int
    end_us: int | None
    reason: str
    exists: bool = False


@dataclass
class MeterEdits:
    meter_id: str
    terms: Terms
    changes: list[ChangeEdit] = field(default_factory=list)
    corrections: list[CorrectionEdit] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.changes or self.corrections)

    def time(self, time_us: int) -> str:
        """As TOML: on the meter's own clock, with an offset only where that clock shows the time twice."""
        moment = local_time(time_us, self.terms.timezone)
        try:
            instant_us(moment.replace(tzinfo=None, fold=0), self.terms.timezone, 0)
        except ValueError:
            return moment.isoformat()
        return moment.replace(tzinfo=None).isoformat()

    def change_values(self, edit: ChangeEdit) -> dict[str, str]:
        """The keys of a new change, after its time."""
        return edit.values | {"note": quoted(edit.note)} | ({"unproved": "true"} if edit.unproved else {})

    def correction_values(self, edit: CorrectionEdit) -> dict[str, str]:
        end = {} if edit.end_us is None else {"to": self.time(edit.end_us)}
        return {
            "kind": '"use-recomputed"',
            "from": self.time(edit.start_us),
            **end,
            "reason": quoted(edit.reason),
        }


def table_lines(heading: str, values: dict[str, str]) -> list[str]:
    return ["", f"[[{heading}]]", *(f"{key} = {value}" for key, value in values.items())]
