"""What an honest bundle of an earlier release may state otherwise than this release would, and how that is shown."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import polars as pl

from audit.evidence.bundle.inputs import BundleInputs, Tables
from audit.evidence.bundle.manifest import Manifest, this_program
from audit.evidence.claim.debt import debts_of, in_words
from audit.evidence.documents.phrases import Phrases
from audit.evidence.verification.compare import LOOSE, difference
from audit.site.model import HOUR_US

# The first release took its time zones from the machine. The databases of its time differ from this day on.
_ZONES_DIFFER_FROM = date(2026, 11, 1)
_HOURS = ("start_utc", "recomputed_sm3", "recomputed_kg")


def as_first_release(inputs: BundleInputs) -> BundleInputs:
    """Inputs that give the volumes, energy and money which the first release gave."""
    history = tuple(
        replace(each, run=replace(each.run, equations=replace(each.run.equations, first_release=True)))
        for each in inputs.meter.history
    )
    return replace(inputs, meter=replace(inputs.meter, history=history))


def has_other_days(listing: Manifest, stated: Tables, recomputed: Tables) -> bool:
    """Whether another time zone database moved the contract days by an hour, and the same hours make them up."""
    theirs = listing.program.tzdata
    if theirs == this_program().tzdata or (theirs is None and listing.last_day < _ZONES_DIFFER_FROM):
        return False
    days = stated["daily"].join(recomputed["daily"], on="contract_day")
    moved_us = days.select(
        pl.max_horizontal(
            (pl.col(n) - pl.col(f"{n}_right")).abs().max() for n in ("start_utc", "end_utc")
        ).dt.total_microseconds()
    ).item()
    if not moved_us or moved_us > HOUR_US:
        return False
    hours = stated["hourly"]
    ours = pl.concat([recomputed["hourly"], recomputed["hourly_outside"]]).select(_HOURS)
    both = hours.select(_HOURS).join(ours, on="start_utc", how="semi").sort("start_utc")
    summed = hours.group_by("contract_day").agg(pl.col("recomputed_sm3").sum()).sort("contract_day")
    return (
        hours.height - both.height <= 2
        and not difference(both, ours.join(both, on="start_utc", how="semi").sort("start_utc"), LOOSE)
        and not difference(stated["daily"].select(pl.col("recomputed_sm3").fill_null(0)), summed, LOOSE)
    )


def corrected_figures(was: Phrases, now: Phrases) -> Iterator[str]:
    """A sentence for each of the period's figures that this release prints otherwise."""
    for (name, before), (_, after) in zip(_figures(was, now), _figures(now, now), strict=True):
        if before != after:
            yield f"{name} was {before}, and is {after}.".replace("\N{NO-BREAK SPACE}", " ")


def _figures(of: Phrases, say: Phrases) -> Iterator[tuple[str, str]]:
    claim, difference = of.claim, of.claim.difference
    energy, inferred = claim.total("recomputed_mj"), " (inferred)" * say.claim.is_inferred
    yield "The recomputed quantity", say.quantity(claim.total("recomputed_sm3"))
    yield "The recomputed energy", "unknown" if energy is None else say.energy(energy)
    yield "The reported quantity", say.quantity(claim.total("reported_sm3"))
    yield "The difference", say.quantity(difference.sm3, True)
    yield (
        f"The difference in energy{inferred}",
        "unknown" if difference.mj is None else say.energy(difference.mj, True),
    )
    money = difference.money if say.currency else None
    yield "The difference in money", "unknown" if money is None else say.money(money, True)
    debt = in_words(debts_of(of))
    yield "The claim", f'"{debt}"' if debt else "that nothing is owed"
