"""The sizes into which a run cuts its work and its files, and how long it waits."""

from dataclasses import dataclass

# A run makes millions of objects that last, and hardly any cycles. Python would search them far too often.
GC_THRESHOLDS = (30_000, 10, 10)


@dataclass(frozen=True)
class Limits:
    """The sizes trade memory against overhead. No figure in any table depends on them."""

    # What one task may read, compute or join.
    task_bytes: int = 32_000_000
    task_readings: int = 4_000_000
    task_meter_months: int = 3_000
    # The readings of the meter-months that are computed together, in one set of arrays.
    batch_readings: int = 250_000
    # A segment file of readings, and the least of it that can be read at once.
    segment_readings: int = 2_000_000
    segment_row_group: int = 32_768
    # The rows of the index of readings that the client holds at once, and of one of its files.
    index_rows: int = 1_000_000
    index_file_rows: int = 50_000
    # Fewer rows of a bulky table than this share a file with other tasks' rows.
    own_file_rows: int = 20_000
    # The tasks' results for one table are held in memory if their files are no larger.
    held_bytes: int = 40_000_000
    # A file is hashed on every run until it is this old. That is longer than the coarsest file system's clock
    # tick, within which a second write would leave no trace.
    settled_s: float = 3.0
    # How long a Dask scheduler may take to answer, and may be without any worker: they are slow to start.
    connect_s: float = 10.0
    deserted_s: float = 60.0
