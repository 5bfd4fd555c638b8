"""The tables that a pass over whole records is handed: those that it has declared, and no others."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

# Told a table's name, meter ids, and the months and columns wanted (None for all); gives those rows in order.
RowSource = Callable[[str, Sequence[str], Sequence[str] | None, Sequence[str] | None], pl.DataFrame]


class UndeclaredTableError(RuntimeError):
    """Not a KeyError, which `Mapping.get` would turn into a table that is silently missing."""


@dataclass(frozen=True, eq=False)
class PassTables(Mapping[str, pl.DataFrame]):
    """`tables[name]` is every row of that table for the pass's own meters.

    `rows` fetches a part of a table. It is the way to read a bulky table such as `hourly`, and the only way to
    read the rows of a meter's `check_meters`, which are the other meters of the check pairs that it is in.
    """

    declared: Collection[str]
    whole: Callable[[str], pl.DataFrame]
    source: RowSource
    check_meters: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, frames: Mapping[str, pl.DataFrame], check_meters: Mapping[str, tuple[str, ...]] | None = None
    ) -> "PassTables":
        """Frames that are in memory, all of them declared."""
        return cls(
            frames.keys(),
            frames.__getitem__,
            lambda name, *choice: chosen_rows(frames[name].lazy(), *choice),
            check_meters or {},
        )

    def rows(
        self,
        name: str,
        meter_ids: Sequence[str],
        months: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
    ) -> pl.DataFrame:
        """Some meters' rows, in the table's order. `months` are labels such as `2026-03`."""
        return self.source(self._checked(name), meter_ids, months, columns)

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.whole(self._checked(name))

    def __contains__(self, name: object) -> bool:
        return name in self.declared

    def __iter__(self) -> Iterator[str]:
        return iter(self.declared)

    def __len__(self) -> int:
        return len(self.declared)

    def _checked(self, name: str) -> str:
        if name not in self.declared:
            raise UndeclaredTableError(f'A pass reads the table "{name}", which is not among its READS')
        return name


def chosen_rows(
    rows: pl.LazyFrame,
    meter_ids: Sequence[str],
    months: Sequence[str] | None,
    columns: Sequence[str] | None,
    order: Sequence[str] = (),
) -> pl.DataFrame:
    """The rows of those meters and months. A row that names no month is taken to be in any."""
    rows = rows.filter(pl.col("meter_id").is_in(list(meter_ids)))
    if months is not None:
        rows = rows.filter(pl.col("contract_month").is_in(list(months)).fill_null(True))
    if order:
        rows = rows.sort(order, maintain_order=True)
    return (rows if columns is None else rows.select(columns)).collect()
