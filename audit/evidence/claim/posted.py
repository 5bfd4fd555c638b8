"""Which days of a correction the books already hold."""

from audit.evidence.bundle.inputs import Tables
from audit.evidence.claim.amounts import Entry, Row, plain_rows
from audit.evidence.claim.deviation import Deviation
from audit.tables.accounts import POSTED_DAYS

_SAME = 1 + 1e-9


class PostedDays:
    """`statement` has the period's figures of record as they are now."""

    def __init__(self, records: Tables, statement: list[Row]) -> None:
        posted = plain_rows(records.get(POSTED_DAYS.name, POSTED_DAYS.empty()))
        now = {row["contract_day"]: row for row in statement}
        self._days = {
            row["contract_day"]: (row, now[row["contract_day"]])
            for row in posted
            if row["contract_day"] in now
        }

    def holds(self, deviation: Deviation, entry: Entry) -> bool:
        """An amount that belongs to no one day goes with the days of its month."""
        if entry.day is not None:
            return entry.day in self._days and _is_right(deviation, *self._days[entry.day])
        days = (pair for pair in self._days.values() if pair[1]["contract_month"] == entry.month)
        return any(_is_right(deviation, *pair) for pair in days)


def _is_right(deviation: Deviation, posted: Row, now: Row) -> bool:
    """It was posted wholly at the other figure, or with no more of the wrong one than its correction leaves."""
    wrong_sm3, left_sm3 = (row[f"from_{deviation.invoiced}_sm3"] or 0.0 for row in (posted, now))
    corrected = deviation.finding["stake"] == "corrected" and wrong_sm3 <= _SAME * left_sm3
    return bool(posted["final_sm3"]) and (corrected or not wrong_sm3)
