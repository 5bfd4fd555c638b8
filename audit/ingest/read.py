"""Any export file as a stream of readings."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from audit.ingest.extract import TableReader
from audit.ingest.file_report import FileReport
from audit.ingest.layout.detection import detect_layout
from audit.ingest.layout.header import NoTimesError
from audit.ingest.layout.stacked import stacked
from audit.ingest.times.date_order import DayOrder, day_order, settle
from audit.ingest.times.split_columns import as_plain_table
from audit.readings import Block
from audit.tabular.files import open_sheets
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import Sheet
from audit.tabular.times.dates import AmbiguousDatesError, DayMonthOrder

__all__ = ["AmbiguousDatesError", "DayOrder", "Reading", "day_order", "read", "read_many", "settle"]


class Reading:
    """Gives one file's blocks, a chunk at a time. `report` is complete once the last has been taken.

    UnreadableFileError may come after some chunks, which are then void.
    """

    def __init__(self, path: Path, options: ReadOptions, name: str) -> None:
        self._path, self._options, self._name = path, options, name
        self.report = FileReport()

    def __iter__(self) -> Iterator[list[Block]]:
        self.report = report = FileReport()
        order = DayMonthOrder(self._options.day_first, self._look_further)
        refusals: list[NoTimesError] = []
        tables = 0
        with open_sheets(self._path, self._options, self._name) as sheets:
            for plain in sheets:
                sheet = as_plain_table(plain, self._options)
                try:
                    layout = detect_layout(sheet, self._options)
                except NoTimesError as refusal:
                    refusals.append(refusal)
                    self._pass_over(sheet, refusal)
                    continue
                tables += 1
                if "window" in sheet.facts and not sheet.origin.part:
                    start, end = sheet.facts["window"].split(",")
                    report.window_us = int(start), int(end)
                if whole := stacked(sheet, layout):
                    sheet, layout = whole, detect_layout(whole, self._options)
                yield from TableReader(sheet, layout, self._options, order, report).chunks()
        if refusals and not tables:
            raise max(refusals, key=lambda refusal: refusal.has_numbers)
        report.day_first = order.day_first if order.needed else None
        if not report.readings:
            report.warn("no-data", f"{self._name}: has no data. Check the export's tags and period.")

    def _look_further(self) -> bool | None:
        return settle([day_order(self._path, self._options, self._name, thorough=True)])

    def _pass_over(self, sheet: Sheet, refusal: NoTimesError) -> None:
        """A workbook or archive may hold notes beside its tables."""
        if not sheet.origin.part:
            raise refusal
        self.report.skip("sheet with no times", sum(len(batch.rows) for batch in sheet.batches(1, 1)))
        if refusal.has_numbers:
            self.report.warn("sheet-skipped", f"{refusal} It was left out.")


def read(path: Path, options: ReadOptions, name: str | None = None) -> Reading:
    """`name` is what messages call the file."""
    return Reading(path, options, name or path.name)


def read_many(files: Sequence[tuple[Path, ReadOptions, str]]) -> Iterator[Reading]:
    """What `read` gives for each path, options and name, in order."""
    return (read(*file) for file in files)
