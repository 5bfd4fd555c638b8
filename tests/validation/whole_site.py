"""A few days of a site that fills every table: contracts, energy, analyses, a log, a system, and closings."""

import polars as pl

from audit.engine.closing import close_month
from tests.accounts.office import Office, correction, hours, meter, records

DAYS = hours("2026-03-29", "2026-04-02")
GAP = DAYS[30:33]
OTHERS = """
[[meters]]
id = "SALES"
type = "turbine"
k_factor = "10 / ft3"
gas.analyses = "gas.csv"
tags.pulses = "SALES.pulses"
tags.pressure = { value = "500 psia" }
tags.temperature = { value = "60 degF" }
tags.reported_volume = { tag = "SALES.v", unit = "Mcf" }

[[meters]]
id = "FUEL"
type = "reported"
gas.composition = { methane = 95, ethane = 3, nitrogen = 2 }
tags.reported_volume = { tag = "FUEL.v", unit = "Mcf" }

[[systems]]
id = "north"
inlets = ["A", "B"]
outlets = ["SALES"]
fuel = ["FUEL"]

[[events]]
path = "log.csv"

[contracts.north]
base_pressure = "14.65 psia"
water = "saturated"
seller = "North Co"
buyer = "Gatherer"

[contracts.south]
threshold = "2 %"
"""
ANALYSES = "date,methane,ethane,nitrogen\n2026-01-01,95,3,2\n2026-03-31,94.9,3.1,2\n"
LOG = "Meter,Time,Parameter,Old Value,New Value\nA,2026-03-20 10:00,Orifice Diameter,1.875,2.000\n"


def site_text(btu=1000):
    a = 'contract = "south"\ntags.reported_energy = { tag = "A.e", unit = "MMBtu" }'
    b = 'contract = "south"\nchanges = [{ at = 2026-03-31, contract = "north" }]'
    estimate = correction("estimate", GAP[0].isoformat(), "2026-03-30T09:00:00", "neighbour_days = 1")
    return meter("A", a) + meter("B", b + estimate, btu=btu) + OTHERS


def audited(folder):
    """A's flow computer reads 5 % high. B's heating value is changed between the two closings."""
    office = Office(folder)
    (folder / "gas.csv").write_text(ANALYSES, encoding="utf-8")
    (folder / "log.csv").write_text(LOG, encoding="utf-8")
    office.export("a", records(DAYS, "A", factor=1.05, btu=1000))
    office.export("b", records(DAYS, "B", no_dp=GAP, no_volume=GAP))
    # At 500 psia and 60 °F a cubic foot of this gas is about 36.5 at base conditions.
    sales = records(DAYS, "SALES", factor=1.98).drop("SALES.dp")
    office.export("c", sales.with_columns(**{"SALES.pulses": pl.col("SALES.v") * 1e4 / 36.5, "FUEL.v": 3.0}))
    office.configure(site_text()).run(samples=True)
    close_month(office.out, "2026-03")
    office.configure(site_text(btu=1010)).run(samples=True)
    close_month(office.out, "2026-04")
    return office.out
