"""A month's readings to and from the bundle: one CSV for each tag, named for its role."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from audit.evidence.bundle.csvs import from_csv, to_csv
from audit.evidence.bundle.manifest import MonthFiles, Origin, SignalFile
from audit.evidence.bundle.zip_file import Archive, BundleError
from audit.readings import Quality, Readings, Series, Source
from audit.site.model import Meter, TagRef
from audit.tables.table import FLOAT, INT, STAMP, TEXT

MOST_BYTES = 1 << 30

_SCHEMA = {"time_utc": STAMP, "value": FLOAT, "quality": TEXT, "source": INT, "row": INT}
_QUALITIES = [quality.name.lower() for quality in Quality]


def month_files(meter: Meter, label: str, readings: Readings) -> MonthFiles:
    roles: dict[TagRef | None, str] = {}
    for settings in meter.history:
        for role, tag in sorted(settings.tags.items()):
            roles.setdefault(tag.ref, role)
    seen: Counter[str] = Counter()
    signals = []
    for ref in sorted(readings.series):
        seen[role := roles[ref]] += 1
        name = role if seen[role] == 1 else f"{role}-{seen[role]}"
        signals.append(SignalFile(f"readings/{label}/{name}.csv", ref.key, ref.file))
    sources = [Origin(s.path, s.part, s.timing, dict(sorted(s.units.items()))) for s in readings.sources]
    return MonthFiles(label, tuple(sources), tuple(signals))


def members(files: MonthFiles, readings: Readings) -> Iterator[tuple[str, bytes]]:
    for signal in files.signals:
        series = readings.series[TagRef(signal.key, signal.glob)]
        frame = pl.DataFrame(
            {
                "time_utc": pl.Series(series.time_us).cast(STAMP),
                "value": pl.Series(series.value, nan_to_null=True),
                "quality": pl.Series(_QUALITIES).gather(series.quality),
                "source": series.source + 1,
                "row": series.row,
            }
        )
        yield signal.file, to_csv(frame)


def read_month(archive: Archive, files: MonthFiles, extent_us: tuple[int, int]) -> Readings:
    sources = tuple(Source(each.path, each.timing, each.part, each.units) for each in files.sources)
    series = {
        TagRef(signal.key, signal.glob): _series(
            signal.file, archive.read(signal.file, MOST_BYTES), len(sources)
        )
        for signal in files.signals
    }
    return Readings(sources, series, extent_us)


def _series(name: str, content: bytes, sources: int) -> Series:
    frame = from_csv(name, content, _SCHEMA)
    if frame.columns != list(_SCHEMA) or any(column.has_nulls() for column in frame.drop("value")):
        raise BundleError(f"{name} must have the columns {', '.join(_SCHEMA)}, with no gap but in value.")
    quality = frame["quality"].cast(pl.Enum(_QUALITIES), strict=False).to_physical()
    time_us, source = frame["time_utc"].cast(INT).to_numpy(), frame["source"].to_numpy() - 1
    if quality.has_nulls() or ((source < 0) | (source >= sources)).any() or (np.diff(time_us) < 0).any():
        raise BundleError(f"{name} has an unknown quality or source, or is not in order of time.")
    value = frame["value"].to_numpy(writable=True)
    return Series(time_us, value, quality.to_numpy().astype(np.uint8), source, frame["row"].to_numpy())
