"""Which of a site's files takes each edit, and the proof that the edited files say what was meant.

The edits are first written as lines of an included file, whose meaning is certain. The user's own files are then
edited, and must load as exactly the same meters. A meter for which they do not gets the included lines instead.
"""

import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from audit.editing import included_text
from audit.editing.edits import MeterEdits, UnfaithfulError
from audit.editing.register_text import RegisterText
from audit.editing.site_text import SiteText
from audit.editing.text_file import TextFile
from audit.errors import AuditError, SettingsError
from audit.site.files import toml_text
from audit.site.files.includes import accepted_path
from audit.site.files.named_files import NamedFiles
from audit.site.files.register_columns import is_register_header, register_columns
from audit.site.load import load_entries, read_tables
from audit.site.model import Meter, Site
from audit.site.problems import Place


class SiteFiles:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.tables = read_tables(site.path)

    def meant(self, all_edits: Sequence[MeterEdits]) -> tuple[dict[str, Meter], dict[str, str]]:
        """The meters as the edits would leave them, and by id the reason why some edits cannot be made."""
        refused: dict[str, str] = {}
        while True:
            try:
                return self._load(
                    [self._included([e for e in all_edits if e.meter_id not in refused])]
                ), refused
            except SettingsError as error:
                blamed = _blamed(error, [edits for edits in all_edits if edits.meter_id not in refused])
                if not blamed:
                    raise
                refused |= blamed

    def edited(self, all_edits: Sequence[MeterEdits], meant: dict[str, Meter]) -> list[TextFile]:
        """The files that change. At worst it is the included file alone."""
        direct = list(all_edits)
        while direct:
            files, failed = self._directly(direct)
            if not failed:
                own = {edits.meter_id for edits in direct}
                files.append(self._included([edits for edits in all_edits if edits.meter_id not in own]))
                try:
                    found = self._load(files)
                    failed = {
                        name
                        for name in {*meant, *found}
                        if _plain(found.get(name)) != _plain(meant.get(name))
                    }
                except SettingsError as error:
                    failed = set(_blamed(error, direct)) or own
                if not failed:
                    return [file for file in files if file.is_changed]
            kept = [edits for edits in direct if edits.meter_id not in failed]
            direct = kept if len(kept) < len(direct) else []
        return [file for file in [self._included(all_edits)] if file.is_changed]

    def _included(self, all_edits: Sequence[MeterEdits]) -> TextFile:
        path = accepted_path(self.site.path)
        try:
            file = TextFile.read(path, path.name)
            file.text = included_text.with_edits(file.text, self.site.path.name, all_edits)
            file.encoded()
        except UnfaithfulError as error:
            raise AuditError(f"{path.name} cannot be added to, as {error}. Save it as UTF-8.") from None
        return file

    def _directly(self, all_edits: Sequence[MeterEdits]) -> tuple[list[TextFile], set[str]]:
        """The user's own files after the edits, and the meters whose edits they cannot take."""
        own, (listed, register) = _editable(self.site.path, self.site.path.name), self._register()
        entries = SiteText(own.text) if own else None
        failed = set()
        for edits in all_edits:
            try:
                rest = register.apply(edits) if register else edits
                if rest and entries is None:
                    raise UnfaithfulError("the site file cannot be edited")
                if rest and entries:
                    entries.apply(rest)
            except UnfaithfulError:
                failed.add(edits.meter_id)
        files = []
        for file, edited in ((own, entries), (listed, register)):
            if file and edited and edited.text.rstrip("\n") != file.text.rstrip("\n"):
                files.append(replace(file, text=edited.text))
        try:
            for file in files:
                file.encoded()
        except UnfaithfulError:
            failed.update(edits.meter_id for edits in all_edits)
        return files, failed

    def _register(self) -> tuple[TextFile | None, RegisterText | None]:
        name, keys = self.site.register, self.tables.get("site", {})
        if name and (file := _editable(self.site.path.parent / name, name)):
            headings = keys.get("meters_columns", {})
            sheet = NamedFiles(self.site.path.parent).sheet(
                name, None, partial(is_register_header, columns=headings)
            )
            columns = register_columns(sheet, headings, Place(name), has_contracts="contracts" in self.tables)
            with suppress(UnfaithfulError):
                return file, RegisterText(file.text, sheet, columns, keys.get("day_first"))
        return None, None

    def _load(self, files: Sequence[TextFile]) -> dict[str, Meter]:
        tables = self.tables
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            stand_ins = {}
            for file in files:
                if file.path == self.site.path:
                    tables = toml_text.parse(file.text, file.name)
                elif file.is_changed:
                    stand_ins[file.name] = Path(folder, file.path.name)
                    stand_ins[file.name].write_bytes(file.encoded())
            # Logs change no setting, so they need not be read again.
            tables = {key: value for key, value in tables.items() if key != "events"}
            site, _ = load_entries(tables, self.site.path, set_aside=True, stand_ins=stand_ins)
        return {meter.id: meter for meter in site.meters}


def _editable(path: Path, name: str) -> TextFile | None:
    with suppress(UnfaithfulError):
        file = TextFile.read(path, name)
        return file if file.is_writable and "\0" not in file.text else None
    return None


def _blamed(error: SettingsError, all_edits: Sequence[MeterEdits]) -> dict[str, str]:
    return {
        edits.meter_id: f"{problem.place.rpartition(', ')[2]}: {problem.message}"
        for problem in error.problems
        for edits in all_edits
        if re.search(rf", meter {re.escape(edits.meter_id[:60])}(,| and |$)", problem.place)
    }


def _plain(meter: Meter | None) -> Meter | None:
    """A meter without its notes, which each kind of file keeps in its own way."""
    return meter and replace(
        meter,
        history=tuple(replace(settings, note=None) for settings in meter.history),
        corrections=tuple(sorted(meter.corrections, key=repr)),
    )
