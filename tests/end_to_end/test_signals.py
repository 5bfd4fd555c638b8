"""Counters, currents and faulty signals, from files on disk to the findings. Volumes are from by_hand.py."""

import math

import pytest

from tests.end_to_end.by_hand import MCF, Q, q
from tests.end_to_end.station import STARTS, Station, clock, close, table, tag

TIMES = clock("2026-01-15", 289, 10)
STEPS = range(len(TIMES))
WAVY = [round(50 + 3 * math.sin(n / 7) + 0.3 * math.sin(n * n), 3) for n in STEPS]
RISE = Q / 6
SPAN = 'range = ["0 inH2O", "200 inH2O"]'


def spliced(values, start, part):
    return values[:start] + part + values[start + len(part) :]


COLUMNS = {
    "DP": 50,
    "WRAPS": [(99_900_000 + n * RISE) % 1e8 for n in STEPS],
    "DAILY": [((n - 1) % 144 + 1) * RISE for n in STEPS],
    "DROPS": spliced([5e6 + n * RISE for n in STEPS], 70, [0]),
    "RESETS": [5e6 + n * RISE if n < 70 else (n - 70) * RISE for n in STEPS],
    "STALLS": [5e6 + min(n, 72) * RISE for n in STEPS],
    "LINEAR": spliced([8] * 289, 6, [3.5] * 3 + [21.5] * 3),
    "ROOTED": 12,
    "WAVY": WAVY,
    "FROZEN": spliced(WAVY, 60, [50.1] * 150),
    "SHUT": spliced(WAVY, 60, [0] * 150),
    "SPIKE": spliced(WAVY, 100, [190]),
    "PEGGED": spliced([4 * dp - 20 for dp in WAVY], 100, [200] * 30),
    "P (psig)": 500,
}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    station = Station(tmp_path_factory.mktemp("signals")).export("a.csv", table(TIMES, **COLUMNS))
    for name in ("WRAPS", "DAILY", "DROPS", "RESETS", "STALLS"):
        station.meter(name, tag("reported_total", name, "Sm3"))
    station.meter("LINEAR", tag("dp", "LINEAR", "mA", SPAN))
    station.meter("ROOTED", tag("dp", "ROOTED", "mA", f"{SPAN}, sqrt = true"))
    for name in ("WAVY", "FROZEN", "SHUT", "SPIKE", "PEGGED"):
        station.meter(name, tag("dp", name, "inH2O", SPAN))
    return station.meter("UNIT", tag("pressure", "P", "psia")).run()


@pytest.mark.parametrize("meter", ["WRAPS", "DAILY", "DROPS"])
def test_a_counter_books_the_true_volume(found, meter):
    assert found.daily("reported_sm3", meter) == close([24 * Q] * 2)


def test_a_reset_books_nothing_for_its_step(found):
    assert found.daily("reported_sm3", "RESETS") == close([24 * Q - RISE, 24 * Q])
    assert found.daily("status", "RESETS") == ["ok", "ok"]


def test_a_stall_while_gas_flows_is_a_deviation(found):
    assert found.daily("reported_sm3", "STALLS") == close([12 * Q, 0])
    assert found.daily("status", "STALLS") == ["deviation"] * 2


def test_currents(found):
    """8 mA is a quarter of the span, and so is 12 mA once the root is undone."""
    assert found.hourly(meter="LINEAR")[:3] == close([Q, None, Q])
    assert found.daily(meter="ROOTED") == close([24 * Q] * 2)


@pytest.mark.parametrize(
    ("meter", "code"),
    [
        ("WAVY", None),
        ("SHUT", None),
        ("FROZEN", "frozen"),
        ("SPIKE", "spike"),
        ("PEGGED", "saturated"),
        ("LINEAR", "bad-quality"),
        ("RESETS", "totaliser-reset"),
        ("UNIT", "unit-conflict"),
    ],
)
def test_each_fault_raises_its_own_code_alone(found, meter, code):
    codes = {"frozen", "spike", "saturated", "bad-quality", "totaliser-reset", "unit-conflict"}
    assert codes & found.findings(meter).keys() == {code} - {None}


def test_an_intermittent_well_flows_only_for_its_flow_time(station):
    log = table(clock("2026-01-15", 3), DP=[50, 80, 0], FT=["01:00:00", "00:15:00", "00:00:00"])
    found = station.export("log.csv", log, STARTS).meter("M", tag("flow_time", "FT", "hh:mm:ss")).run()
    assert found.hourly() == close([Q, q(80) / 4, 0])


def test_inputs_accounts_for_every_row_and_an_unreadable_file_stops_no_other(station):
    hours = clock("2026-01-15", 5)
    rows = table([*hours[:2], *hours[1:], "Total"], DP=[50, 50, 50, "Bad Input", 50, 50, 250])
    station.export("a.csv", f"Hourly report\n\n{rows}").export("b.xlsx", b"PK\3\4 torn")
    found = station.run()
    good = found.result.inputs.sort("path").row(0, named=True)
    assert [good[f"rows_{fate}"] for fate in ("used", "bad", "duplicate", "skipped")] == [4, 1, 1, 4]
    assert (found.result.exit_status, found.daily()) == (3, close([3 * Q]))
    assert "b.xlsx" in found.findings(None)["unreadable-file"]


def test_water_needs_no_pressure(station):
    """Water at 60 °F has 999.016 kg/m³ and 1.121 cP (IAPWS)."""
    station.export("a.csv", table(TIMES[:7], DP=50)).meter(
        "M", 'liquid.fluid = "water"', "tags.pressure = false"
    )
    found = station.meter("N", 'liquid = { density = "999.016 kg/m3", viscosity = "1.121 cP" }').run()
    assert found.hourly("recomputed_kg") == close(found.hourly("recomputed_kg", "N"), rel=1e-5)
    assert found.hourly("coverage") == [1]


def test_a_coarse_counter_decides_no_day_but_cannot_hide_a_lasting_error(station):
    """About 4.3 MMcf flow in a day, so a counter of whole MMcf books 4 or 5."""
    times = clock("2026-01-01", 24 * 12 + 1)
    factors = {"COARSE": 1, "HIGH": 1.3, "SLIGHT": 1.1}
    counts = {m: [int(500 + n * k * Q / MCF / 1000) for n in range(len(times))] for m, k in factors.items()}
    station.export("a.csv", table(times, DP=50, **counts))
    for name in counts:
        station.meter(name, tag("reported_total", name, "MMcf"))
    audited = station.run()
    assert "deviation" not in audited.findings("COARSE")
    assert "its last digit could be the whole reason" in audited.findings("COARSE")["cannot-decide"]
    for name in ("HIGH", "SLIGHT"):
        assert audited.monthly("status", name) == ["deviation"]
        assert "deviation" in audited.findings(name)
