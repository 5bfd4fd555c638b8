"""One sample, worked by hand."""

from collections.abc import Iterator

from audit.evidence.documents.formula_steps import Step, Working, working_of
from audit.evidence.documents.phrases import Phrases
from audit.report.pdf import document
from audit.report.pdf.document import Block
from audit.wording import number

_DIGITS = 7
_LONGEST_IN_TABLE = 55


def worked_sample(say: Phrases) -> Iterator[Block]:
    yield document.section("One sample, worked by hand")
    if (working := working_of(say)) is None:
        yield document.paragraph("No flow was recomputed in the period, so there is no sample to work.")
        return
    sample = max(working.samples, key=lambda row: row["duration_s"])
    values, last = working.values(sample), working.passes
    origin = (
        f" Its {'dp' if last else 'signal'} is in row {sample['dp_row']:,} of {sample['dp_file']}."
        if sample["dp_row"]
        else ""
    )
    yield document.paragraph(
        f"This sample starts on {say.when(sample['start_utc'])}.{origin}",
        "The workbook works its whole hour in the same way, with live formulas.",
    )
    shown = [step for step in working.steps if step.passing in (0, last)]

    def cells(step: Step, how: str) -> tuple[str, ...]:
        how = "see below" if len(how) > _LONGEST_IN_TABLE else how
        return step.label, step.sign, how, _printed(values[step.name]), step.unit

    rows = [cells(step, "given") for step in (*working.settings, *working.inputs)]
    rows += [cells(step, step.printed) for step in shown]
    yield document.listing(("Quantity", "", "From", "Value", ""), rows, "llwrl", totals=2, whole=True)
    for step in (step for step in shown if len(step.printed) > _LONGEST_IN_TABLE):
        yield document.note(f"{step.sign} = {step.printed}")
    yield document.note(_outcome(working, values, sample["mass_kg_s"]))


def _outcome(working: Working, values: dict[str, float], audited_kg_s: float) -> str:
    passes = ", ".join(f"{values[f'Cd{n}']:.7f}" for n in range(1, working.passes + 1))
    iterated = (
        f"Cd and the Reynolds number depend on each other. Starting from 0.6, the passes give Cd = {passes}. "
    )
    return (
        iterated * bool(passes)
        + f"The audit's own mass flow for this sample is {_printed(audited_kg_s)} kg/s."
    )


def _printed(value: float) -> str:
    """Without the zeros that only pad it."""
    digits, mark, exponent = number(value, _DIGITS).replace("-", "−").partition("e")
    return (digits.rstrip("0").rstrip(".") if "." in digits else digits) + mark + exponent
