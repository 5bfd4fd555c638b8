"""The contract days that a bundle is about."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from audit.days import month_days, parse_day, parse_month
from audit.errors import AuditError
from audit.reconcile.calendar import day_start_us, months_between
from audit.site.model import Terms

Span = tuple[int, int]

YEARS = range(1900, 2200)
MOST_DAYS = 3_660


@dataclass(frozen=True)
class Period:
    """Both days are included."""

    first: date
    last: date

    def __post_init__(self) -> None:
        if self.first.year not in YEARS or self.last.year not in YEARS:
            raise AuditError(f"The period must lie within the years {YEARS[0]} to {YEARS[-1]}.")
        if self.last < self.first:
            raise AuditError(f"The last day, {self.last}, is before the first, {self.first}. Swap them.")
        if self.days > MOST_DAYS:
            raise AuditError(f"The period has {self.days:,} days. A bundle covers at most {MOST_DAYS:,}.")

    @classmethod
    def asked(cls, month: str | None, first: date | str | None, last: date | str | None) -> "Period":
        if month is not None and first is None and last is None:
            return cls.of_month(month)
        if month is None and first is not None and last is not None:
            return cls(parse_day(first), parse_day(last))
        raise AuditError("Give either --month YYYY-MM, or both --first-day and --last-day.")

    @classmethod
    def of_month(cls, label: str) -> "Period":
        return cls(*month_days(parse_month(label)))

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    def span(self, terms: Terms) -> Span:
        return day_start_us(terms, self.first), day_start_us(terms, self.last + timedelta(days=1))

    def months(self, terms: Terms) -> list[str]:
        return months_between(terms, *self.span(terms))

    def whole_months(self, terms: Terms) -> list[str]:
        months = {label: Period.of_month(label) for label in self.months(terms)}
        return [
            label for label, each in months.items() if self.first <= each.first and each.last <= self.last
        ]

    def holds_day(self) -> pl.Expr:
        return pl.col("contract_day").is_between(self.first, self.last)


def overlaps(span: Span) -> pl.Expr:
    """Whether a row reaches into the span. A missing start or end is no bound, and an instant counts."""
    start, end = pl.col("start_utc").dt.epoch("us"), pl.col("end_utc").dt.epoch("us")
    return (start < span[1]).fill_null(True) & ((end > span[0]) | (start >= span[0])).fill_null(True)
