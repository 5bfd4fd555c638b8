"""A month's recomputed figures under other settings, beside those under the settings on record."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import polars as pl

from audit.accounts.books import with_closed_prices
from audit.days import parse_month
from audit.engine.month import MonthOfMeter, month_volumes
from audit.engine.stored_month import stored_batches, stored_site
from audit.errors import AuditError
from audit.evidence.bundle.opened import is_bundle, open_bundle
from audit.readings import Readings
from audit.reconcile.calendar import contract_month
from audit.site.load import load
from audit.site.model import Meter, Site
from audit.site.overriding import override_all
from audit.store.snapshot import Folder, open_snapshot
from audit.tables.table import FLOAT, TEXT
from audit.tables.volumes import DAILY, MONTHLY
from audit.wording import money_of, percent

_SIDES = ("before", "after")
_CHANGED = ("sm3", "kg", "mj", "money")
# The columns of `monthly` that each side shows, under their names here.
_FIGURES = {
    "sm3": "recomputed_sm3",
    "kg": "recomputed_kg",
    "mj": "recomputed_mj",
    **{name: name for name in ("difference_pct", "coverage", "base_pressure_pa", "base_temperature_k")},
}
_J_PER_MJ = 1e6


@dataclass(frozen=True)
class WhatIf:
    """`meters` has a row for each meter, with `before_*`, `after_*` and `change_*` of `sm3`, `kg`, `mj` and `money`.

    Each side also has its `currency`, its base, its `coverage`, and its `difference_pct` from the reported figure.
    `days` has the same quantities for each contract day. `notes` say what to bear in mind in comparing the sides.
    """

    month: str
    meters: pl.DataFrame
    days: pl.DataFrame
    notes: tuple[str, ...]
    settings: Mapping[str, tuple[Meter, Meter]]

    @property
    def summary(self) -> dict[str, Any]:
        """What `flowaudit what-if --json` prints."""
        return {"month": self.month, "meters": self.meters.to_dicts(), "notes": list(self.notes)}


@dataclass(frozen=True)
class _Record:
    """A store's or a bundle's site, and the readings of a month for its meters under any settings."""

    site: Site
    months: Sequence[str]
    batches: Callable[[Sequence[Meter], str], Iterable[list[MonthOfMeter]]]
    adopt: Callable[[Sequence[Meter], str], Sequence[Meter]]


def what_if(
    source: Folder,
    month: str,
    *,
    meters: Iterable[str] | str = (),
    settings: Mapping[str, str] | None = None,
    site: Site | str | PathLike[str] | None = None,
) -> WhatIf:
    """Recomputes a month from the stored readings, with the settings on record and with others. Writes nothing.

    Parameters
    ----------
    source
        The folder that a run wrote, or an evidence bundle's zip file.
    month
        The contract month, as `YYYY-MM`.
    meters
        The ids of the meters to recompute. The default is all that have data in that month.
    settings
        Keys of the site file with other values, such as `{"bore_diameter": "2.125 in"}`. They hold for the whole
        month. `{"dp.error": "0.8 %"}` says that a transmitter read that much too high.
    site
        Another site file, whose meters' settings take the place of those on record. `settings` go on top of them.

    Returns
    -------
    WhatIf
        Volumes in m³ at each side's own base, mass in kg, energy in MJ, and money at each day's price.

    Examples
    --------
    >>> import audit
    >>> tried = audit.what_if("out", "2026-01", settings={"dp.error": "2.01 %"})
    >>> round(tried.meters["before_sm3"][0] / tried.meters["after_sm3"][0], 3)
    1.01
    """
    label = parse_month(month, "--month")
    if not settings and site is None:
        raise AuditError(
            'Say what to try: --set KEY=VALUE, such as --set "bore_diameter=2.125 in", or --site.'
        )
    record = _bundle(source) if is_bundle(source) else _store(source)
    if label not in record.months:
        held = (
            " to ".join(dict.fromkeys((record.months[0], record.months[-1]))) if record.months else "no month"
        )
        raise AuditError(f"{source} has no data for {label}. It holds {held}.")
    names = dict.fromkeys([meters] if isinstance(meters, str) else meters)
    before = [record.site.meter(name) for name in names] or list(record.site.meters)
    after, notes = before, list[str]()
    if site is not None:
        before, others, notes = _in_both(before, site if isinstance(site, Site) else load(site), bool(names))
        after = list(record.adopt(others, label))
    if settings:
        after = override_all(after, settings)
        if any(key.rpartition(".")[2] in ("price", "prices") for key in settings):
            after = [replace(meter, closed_prices=()) for meter in after]

    was = _figures("before", before, record.batches(before, label))
    now = _figures("after", after, record.batches(after, label))
    months, days = _side_by_side(was[0], now[0], []), _side_by_side(was[1], now[1], ["contract_day"])
    if months.is_empty():
        raise AuditError(
            f"{source} has no data for {', '.join(meter.id for meter in before[:5])} in {label}."
        )
    pairs = {one.id: (one, other) for one, other in zip(before, after, strict=True)}
    return WhatIf(label, months, days, (*notes, *_notes(months, pairs)), pairs)


def _store(folder: Folder) -> _Record:
    store = open_snapshot(folder)
    return _Record(
        stored_site(store),
        sorted(label for (label,), entry in store.entries(DAILY).items() if entry.rows),
        lambda meters, label: stored_batches(store, meters, label),
        lambda meters, _: with_closed_prices(store, meters),
    )


def _bundle(path: Folder) -> _Record:
    bundle = open_bundle(path)

    def batches(meters: Sequence[Meter], label: str) -> list[list[MonthOfMeter]]:
        return [[(meter, contract_month(meter.terms, label), bundle.readings(label)) for meter in meters]]

    def adopt(meters: Sequence[Meter], label: str) -> list[Meter]:
        return [_with_tags_of(bundle.meter, meter, bundle.readings(label)) for meter in meters]

    return _Record(bundle.site, bundle.months, batches, adopt)


def _with_tags_of(theirs: Meter, ours: Meter, readings: Readings) -> Meter:
    """The other party's readings bear its own names. Where ours are not among them, the role finds the tag."""
    history = []
    for settings, end_us in zip(
        ours.history, [*(each.start_us for each in ours.history[1:]), None], strict=True
    ):
        known = theirs.at(min(end_us or readings.extent_us[1], readings.extent_us[1]) - 1)
        foreign = {role for role, tag in settings.tags.items() if tag.ref and tag.ref not in readings.series}
        if foreign:
            shift_pa = (
                (settings.atmosphere_pa or 0) - (known.atmosphere_pa or 0) if settings.atmosphere_pa else 0
            )
            tags = {
                role: replace(tag, offset=tag.offset + shift_pa) if tag.gauge else tag
                for role, tag in known.tags.items()
            }
            settings = replace(
                settings,
                tags=tags | {role: tag for role, tag in settings.tags.items() if role not in foreign},
            )
        history.append(settings)
    return replace(ours, history=tuple(history))


def _in_both(meters: Sequence[Meter], other: Site, named: bool) -> tuple[list[Meter], list[Meter], list[str]]:
    """The meters that the other site file has too, as on record and as there, and a note on the rest."""
    listed = {meter.id for meter in other.meters}
    shared = [meter for meter in meters if meter.id in listed]
    if (absent := [meter.id for meter in meters if meter.id not in listed]) and (named or not shared):
        other.meter(absent[0])
    notes = (
        [f"{other.path.name} lacks {_some(absent)}, so there is nothing to compare there."] if absent else []
    )
    return shared, [other.meter(meter.id) for meter in shared], notes


def _figures(
    side: str, meters: Sequence[Meter], batches: Iterable[list[MonthOfMeter]]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One side's rows by month and by day."""
    by_id = {meter.id: meter for meter in meters}
    found = [
        {table.name: table.frame(audited.tables.get(table.name, ())) for table in (MONTHLY, DAILY)}
        for audited in map(month_volumes, batches)
    ]
    monthly, daily = (
        pl.concat([table.empty(), *(each[table.name] for each in found)]) for table in (MONTHLY, DAILY)
    )
    money = pl.Series(list(_day_money(daily, by_id)), dtype=FLOAT).fill_nan(None)
    days = daily.with_columns(money=money)
    # A day whose gas has no price leaves the month's value unknown.
    unpriced = (pl.col("money").is_null() & (pl.col("recomputed_sm3") != 0)).any()
    sums = days.group_by("meter_id").agg(
        money=pl.when(~unpriced & (pl.count("money") > 0)).then(pl.sum("money"))
    )
    currency = pl.Series([by_id[name].currency for name in monthly["meter_id"]], dtype=TEXT)
    months = monthly.with_columns(currency=currency).join(sums, on="meter_id", how="left")
    figures = {f"{side}_{name}": column for name, column in (_FIGURES | {"money": "money"}).items()}
    return (
        months.select("meter_id", **figures, **{f"{side}_currency": "currency"}),
        days.select("meter_id", "contract_day", **figures),
    )


def _day_money(days: pl.DataFrame, meters: Mapping[str, Meter]) -> Iterator[float]:
    amounts = pl.col("recomputed_sm3", "recomputed_kg", "recomputed_mj").fill_null(float("nan"))
    for name, day, sm3, kg, mj in days.select("meter_id", "contract_day", amounts).iter_rows():
        yield money_of(meters[name].price_on(day), sm3, kg, mj * _J_PER_MJ)


def _side_by_side(before: pl.DataFrame, after: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    key = ["meter_id", *key]
    rows = before.join(after, on=key, how="full", coalesce=True).with_columns(
        (pl.col(f"after_{name}") - pl.col(f"before_{name}")).alias(f"change_{name}") for name in _CHANGED
    )
    if "before_currency" in rows:
        same = pl.col("before_currency") == pl.col("after_currency")
        rows = rows.with_columns(change_money=pl.when(same).then("change_money"))
    first = [*key, *(f"{side}_{name}" for name in _CHANGED for side in (*_SIDES, "change"))]
    return rows.select(*first, pl.exclude(first)).sort(key)


def _notes(months: pl.DataFrame, pairs: Mapping[str, tuple[Meter, Meter]]) -> Iterator[str]:
    def differs(name: str) -> pl.Expr:
        return (pl.col(f"after_{name}").fill_null(0) - pl.col(f"before_{name}").fill_null(0)).abs() > 1e-9

    rebased = months.drop_nulls(["before_sm3", "after_sm3"]).filter(
        differs("base_pressure_pa") | differs("base_temperature_k")
    )
    if rebased.height:
        yield f"The base differs for {_some(rebased['meter_id'].to_list())}. Each volume is at its own side's base."
    for name, was, now in (
        months.filter(differs("coverage")).select("meter_id", "before_coverage", "after_coverage").rows()
    ):
        yield (
            f"{name}: the inputs are known for {percent(was or 0)} of the month before, and {percent(now or 0)} after. "
            "The two sides do not cover the same time."
        )
    if unchanged := [name for name in months["meter_id"] if pairs[name][0] == pairs[name][1]]:
        yield f"The settings of {_some(unchanged)} are the same on both sides."


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
