"""The keys of a contract and of its prices."""

from datetime import date
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator
from typing_extensions import TypedDict

from audit.physics.model import WaterBasis
from audit.site.keys import compound_values
from audit.site.keys.values import (
    LISTED,
    Label,
    Moment,
    Name,
    Share,
    as_day,
    as_measure,
    as_path,
    between,
    closed,
    measures,
    one_of,
    read_by,
    within,
)
from audit.site.model import DatedPrice, Price, Record
from audit.site.quantities.units import Measure

WATER_SPELLINGS = {
    **dict.fromkeys(("sat", "wet"), "saturated"),
    **dict.fromkeys(("delivered", "as del", "actual"), "as-delivered"),
}

Days = Annotated[int, between(0, 36_500, whole=True)]
BasePressure = Annotated[float, within("pressure", "85 kPa", "120 kPa")]
BaseTemperature = Annotated[float, within("temperature", "-1 degC", "35 degC")]
Water = Annotated[WaterBasis, one_of("dry", "saturated", "as-delivered", also=WATER_SPELLINGS)]
SampleInterval = Annotated[compound_values.Period, read_by(compound_values.calendar_period)]


def _prices(value: object) -> str | tuple[DatedPrice, ...]:
    """The path of a file of prices, or a list of them."""
    if isinstance(value, str):
        return as_path(value)
    if not isinstance(value, list) or not value or not all(isinstance(entry, dict) for entry in value):
        raise ValueError(
            'this should be the path of a file, or a list like [{ from = 2026-02-01, price = "3.10 USD/MMBtu" }].'
        )
    stated, faults = [], []
    for number, entry in enumerate(value, 1):
        try:
            stated.append((f"price {number}", _stated_price(entry)))
        except ValueError as error:
            faults.append(f"price {number}: {error}")
    prices, overlaps = compound_values.price_list(stated)
    if faults or overlaps:
        raise ValueError(" ".join([*faults, *overlaps][:5]))
    return prices


def _stated_price(entry: dict[str, Any]) -> tuple[date, date | None, Price]:
    for key in entry.keys() - {"from", "to", "price", "note"}:
        raise ValueError(f'"{key}" is not known here. The keys are from, to, price and note.')
    for key, example in (("from", "2026-02-01"), ("price", '"3.10 USD/MMBtu"')):
        if key not in entry:
            raise ValueError(f"{key} is missing. Add it, like {key} = {example}.")
    last_day = as_day(entry["to"]) if "to" in entry else None
    return as_day(entry["from"]), last_day, compound_values.price(entry["price"])


def _water_content(value: object) -> object:
    """A fixed amount, the word "saturated", or the keys of a tag."""
    if isinstance(value, dict):
        if not {"tag", "unit"} <= value.keys() <= {"tag", "unit", "file"}:
            raise ValueError(
                'a tag is written like { tag = "{id}.H2O", unit = "lb/MMscf" }, with file if need be.'
            )
        return {key: as_path(text) if key == "file" else str(text) for key, text in value.items()}
    if str(value).strip().lower() == "saturated":
        return "saturated"
    found = as_measure(value, "base-density", "share")
    if found.number < 0:
        raise ValueError(f"{found} is below zero. Check the figure.")
    return found


WaterContent = Annotated[Measure | Literal["saturated"] | dict[str, str], read_by(_water_content)]


class PricingKeys(TypedDict, total=False):
    price: Annotated[Price, read_by(compound_values.price)]
    prices: Annotated[str | tuple[DatedPrice, ...], read_by(_prices)]


@closed
class ContractKeys(PricingKeys, total=False):
    name: Name
    threshold: Share
    threshold_volume: Annotated[Measure, measures("volume-rate", zero=True)]
    look_back_days: Days
    unknown_start_cap_days: Days
    claim_within_months: Annotated[int, between(0, 1200, whole=True)]
    close_business_days: Annotated[int, between(0, 366, whole=True)]
    verifications: Annotated[list[Moment], LISTED]
    seller: Label
    buyer: Label
    reference: Label
    base_pressure: BasePressure
    base_temperature: BaseTemperature
    water: Water
    water_content: WaterContent
    record: Annotated[Record, one_of(*get_args(Record))]
    sample_every: SampleInterval


# A contract's name alone stands for a table that holds nothing else.
NamedContract = Annotated[
    ContractKeys, BeforeValidator(lambda value: value if isinstance(value, dict | list) else {"name": value})
]
