"""The differences between two stores' tables, read as any user would read them and with no part of flowaudit."""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

# Prose, and what tells one run or release from another.
LEFT_OUT = frozenset(
    {
        "message", "reason", "side_reason", "method", "reference", "description", "detected", "skipped",
        "run_id", "version", "tzdata_version", "started_utc", "finished_utc", "site_file",
    }
)  # fmt: skip


@dataclass
class Comparison:
    """`additions` are the tables and columns that only the later store has. They are not differences."""

    tables: int = 0
    cells: int = 0
    differences: list[str] = field(default_factory=list)
    additions: list[str] = field(default_factory=list)


def compare_stores(before: Path, after: Path, tolerance: float) -> Comparison:
    old, new = _tables(before), _tables(after)
    found = Comparison(len(old), additions=sorted(new.keys() - old.keys()))
    for name, rows in old.items():
        if name not in new:
            found.differences.append(f"{name}: the table has gone")
            continue
        found.cells += rows.height * rows.width
        if added := [column for column in new[name].columns if column not in rows]:
            found.additions.append(f"{name} ({', '.join(added)})")
        found.differences += [f"{name}: {line}" for line in compare_tables(rows, new[name], tolerance)]
    return found


def compare_tables(before: pl.DataFrame, after: pl.DataFrame, tolerance: float) -> list[str]:
    """The order of the rows does not count. Numbers may differ by `tolerance` of the column's largest."""
    shared = [name for name, kind in before.schema.items() if after.schema.get(name) == kind]
    lines = [f"{name} has gone, or changed its type" for name in before.columns if name not in shared]
    if before.height != after.height:
        return [*lines, f"{before.height:,} rows became {after.height:,}"]
    # Numbers sort last, so that one that has moved a little stays in its row.
    order = sorted(shared, key=lambda name: before.schema[name].is_float())
    old, new = (frame.select(shared).sort(order) for frame in (before, after))
    for name in shared:
        unequal = _unequal(old[name], new[name], _scale(old, name) * tolerance).arg_true()
        if len(unequal):
            first = unequal[0]
            where = ", ".join(str(old[key][first]) for key in order[:2])
            lines.append(
                f"{name} differs in {len(unequal):,} of {old.height:,} rows, "
                f"first at {where}: {old[name][first]!r} became {new[name][first]!r}"
            )
    return lines


def _scale(table: pl.DataFrame, name: str) -> float:
    if not table.schema[name].is_float():
        return 0.0
    return table.select(pl.col(name).abs().filter(pl.col(name).is_finite()).max()).item() or 0.0


def _unequal(before: pl.Series, after: pl.Series, allowed: float) -> pl.Series:
    unequal = before.ne_missing(after)
    if before.dtype.is_float():
        unequal &= ~((before - after).abs() <= allowed).fill_null(False)
    return unequal


def _tables(store: Path) -> dict[str, pl.DataFrame]:
    folders = [path for path in sorted(store.iterdir()) if path.is_dir() and path.name[0] not in "._"]
    files = {folder.name: sorted(folder.rglob("*.parquet")) for folder in folders}
    return {
        name: pl.read_parquet(paths, hive_partitioning=False).drop(LEFT_OUT, strict=False)
        for name, paths in files.items()
        if paths
    }
