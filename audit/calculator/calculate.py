"""Calculates cases, singly or as a batch."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path

from audit.calculator.batch import read_cases
from audit.calculator.build import set_up
from audit.calculator.figures import figures_of, uncertainty_terms
from audit.calculator.lines import Printer
from audit.calculator.plates import nearest_stock
from audit.calculator.register import Registered, registered
from audit.calculator.request import CalculationRequest, case_from, unknown_named
from audit.calculator.result import Calculation, Input, Plate
from audit.calculator.solution import Conditions, Point, solve, with_bore
from audit.checks.limits.ranges import RangeWarning, range_warnings
from audit.checks.rules.packs import load_packs
from audit.errors import AuditError
from audit.site.load import load
from audit.site.model import Meter


def calculate(unknown: str, /, **inputs: object) -> Calculation:
    """Solve one meter, under one set of conditions, for its flow, its dp or its bore.

    Args:
        unknown: What to find: "flow", "dp" or "bore". Give the other two among the inputs.
        **inputs: Any flag of `flowaudit calc`, with underscores for its hyphens. A quantity is text with its
            unit, such as `dp="50 inH2O"`, `pressure="500 psia"`, `temperature="60 degF"`, `flow="5 MMscfd"`,
            `pipe="4.026 in"` or `bore="2 in"`. A gas's `composition` is text or a mapping, in mol %. With `site`
            and `meter`, the settings of that meter are the starting point.

    Returns:
        The `answer` in words, the `figures` in SI, any `warnings`, and all `inputs` that were in force.

    Raises:
        SettingsError: An input is missing, unknown or impossible. The message lists every such input.

    >>> water = dict(fluid="water", temperature="60 degF", pipe="4 in", bore="2 in")
    >>> calculate("flow", dp="50 inH2O", **water).answer[:10]
    'Flow: 100.'
    """
    case = case_from(inputs)
    with case.reading(""):
        case = replace(case, solve=unknown_named(unknown))
    return Calculator().one(case)


def calculate_batch(path: str | PathLike[str], /, **inputs: object) -> list[Calculation]:
    """Solve each row of a table, for whichever of flow, dp and bore the row leaves out.

    Args:
        path: A CSV file or workbook whose columns are named like the keywords of `calculate`, or a file that
            `save_calculations` wrote. A unit may stand in the cell or in the heading.
        **inputs: Keywords of `calculate`. They override every row.

    Returns:
        A result for each row, in order. A row that could not be solved has its `error`, and stops no other.

    >>> _ = Path("cases.csv").write_text("dp (inH2O),flow (gpm)\\n50,\\n,200\\n")
    >>> water = dict(fluid="water", temperature="60 degF", pipe="4 in", bore="2 in")
    >>> [result.solve for result in calculate_batch("cases.csv", **water)]
    ['flow', 'dp']
    """
    return list(Calculator().each(read_cases(Path(path)), case_from(inputs).values))


def make_meter(**inputs: object) -> Meter:
    """Describe a meter for `flow`, `solve_dp` and `solve_bore`, without a site file.

    Args:
        **inputs: The keywords of `calculate` that describe the element, the fluid and the base conditions, such
            as `pipe="4.026 in"`, `bore="2 in"` and `composition` in mol %. Quantities are text with their unit.

    Raises:
        SettingsError: An input is missing, unknown or impossible.

    >>> meter = make_meter(pipe="4 in", bore="2 in", composition={"C1": 95, "C2": 3, "N2": 2})
    >>> meter.history[0].run.element.beta
    0.5
    """
    case = case_from(inputs, "flow")
    for name in case.values.keys() & {"molar_mass", "z", "base_z"}:
        raise case.refusal(name, "only `calculate` takes this. Give `density` and `base_density` instead.")
    return set_up(case, registered(case, load), with_conditions=False).meter


class Calculator:
    """Reads each site file once, however many cases name it."""

    def __init__(self) -> None:
        self._load = cache(load)
        self._packs = cache(lambda path: load_packs(self._load(path) if path else None))

    def each(self, cases: Iterable[CalculationRequest], over: Mapping[str, str]) -> Iterator[Calculation]:
        if "site" in over:
            over = {**over, "site": str(Path(over["site"]).absolute())}
        for case in (case.overridden(over) for case in cases):
            try:
                yield self.one(case)
            except AuditError as error:
                typed = dict(case.values)
                if "site" in typed:
                    typed["site"] = str((case.folder / typed["site"]).absolute())
                inputs = {name: Input(text) for name, text in typed.items()}
                yield Calculation(case.unknown, inputs, error=str(error))

    def one(self, case: CalculationRequest) -> Calculation:
        register = registered(case, self._load)
        conditions = Conditions(setup := set_up(case, register))
        point = solve(conditions)
        figures = figures_of(conditions, point)
        printer = Printer(conditions, point, figures)
        plates = tuple(self._plates(conditions, point, register)) if case.unknown == "bore" else ()
        ranges = [
            f"{each.code}: {each.message} ({each.reference})"
            for each in self._ranges(conditions, point, register)
        ]
        no_flow = (
            [] if figures["mass_kg_s"] else ["The dp is not above the low-flow cutoff, so there is no flow."]
        )
        answer = printer.answer()
        return Calculation(
            solve=case.unknown,
            inputs=setup.inputs,
            title=printer.title(),
            answer=f"{answer.label}: {answer.text}",
            source=register.source,
            figures={name: None if math.isnan(value) else value for name, value in figures.items()},
            sections=printer.sections(uncertainty_terms(conditions, point), plates),
            warnings=(*ranges, *no_flow, *_below_cutoff(conditions, point), *setup.notes),
            plates=plates,
        )

    def _ranges(self, conditions: Conditions, point: Point, register: Registered) -> list[RangeWarning]:
        packs = self._packs(register.site.path if register.site else None)
        own = conditions.setup.meter
        terms = replace((register.meter or own).terms, units=own.terms.units, base=own.terms.base)
        max_dp_pa = conditions.setup.settings.max_dp_pa
        return range_warnings(point.run, point.inputs, point.flow, packs, terms, max_dp_pa=max_dp_pa)[0]

    def _plates(self, conditions: Conditions, point: Point, register: Registered) -> Iterator[Plate]:
        element = point.run.dp_element
        for name, bore_m in nearest_stock(element, conditions.setup.meter.terms.units):
            run = with_bore(point.run, bore_m)
            dp_pa = conditions.dp_with(run)
            broken = (
                [] if math.isnan(dp_pa) else self._ranges(conditions, conditions.point(run, dp_pa), register)
            )
            yield Plate(name, bore_m, run.dp_element.beta, dp_pa, tuple(each.code for each in broken))


def _below_cutoff(conditions: Conditions, point: Point) -> list[str]:
    if point.flow.mass_kg_s[0] and point.inputs.dp_pa[0] <= conditions.run.cutoff_pa:
        return ["The dp is not above the low-flow cutoff, so the meter would record no flow."]
    return []
