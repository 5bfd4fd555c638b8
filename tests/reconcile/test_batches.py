"""A meter's figures do not depend on the meters that are computed with it."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from audit.physics.model import Element, Gas, Linear, Liquid, MeterRun
from audit.reconcile.calendar import contract_month, months_between
from audit.reconcile.month import reconcile_month, reconcile_months
from audit.reconcile.totals import batch_tables, volume_tables
from audit.site.model import Analyses, Correction, Price, Timing
from audit.tables.volumes import PUBLIC_TABLES
from tests.physics.helpers import composition
from tests.reconcile.builders import BASE, HOUR, any_meter, at, readings, steps, tag

START = at("2026-01-30")
PRICES = (
    None,
    Price(3e-9, "energy", "USD", ""),
    Price(0.1, "volume", "USD", ""),
    Price(0.2, "mass", "USD", ""),
)


def fluid(rng):
    shares = {"methane": 90, "ethane": rng.uniform(1, 6), str(rng.choice(["nitrogen", "helium"])): 1}
    return (
        Gas(composition=composition(**shares)),
        Gas(composition=composition(**shares)),
        Gas(
            composition=composition(**shares),
            relative_density=0.6,
            heating_value_j_m3=rng.uniform(38e6, 41e6),
        ),
        Gas(
            "gross-2",
            relative_density=rng.uniform(0.58, 0.65),
            nitrogen=0.01,
            carbon_dioxide=rng.uniform(0, 0.02),
        ),
        Liquid(800.0, 0.001),
    )[rng.integers(5)]


def random_meter(rng, number):
    """Of any type, fluid and clock, with bad readings, and perhaps energy, analyses and a correction."""
    element = Element(
        rng.uniform(0.08, 0.2),
        rng.uniform(0.03, 0.05),
        standard=str(rng.choice(["aga3-2013", "iso5167-2003"])),
        plate_expansion_per_k=1.6e-5,
    )
    turbine = Linear("turbine", pulses_per_unit=rng.uniform(100, 200))
    role = str(rng.choice(["dp", "dp", "dp", "pulses", "reported_volume"]))
    run = MeterRun(
        element if role == "dp" else None, fluid(rng), BASE, linear=turbine if role == "pulses" else None
    )
    usual = {role: 1e4, "pressure": 3e6, "temperature": 290, "reported_volume": 3000}
    tags = {"reported_energy": tag("reported_energy", quantity="energy")} if rng.random() < 0.4 else {}
    span = Correction("transmitter", START, START + 30 * HOUR, "span", "pressure", error_share=0.01)
    meter = any_meter(
        run,
        *usual,
        tags=tags,
        corrections=[span] * (rng.random() < 0.2),
        timezone=str(rng.choice(["UTC", "America/Chicago"])),
        price=PRICES[rng.integers(4)],
    )
    if rng.random() < 0.3 and run.fluid.phase == "gas":
        analyses = Analyses("lab", (START + HOUR, START + 20 * HOUR), {"relative_density": (0.59, 0.61)})
        meter = replace(meter, history=(replace(meter.history[0], analyses=analyses),))
    hours = int(rng.choice([70, 70, 90]))

    def values(size):
        return size * rng.uniform(0.95, 1.05, hours) * rng.choice([1, 0, np.nan], hours, p=[0.94, 0.03, 0.03])

    columns = {
        name: steps(START, HOUR, values(size)) for name, size in (usual | dict.fromkeys(tags, 1e11)).items()
    }
    return replace(meter, id=f"M{number}"), readings(Timing("start", HOUR), **columns)


@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_a_mixed_batch_gives_the_rows_of_each_meter_alone(seed):
    rng = np.random.default_rng(seed)
    jobs = [
        (meter, contract_month(meter.terms, label), data)
        for meter, data in (random_meter(rng, number) for number in range(20))
        for label in months_between(meter.terms, *data.extent_us)
    ]
    together = batch_tables(reconcile_months(jobs))
    alone = [volume_tables(reconcile_month(*job)) for job in jobs]
    for table in PUBLIC_TABLES:
        expected = table.frame(each[table.name] for each in alone)
        assert_frame_equal(table.frame(together[table.name]), expected, check_exact=True)
