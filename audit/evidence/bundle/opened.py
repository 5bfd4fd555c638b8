"""A bundle opened as one meter, its readings and its tables, for `what-if`, `sql` and `explain`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import polars as pl

from audit.checks.rules.packs import Packs
from audit.errors import AuditError
from audit.evidence.bundle.csvs import from_csv
from audit.evidence.bundle.inputs import BundleInputs, Tables
from audit.evidence.bundle.manifest import table_file
from audit.evidence.bundle.period import Period
from audit.evidence.bundle.reader import MOST_TABLE_BYTES, against_manifest, read_inputs, read_manifest
from audit.evidence.bundle.readings import read_month
from audit.evidence.bundle.tables import OUTSIDE, TABLES, given_tables
from audit.evidence.bundle.zip_file import Archive, BundleError
from audit.readings import Readings
from audit.site.model import Meter, Site


@dataclass(frozen=True)
class OpenedBundle:
    """A bundle whose files match its manifest. Only `verify` says whether its tables follow from its readings."""

    path: Path
    inputs: BundleInputs

    @property
    def site(self) -> Site:
        return self.inputs.as_site

    @property
    def meter(self) -> Meter:
        return self.inputs.meter

    @property
    def packs(self) -> Packs:
        return self.inputs.packs

    @property
    def period(self) -> Period:
        return self.inputs.period

    @property
    def months(self) -> list[str]:
        return self.inputs.months

    @property
    def tag_names(self) -> Mapping[str, str]:
        return self.inputs.index.tags

    @property
    def extent_us(self) -> tuple[int, int]:
        return self.inputs.index.extent_us

    def readings(self, label: str) -> Readings:
        files = next((each for each in self.inputs.index.months if each.month == label), None)
        if files is None:
            held = " to ".join(dict.fromkeys((self.months[0], self.months[-1])))
            raise AuditError(f"{self.path} has no readings of {label}. It holds those of {held}.")
        with _archive(self.path) as archive:
            return read_month(archive, files, self.extent_us)

    @property
    def given(self) -> Tables:
        """What `engine.evaluate` is to be given beside the readings."""
        return given_tables(self.inputs)

    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables as stated, with today's columns. `hourly` and `daily` cover all of the bundle's months."""
        found = {name: table.empty() for name, table in TABLES.items()}
        with _archive(self.path) as archive:
            for name, table in TABLES.items():
                if (file := table_file(name)) in archive.names:
                    found[name] = table.conform(
                        from_csv(file, archive.read(file, MOST_TABLE_BYTES), table.schema)
                    )
        for name, table in OUTSIDE.items():
            found[table.name] = pl.concat([found[table.name], found.pop(name)]).sort(table.order)
        return found


def is_bundle(path: str | PathLike[str]) -> bool:
    """Whether a path that may name a store or a bundle names a bundle."""
    return Path(path).suffix.lower() == ".zip" and not Path(path).is_dir()


def open_bundle(path: str | PathLike[str]) -> OpenedBundle:
    """Raises AuditError if the zip is no bundle, or if any of its files was changed."""
    with _archive(Path(path)) as archive:
        listing, text = read_manifest(archive)
        if problem := next(against_manifest(archive, listing, text), None):
            raise BundleError(problem)
        return OpenedBundle(Path(path), read_inputs(archive, listing))


@contextmanager
def _archive(path: Path) -> Iterator[Archive]:
    try:
        with path.open("rb") as file:
            yield Archive(file)
    except OSError as error:
        raise AuditError(f"{path} cannot be opened ({error.strerror}). Give the bundle's zip file.") from None
    except (BundleError, UnicodeDecodeError) as error:
        raise AuditError(f"{path}: {error} Ask for the bundle again, or see `flowaudit verify`.") from None
