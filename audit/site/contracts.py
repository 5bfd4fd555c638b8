"""Named contracts, and the base, contract and prices that a meter has from its layers of keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any, cast

from audit.physics.fluids.bases import volume_factor
from audit.physics.model import Base
from audit.site.clock import instant_us
from audit.site.files.named_files import NamedFiles
from audit.site.files.prices import price_file
from audit.site.keys import compound_values
from audit.site.keys.contracts import ContractKeys, PricingKeys
from audit.site.meters.water import water_content_kg_m3
from audit.site.model import Contract, DatedPrice, Price, Terms
from audit.site.problems import Place
from audit.tabular.options import tag_key

_NORMAL = Base(101_325.0, 273.15)
DAY_S = 86_400
PRICE_KEYS = ("price", "prices")


@dataclass(frozen=True)
class ContractBook:
    """The site's named contracts, with the base and the prices that hold where a contract states none."""

    base: Base
    named: Mapping[str, ContractKeys]
    site_pricing: PricingKeys
    files: NamedFiles
    # Names that were given to a contract written in place, in a site that has no [contracts].
    unlisted: set[str] = field(default_factory=set)
    # Each list of prices is converted once. It is kept beside its conversion, so that its id stays its own.
    _at_base: dict[tuple[int, Base], tuple[object, tuple[DatedPrice, ...]]] = field(default_factory=dict)

    def resolve(self, layers: Iterable[ContractKeys], place: Place) -> ContractKeys:
        """One contract's keys, from the site's `[contract]` down to a meter's latest change.

        Keys that come before any name lie under the named contract. Those that come with a name or after it
        lie over that contract, and go when another is named.
        """
        under: dict[str, Any] = {}
        over: dict[str, Any] = {}
        for layer in layers:
            if "name" in layer and layer["name"].casefold() != over.get("name", "").casefold():
                over = {}
            if over or "name" in layer:
                over = _laid(over, layer)
            else:
                under = _laid(under, layer)
        if not over:
            return cast(ContractKeys, under)
        name = self._listed_name(over, place)
        return cast(ContractKeys, _laid(_laid(under, self.named.get(name, {})), over) | {"name": name})

    def _listed_name(self, keys: Mapping[str, Any], place: Place) -> str:
        typed: str = keys["name"]
        if typed in self.named:
            return typed
        folded = {tag_key(name): name for name in self.named}
        if tag_key(typed) in folded:
            return folded[tag_key(typed)]
        if not self.named and len(keys) > 1:
            self.unlisted.add(typed)
            return typed
        close = get_close_matches(typed[:100], self.named, n=1)
        hint = f'Did you mean "{close[0]}"?' if close else f'Describe it under [contracts."{typed}"].'
        place.refuse("contract", f'there is no contract "{typed}". {hint}')
        return typed

    def apply(
        self, terms: Terms, keys: ContractKeys, own: PricingKeys, meter_id: str | None, place: Place
    ) -> Terms:
        """`terms` under a contract. The nearest level with any price gives all: meter, contract, site."""
        levels = cast(tuple[PricingKeys, ...], (own, keys, self.site_pricing))
        pricing = next((level for level in levels if "price" in level or "prices" in level), own)
        prices = pricing.get("prices", ())
        if isinstance(prices, str):
            prices = price_file(prices, self.files, place).prices_of(keys.get("name"), meter_id, place)
        base = self._base(keys, place.under("contract"))
        if (id(prices), base) not in self._at_base:
            self._at_base[id(prices), base] = prices, dated_at_base(prices, base)
        return replace(
            terms,
            base=base,
            contract=_contract(keys, terms, place.under("contract")),
            price=price_at_base(pricing["price"], base) if "price" in pricing else None,
            prices=self._at_base[id(prices), base][1],
        )

    def _base(self, keys: ContractKeys, place: Place) -> Base:
        if not keys.keys() & {"base_pressure", "base_temperature", "water", "water_content"}:
            return self.base
        base = replace(
            self.base,
            pressure_pa=keys.get("base_pressure", self.base.pressure_pa),
            temperature_k=keys.get("base_temperature", self.base.temperature_k),
            water=keys.get("water", "dry"),
        )
        content = keys.get("water_content")
        if content is None:
            return base
        if base.water != "as-delivered":
            message = f'gas that is priced {base.water} has no use for this. Add water = "as-delivered".'
            place.refuse("water_content", message, unless=("contract.water",))
        elif content == "saturated":
            return replace(base, water="line-saturated")
        elif not isinstance(content, dict):
            with place.reading("water_content"):
                return replace(base, water_content_kg_m3=water_content_kg_m3(content, base))
        return base


def price_at_base(price: Price, base: Base) -> Price:
    """A price per Nm3 becomes one per cubic metre at the base, in which the meter's volumes are."""
    typed = compound_values.price(price.text)
    if typed.quantity != "normal-volume":
        return price
    return replace(typed, per_unit=typed.per_unit * volume_factor(base, _NORMAL), quantity="volume")


def dated_at_base(prices: tuple[DatedPrice, ...], base: Base) -> tuple[DatedPrice, ...]:
    return tuple(replace(dated, price=price_at_base(dated.price, base)) for dated in prices)


def check_pricing(keys: Mapping[str, Any], place: Place) -> None:
    if "price" in keys and "prices" in keys:
        message = "price is given too, so every day would have two. Keep either, or date that price."
        place.refuse("prices", message)


def _laid(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    ousted = set(PRICE_KEYS if over.keys() & PRICE_KEYS else ())
    if over.get("water", "as-delivered") != "as-delivered":
        ousted.add("water_content")
    return {key: value for key, value in under.items() if key not in ousted} | dict(over)


def _contract(keys: ContractKeys, terms: Terms, place: Place) -> Contract:
    verifications: set[int] = set()
    if "verifications" in keys:
        with place.reading("verifications"):
            clock = terms.timezone, terms.contract_hour
            verifications.update(instant_us(moment, *clock) for moment in keys["verifications"])
    return Contract(
        threshold=keys.get("threshold"),
        threshold_m3_day=keys["threshold_volume"].si * DAY_S if "threshold_volume" in keys else None,
        look_back_days=keys.get("look_back_days"),
        unknown_start_cap_days=keys.get("unknown_start_cap_days"),
        claim_within_months=keys.get("claim_within_months"),
        close_business_days=keys.get("close_business_days"),
        verifications_us=tuple(sorted(verifications)),
        seller=keys.get("seller"),
        buyer=keys.get("buyer"),
        reference=keys.get("reference"),
        name=keys.get("name"),
        record=keys.get("record", "reported"),
    )
