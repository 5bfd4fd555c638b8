"""A site of hourly records with a meter for each outcome, over the end of March. Its volumes are worked by hand.

An Mcf of its gas is an MMBtu. March is closed, and then late data changes it.
"""

from datetime import datetime

import polars as pl

import audit
from tests.accounts.office import Office, correction, hours, mcf, meter, plate_changed, records

HOURS = hours("2026-03-22", "2026-04-06")
ONSET = datetime(2026, 3, 29, 12)
BEFORE, AFTER = [hour for hour in HOURS if hour < ONSET], [hour for hour in HOURS if hour >= ONSET]
PRICES = {3: 3.10, 4: 2.85}
GAP, LATE = hours("2026-04-02"), hours("2026-03-25")
SPIKE = datetime(2026, 3, 24, 7)

_CONTRACTS = """
[contracts.north]
seller = "North Co"
buyer = "Gatherer"
threshold = "2 %"
prices = [{ from = 2026-03-01, price = "3.10 USD/MMBtu" }, { from = 2026-04-01, price = "2.85 USD/MMBtu" }]

[contracts.low-base]
base_pressure = "14.65 psia"
price = "3 USD/Mcf"

[contracts.south]
price = "2 EUR/Mcf"

[[events]]
path = "log.csv"

[[systems]]
id = "line"
inlets = ["SOUND", "GAPPY"]
outlets = ["SALES"]

[[meters]]
id = "SALES"
type = "reported"
gas.composition = { methane = 95, ethane = 3, nitrogen = 2 }
gas.heating_value = "1000 Btu/scf"
tags.reported_volume = { tag = "SALES.v", unit = "Mcf" }
"""
_NORTH = 'contract = "north"\n'
SITE = "".join([
    _CONTRACTS,
    meter("OWED", _NORTH + 'labels = { route = "7" }'),
    meter("STALE", _NORTH),
    meter("DOUBT", _NORTH),
    meter("HEAT", _NORTH + 'tags.reported_energy = { tag = "HEAT.e", unit = "MMBtu" }'),
    meter("EURO", 'contract = "south"'),
    meter("MOVER", _NORTH + '[[meters.changes]]\nat = 2026-04-01\ncontract = "low-base"'),
    meter("SOUND", _NORTH),
    meter("GAPPY", _NORTH + correction("estimate", "2026-04-02", "2026-04-02", 'amount = "4000 Mcf"')),
])  # fmt: skip
_LOG = "Meter,Time,Parameter,Old,New\nSTALE,2026-03-29 12:00,Orifice Diameter,2.000,2.250\n"


def overcharged(months=(3, 4)):
    """The Mcf that OWED reported and did not pass, by month."""
    times = {month: [hour for hour in AFTER if hour.month == month] for month in months}
    return {month: mcf(each, 2.25) - mcf(each) for month, each in times.items()}


def _wrong_bore(name):
    return pl.concat([records(BEFORE, name), records(AFTER, name, bore=2.25)])


def write(folder):
    """Gives the result of the last run."""
    office = Office(folder).configure(SITE, site="")
    (folder / "log.csv").write_text(_LOG, encoding="utf-8")
    # The sales meter takes in both wells, less one part in a hundred.
    sales = records(HOURS, "SALES", factor=2 * 0.99).drop("SALES.dp")
    spiked = pl.when(pl.col("time") == f"{SPIKE:%Y-%m-%d %H:%M}").then(190).otherwise("DOUBT.dp")
    for name, rows in {
        "owed": _wrong_bore("OWED"),
        "euro": _wrong_bore("EURO"),
        "stale": plate_changed("STALE", BEFORE, AFTER),
        "doubt": records(HOURS, "DOUBT", bore=1.875).with_columns(spiked.alias("DOUBT.dp")),
        "heat": pl.concat([records(BEFORE, "HEAT", btu=1000), records(AFTER, "HEAT", btu=900)]),
        "mover": pl.concat([
            records(hours("2026-03-22", "2026-03-31"), "MOVER"),
            records(hours("2026-04-01", "2026-04-06"), "MOVER", factor=14.73 / 14.65),
        ]),
        "sound": records([hour for hour in HOURS if hour not in LATE], "SOUND"),
        "gappy": records(HOURS, "GAPPY", no_dp=GAP, no_volume=GAP),
        "sales": sales,
    }.items():  # fmt: skip
        office.export(name, rows)
    audit.close_month(office.run().out, "2026-03")
    return office.export("late", records(LATE, "SOUND")).run(samples=True)
