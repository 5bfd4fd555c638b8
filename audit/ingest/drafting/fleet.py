"""What a fleet's meters share, for `[defaults]`, and what each has of its own."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from audit.ingest.drafting.grouping import RIVAL_ROLES, DraftMeter
from audit.ingest.drafting.tag_entries import TagEntry, roles_in_use, tag_entry, usual_size
from audit.site.files.meter_rows import around
from audit.site.files.toml_text import quoted
from audit.site.layers import for_type
from audit.site.meters.tags import number_in


@dataclass(frozen=True)
class FleetMeter:
    """`fields` are what a template can stand for. `kind_is_given` where the user's register gives the type."""

    draft: DraftMeter
    kind: str
    fields: Mapping[str, str] = field(default_factory=dict)
    kind_is_given: bool = False


def as_template(text: str, fields: Mapping[str, str]) -> str:
    """The text with the first field that it holds in braces.

    >>> as_template("W-1.DP", {"id": "W-1"}), as_template("PDT101.PV", {"id": "FT-101"})
    ('{id}.DP', 'PDT{number}.PV')
    """
    for name, value in fields.items():
        if ends := around(value, text):
            return f"{{{name}}}".join(ends)
    number = number_in(fields["id"])
    bare, bracket, unit = text.partition("(")
    return re.sub(rf"(?<!\d){number}(?!\d)", "{number}", bare, count=1) + bracket + unit if number else text


class Fleet:
    """`shared` has the tags that most meters have, and `own` each meter's departures: None for a tag it lacks."""

    def __init__(self, meters: Sequence[FleetMeter]) -> None:
        self.meters = meters
        self.kind = Counter(meter.kind for meter in meters).most_common(1)[0][0] if meters else "differential"
        if self.kind == "reported" and any(meter.kind != "reported" for meter in meters):
            self.kind = "differential"
        literal = [{role: tag_entry(role, m.draft) for role in roles_in_use(m.kind, m.draft)} for m in meters]
        general = [
            {role: _general(entry, meter.fields) for role, entry in entries.items()}
            for meter, entries in zip(meters, literal, strict=True)
        ]
        self.shared = self._shared(general)
        self.own: dict[str, dict[str, TagEntry | None]] = {}
        for meter, entries, templates in zip(meters, literal, general, strict=True):
            inherited = self._inherited(meter.kind, self.shared)
            own: dict[str, TagEntry | None] = {
                role: replace(
                    entry, file=entry.file or "*" * bool(role in inherited and inherited[role].file)
                )
                for role, entry in entries.items()
                if inherited.get(role) not in (templates[role], entry)
            }
            ousted = {role for rivals in RIVAL_ROLES if own.keys() & set(rivals) for role in rivals}
            own |= dict.fromkeys(role for role in inherited if role not in entries and role not in ousted)
            self.own[meter.draft.id] = own

    def _inherited(self, kind: str, tags: Mapping[str, TagEntry]) -> dict[str, TagEntry]:
        kept = for_type({"type": self.kind, "tags": {role: {} for role in tags}}, kind)["tags"]
        return {role: tags[role] for role in kept}

    def _shared(self, general: Sequence[Mapping[str, TagEntry]]) -> dict[str, TagEntry]:
        counts = Counter((role, entry) for entries in general for role, entry in entries.items())
        kinds = Counter(meter.kind for meter in self.meters)
        having = Counter(role for entries in general for role in entries)
        shared: dict[str, TagEntry] = {}
        for (role, entry), count in counts.most_common():
            rivals = next((rivals for rivals in RIVAL_ROLES if role in rivals), (role,))
            if shared.keys().isdisjoint(rivals):
                heirs = sum(number for kind, number in kinds.items() if self._inherited(kind, {role: entry}))
                if count > heirs - sum(having[rival] for rival in rivals):
                    shared[role] = entry
        return {role: shared[role] for role in having if role in shared}

    def tag_lines(self) -> Iterator[str]:
        yield "[defaults.tags]"
        for role, entry in self.shared.items():
            first = next((meter.draft for meter in self.meters if role in meter.draft.tags), None)
            size = usual_size(first.tags[role]) if first else ""
            yield f"{role} = {entry.toml}" + (f"  # {size}" if size else "")

    def own_lines(self) -> Iterator[str]:
        """An entry for each meter that is unlike the rest, to add to its row in the user's register."""
        for meter in self.meters:
            lines = [f"type = {quoted(meter.kind)}"] * (not meter.kind_is_given and meter.kind != self.kind)
            for role, entry in self.own[meter.draft.id].items():
                lines.append(f"tags.{role} = {entry.toml if entry else 'false'}")
            if lines:
                yield from ["", "[[meters]]", f"id = {quoted(meter.draft.id)}", *lines]

    def register_text(self, length_unit: str) -> str:
        """A register with each meter's departures, and empty cells for what only the user knows."""
        rows = []
        for meter in self.meters:
            row = {"id": meter.draft.id} | ({"type": meter.kind} if meter.kind != self.kind else {})
            if meter.kind == "differential":
                row |= {f"{name} ({length_unit})": "" for name in ("pipe_diameter", "bore_diameter")}
            if any(role.startswith("pulse") for role in meter.draft.tags):
                row["k_factor"] = "FILL IN: such as 10 / ft3"
            for role, entry in self.own[meter.draft.id].items():
                cells = vars(entry) if entry else {"tag": "false"}
                row |= {f"tags.{role}.{key}": text for key, text in cells.items() if text}
            rows.append(row)
        text = io.StringIO()
        writer = csv.DictWriter(text, list({name: None for row in rows for name in row}), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        return text.getvalue()


def _general(entry: TagEntry, fields: Mapping[str, str]) -> TagEntry:
    if entry.file:
        return replace(entry, file=as_template(entry.file, fields))
    return replace(entry, tag=as_template(entry.tag, fields))
