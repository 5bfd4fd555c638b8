"""The other files that a site file names, each read once."""

import glob
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from audit.errors import UnreadableFileError
from audit.resources import RULES
from audit.site.files.meter_rows import MeterNames
from audit.site.model import Analyses
from audit.tabular.text.encoding import read_text

if TYPE_CHECKING:
    from audit.site.files.analysis_table import AnalysisFile
    from audit.site.files.prices import PriceFile
    from audit.site.files.sheets import Sheet


@dataclass
class NamedFiles:
    """Paths are relative to `folder`. What cannot be read raises ValueError with the cause.

    `day_first` is the site's order of dates, which serves any table that is not given its own.
    """

    folder: Path
    day_first: bool | None = None
    analyses_columns: dict[str, str] = field(default_factory=dict)
    stand_ins: Mapping[str, Path] = field(default_factory=dict)
    meter_names: MeterNames = field(default_factory=lambda: MeterNames({}))
    packs: dict[str, str] = field(default_factory=dict)
    prices: dict[str, "PriceFile"] = field(default_factory=dict)
    analysis_files: dict[object, "AnalysisFile"] = field(default_factory=dict)
    analyses: dict[object, Analyses | None] = field(default_factory=dict)
    _sheets: dict[tuple[str, str | None], "Sheet | str"] = field(default_factory=dict)

    @cached_property
    def _shipped(self) -> list[str]:
        return sorted(path.stem for path in (RULES / "packs").glob("*.toml"))

    def path(self, typed: str) -> Path:
        return self.stand_ins.get(typed) or self.folder / typed

    def pack(self, typed: str) -> str:
        """The name under which `Terms.rules` knows a pack. A user's own is read into `packs`."""
        if typed.lower() in self._shipped:
            return typed.lower()
        if not typed.lower().endswith(".toml"):
            raise ValueError(
                f'"{typed}" is not a shipped pack. Write one of {", ".join(self._shipped)}, or the path of '
                "your own .toml file."
            )
        if typed not in self.packs:
            try:
                self.packs[typed] = read_text(self.folder / typed, name=typed)
            except UnreadableFileError as error:
                raise ValueError(str(error)) from None
        return typed

    def matching(self, pattern: str) -> list[str]:
        """The files that a glob matches in any letter case, or those of the folder that it names."""
        if (self.folder / pattern).is_file():
            return [pattern.removeprefix("./")]
        if (self.folder / pattern).is_dir():
            pattern = f"{glob.escape(pattern.rstrip('/'))}/*"
        start = pattern.rfind("/", 0, len(re.split(r"[*?\[]", pattern)[0])) + 1
        either_case = re.sub(
            r"(\[.*?\])|[A-Za-z]", lambda m: m[1] or f"[{m[0].lower()}{m[0].upper()}]", pattern[start:]
        )
        found = glob.glob(pattern[:start] + either_case, root_dir=self.folder, recursive=True)  # noqa: PTH207
        paths = (Path(name) for name in found if (self.folder / name).is_file())
        return sorted(path.as_posix() for path in paths if not path.name.startswith("~$"))

    def all_sheets(self, typed: str, name: str | None = None) -> list["Sheet"]:
        """The sheet called `name`, or else every one that is not empty."""
        from audit.site.files.sheets import Sheet
        from audit.tabular.table import read_tables

        try:
            tables = [] if name else read_tables(self.folder / typed, typed)
        except UnreadableFileError as error:
            raise ValueError(str(error)) from None
        return [Sheet.of(table) for table in tables] or [self.sheet(typed, name)]

    @property
    def tables_read(self) -> set[str]:
        return {typed for typed, _ in self._sheets}

    def sheet(
        self, typed: str, name: str | None = None, wanted: Callable[[tuple[str, ...]], bool] | None = None
    ) -> "Sheet":
        """The sheet called `name`, or else the first whose headings are `wanted`."""
        # Imported here because it brings in polars, which most site files do not need.
        from audit.site.files.sheets import Sheet
        from audit.tabular.table import read_table

        if (typed, name) not in self._sheets:
            try:
                table = read_table(self.path(typed), sheet=name, name=typed, wanted=wanted)
                self._sheets[typed, name] = Sheet.of(table)
            except UnreadableFileError as error:
                self._sheets[typed, name] = str(error)
        found = self._sheets[typed, name]
        if isinstance(found, str):
            raise ValueError(found)
        return found
