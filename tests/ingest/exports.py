"""A whole export in memory, for tests to look at."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from audit.ingest.file_report import FileReport
from audit.ingest.read import read
from audit.readings import Block
from audit.tabular.options import ReadOptions, tag_key

SAMPLES = Path(__file__).resolve().parents[2] / "data_samples" / "layouts"
BAD = None


@dataclass
class Export:
    chunks: list[list[Block]]
    report: FileReport

    def _column(self, tag, field):
        owners = {(found.part, found.key) for found in self.report.tags if found.answers_to(tag_key(tag))}
        assert owners, f"no tag {tag} among {self.names}"
        blocks = [block for chunk in self.chunks for block in chunk if (block.part, block.key) in owners]
        return [cell for block in blocks for cell in getattr(block, field).tolist()]

    def values(self, tag):
        """In file order, with BAD for a bad reading."""
        values = self._column(tag, "value")
        assert [math.isnan(value) for value in values] == [code == 2 for code in self.qualities(tag)]
        return [BAD if math.isnan(value) else value for value in values]

    def times(self, tag):
        """In UTC."""
        return [datetime(1970, 1, 1) + timedelta(microseconds=us) for us in self._column(tag, "time_us")]

    def clocks(self, tag):
        return " ".join(f"{time:%H:%M}" for time in self.times(tag))

    def qualities(self, tag):
        return self._column(tag, "quality")

    def rows(self, tag):
        return self._column(tag, "row")

    @property
    def names(self):
        return [tag.name for tag in self.report.tags]

    @property
    def warnings(self):
        return [warning.kind for warning in self.report.warnings]


def read_all(path, **options):
    reading = read(path, ReadOptions(**options))
    return Export(list(reading), reading.report)


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def hourly(header, *rows, separator=","):
    """Each row gets a stamp, from midnight on 15 January 2024."""
    return lines(header, *(f"2024-01-15 {hour:02}:00{separator}{row}" for hour, row in enumerate(rows)))
