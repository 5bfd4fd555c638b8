"""The zone that a file states, against the one in the site file."""

import polars as pl

from audit.arrays import Ints, Mask
from audit.errors import UnreadableFileError
from audit.ingest.file_report import FileReport
from audit.ingest.layout.columns import TimeColumn
from audit.ingest.layout.header import Head
from audit.ingest.times.stated_zone import looks_like_zone, named_offsets_us
from audit.tabular.options import ReadOptions
from audit.tabular.sheet import PADDING, Batch, Origin
from audit.tabular.times.zones import is_zone, season_offsets_us, to_utc


class ZoneChoice:
    """`stated` is the file's zone, if it names exactly one and may be followed.

    A name such as CST or Eastern Time is only checked against the site's zone: some mean the season by it, and
    some the whole year. The export's own `timezone` settles that.
    """

    def __init__(
        self, time: TimeColumn, head: Head, options: ReadOptions, origin: Origin, report: FileReport
    ) -> None:
        self._time, self._options, self._origin, self._report = time, options, origin, report
        self._beside_other_times = bool(set(head.stamped) - {time.column, time.clock})
        self.stated = time.zone if options.zone_from_file and is_zone(time.zone) else ""

    def check(self, batch: Batch, local_us: Ints, rows: Mask) -> None:
        """`local_us` are the times of those `rows` that have no offset of their own."""
        options, said = self._options, self._time.zone
        if not options.zone_from_file or (options.own_timezone and not self.stated):
            return
        if self._time.zone_column is not None:
            self._refuse_several(batch.columns[self._time.zone_column].filter(rows))
        by_setting = to_utc(local_us, options.timezone)[0]
        if not self.stated:
            self._check_name(local_us - by_setting)
        elif (
            options.own_timezone
            and not self._beside_other_times
            and (to_utc(local_us, said)[0] != by_setting).any()
        ):
            self._report.warn(
                "zone-conflict",
                f"{self._origin.name}: says that its times are in {said}, which was followed, but the export has "
                f'timezone = "{options.timezone}". Remove that; or, if the file is wrong, set zone_from_file = false.',
            )

    def doubt(self, times_are: str) -> None:
        timezone = self._options.timezone
        if timezone != "UTC" or self._time.zone:
            self._report.warn(
                "zone-conflict",
                f"{self._origin.name}: its times are {times_are}. They were read by the clock of {timezone}. "
                f'Give the export a timezone: "{timezone}" if that is right, or another such as "UTC".',
            )

    def _refuse_several(self, cells: pl.Series) -> None:
        names = set(cells.cast(pl.String).str.strip_chars(PADDING).drop_nulls().unique())
        if others := names - {"", self._time.zone}:
            raise UnreadableFileError(
                f'{self._origin.name}: some rows are in the zone "{self._time.zone}" and some in "{min(others)}". '
                "Export each zone to its own file; or set timezone, and zone_from_file = false."
            )

    def _check_name(self, offsets_us: Ints) -> None:
        said, timezone = self._time.zone, self._options.timezone
        if (named := named_offsets_us(said, timezone)) is None:
            if looks_like_zone(said) and (said != "0" or offsets_us.any()):
                self.doubt(f'in "{said}", which is not a known zone')
            return
        offset_us, winter_us = named
        if winter_us != min(season_offsets_us(timezone)):
            raise UnreadableFileError(
                f'{self._origin.name}: says that its times are in "{said}", which is not the site\'s {timezone}. '
                'Give the export a timezone: a name such as "America/New_York", or an offset such as "UTC-05:00" '
                "for a clock that never changes."
            )
        if said.isalpha() and (offsets_us != offset_us).any():
            self._report.warn(
                "zone-conflict",
                f"{self._origin.name}: says that its times are in {said}, but some are from the other season, and "
                f'were read by the clock of {timezone}. Give the export timezone = "{timezone}" if that is right, '
                'or an offset such as "UTC-06:00" if the device never changes its clock.',
            )
