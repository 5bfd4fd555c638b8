"""The contracts and prices that one month rests on."""

from dataclasses import dataclass, replace
from functools import lru_cache

from audit.archive.catalogue import digest
from audit.days import month_days
from audit.site.model import DatedPrice, Meter, Terms


def with_prices_of(meter: Meter, label: str) -> Meter:
    """The meter with only the contracts and dated prices that the month `label` can see.

    A price or a move that is entered for a later month then leaves this month as it is.
    """
    if not (meter.contract_changes or meter.terms.prices or meter.closed_prices):
        return meter
    first, last = month_days(label)

    def cut(terms: Terms) -> Terms:
        return replace(terms, prices=_prices_in(_ByIdentity(terms.prices), label))

    changes = [
        replace(each, terms=cut(each.terms)) for each in meter.contract_changes if each.first_day <= last
    ]
    closed = [
        replace(each, first_day=max(first, each.first_day), last_day=min(last, each.last_day))
        for each in meter.closed_prices
        if each.first_day <= last and each.last_day >= first
    ]
    return replace(
        meter, terms=cut(meter.terms), contract_changes=tuple(changes), closed_prices=tuple(closed)
    )


@dataclass(frozen=True, eq=False)
class _ByIdentity:
    """All meters of a contract share one list of prices, which may have an entry for every day."""

    prices: tuple[DatedPrice, ...]

    def __hash__(self) -> int:
        return id(self.prices)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.prices is self.prices


@lru_cache(maxsize=4096)
def _prices_in(shared: _ByIdentity, label: str) -> tuple[DatedPrice, ...]:
    first, last = month_days(label)
    return tuple(
        replace(dated, first_day=max(first, dated.first_day), last_day=min(last, dated.last_day or last))
        for dated in shared.prices
        if dated.first_day <= last and (dated.last_day or last) >= first
    )


def terms_digest(meter: Meter) -> str:
    """Identifies all of a meter's terms, contracts and prices."""
    terms = [
        (digest(replace(each, prices=()) if each.prices else each), _digest(_ByIdentity(each.prices)))
        for each in meter.all_terms
    ]
    return digest(terms, [each.first_day for each in meter.contract_changes], meter.closed_prices)


@lru_cache(maxsize=4096)
def _digest(shared: _ByIdentity) -> str:
    return digest(shared.prices)
