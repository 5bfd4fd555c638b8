"""The other files that a site file names, each read once."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from audit.errors import UnreadableFileError
from audit.resources import RULES
from audit.tabular.text.encoding import read_text

if TYPE_CHECKING:
    from audit.site.files.sheets import Sheet


@dataclass
class Sources:
    """Paths are relative to `folder`. What cannot be read raises ValueError with the cause."""

    folder: Path
    packs: dict[str, str] = field(default_factory=dict)
    _sheets: dict[tuple[str, str | None], "Sheet | str"] = field(default_factory=dict)

    @cached_property
    def _shipped(self) -> list[str]:
        return sorted(path.stem for path in (RULES / "packs").glob("*.toml"))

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

    def sheet(self, typed: str, name: str | None = None) -> "Sheet":
        # Imported here because it brings in polars, which most site files do not need.
        from audit.site.files.sheets import Sheet
        from audit.tabular.table import read_table

        if (typed, name) not in self._sheets:
            try:
                self._sheets[typed, name] = Sheet.of(read_table(self.folder / typed, sheet=name, name=typed))
            except UnreadableFileError as error:
                self._sheets[typed, name] = str(error)
        found = self._sheets[typed, name]
        if isinstance(found, str):
            raise ValueError(found)
        return found
