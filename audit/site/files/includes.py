"""Files of further changes and corrections, which are laid over the site file and the register."""

from dataclasses import dataclass, field
from pathlib import Path

from audit.errors import UnreadableFileError
from audit.site.files import toml_text
from audit.site.files.named_files import NamedFiles
from audit.site.keys.schema import AmendmentKeys, CorrectionKeys, IncludedMeterKeys, IncludeKeys
from audit.site.problems import Place, validate
from audit.tabular.text.encoding import read_text


@dataclass
class Amendments:
    """What the included files say of one meter, each with the place where it stands."""

    place: Place
    changes: list[tuple[AmendmentKeys, Place]] = field(default_factory=list)
    corrections: list[tuple[CorrectionKeys, Place]] = field(default_factory=list)


def accepted_path(site_path: Path) -> Path:
    """The file that a site includes without being told to, if it exists.

    >>> accepted_path(Path("north/audit.toml")).as_posix()
    'north/audit.accepted.toml'
    """
    return site_path.with_name(f"{site_path.stem}.accepted.toml")


def included_files(typed: list[str], site_path: Path, files: NamedFiles) -> tuple[str, ...]:
    accepted = accepted_path(site_path)
    return tuple(dict.fromkeys([*typed, *([accepted.name] if files.path(accepted.name).is_file() else [])]))


def read_includes(names: tuple[str, ...], files: NamedFiles, place: Place) -> dict[str, Amendments]:
    by_meter: dict[str, Amendments] = {}
    for name in names:
        try:
            text = read_text(files.path(name), name=name)
        except UnreadableFileError as error:
            place.record("site.include", str(error))
            continue
        tables = toml_text.parse(text, name)
        for table in validate(IncludeKeys, tables, Place(name, place.ledger)).get("meters", ()):
            at = Place(f"{name}, meter {str(table.get('id', ''))[:60]}".strip(), place.ledger)
            keys = validate(IncludedMeterKeys, table, at)
            if "id" not in keys:
                at.refuse("id", "this is missing. Say which meter is meant.")
                continue
            found = by_meter.setdefault(keys["id"], Amendments(at))
            found.changes += at.numbered("changes", keys.get("changes", ()))
            found.corrections += at.numbered("corrections", keys.get("corrections", ()))
    return by_meter
