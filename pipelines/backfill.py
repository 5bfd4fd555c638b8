"""The backfill job: audits a long history a month at a time, committing each."""

from collections.abc import Callable
from datetime import date
from os import PathLike
from typing import Any

import audit

from .months import first_day, label, last_day, month_number, number_of

# No meter has a reading of this day, so a run confined to it only takes the files in.
_NO_DAY = date(1900, 1, 2)
_LONGEST_STRIDE = 24


def backfill(
    site: audit.Site | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    first_month: str | None = None,
    last_month: str | None = None,
    on_month: Callable[[str, int], object] | None = None,
    **options: Any,
) -> audit.Result:
    """Audits a long history one contract month at a time, and leaves the store as one run would.

    Each month is committed when it is done, so a job that is started again computes only what is left.

    Args:
        site: The site file, its folder, or a loaded site.
        out: The store. By default it is `out/` beside the site file.
        first_month: The first contract month, as `YYYY-MM`. By default it is the first with data.
        last_month: The last, which is included. By default it is the last with data.
        on_month: Called with each month and the number of meters computed in it, once that is committed.
        **options: Passed to `audit.run`, such as `workers` or `samples`.

    Returns:
        The result of the last run, which holds all of the store's tables.

    >>> backfill("audit.toml", "history", on_month=print, workers=1).daily.height
    2026-01 1
    4
    """
    first = None if first_month is None else month_number(first_month, "--from")
    last = None if last_month is None else month_number(last_month, "--to")
    if first is not None and last is not None and first > last:
        raise audit.AuditError(f"--from {first_month} is after --to {last_month}. Swap them.")
    site = site if isinstance(site, audit.Site) else audit.load(site)
    intake = audit.run(site, out, first_day=_NO_DAY, last_day=_NO_DAY, **options)
    months = [month for month in _months_in_files(intake) if (first or month) <= month <= (last or month)]
    stride = 1
    while months:
        step, months = months[:stride], months[stride:]
        done = audit.run(site, out, first_day=first_day(step[0]), last_day=last_day(step[-1]), **options)
        summary = done.summary
        if on_month and summary["first_day"]:
            on_month(" to ".join(dict.fromkeys(map(label, (step[0], step[-1])))), summary["meter_months"])
        # One stray stamp can stretch a file over decades that hold nothing.
        stride = 1 if summary["first_day"] else min(2 * stride, _LONGEST_STRIDE)
    days = (None if first is None else first_day(first), None if last is None else last_day(last))
    return audit.run(site, out, first_day=days[0], last_day=days[1], **options)


def _months_in_files(intake: audit.Result) -> list[int]:
    """What a meter has beyond them, by its time zone, the last run takes."""
    spans = intake.inputs.filter(intake.inputs["status"] != "withdrawn").select("first_utc", "last_utc")
    months: set[int] = set()
    for first, last in spans.drop_nulls().unique().iter_rows():
        months.update(range(number_of(max(first.date(), _NO_DAY)), number_of(last.date()) + 1))
    return sorted(months)
