"""Values with a small grammar of their own: prices, periods, compositions, accuracies and ranges."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, cast

from audit.physics.model import COMPONENTS
from audit.site.keys.values import as_measure, as_name, as_number, nearest
from audit.site.meters.components import HEXANES_PLUS, component_name, mole_fractions
from audit.site.model import DatedPrice, Price, Quantity
from audit.site.quantities import units
from audit.site.quantities.units import Kind, Measure

AMOUNTS: tuple[Kind, ...] = ("volume", "normal-volume", "mass", "energy")

# A first day, a last day if one is stated, and the price; None for days that are said to have none.
StatedPrice = tuple[date, date | None, Price | None]

INDICATED_FLOWS: tuple[Kind, ...] = ("actual-volume-rate", "plain-volume-rate", "mass-rate", "frequency")
_COUNTED: tuple[Kind, ...] = ("actual-volume", "plain-volume", "mass")
_K_FACTOR = re.compile(
    r"(?P<count>[-+0-9.,eE ]+?)\s*(?:pulses?|counts?|p|imp)?\s*(?:/|\bper\b)\s*(?P<unit>.+)", re.IGNORECASE
)
_SYMBOLS = {"€": "EUR", "£": "GBP", "$": "$"}
_CURRENCY = r"[A-Za-z]{3}|[€£$]"
_PRICE = re.compile(
    rf"(?P<before>{_CURRENCY})?\s*(?P<amount>[-+]?[0-9][0-9.,]*)\s*(?P<after>{_CURRENCY})?\s*(?:/|per\b)(?P<unit>.+)"
)
_CALENDAR = re.compile(r"([0-9]{1,3})\s*(?:(d|days?)|(weeks?)|(mo|months?)|(years?))", re.IGNORECASE)
_FREQUENCIES = {
    "daily": "1 day", "weekly": "1 week", "monthly": "1 month", "quarterly": "3 months",
    "semiannual": "6 months", "semiannually": "6 months", "annual": "1 year", "annually": "1 year",
    "yearly": "1 year",
}  # fmt: skip


@dataclass(frozen=True)
class Period:
    """A length of time on the clock, or in calendar days or months."""

    microseconds: int = 0
    days: int = 0
    months: int = 0


@dataclass(frozen=True)
class KFactor:
    """The pulses to each cubic metre in the line, or to each kilogram."""

    pulses_per_unit: float
    measures: Literal["actual-volume", "mass"]


def at_line_conditions(unit: str) -> str:
    """A unit of actual volume. Flow computers write Mcf for a thousand cubic feet of that too.

    >>> at_line_conditions("MCF/h"), at_line_conditions("scf")
    ('Macf/h', 'scf')
    """
    return re.sub(r"^\s*mcf(?=$|\s*/)", "Macf", unit, flags=re.IGNORECASE)


def k_factor(value: object) -> KFactor:
    """Pulses to a unit, "10 / ft3", or as some devices hold it, "0.1 ft3 / pulse"."""
    text = (repr(value) if isinstance(value, float) else as_name(value))[: units.MAX_TEXT]
    if inverse := re.fullmatch(r"(.+?)\s*(?:/|\bper\b)\s*(?:pulse|count)s?", text, re.IGNORECASE):
        amount = as_measure(inverse[1], *_COUNTED)
        count, size, unit = 1.0, amount.si, amount.unit
    elif match := _K_FACTOR.fullmatch(text):
        unit = units.unit(at_line_conditions(match["unit"]), *_COUNTED)
        count, size = as_number(match["count"]), unit.scale
    else:
        raise ValueError(f'the K-factor {text} has no unit. Say what the pulses are per, like "10 / ft3".')
    if count <= 0 or size <= 0:
        raise ValueError(f'"{text}" is not above zero. Check the figure.')
    return KFactor(count / size, "mass" if unit.kind == "mass" else "actual-volume")


def meter_factor(value: object) -> float | tuple[tuple[Measure, float], ...]:
    """One factor, or points of flow and factor. A register's cell has them as "50 acf/h: 1.004; ..."."""
    if isinstance(value, str) and ":" in value:
        value = [dict(zip(("flow", "factor"), point.split(":"), strict=False)) for point in value.split(";")]
    if not isinstance(value, list):
        return _factor(value)
    if not value or not all(
        isinstance(point, dict) and point.keys() == {"flow", "factor"} for point in value
    ):
        raise ValueError(
            'each point has a flow and a factor. Write [{ flow = "5000 acf/h", factor = 1.004 }, ...].'
        )
    points = tuple((as_measure(point["flow"], *INDICATED_FLOWS), _factor(point["factor"])) for point in value)
    if any(flow.si < 0 for flow, _ in points):
        raise ValueError("a flow is below zero. Check the points.")
    return points


def _factor(value: object) -> float:
    factor = as_number(value)
    if not 0.5 <= factor <= 2:
        raise ValueError(
            f"{factor:g} is no meter factor. Write the true flow over the indicated, like 1.002."
        )
    return factor


def price(value: object) -> Price:
    text = as_name(value)
    match = _PRICE.fullmatch(text[: units.MAX_TEXT])
    if match is None or bool(match["before"]) == bool(match["after"]):
        raise ValueError(f'"{text}" is not a price. Write it like "3.10 USD/MMBtu".')
    per = units.unit(match["unit"].strip(), *AMOUNTS)
    currency = (match["before"] or match["after"]).upper()
    amount = as_number(match["amount"])
    return Price(amount / per.scale, cast(Quantity, per.kind), _SYMBOLS.get(currency, currency), text)


def price_list(stated: Sequence[tuple[str, StatedPrice]]) -> tuple[tuple[DatedPrice, ...], list[str]]:
    """Prices in order of time, and their faults. Each comes with its place, and lasts until the next."""
    places: dict[StatedPrice, str] = {}
    for where, entry in stated:
        places.setdefault(entry, where)
    entries = sorted(places, key=lambda entry: entry[0])
    prices: list[DatedPrice] = []
    faults = []
    for entry, following in zip(entries, [*entries[1:], None], strict=False):
        first, last, amount = entry
        if last and last < first:
            faults.append(f"{places[entry]} ends on {last}, before it starts on {first}. Check its dates.")
        elif following and following[0] <= (last or first):
            faults.append(
                f"{places[entry]} and {places[following]} overlap: both give a price for {following[0]}. "
                "Mend the dates. A price's last day is included."
            )
        if amount and prices and amount.currency != prices[-1].price.currency:
            faults.append(
                f"{places[entry]} is in {amount.currency}, and the price before it in "
                f"{prices[-1].price.currency}. Two currencies cannot be added up: give all in one."
            )
        if amount:
            prices.append(
                DatedPrice(first, last or (following[0] - timedelta(1) if following else None), amount)
            )
    return tuple(prices), faults


def calendar_period(value: object) -> Period:
    text = str(value).strip().lower()
    match = _CALENDAR.fullmatch(_FREQUENCIES.get(text.replace("-", ""), text))
    if match is None or int(match[1]) == 0:
        raise ValueError(f'"{value}" is not a number of days, months or years. Write it like "6 months".')
    return period(match[0])


def period(value: object) -> Period:
    match = _CALENDAR.fullmatch(str(value).strip())
    if match is None or int(match[1]) == 0:
        return Period(microseconds=duration_us(value))
    count = int(match[1])
    if match[4] or match[5]:
        return Period(months=count * (12 if match[5] else 1))
    return Period(days=count * (7 if match[3] else 1))


def duration_us(value: object) -> int:
    found = as_measure(value, "time")
    if not 1e-3 <= found.si <= 4e8:
        raise ValueError(f"{found} is not a usable length of time. Write one from 1 ms to 10 years.")
    return round(found.si * 1e6)


def composition(value: object) -> tuple[float, ...]:
    if not isinstance(value, dict):
        raise ValueError("this should be a table. Write it like { methane = 95.0, ethane = 5.0 }.")
    amounts: dict[str, float] = {}
    for typed, amount in value.items():
        name = component_name(typed)
        if name is None:
            close = nearest(typed, (*COMPONENTS, HEXANES_PLUS))
            hint = f'Did you mean "{close}"?' if close else "Use names such as methane, CO2, iC4, nC4 or C6+."
            raise ValueError(f'"{typed}" is not a known component. {hint}')
        if name in amounts:
            raise ValueError(f"{name} is listed twice, under two names. Keep one.")
        try:
            amounts[name] = as_number(amount.removesuffix("%") if isinstance(amount, str) else amount)
        except ValueError as error:
            raise ValueError(f"{typed}: {error}") from None
    return mole_fractions(amounts)


def mole_percent(value: object) -> float:
    """A bare number is mol %."""
    has_unit = isinstance(value, str) and re.search(r"[%a-z]\s*$", value, re.IGNORECASE)
    fraction = as_measure(value, "share").si if has_unit else as_number(value) / 100
    if not 0 <= fraction <= 1:
        raise ValueError(f"{value} is not a share of the gas. Write it in mol %, from 0 to 100.")
    return fraction


def isentropic_exponent(value: object) -> float | None:
    if isinstance(value, str) and value.strip().lower() == "eos":
        return None
    found = as_number(value)
    if not 0.5 <= found <= 20:
        raise ValueError(f'{found:g} is not plausible. Write a figure such as 1.3, or "eos".')
    return found


def bounds(value: object) -> tuple[str, str]:
    """The two ends of a range as typed: a list, or text such as "0 to 250 inH2O"."""
    if isinstance(value, str):
        value = re.split(r"\s+to\s+|;|\.\.+|–|(?<=\d)\s?-\s?(?=\d)", value[: 2 * units.MAX_TEXT])
    if not isinstance(value, list) or len(value) != 2 or any(isinstance(end, dict | list) for end in value):
        raise ValueError('this should be a low and a high end. Write it like ["0 inH2O", "250 inH2O"].')
    return str(value[0]).strip(), str(value[1]).strip()


def accuracy_terms(text: str, *kinds: Kind) -> list[tuple[Literal["span", "reading", "fixed"], float]]:
    """The terms of a sum such as "0.05 % of span + 0.1 % of reading + 0.02 inH2O"."""
    terms: list[tuple[Literal["span", "reading", "fixed"], float]] = []
    for term in text.removeprefix("+/-").lstrip("±").split("+"):
        share = re.fullmatch(r"(.*%)\s*(?:of\s+)?(?:(span|full scale|fs)|reading|rdg)?", term.strip().lower())
        if share:
            terms.append(("span" if share[2] else "reading", units.quantity(share[1], "share")))
        elif "%" in term:
            raise ValueError(f'"{term.strip()}" is not known. Write "0.1 % of span" or "0.1 % of reading".')
        else:
            terms.append(("fixed", difference(term, *kinds)))
    if any(size < 0 for _, size in terms):
        raise ValueError(f'"{text}" is negative. Give the size of the error limit.')
    return terms


def difference(text: str, *kinds: Kind) -> float:
    """A step or an error in SI, to which a unit's zero does not matter."""
    if not kinds:
        return as_number(text)
    bare = kinds == ("line-pressure",) and re.search(r"(psi|bar|pa|cm2)\s*$", text, re.IGNORECASE)
    found: Measure = as_measure(text, "pressure") if bare else as_measure(text, *kinds)
    return found.number * found.unit.scale
