"""Edits as lines of a file that the site includes. Later lines lie over earlier ones, so nothing is rewritten."""

from collections.abc import Iterator, Sequence

from audit.editing.edits import MeterEdits, table_lines
from audit.site.files.toml_text import quoted
from audit.site.model import ALWAYS_US

_HEAD = "# Written by `flowaudit accept`. {site} reads this file by itself, and it lies over the site's own settings."


def with_edits(text: str, site_name: str, all_edits: Sequence[MeterEdits]) -> str:
    if not all_edits:
        return text
    lines = (line for edits in all_edits for line in lines_of(edits))
    return "\n".join([text.removesuffix("\n") or _HEAD.format(site=site_name), *lines, ""])


def lines_of(edits: MeterEdits) -> Iterator[str]:
    yield from table_lines("meters", {"id": quoted(edits.meter_id)})
    for edit in edits.changes:
        if (gone_us := edit.moved_from_us if edit.values else edit.at_us) is not None:
            removal = {"at": edits.time(gone_us), "remove": "true", "note": quoted(edit.note)}
            yield from table_lines("meters.changes", removal)
        if edit.values:
            at = '"start"' if edit.at_us == ALWAYS_US else edits.time(edit.at_us)
            yield from table_lines("meters.changes", {"at": at} | edits.change_values(edit))
    for correction in edits.corrections:
        yield from table_lines("meters.corrections", edits.correction_values(correction))
