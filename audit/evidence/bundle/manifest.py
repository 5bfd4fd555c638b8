"""The bundle's format: its members' names and its two indexes. Later releases must go on reading every format.

Format 2 added tables, columns and settings, the folder `records/`, and the release of the time zone database.
"""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import Field, TypeAdapter, ValidationError

from audit.evidence.bundle.zip_file import BundleError, shown
from audit.resources import RULES
from audit.site.model import Timing
from audit.tabular.times.zones import database_version
from audit.version import __version__

FIRST_FORMAT, FORMAT = 1, 2

MANIFEST = "manifest.json"
DIGEST = "manifest.sha256"
METER = "meter.json"
INDEX = "readings/index.json"
REPORT = "report.pdf"
WORKBOOK = "workbook.xlsx"
README = "README.txt"

MOST_MONTHS = 240

Model = TypeVar("Model")


@dataclass(frozen=True)
class Program:
    """What made a bundle. `build` identifies the code and shipped rules, and `writers` what wrote the documents.

    `tzdata` is the release of the time zone database, which fixes where each contract day starts.
    """

    version: str
    build: str
    writers: dict[str, str]
    tzdata: str | None = None


@dataclass(frozen=True)
class Export:
    """An original file that readings came from."""

    path: str
    sha256: str
    size_bytes: int


@dataclass(frozen=True)
class Manifest:
    """`rules` gives each pack's member, and `files` the SHA-256 of every member but the manifest and its digest."""

    format: int
    program: Program
    site: str
    meter_id: str
    first_day: date
    last_day: date
    worked_hour_us: int | None
    exports: tuple[Export, ...]
    rules: Annotated[dict[str, str], Field(max_length=100)]
    files: dict[str, str]


@dataclass(frozen=True)
class Origin:
    """One table of one export. A reading's `source` is its place among its month's, from 1."""

    path: str
    part: str
    timing: Timing
    units: dict[str, str]


@dataclass(frozen=True)
class SignalFile:
    """The member that holds a tag's readings. `key` and `glob` are what the meter's settings find it by."""

    file: str
    key: str
    glob: str


@dataclass(frozen=True)
class MonthFiles:
    month: Annotated[str, Field(pattern=r"^(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])$")]
    sources: tuple[Origin, ...]
    signals: tuple[SignalFile, ...]


@dataclass(frozen=True)
class GivenRate:
    """The rate at which unknown time in one hour is estimated, where it came from outside this meter."""

    source: str
    hour_us: int
    sm3_per_s: float


@dataclass(frozen=True)
class Index:
    """`extent_us` is the part of the meter's record that the bundle holds; `tags` are those that have readings."""

    extent_us: tuple[int, int]
    months: Annotated[tuple[MonthFiles, ...], Field(min_length=1, max_length=MOST_MONTHS)]
    tags: dict[str, str] = field(default_factory=dict)
    given_rates: tuple[GivenRate, ...] = ()


def to_json(value: Any) -> bytes:
    return pretty(TypeAdapter(type(value)).dump_json(value))


def pretty(text: str | bytes) -> bytes:
    return (json.dumps(json.loads(text), indent=1, ensure_ascii=False) + "\n").encode()


def from_json(model: type[Model], name: str, content: bytes) -> Model:
    try:
        return TypeAdapter(model).validate_json(content)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        place = ".".join(map(str, first["loc"])) or "its text"
        raise BundleError(f"{name} cannot be read ({shown(place)}: {shown(first['msg'])}).") from None


def digest_line(manifest: bytes) -> bytes:
    """As `sha256sum --check` reads it."""
    return f"{hashlib.sha256(manifest).hexdigest()}  {MANIFEST}\n".encode()


def table_file(name: str) -> str:
    return f"tables/{name}.csv"


def record_file(name: str) -> str:
    return f"records/{name}.csv"


@cache
def this_program() -> Program:
    """The build is the same in a checkout as in its wheel, which has the rules and the jobs inside the package."""
    digest = hashlib.sha256()
    for folder in (Path(__file__).parents[2], RULES):
        files = (path for path in folder.rglob("*") if path.suffix in (".py", ".typ", ".toml", ".csv"))
        for name, path in sorted((path.relative_to(folder).as_posix(), path) for path in files):
            if not name.startswith(("_rules", "pipelines")):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    writers = {name: version(name) for name in ("typst", "xlsxwriter")}
    return Program(__version__, digest.hexdigest(), writers, database_version())
