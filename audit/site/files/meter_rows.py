"""Which rows of a table belong to which meter, and which rows no meter has taken."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from audit.site.files.headings import METER_HEADINGS, Heading, words_of
from audit.site.problems import Place, listed
from audit.tabular.options import tag_key

if TYPE_CHECKING:
    from audit.site.files.sheets import Sheet


class MeterNames:
    """Finds a site's meters by their ids or, where no other has the same, their names."""

    def __init__(self, names: Mapping[str, str | None]) -> None:
        self._names = names

    @cached_property
    def _by_key(self) -> dict[str, str | None]:
        by_name: dict[str, str | None] = {}
        for meter_id, name in self._names.items():
            if name:
                by_name[tag_key(name)] = None if tag_key(name) in by_name else meter_id
        return by_name | {tag_key(meter_id): meter_id for meter_id in self._names}

    @cached_property
    def _by_outline(self) -> dict[str, str | None]:
        by_outline: dict[str, str | None] = {}
        for meter_id in self._names:
            by_outline[_outline(meter_id)] = None if _outline(meter_id) in by_outline else meter_id
        return by_outline

    def find(self, text: str) -> str | None:
        return text if text in self._names else self._by_key.get(tag_key(text))

    def named_in(self, text: str) -> str | None:
        """The one meter that some of the words of `text`, such as a file's name, stand for."""
        run = self.run_in(text)
        return run and (self.find(run) or self.resembled_by(run))

    def run_in(self, text: str) -> str | None:
        """The longest run of words that names a meter, unless other words name another."""
        words = [word.span() for word in re.finditer(r"[^\W_]+", text[:200])]
        runs = [text[start:end] for n, (start, _) in enumerate(words) for _, end in words[n : n + 6]]
        # A short number is more likely a part of a date.
        runs = [
            run for run in runs if not run.isdigit() or (len(run) > 2 and not re.fullmatch(r"20\d\d", run))
        ]
        found = [run for run in runs if self.find(run) or self._resembled_by_name(run)]
        longest = max(found, key=len, default=None)
        meant = {self.find(run) or self.resembled_by(run) for run in found if longest and run not in longest}
        return longest if longest and meant <= {self.find(longest) or self.resembled_by(longest)} else None

    def _resembled_by_name(self, text: str) -> str | None:
        return self.resembled_by(text) if re.search(r"[^\W\d_]", text) else None

    def resembled_by(self, text: str) -> str | None:
        """The meter whose id differs from `text` only in punctuation or leading zeros."""
        return self._by_outline.get(_outline(text))


class MeterRows:
    """The rows of a table by meter. Where no column names one, every row serves each meter that asks.

    `named` are the columns whose headings suggest a meter, and `unknown` those with no known meaning. Of
    several, the one that names the most of the site's meters is taken. `noun` says what a row is, and `where`
    where its columns can be mapped.
    """

    def __init__(
        self,
        sheet: "Sheet",
        headings: Sequence[Heading],
        named: Sequence[int],
        unknown: Sequence[int],
        names: MeterNames,
        noun: str,
        where: str,
        place: Place,
    ) -> None:
        self._rows, self._headings, self._names = sheet.table.rows, headings, names
        self._noun, self._where, self._place = noun, where, place
        self._others = [*named, *unknown]
        self.column = self._meter_column(named, unknown)
        self._by_meter: dict[str, list[int]] = {}
        self._taken: set[str] = set()
        self._users: dict[str, None] = {}
        for index, row in enumerate(self._rows if self.column is not None else ()):
            self._by_meter.setdefault(self._key(row.cells[self.column or 0]), []).append(index)

    def _key(self, text: str) -> str:
        return self._names.find(text) or tag_key(text)

    def _distinct(self, column: int) -> set[str]:
        return {row.cells[column] for row in self._rows} - {""}

    def _meters_in(self, column: int) -> int:
        return sum(self._names.find(text) is not None for text in self._distinct(column))

    def _meter_column(self, named: Sequence[int], unknown: Sequence[int]) -> int | None:
        if mapped := [column for column in named if self._headings[column].mapped]:
            return mapped[0]
        if named and self._meters_in(best := max(named, key=self._meters_in)):
            return best
        for column in unknown:
            texts = self._distinct(column)
            has_letters = any(re.search(r"[^\W\d]", text) for text in texts)
            if 2 * self._meters_in(column) >= len(texts) > 0 and (has_letters or min(map(len, texts)) > 3):
                return column
        for column in named:
            # One place, such as "Inlet separator", describes the sample and names no meter.
            if len(self._distinct(column)) > 1 or words_of(self._headings[column].name) in (
                "id",
                "meter",
                "meter id",
            ):
                return column
            if any(map(self._names.resembled_by, self._distinct(column))):
                return column
        return None

    def take(self, meter_id: str, point: str | None = None) -> Sequence[int]:
        """The indices of a meter's rows, or of the rows of the sample `point` that it is given."""
        self._users[meter_id] = None
        if self.column is None:
            return range(len(self._rows))
        key = self._key(point) if point else meter_id
        self._taken.add(key)
        return self._by_meter.get(key, ())

    def take_all(self) -> dict[str, list[int]]:
        """The rows of each of the site's meters that has any."""
        found = {key: rows for key, rows in self._by_meter.items() if self._names.find(key) == key}
        self._taken.update(found)
        return found

    def report_untaken(self) -> None:
        """Refuse the rows that must have been meant for a meter of the site, and mention the others."""
        if not self._users:
            return
        if self.column is None:
            self._mention_sharing()
            return
        strangers, bystanders = [], []
        for key, indices in self._by_meter.items():
            if key in self._taken:
                continue
            typed = self._rows[indices[0]].cells[self.column]
            rows = f"{self._place.name}, row {listed([self._rows[index].number for index in indices], 5, '')}"
            if not typed:
                self._place.ledger.add(rows, "", f"its meter is empty. Say whose {self._noun} this is.")
            elif self._names.find(typed):
                bystanders.append(typed)
            elif close := self._names.resembled_by(typed):
                self._place.ledger.add(rows, "", f'there is no meter "{typed}". Did you mean "{close}"?')
            else:
                strangers.append(f'"{typed[:60]}" (row {self._rows[indices[0]].number})')
        if strangers:
            self._place.notice(
                "unused-input",
                f"the rows of {listed(strangers, quote='')} are not used, as the site has no such meter. Check "
                "that none is a mistyped id.",
            )
        if bystanders:
            self._place.notice(
                "unused-input",
                f"the rows of {listed(bystanders)} are not used, as the site file does not give this file to them.",
            )

    def _mention_sharing(self) -> None:
        if len(self._users) < 2:
            return
        for column in self._others:
            texts = self._distinct(column)
            is_place = words_of(self._headings[column].name) in METER_HEADINGS
            if texts and (
                is_place or (len(texts) > 1 and _repeats(texts, len(self._rows), len(self._users)))
            ):
                heading = self._headings[column].text
                self._place.notice(
                    "assumed-input",
                    f"no column names a meter of the site, so every {self._noun} serves all {len(self._users):,} "
                    f'meters that have this file. If "{heading}" says whose each is, write "{heading}" = "id" '
                    f'{self._where}; if not, "ignore".',
                )
                return


def _repeats(texts: set[str], rows: int, users: int) -> bool:
    """Whether a column's texts could be names: words, and about as many as there are meters."""
    return all(re.search(r"[^\W\d]", text) for text in texts) and len(texts) <= min(rows, 2 * users)


def _outline(meter_id: str) -> str:
    runs = re.findall(r"\d+|[^\W\d_]+", meter_id.lower().removesuffix(".0"))
    return " ".join(run.lstrip("0") or "0" for run in runs)


def around(name: str, text: str) -> tuple[str, str] | None:
    """What stands before and after a name in a text, in any letter case. It must not be part of a longer word.

    >>> around("W-1", "hourly_w-1.csv"), around("W-1", "W-10.DP")
    (('hourly_', '.csv'), None)
    """
    folded, start = text.lower(), -1
    while name and len(folded) == len(text) and (start := folded.find(name.lower(), start + 1)) >= 0:
        before, after = text[:start], text[start + len(name) :]
        if not (before[-1:].isalnum() or after[:1].isalnum()):
            return before, after
    return None
