"""Findings on unknown time, on the reported figure, and on signals that misbehave."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit.checks import passes
from audit.checks.rules.packs import load_packs
from audit.physics.model import Gas, MeterRun
from audit.readings import Series, Source
from audit.site.model import Analyses, Correction, Tag, TagRef, Timing
from tests.checks.harness import (
    IN_H2O,
    START,
    codes,
    findings,
    hourly,
    minutes,
    no_rows,
    noisy,
    rate_of,
    series,
)
from tests.reconcile.builders import (
    BASE,
    DAY,
    GAS_RUN,
    HOUR,
    INSTANT,
    MINUTE,
    meter,
    readings,
    reconciled,
    steps,
    tag,
)

HOURS = Timing("start", HOUR)
DAYS = Timing("start", period_days=1)


def spoilt(values, where, value):
    values = np.array(values, dtype=float)
    values[where] = value
    return values


def span(row):
    return row["code"], row["subject"], (row["start_utc"] - START) / HOUR, (row["end_utc"] - START) / HOUR


def without(values, missing):
    kept = np.delete(np.arange(len(values)), missing)
    return START + kept * HOUR, values[kept]


def test_an_outage_of_every_tag_across_a_month_end_is_one_gap():
    missing = np.arange(740, 750)
    tags = {"dp": noisy(1e4, 800), "pressure": noisy(3e6, 800), "temperature": noisy(290, 800, 0.001)}
    data = readings(HOURS, **{role: without(values, missing) for role, values in tags.items()})
    (found,) = findings(meter("pressure", "temperature"), data)
    assert span(found) == ("gap", "dp", 740, 750)
    assert (found["duration_s"], found["impact_sm3"], found["severity"]) == (36000, None, "warning")


@pytest.mark.parametrize(("bad", "severity"), [(14, "info"), (15, "warning")])
def test_bad_readings(bad, severity):
    data = minutes(dp=noisy(1e4, 600), pressure=spoilt(noisy(3e6, 600), slice(60, 60 + bad), np.nan))
    (found,) = findings(meter("pressure"), data)
    assert (*span(found), found["severity"]) == ("bad-quality", "pressure", 1, 1 + bad / 60, severity)


def test_nothing_is_said_of_a_bad_pressure_while_shut_in_or_of_disregarded_time():
    data = hourly(
        dp=spoilt(noisy(1e4, 48), slice(5, 9), 0), pressure=spoilt(noisy(3e6, 48), [6, 7, 30], np.nan)
    )
    aside = Correction("disregard", START + 29 * HOUR, START + 33 * HOUR, "calibration")
    assert codes(meter("pressure", corrections=[aside]), data) == []


def test_a_gap_names_max_gap_where_that_throws_a_tag_away():
    data = readings(
        dp=steps(START, HOUR, noisy(1e4, 241)), temperature=steps(START, 6 * HOUR, noisy(290, 41, 0.001))
    )
    (found,) = findings(meter("temperature"), data)
    assert 'max_gap = "6 h"' in found["message"]
    outage = readings(dp=without(noisy(1e4, 241), np.arange(50, 200)))
    assert "max_gap" not in findings(meter(), outage, "gap")[0]["message"]


@pytest.mark.parametrize(
    ("role", "value", "subject"),
    [("dp", 1.5e6, "dp"), ("pressure", -5e4, "pressure"), ("temperature", -20, "temperature")],
)
def test_impossible_samples(role, value, subject):
    tags = {"dp": noisy(1e4, 48), "pressure": noisy(1e6, 48), "temperature": noisy(290, 48, 0.001)}
    data = hourly(**tags | {role: spoilt(tags[role], 7, value)})
    found = findings(meter("pressure", "temperature"), data)
    assert [span(row) for row in found if row["code"] != "spike"] == [("cannot-compute", subject, 7, 8)]


def test_a_missing_tag_suggests_the_nearest_names():
    named = meter(tags={"pressure": Tag("PT101.PV", "Pa")})
    names = {name.lower(): name for name in ("dp", "PT-101.PV", "ZZ9")}
    (found,) = findings(named, hourly(dp=noisy(1e4, 40 * 24)), tag_names=names)
    assert (found["code"], found["severity"]) == ("missing-tag", "error")
    assert found["message"].endswith('"PT101.PV": "PT-101.PV".')


def test_a_meter_with_no_data_says_so():
    absent = meter(tags={"dp": Tag("PDT101", "Pa")})
    joined = passes.join_pass({"M": absent}, load_packs(), no_rows(), {"pdt-101": "PDT-101"})
    (message,) = joined["findings"].filter(pl.col("code") == "missing-tag")["message"]
    assert "no data at all" in message
    assert '"PDT-101"' in message


def test_time_before_the_first_analysis():
    plain = meter(run=MeterRun(GAS_RUN.element, Gas("gross-2", nitrogen=0.01, carbon_dioxide=0.01), BASE))
    analyses = Analyses("gas.csv", (START + DAY,), {"relative_density": (0.6,)})
    late = replace(plain, history=(replace(plain.history[0], analyses=analyses),))
    (found,) = findings(late, hourly(dp=noisy(1e4, 48)))
    assert span(found) == ("no-analysis", "", 0, 24)
    assert "gas.csv" in found["message"]


@pytest.mark.parametrize(
    ("inches", "length", "expected"),
    [
        (-0.49, 59, []),
        (-0.05, 60, ["info"]),
        (-0.49, 180, ["info"]),
        (-0.51, 20, ["warning"]),
        (-0.51, 180, ["warning"]),
    ],
)
def test_a_negative_dp_counts_once_it_is_large_or_lasts(inches, length, expected):
    found = findings(meter(), minutes(dp=spoilt(noisy(1e4, 600), slice(90, 90 + length), inches * IN_H2O)))
    assert [(row["code"], row["severity"]) for row in found] == [("reverse-flow", each) for each in expected]


def test_a_number_that_stands_for_a_failed_reading_is_one_finding():
    pressure = spoilt(noisy(3e6, 240), slice(90, 120), -9999e3)
    assert codes(meter("pressure"), hourly(dp=noisy(1e4, 240), pressure=pressure)) == ["cannot-compute"]


class TestReportedFigure:
    dp = noisy(1e4, 40 * 24)
    rate = rate_of(dp)
    total = 5e6 + np.append(0, np.cumsum(rate * 3600))

    def counter(self, total):
        data = readings(
            dp=steps(START, HOUR, np.append(self.dp, 1e4)), reported_total=steps(START, HOUR, total)
        )
        return findings(meter("reported_total"), data)

    def test_missing_or_bad(self):
        rate = without(spoilt(self.rate, slice(300, 305), np.nan), np.arange(100, 110))
        data = readings(HOURS, dp=steps(START, HOUR, self.dp), reported_rate=rate)
        assert [span(row) for row in findings(meter("reported_rate"), data)] == [
            ("gap", "reported_rate", 100, 110),
            ("bad-quality", "reported_rate", 300, 305),
        ]

    def test_a_missing_day_is_a_gap_but_a_day_not_yet_over_is_not(self):
        days = np.delete(np.arange(39), 10)
        volumes = (self.rate.reshape(40, 24).sum(axis=1) * 3600)[days]
        data = readings(
            HOURS,
            {"reported_volume": DAYS},
            dp=steps(START, HOUR, self.dp[:-5]),
            reported_volume=(START + days * DAY, volumes),
        )
        assert [span(row) for row in findings(meter("reported_volume"), data)] == [
            ("gap", "reported_volume", 240, 264)
        ]

    def test_a_rollover_and_a_daily_reset_are_no_findings(self):
        assert self.counter(self.total % 1e6) == []
        since_midnight = self.total - self.total[np.arange(len(self.total)) // 24 * 24]
        assert self.counter(since_midnight) == []

    def test_a_counter_that_stops_arriving(self):
        assert [span(row) for row in self.counter(self.total[:801])] == [("gap", "reported_total", 800, 960)]

    @pytest.mark.parametrize(
        ("change", "subject", "severity"),
        [
            (lambda total: np.where(np.arange(961) > 205, total - total[206], total), "reset", "warning"),
            (lambda total: np.where(np.arange(961) > 205, total + 1e9, total), "jump", "warning"),
            (lambda total: spoilt(total, 206, 0), "false-reading", "info"),
        ],
    )
    def test_a_counters_mishaps(self, change, subject, severity):
        (found,) = self.counter(change(self.total))
        assert (*span(found)[:3], found["severity"]) == ("totaliser-reset", subject, 205, severity)

    def test_a_volume_per_period_in_instant_rows(self):
        (found,) = findings(meter("reported_volume"), hourly(dp=self.dp, reported_volume=self.rate * 3600))
        assert found["code"] == "needs-period"
        assert "stamp" in found["message"]

    def test_a_flow_time_longer_than_its_record(self):
        data = series(HOUR, HOURS, dp=self.dp[:48], flow_time=spoilt(np.full(48, 3600), 5, 7200))
        assert [span(row) for row in findings(meter("flow_time"), data)] == [
            ("flow-time-exceeds-period", "flow_time", 5, 6)
        ]

    def test_energy_with_no_heating_value(self):
        energy = meter("heating_value", tags={"reported_rate": tag("reported_rate", quantity="energy")})
        heat = spoilt(np.full(48, 38e6), slice(5, 9), np.nan)
        data = hourly(dp=self.dp[:48], heating_value=heat, reported_rate=self.rate[:48] * 38e6)
        assert [span(row) for row in findings(energy, data)] == [
            ("bad-quality", "heating_value", 5, 9),
            ("cannot-convert", "reported_rate", 5, 9),
        ]


class TestFrozen:
    @pytest.mark.parametrize(
        ("stuck", "expected"), [(240, []), (241, [("frozen", "pressure", 10, 841 / 60)])]
    )
    def test_four_hours_of_one_value(self, stuck, expected):
        data = minutes(dp=noisy(1e4, 1440), pressure=spoilt(noisy(3e6, 1440), slice(600, 600 + stuck), 3e6))
        assert [span(row) for row in findings(meter("pressure"), data)] == expected

    def test_a_coarse_signal_that_sticks(self):
        temperature = np.round(noisy(290, 4320, 0.0004) + 3 * np.sin(np.arange(4320) / 229), 1)
        data = minutes(
            dp=noisy(1e4, 4320), temperature=spoilt(temperature, slice(600, 960), temperature[600])
        )
        assert codes(meter("temperature"), data) == ["frozen"]

    def test_it_lasts_through_whole_months_in_which_nothing_moves(self):
        data = hourly(dp=noisy(1e4, 2200), temperature=spoilt(noisy(290, 2200, 0.001), slice(700, 2100), 290))
        assert [span(row) for row in findings(meter("temperature"), data)] == [
            ("frozen", "temperature", 700, 2100)
        ]

    @pytest.mark.parametrize("resting_dp", [0, 20])
    def test_a_shut_in_meter_is_not(self, resting_dp):
        shut = slice(100, 300)
        data = hourly(
            dp=spoilt(noisy(1e4, 400), shut, resting_dp), pressure=spoilt(noisy(3e6, 400), shut, 3e6)
        )
        assert "frozen" not in codes(meter("pressure"), data)

    def test_nor_is_a_constant_a_coarse_reading_or_gas_quality(self):
        data = hourly(
            dp=noisy(1e4, 1000),
            pressure=np.full(1000, 3e6),
            temperature=np.round(290 + 3 * np.sin(np.arange(1000) / 60)),
            relative_density=spoilt(noisy(0.6, 1000, 0.001), slice(100, 400), 0.6),
        )
        assert codes(meter("pressure", "temperature", "relative_density"), data) == []

    def test_nor_is_a_value_stored_on_change_and_repeated_hourly(self):
        times = START + MINUTE * np.concatenate(
            [np.arange(600), 600 + 60 * np.arange(30), 2400 + np.arange(601)]
        )
        pressure = spoilt(noisy(3e6, len(times)), slice(600, 630), 3e6)
        data = readings(dp=steps(START, MINUTE, noisy(1e4, 3001)), pressure=(times, pressure))
        assert codes(meter("pressure"), data) == []


class TestSpike:
    @pytest.mark.parametrize(
        ("role", "level", "where", "inside", "outside"),
        [
            ("temperature", 290, 700, 304.5, 305.5),
            ("temperature", 290, slice(700, None), 275.5, 274.5),
            ("pressure", 3e6, 700, 3.57e6, 3.63e6),
            ("pressure", 3e6, slice(700, None), 4.4e6, 4.6e6),
            ("dp", 1e4, 700, 1.85e4, 1.95e4),
            ("dp", 1e4, 700, 1200, 0),
        ],
    )
    def test_both_sides_of_each_limit(self, role, level, where, inside, outside):
        def spikes(value):
            values = spoilt(np.full(1440, level), where, value) * noisy(1, 1440, 0.0001)
            data = minutes(**{"dp": noisy(1e4, 1440), role: values})
            return [span(row) for row in findings(meter(role), data, "spike")]

        assert spikes(inside) == []
        assert spikes(outside) == [("spike", role, 700 / 60, 701 / 60)]

    def test_a_step_of_dp_is_an_operation(self):
        assert codes(meter(), minutes(dp=noisy(1, 1440) * np.where(np.arange(1440) < 700, 1e4, 3.3e4))) == []


class TestSaturated:
    wave = noisy(1, 2880) * (4e4 + 1e4 * np.sin(np.arange(2880) / 100))

    @pytest.mark.parametrize(("top", "expected"), [(5.3e4, []), (4.8e4, ["saturated"])])
    def test_against_its_range(self, top, expected):
        ranged = meter(tags={"dp": tag("dp", range=(0, top))})
        assert codes(ranged, minutes(dp=np.minimum(self.wave, top))) == expected

    def test_a_flat_top_with_no_range(self):
        (found,) = findings(meter(), minutes(dp=np.minimum(self.wave, 4.8e4)), "saturated")
        assert (found["worst"], found["duration_s"]) == (4.8e4, 60 * np.sum(self.wave >= 4.8e4))

    def test_a_long_spell_at_the_top_is_not_also_frozen(self):
        ranged = meter(tags={"dp": tag("dp", range=(0, 5.3e4))})
        assert codes(ranged, minutes(dp=spoilt(self.wave, slice(100, 900), 5.3e4))) == ["saturated"]


@pytest.mark.parametrize(("second", "expected"), [(1e4, 0), (1.1e4, 1)])
def test_duplicates_conflict_only_where_they_differ(second, expected):
    data = hourly(dp=spoilt(noisy(1e4, 48), 5, 1e4))
    own = data.series[TagRef("dp")]
    added = {"time_us": START + 5 * HOUR, "value": second, "quality": 0, "source": 1, "row": 9}
    both = Series(**{name: np.insert(getattr(own, name), 6, value) for name, value in added.items()})
    data = replace(data, sources=(*data.sources, Source("late.csv", INSTANT)), series={TagRef("dp"): both})
    found = findings(meter(), data)
    assert [span(row) for row in found] == [("conflicting-duplicate", "dp", 5, 6)] * expected
    assert all(
        "11,000 in late.csv, row 9, which is used, against 10,000 in dp.csv, row 7" in r["message"]
        for r in found
    )


@given(st.integers(0, 2**32 - 1))
def test_healthy_signals_of_any_noise_and_resolution_raise_nothing(seed):
    random = np.random.default_rng(seed)
    step_us, count = [(MINUTE, 5000), (15 * MINUTE, 2800), (HOUR, 720)][random.integers(3)]
    days = np.arange(count) * step_us / DAY

    def signal(level, swing):
        drift = np.cumsum(random.standard_normal(count)) / np.sqrt(count) / 2
        shape = np.sin(2 * np.pi * days / random.choice([1, 7])) + np.clip(drift, -1, 1) * random.random()
        noise, digit = swing * 10 ** random.uniform([-4, -4], [-1, -0.3])
        return level + digit * np.round((swing * shape + noise * random.standard_normal(count)) / digit)

    data = series(step_us, dp=signal(2e4, 6e3), pressure=signal(3e6, 2e5), temperature=signal(290, 5))
    (month,) = reconciled(meter("pressure", "temperature"), data)
    logged = passes.month_pass(month, load_packs())["check_episodes"]
    assert all(logged.get("tentative", [])), logged["what"]


def test_a_spike_or_frozen_value_that_is_disregarded_is_no_longer_a_finding():
    data = minutes(dp=noisy(1e4, 2880), temperature=spoilt(noisy(290, 2880, 0.0005), slice(600, 900), 330))
    aside = Correction("disregard", START + 10 * HOUR, START + 15 * HOUR, "failed sensor", "temperature")
    assert codes(meter("temperature"), data) == ["frozen", "spike"]
    assert codes(meter("temperature", corrections=[aside]), data) == []


def test_a_negative_flow_time_is_not_passed_over():
    data = series(HOUR, HOURS, dp=noisy(1e4, 48), flow_time=spoilt(np.full(48, 3600), 5, -1))
    assert [span(row) for row in findings(meter("flow_time"), data)] == [("cannot-compute", "inputs", 5, 6)]
