"""Sets a bundle's tables and documents against those made again from its readings.

Volumes follow from the standards, so every release on every machine must find the same. Causes, findings and
wording are the program's judgement: only the same build must repeat them, on whatever machine. Where another
differs, that is reported as unchecked, but the stated amounts are still held to the volumes, and the documents to
the stated tables.
"""

import re
from dataclasses import dataclass, field, replace

from audit.checks.rules.packs import shipped_texts
from audit.engine.month_tasks import FAILURES
from audit.evidence.bundle import manifest
from audit.evidence.bundle.csvs import from_csv
from audit.evidence.bundle.inputs import BundleInputs, Tables
from audit.evidence.bundle.manifest import Manifest, table_file
from audit.evidence.bundle.reader import MOST_DOCUMENT_BYTES, MOST_TABLE_BYTES
from audit.evidence.bundle.readings import read_month
from audit.evidence.bundle.tables import TABLES, VOLUMES, recompute
from audit.evidence.bundle.zip_file import Archive, BundleError, shown
from audit.evidence.claim.claim import Claim
from audit.evidence.documents.assembly import DOCUMENTS, Documents, documents, same_document
from audit.evidence.documents.phrases import Phrases
from audit.evidence.verification.bounds import overstated
from audit.evidence.verification.compare import JUDGED, LOOSE, PROSE, STRICT, difference, rewording
from audit.evidence.verification.document_figures import DocumentFigures
from audit.evidence.verification.earlier_releases import as_first_release, corrected_figures, has_other_days
from audit.tables.causes import CAUSES

# Every release writes these, so no bundle is excused from having them checked.
_ESSENTIAL_TABLES = ("hourly", "daily", "monthly")
_ESSENTIAL_COLUMNS = {"start_utc", "recomputed_sm3", "reported_sm3", "difference_sm3"}
_IMPLIED = ("difference_mj", "difference_money", "implied_mj", "implied_money")


@dataclass
class Verification:
    """Any of `problems` fails the bundle. `unchecked` is what this installation could not confirm either way.

    `corrected` has each figure that an earlier release gave otherwise, as it was and as it is.
    `summary` is the claim as it was recomputed here. `digest` is None where there is no manifest.
    """

    digest: str | None = None
    meter_id: str | None = None
    first_day: str | None = None
    last_day: str | None = None
    version: str | None = None
    summary: str | None = None
    checked: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    corrected: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.problems


class Verifier:
    def __init__(
        self, archive: Archive, listing: Manifest, inputs: BundleInputs, found: Verification
    ) -> None:
        self._archive, self._listing, self._inputs, self._found = archive, listing, inputs, found
        self._same_build = listing.program.build == manifest.this_program().build
        self._other_days = False
        self._doubts = found.problems if self._same_build else found.unchecked

    def judge(self) -> Documents | None:
        """Records its verdicts. Unless the tables fail, gives the documents as they were made here."""
        self._program()
        self._members()
        recomputed, stated = self._recomputed(), self._stated()
        self._tables(stated, self._as_they_were(stated, recomputed))
        if self._found.problems:
            return None
        # Only the stated tables, to their last digits, give the stated documents again.
        whole = {name: table.conform(stated.get(name, table.empty())) for name, table in TABLES.items()}
        made = documents(self._inputs, whole)
        afresh = not self._same_build or bool(self._found.unchecked)
        was = Phrases(Claim(self._inputs, whole))
        self._documents(made, was)
        fresh = documents(self._inputs, recomputed) if afresh else made
        if not self._same_build or self._other_days:
            now = Phrases(Claim(self._inputs, recomputed))
            self._found.corrected += (shown(each, 500) for each in corrected_figures(was, now))
        self._found.summary = shown(fresh.summary, 2000)
        return fresh

    def _as_they_were(self, stated: Tables, recomputed: Tables) -> Tables:
        """The recomputed tables, with the volumes of the release that made the bundle."""
        if self._listing.format == manifest.FIRST_FORMAT and not self._same_build:
            ignored = (*JUDGED, *PROSE)
            if any(difference(stated[n], recomputed[n], LOOSE, ignored) for n in VOLUMES if n in stated):
                earlier = self._recompute(as_first_release(self._inputs))
                recomputed = {**recomputed, **{name: earlier[name] for name in VOLUMES}}
        self._other_days = has_other_days(self._listing, stated, recomputed)
        if not self._other_days:
            return recomputed
        self._found.unchecked.append(
            "Another time zone database made the bundle, and its contract days start an hour apart from those here. "
            "The recomputed volume of each hour and day was checked, and its other figures were not."
        )
        return {name: table.conform(stated.get(name, recomputed[name])) for name, table in TABLES.items()}

    def _program(self) -> None:
        theirs, ours, found = self._listing.program, manifest.this_program(), self._found
        if not self._same_build:
            found.notes.append(
                f"The manifest says that flowaudit {found.version} (build {shown(theirs.build[:12])}) made this "
                f"bundle; this is {ours.version} (build {ours.build[:12]}). Only that build can check all of it."
            )
        elif theirs.version != ours.version:
            found.problems.append(
                f"The manifest names flowaudit {found.version}, but the build of {ours.version}."
            )

    def _members(self) -> None:
        index = self._inputs.index
        signals = (signal.file for month in index.months for signal in month.signals)
        known = {manifest.METER, manifest.INDEX, *DOCUMENTS, *self._listing.rules.values(), *signals}
        known |= set(map(manifest.record_file, self._inputs.records))
        for name in sorted(self._listing.files.keys() - known - set(map(table_file, TABLES))):
            if re.fullmatch(r"(tables|records)/\w+\.csv", name):
                self._doubts.append(f"{name} is no table that this release makes.")
            else:
                self._found.problems.append(
                    f"{name} was added, and the manifest rewritten: no bundle has it."
                )
        for name, text in self._inputs.rules.items():
            if self._same_build and shipped_texts().get(name, text) != text:
                self._found.problems.append(f"The rule pack {name} is not the one that this build ships.")
        if index.given_rates:
            self._found.notes.append(
                "Estimates from a check meter are taken as given, since its readings are not in the bundle. "
                "They are no part of the difference."
            )

        if given := ", ".join(map(manifest.record_file, self._inputs.records)):
            self._found.notes.append(f"This meter's readings cannot give {given}, which is taken as given.")

    def _recomputed(self) -> Tables:
        try:
            return self._recompute(self._inputs)
        except BundleError:
            raise
        except FAILURES:
            if self._same_build:
                raise
        ours = {name: shipped_texts().get(name, text) for name, text in self._inputs.rules.items()}
        self._inputs = replace(self._inputs, rules=ours)
        tables = self._recompute(self._inputs)
        self._found.unchecked.append(
            "This release cannot apply the bundle's standard rule packs, and used its own."
        )
        return tables

    def _recompute(self, inputs: BundleInputs) -> Tables:
        index = inputs.index
        files = {month.month: month for month in index.months}
        return recompute(inputs, lambda label: read_month(self._archive, files[label], index.extent_us))

    def _stated(self) -> Tables:
        """Another release may have made fewer tables and columns, or more."""
        stated = {}
        for name, table in TABLES.items():
            file = table_file(name)
            if file not in self._listing.files and not self._same_build and name not in _ESSENTIAL_TABLES:
                continue
            stated[name] = from_csv(file, self._archive.read(file, MOST_TABLE_BYTES), table.schema)
            ours, theirs = set(table.schema), set(stated[name].columns)
            needed = ours if self._same_build else _ESSENTIAL_COLUMNS if name in _ESSENTIAL_TABLES else set()
            if lacking := needed - theirs:
                raise BundleError(f"{file} lacks the columns {', '.join(sorted(lacking))}.")
            if unknown := shown(", ".join(sorted(theirs - ours))):
                self._doubts.append(f"{file} has columns that this release does not: {unknown}.")
        return stated

    def _tables(self, stated: Tables, recomputed: Tables) -> None:
        found, agreed, disputed = self._found, [], {}
        tolerance = STRICT if self._same_build else LOOSE
        judged = (*JUDGED, *PROSE, *_IMPLIED * self._implies_a_gas(stated, recomputed))
        for name, rows in stated.items():
            file, ours = table_file(name), recomputed[name]
            wrong = difference(rows, ours, tolerance, judged) if name in VOLUMES else None
            other = difference(rows, ours, LOOSE, PROSE)
            if self._same_build:
                wrong = wrong or other or rewording(rows, ours, last_digits=True)
            if wrong:
                found.problems.append(f"{file} is not what the readings give: {wrong}.")
            elif other:
                disputed[name] = rows
                found.unchecked.append(f"{file} is judged otherwise here: {other}.")
            elif worded := rewording(rows, ours):
                found.unchecked.append(
                    f"{file} has the same figures, but is worded otherwise here: {worded}."
                )
            else:
                agreed.append(name)
        if disputed:
            found.problems += overstated(disputed, recomputed)
        if not found.problems and not self._other_days:
            inferred = ", but for energy that is inferred from a cause" * (_IMPLIED[0] in judged)
            found.checked.append(
                f"Every volume, mass, energy and value by hour, day and month follows from the readings{inferred}."
            )
        if agreed:
            found.checked.append(f"Recomputed, these tables agree: {', '.join(agreed)}.")

    def _implies_a_gas(self, stated: Tables, recomputed: Tables) -> bool:
        """Whether inferred energy rests on a cause, which another build may judge otherwise."""
        if self._same_build or self._listing.format == manifest.FIRST_FORMAT:
            return False
        causes = (CAUSES.conform(tables.get(CAUSES.name, CAUSES.empty())) for tables in (stated, recomputed))
        inferred = (recomputed["daily"]["energy_basis"] == "inferred").any()
        return inferred and any(rows["heating_value_ratio"].is_not_null().any() for rows in causes)

    def _documents(self, made: Documents, say: Phrases) -> None:
        theirs, agreed, open_ = self._listing.program, [], {}
        contents = {name: self._archive.read(name, MOST_DOCUMENT_BYTES) for name in DOCUMENTS}
        for name, writer in DOCUMENTS.items():
            if same_document(name, contents[name], made.members[name]):
                agreed.append(name)
            elif not self._same_build:
                open_[name] = "another build wrote the bundle"
            elif writer and theirs.writers.get(writer) != manifest.this_program().writers[writer]:
                open_[name] = f"another version of {writer} wrote it"
            elif name == manifest.REPORT and (made.typeset.system_fonts or made.typeset.spelled_out):
                open_[name] = "some of its text needs fonts that differ from machine to machine"
            else:
                self._found.problems.append(f"{name} is not the document that the tables give.")
        figures = DocumentFigures(say, made)
        false = [problem for name in open_ for problem in figures.problems(name, contents[name])]
        self._found.problems += false
        if open_ and not false:
            self._found.checked.append(
                f"The amounts and the debtor in {', '.join(open_)} are those of the tables."
            )
        for why in dict.fromkeys(open_.values()):
            names = ", ".join(name for name in open_ if open_[name] == why)
            self._found.unchecked.append(f"The wording of {names} cannot be made again here, since {why}.")
        if agreed:
            self._found.checked.append(f"Made again, these documents agree: {', '.join(agreed)}.")
