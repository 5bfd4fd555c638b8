"""Months of late data, mended settings, new prices, closings and reopenings, against books kept by hand.

`Books` follows the manual's rules and shares nothing with the product. The meters are Coriolis meters with a
stated base density, so that a recomputed volume is plain arithmetic, and can be held to the cent.
"""

import random
from collections import defaultdict
from datetime import date, timedelta

import polars as pl
import pytest

from audit.accounts.closing import reopen_month
from audit.engine.closing import close_month
from tests.accounts.office import MMBTU, correction, hours
from tests.end_to_end.by_hand import MCF

MONTHS = ("2026-01", "2026-02", "2026-03", "2026-04")
DAYS = [date(2026, month, day) for month in range(1, 5) for day in (1, 2, 3)]
# What each flow computer does: A is right, B reads 4 % high, and C's contract invoices the recomputed figure.
FACTORS = {"A": 1.0, "B": 1.04, "C": 1.002}
KG_PER_MCF = 0.715 * MCF
METER = """
[[meters]]
id = "{id}"
type = "coriolis"
meter_factor = {factor}
gas.composition = {{ methane = 95, ethane = 3, nitrogen = 2 }}
gas.base_density = "0.715 kg/m3"
gas.heating_value = "{btu} Btu/scf"
tags.mass = {{ tag = "{id}.kg", unit = "kg" }}
tags.reported_volume = {{ tag = "{id}.v", unit = "Mcf" }}
{more}
"""


def kg_in(hour):
    return 3000 + 37 * ((hour.hour * 7 + hour.day * 3 + hour.month) % 13)


def reported_in(hour, name):
    return round(kg_in(hour) / KG_PER_MCF * FACTORS[name], 3)


def month_of(day):
    return f"{day:%Y-%m}"


class Books:
    def __init__(self):
        self.arrived = set()
        self.factor = {"A": 0.97, "B": 1.0, "C": 1.02}
        self.btu = dict.fromkeys(FACTORS, 1000)
        self.corrected_from = None
        self.undated = 3.0
        self.dated = dict.fromkeys(MONTHS, 2.5)
        self.closed_at = {}
        self.posted = {}

    def site_text(self):
        prices = ", ".join(f'{{ from = {m}-01, price = "{p} USD/Mcf" }}' for m, p in self.dated.items())
        more = {
            "A": "",
            "B": correction("use-recomputed", self.corrected_from) if self.corrected_from else "",
            "C": 'contract = "south"',
        }
        meters = (
            METER.format(id=name, more=more[name], factor=self.factor[name], btu=self.btu[name])
            for name in FACTORS
        )
        return f'[contracts.south]\nrecord = "recomputed"\nprices = [{prices}]\n' + "".join(meters)

    def figures(self, name, month):
        """Mcf, MMBtu and dollars, or None without any data."""
        days = [day for each, day in self.arrived if each == name and month_of(day) == month]
        volume = sum(self._volume(name, day) for day in days)
        energy = volume * self.btu[name] / 1000
        money = (
            volume * self.dated[month] if name == "C" else energy * self.closed_at.get(month, self.undated)
        )
        return (volume, energy, money) if days else None

    def _volume(self, name, day):
        times = hours(str(day))
        if name == "C" or (name == "B" and self.corrected_from and day >= self.corrected_from):
            return sum(map(kg_in, times)) * self.factor[name] / KG_PER_MCF
        return sum(reported_in(hour, name) for hour in times)

    def close(self, month):
        """The kinds of line that are due, by meter and month."""
        self.closed_at[month], due = self.undated, {}
        for key in ((name, closed) for name in FACTORS for closed in self.closed_at):
            if (now := self.figures(*key)) and (
                key not in self.posted or now != pytest.approx(self.posted[key])
            ):
                due[key] = ["reversal", "rebook"] if key in self.posted else ["original"]
                self.posted[key] = now
        return due


def arrive(books, office, name, day):
    books.arrived.add((name, day))
    rows = [(str(hour), kg_in(hour), reported_in(hour, name)) for hour in hours(str(day))]
    office.export(f"{name}-{day}", pl.DataFrame(rows, ["time", f"{name}.kg", f"{name}.v"], orient="row"))


def something_happens(books, office, chance, now):
    kind = chance.choice(["late", "late", "factor", "btu", "undated", "dated", "correction"])
    name = chance.choice(list(FACTORS))
    if kind == "late":
        due = [(each, day) for each in FACTORS for day in DAYS if month_of(day) <= now]
        arrive(books, office, *chance.choice([each for each in due if each not in books.arrived] or due))
    elif kind == "factor":
        books.factor[chance.choice("AC")] = chance.choice([1.0, 1.0, 0.99])
    elif kind == "btu":
        books.btu[name] = chance.randrange(990, 1030)
    elif kind == "undated":
        books.undated = chance.randrange(150, 450) / 100
    elif kind == "dated":
        books.dated[chance.choice([each for each in MONTHS if each <= now])] = (
            chance.randrange(150, 450) / 100
        )
    else:
        books.corrected_from = chance.choice([None, DAYS[0], DAYS[3] + timedelta(1)])


def close_and_compare(books, office, month):
    due, issued = books.close(month), defaultdict(list)
    for line in close_month(office.out, month).postings.iter_rows(named=True):
        assert line["posted_month"] == month
        issued[line["meter_id"], line["contract_month"]].append(line["kind"])
    assert issued == due
    sums = "SELECT meter_id, contract_month, sum({0}sm3), sum({0}mj), sum({0}money) FROM {1} GROUP BY ALL"
    posted, stated = (
        {(name, month): (sm3 / MCF, mj / MMBTU, money) for name, month, sm3, mj, money in office.rows(query)}
        for query in (sums.format("", "postings"), sums.format("final_", "statement WHERE source <> 'none'"))
    )
    assert posted.keys() == books.posted.keys()
    for key, figures in books.posted.items():
        assert posted[key] == pytest.approx(figures, abs=0.00501), key
        if key[1] in books.closed_at:
            assert round(posted[key][2], 2) == round(stated[key][2], 2), key


@pytest.mark.parametrize("seed", [1, 2])
def test_postings_equal_books_kept_by_hand(office, seed):
    chance, books = random.Random(seed), Books()
    for month in MONTHS:
        for name, day in ((name, day) for name in FACTORS for day in DAYS if month_of(day) == month):
            if chance.random() < 0.7 or (name, day.day) == ("A", 1):
                arrive(books, office, name, day)
        for _ in range(4):
            something_happens(books, office, chance, month)
        reopened = chance.choice([None, *books.closed_at]) if books.closed_at else None
        office.configure(books.site_text(), f'price = "{books.undated} USD/MMBtu"').run()
        if reopened:
            reopen_month(office.out, reopened, "A second look")
            del books.closed_at[reopened]
        for each in filter(None, chance.sample([month, reopened], 2)):
            close_and_compare(books, office, each)
