"""Any export file as a stream of readings."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from audit.ingest.extract import TableReader
from audit.ingest.file_report import FileReport
from audit.ingest.layout.detection import detect_layout
from audit.ingest.layout.header import NoTimesError
from audit.ingest.layout.logs import is_event_log
from audit.ingest.layout.stacked import stacked
from audit.ingest.like_files import LikeFiles, Prepared
from audit.ingest.times.date_order import DayOrder, day_order, settle
from audit.ingest.times.split_columns import as_plain_table
from audit.readings import Block
from audit.tabular.files import open_sheets
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import Sheet
from audit.tabular.times.dates import AmbiguousDatesError, DayMonthOrder

__all__ = ["AmbiguousDatesError", "DayOrder", "Reading", "day_order", "read", "read_many", "settle"]

_PLAIN_REASONS = {"title or header", "blank", "subtotal", "no values"}


class Reading:
    """Gives one file's blocks, a chunk at a time. `report` is complete once the last has been taken.

    UnreadableFileError may come after some chunks, which are then void.
    """

    def __init__(self, path: Path, options: ReadOptions, name: str, prepared: Prepared | None = None) -> None:
        self._path, self._options, self._name, self._prepared = path, options, name, prepared
        self.report = FileReport()

    def __iter__(self) -> Iterator[list[Block]]:
        prepared, self._prepared = self._prepared, None
        return iter((prepared and self._if_plain(prepared)) or self._carefully())

    def _if_plain(self, prepared: Prepared) -> list[list[Block]]:
        """Nothing for a file of which anything has to be said: it may not be as like the others as it began."""
        try:
            chunks = list(prepared.reader.chunks())
        except Exception:  # the careful reading will meet it again
            return []
        report, order = prepared.report, prepared.order
        if report.warnings or not report.readings or not report.skipped.keys() <= _PLAIN_REASONS:
            return []
        report.day_first = order.day_first if order.needed else None
        self.report = report
        return chunks

    def _carefully(self) -> Iterator[list[Block]]:
        self.report = report = FileReport()
        order = DayMonthOrder(self._options.day_first, self._look_further)
        refusals: list[NoTimesError] = []
        tables = logs = 0
        with open_sheets(self._path, self._options, self._name) as sheets:
            for plain in sheets:
                if is_event_log(plain, self._options):
                    logs += 1
                    self._pass_over_log(plain)
                    continue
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
        if refusals and not tables + logs:
            raise max(refusals, key=lambda refusal: refusal.has_numbers)
        report.day_first = order.day_first if order.needed else None
        if not report.readings and (tables or not logs):
            report.warn("no-data", f"{self._name}: has no data. Check the export's tags and period.")

    def _look_further(self) -> bool | None:
        return settle([day_order(self._path, self._options, self._name, thorough=True)])

    def _pass_over_log(self, sheet: Sheet) -> None:
        self.report.skip("event log", _rows(sheet))
        self.report.warn(
            "event-log",
            f"{sheet.origin.name}: looks like a flow computer's event log, so it gave no readings. To use it in "
            f'dating and confirming causes, add [[events]] with path = "{self._name}". If it does hold readings, '
            "set the export's layout.",
        )

    def _pass_over(self, sheet: Sheet, refusal: NoTimesError) -> None:
        """A workbook or archive may hold notes beside its tables."""
        if not sheet.origin.part:
            raise refusal
        self.report.skip("sheet with no times", _rows(sheet))
        if refusal.has_numbers:
            self.report.warn("sheet-skipped", f"{refusal} It was left out.")


def _rows(sheet: Sheet) -> int:
    return sum(len(batch.rows) for batch in sheet.batches(1, 1))


def read(path: Path, options: ReadOptions, name: str | None = None) -> Reading:
    """`name` is what messages call the file."""
    return Reading(path, options, name or path.name)


def read_many(files: Sequence[tuple[Path, ReadOptions, str]]) -> Iterator[Reading]:
    """What `read` gives for each path, options and name, in order, but sooner where small files are alike.

    Such files are read some way ahead of their turn.
    """
    return (Reading(*file, ready) for file, ready in zip(files, LikeFiles().prepared(files), strict=True))
