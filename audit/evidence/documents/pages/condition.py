"""The meter's findings, installation and diagnostics, and what the audit cannot see."""

from collections import Counter
from collections.abc import Iterator

from audit.checks.rules.codes import CODES
from audit.evidence.documents.pages import plots
from audit.evidence.documents.pages.meter import limited
from audit.evidence.documents.phrases import Phrases, capital, listed
from audit.report.pdf import document
from audit.report.pdf.charts import Panel
from audit.report.pdf.document import Block
from audit.tables.findings import gravity
from audit.wording import counted

_VERDICTS = {"fail": 0, "pass": 1}
_MOST_DRAWN = 1_600


def findings(say: Phrases, full: bool = True) -> Iterator[Block]:
    """The short form has only what is amiss."""
    leading = (row for row in say.claim.rows("findings") if not row["part_of"])
    rows = sorted(leading, key=lambda row: -gravity(row["severity"]))
    if full or rows:
        yield document.section("Findings, installation and diagnostics" if full else "Findings", full)
    if rows:
        cells = [
            (f"{capital(row['severity'])}\n{row['code']}", _with_source(row["message"], row["reference"]))
            for row in rows
        ]
        yield from limited(("Finding", "What was found, over its whole episode"), cells, "lw", "the workbook")
    elif full:
        yield document.paragraph("There are no findings in this period.")
    if not _has_dp(say):
        return
    if full:
        yield from _installation(say)
    yield from _diagnostics(say, full)


def blind_spots(say: Phrases, full: bool = True) -> Iterator[Block]:
    faults = (
        "A worn, bent, dirty or reversed plate, liquid in the line, pulsation, a leaking manifold"
        if _has_dp(say)
        else "A worn, fouled or bypassed meter, liquid in the line, pulsation"
    )
    yield document.section("What this audit cannot see", full)
    yield document.bullets(
        [
            f"A physical fault that both sides share. {faults}, a drifted transmitter or an unrepresentative gas "
            "sample misleads both figures alike, and they still agree. Only inspection, calibration, diagnostics "
            "or a balance with other meters show such a fault.",
            "Whether the settings on file are true to the meter. A difference shows that the two sides use different "
            "settings or equations. Which of them is wrong is judged from the records, and not from the hardware.",
            "Whether the exports are true to the instruments. The readings are taken as they were given, and what "
            "happened between two of them is not known.",
        ]
    )
    rows = _unconfirmed(say)
    if rows and full:
        yield document.subsection("Limits that are unconfirmed")
        yield document.paragraph(
            "These limits were not checked against the text that they are attributed to."
        )
        yield document.listing(("Rule", "Attributed to"), [("\n".join(c), s) for s, c in rows.items()], "lw")
    elif rows:
        codes = dict.fromkeys(code for each in rows.values() for code in each)
        yield document.note(
            f"The limits of these rules were not checked against their sources: {', '.join(codes)}."
        )
    elif full:
        yield document.paragraph("No limit that was applied is marked as unconfirmed.")


def _has_dp(say: Phrases) -> bool:
    return any(settings.run.has_dp for _, _, settings in say.meter.during(*say.claim.inputs.span))


def _with_source(message: str, reference: str | None) -> str:
    return f"{message} [{reference}]" if reference else message


def _unconfirmed(say: Phrases) -> dict[str, dict[str, None]]:
    """The codes of the unconfirmed limits in force, by their source."""
    found: dict[str, dict[str, None]] = {}
    for _, _, settings in say.meter.during(*say.claim.inputs.span):
        rules = say.claim.inputs.packs.rules(say.terms, settings)
        for code in (code for code in CODES if settings.inspection or not code.startswith("install-")):
            rule = rules.get(code)
            for clause in (each for each in (rule.clauses if rule else ()) if not each.confirmed):
                found.setdefault(clause.source, {})[code] = None
    return found


def _installation(say: Phrases) -> Iterator[Block]:
    rows = sorted(say.claim.rows("installation"), key=lambda row: _VERDICTS.get(row["verdict"], 2))
    yield document.subsection("Installation")
    if not rows:
        yield document.paragraph(
            "No inspection is on record for this period, so the installation was not assessed."
        )
        return
    verdicts = Counter(row["verdict"] for row in rows)
    unknown = dict.fromkeys(row["subject"] for row in rows if row["verdict"] not in _VERDICTS)
    yield document.paragraph(
        f"Of {counted(len(rows), 'check')}, {verdicts['pass']} passed and {verdicts['fail']} failed.",
        f"For want of a measurement, these were not assessed: {listed(unknown)}." if unknown else "",
    )
    cells = [(capital(r["verdict"]), r["message"]) for r in rows if r["verdict"] in _VERDICTS]
    yield from limited(("Result", "Check"), cells, "lw", "tables/installation.csv", 40)


def _diagnostics(say: Phrases, full: bool) -> Iterator[Block]:
    rows = say.claim.rows("diagnostics")
    if full or rows:
        yield document.subsection("Three-DP diagnostics")
    if not rows:
        yield from [document.paragraph("The meter has no second dp, so it cannot check itself.")] * full
        return
    verdicts = Counter(row["verdict"] for row in rows)
    yield document.paragraph(
        f"Of {counted(len(rows), 'hour')}, {verdicts['ok']:,} passed the checks, {verdicts['alarm']:,} raised an alarm",
        f"and {verdicts['not-assessed']:,} could not be assessed.",
        "tables/diagnostics.csv has the suspects of each alarm." * bool(verdicts["alarm"]),
    )
    assessed = [row for row in rows[-_MOST_DRAWN:] if row["plr_limit_pct"] is not None]
    if assessed and (full or verdicts["alarm"]):
        lines = [
            plots.steps(assessed, lambda row: row["plr_pct"], "Measured"),
            plots.steps(assessed, lambda row: row["plr_limit_pct"], "Limits", "limit"),
            plots.steps(assessed, lambda row: -row["plr_limit_pct"], "", "limit"),
        ]
        span = rows[-_MOST_DRAWN:][0]["start_utc"], rows[-1]["end_utc"]
        panel = Panel("Pressure loss ratio against the expected one, %", lines)
        yield plots.chart(say, [panel], span, "A healthy meter's loss ratio stays within its limits.")
