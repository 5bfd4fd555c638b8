"""Event logs, gas samples, BLM's classes and requirements, and readings that are marked or impossible."""

from dataclasses import replace

import numpy as np
import pytest

from audit.checks.limits.volume_classes import Month, volume_class
from audit.checks.rules.packs import load_packs
from audit.physics.model import Accuracies, Accuracy, Base, Element, Gas, MeterRun
from audit.readings import Quality
from audit.site.model import Analyses, Event, LabReport, Tag, TagRef
from tests.checks.harness import IN_H2O, INCH, MCF, START, codes, findings, hourly, minutes, noisy
from tests.checks.planted import day, days_of
from tests.reconcile.builders import BASE, DAY, GAS_RUN, HOUR, METHANE, at, meter

TEN_DAYS = hourly(dp=noisy(1e4, 240))
BLM = ("blm-3175",)


def with_settings(bound, **changes):
    return replace(bound, history=tuple(replace(each, **changes) for each in bound.history))


def plate(inches):
    return replace(GAS_RUN, element=Element(0.10226, inches * INCH))


def logged(when, new, old=2.0):
    return Event(
        day(when), "Orifice", "log.csv", 7, "bore_diameter", str(old), str(new), old * INCH, new * INCH
    )


class TestEventLog:
    def spans(self, events, changes=()):
        bound = replace(meter(changes=[(day(n), {"run": plate(size)}) for n, size in changes]), events=events)
        return [days_of(row) for row in findings(bound, TEN_DAYS, "setting-mismatch")]

    def test_a_logged_bore_that_the_site_file_lacks(self):
        (found,) = findings(replace(meter(), events=(logged(3, 2.25),)), TEN_DAYS)
        assert (found["code"], found["subject"], days_of(found)) == (
            "setting-mismatch",
            "bore_diameter",
            (3, 10),
        )
        assert (
            "2.250 in on 4 January 2026 00:00 (log.csv, row 7), but the site file says 2.000 in"
            in found["message"]
        )

    @pytest.mark.parametrize(
        ("events", "changes", "expected"),
        [
            ((logged(3, 2.25),), [(3.5, 2.25)], []),
            ((logged(3, 2.25),), [(2.5, 2.25)], []),
            ((logged(3, 2.25),), [(6, 2.25)], [(3, 6)]),
            ((logged(3, 2.25), logged(5, 2.0, 2.25)), [], [(3, 5)]),
            ((logged(3, 22.5), logged(3.001, 2.25)), [(3, 2.25)], []),
            ((logged(-30, 1.5), logged(-20, 2.0)), [], []),
            ((logged(3, 2.0, 1.75),), [], [(0, 3)]),
            ((logged(3, 2.0004),), [], []),
        ],
        ids=[
            "dated later",
            "dated earlier",
            "late",
            "put back",
            "slip",
            "before the data",
            "old value",
            "rounding",
        ],
    )
    def test_when_the_two_disagree(self, events, changes, expected):
        assert self.spans(events, changes) == expected

    def test_the_figures_of_an_analysis_are_one_finding(self):
        gas = tuple(
            Event(day(3), name, "log.csv", 2, f"gas.composition.{name}", new_si=share)
            for name, share in (("methane", 0.9), ("ethane", 0.1))
        )
        assert [row["subject"] for row in findings(replace(meter(), events=gas), TEN_DAYS)] == ["gas"]


class TestSamples:
    def overdue(self, starts, sampled=(), dp=1e4, **more):
        reports = tuple(LabReport(2, day(n)) for n in sampled)
        analyses = Analyses("gas.csv", tuple(map(day, starts)), {"methane": (1.0,) * len(starts)}, reports)
        bound = with_settings(meter(rules=more.pop("rules", ())), analyses=analyses, **more)
        return [days_of(row) for row in findings(bound, hourly(dp=np.full(240, dp)), "sample-overdue")]

    def test_it_is_overdue_from_the_day_after_it_was_due(self):
        assert self.overdue([-27], sample_every_days=30) == [(4, 10)]
        assert self.overdue([-20], sample_every_days=30) == []

    def test_the_interval_counts_from_the_sample_and_not_from_its_use(self):
        assert self.overdue([-20], [-27], sample_every_days=30) == [(4, 10)]

    def test_a_late_sample_ends_it(self):
        assert self.overdue([-27, 6], sample_every_months=1) == [(5, 6)]

    def test_a_shut_in_meter_needs_none(self):
        assert self.overdue([-50], dp=0.0, sample_every_days=30) == []

    def test_blms_interval_goes_by_class(self):
        assert [self.overdue([-60], dp=dp, rules=BLM) for dp in (1e4, 300.0)] == [[(0, 10)], []]


def month(mcf_a_day, label="2026-01", coverage=1.0, partial=False):
    return Month("M", label, 0, 30 * DAY, mcf_a_day * MCF * 30 * coverage, coverage, partial)


FLUSH = [month(3000, "2025-10", 0.5, partial=True), month(2000, "2025-11"), month(150, "2025-12"), month(100)]


@pytest.mark.parametrize(
    ("months", "commissioned", "expected"),
    [
        ([month(35)], "2000-01-01", "very-low"),
        ([month(35.1)], "2000-01-01", "low"),
        ([month(200)], "2000-01-01", "low"),
        ([month(201, coverage=0.5)], "2000-01-01", "high"),
        ([month(1000)], "2000-01-01", "high"),
        ([month(1001)], None, "very-high"),
        ([month(3000, "2025-02"), month(100)], "2000-01-01", "very-high"),
        ([month(3000, "2025-01"), month(100)], "2000-01-01", "low"),
        (FLUSH, "2000-01-01", "very-high"),
        (FLUSH, "2025-10-16", "low"),
        (FLUSH, "2025-10-01", "high"),
        (FLUSH, None, "low"),
        (FLUSH[:2], "2025-10-16", None),
    ],
)
def test_blms_classes(months, commissioned, expected):
    well = replace(meter(rules=BLM), commissioned_us=commissioned and at(commissioned))
    assert volume_class(load_packs().latest(well).get("volume-class"), well, months).name == expected


@pytest.mark.parametrize(("low_day", "count"), [(9, 1), (8, 0)])
def test_blm_judges_uncertainty_by_the_latest_day(low_day, count):
    # A fixed error of 100 Pa is 0.5 % of the flow at 10 kPa, and 5 % at 1 kPa.
    well = with_settings(meter(rules=BLM), accuracies=Accuracies(dp=Accuracy(fixed=100.0)))
    dp = np.where(np.arange(240) // 24 == low_day, 1e3, 1e4)
    assert len(findings(well, hourly(dp=dp), "uncertainty-high")) == count


@pytest.mark.parametrize(("pack", "count"), [("blm-3175", 0), ("blm-3175-old-tube", 1)])
def test_an_old_tube_adds_to_the_coefficients_uncertainty(pack, count):
    # 2.9 % from the dp and about 0.64 % from the rest make 2.97 %. A coefficient of 0.45 + 0.25 % makes it 3.02 %.
    well = with_settings(meter(rules=(pack,)), accuracies=Accuracies(dp=Accuracy(0.058)))
    assert len(findings(well, hourly(dp=np.full(48, 300.0)), "uncertainty-high")) == count


@pytest.mark.parametrize(
    ("dp", "commissioned", "expected"),
    [(1e4, None, ["warning"]), (1.0, None, []), (20.0, None, []), (1.0, "2020-01-01", ["warning"])],
    ids=["very high", "very low", "low", "very low but new"],
)
def test_old_software_at_a_small_meter_may_keep_the_1992_factor(dp, commissioned, expected):
    run = replace(GAS_RUN, element=replace(GAS_RUN.element, standard="aga3-1992"))
    well = replace(meter(run=run, rules=BLM), commissioned_us=commissioned and at(commissioned))
    assert [row["severity"] for row in findings(well, hourly(dp=np.full(48, dp)), "y-edition")] == expected


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        (GAS_RUN, []),
        (replace(GAS_RUN, base=Base(101_008.2, BASE.temperature_k)), [("required-base", "pressure")]),
        (replace(GAS_RUN, base=replace(BASE, water="saturated")), [("required-base", "water")]),
        (
            MeterRun(Element(0.10226, 0.0508, standard="iso5167-2003"), METHANE, BASE),
            [("required-equation", "")],
        ),
    ],
)
def test_blm_prescribes_the_base_and_the_equation(run, expected):
    assert [
        (row["code"], row["subject"]) for row in findings(meter(run=run, rules=BLM), TEN_DAYS)
    ] == expected
    assert codes(meter(run=run), TEN_DAYS) == []


@pytest.mark.parametrize(
    ("mark", "code"), [(Quality.EDITED, "edited-reading"), (Quality.STALE, "stale-reading")]
)
def test_an_auditor_is_told_of_edited_and_stale_readings(mark, code):
    data = hourly(dp=noisy(1e4, 240))
    data.series[TagRef("dp")].quality[24:30] = mark
    (found,) = findings(meter(), data)
    assert (found["code"], found["subject"], days_of(found)) == (code, "dp", (1, 1.25))


def spoilt(values, rows, value):
    values[rows] = value
    return values


@pytest.mark.parametrize(
    ("role", "usual", "value", "code", "words"),
    [
        ("temperature", 290, 1e20, "out-of-bounds", "above the"),
        ("temperature", 290, 9999, "out-of-bounds", "a logger's code"),
        ("reported_rate", 0.0, 999_999_999, "out-of-bounds", "neither compared nor invoiced"),
        ("heating_value", 37.7e6, -5e6, "out-of-bounds", "The energy is unknown"),
        ("relative_density", 0.555, 1.2, "contradiction", "the gas's composition gives about 0.55"),
    ],
)
def test_an_impossible_reading_is_one_finding(role, usual, value, code, words):
    dp = noisy(1e4, 240) * (role != "reported_rate")
    (found,) = findings(
        meter(role), hourly(dp=dp, **{role: spoilt(noisy(usual, 240, 1e-4), slice(24, 27), value)})
    )
    assert (found["code"], found["subject"], days_of(found)) == (code, role, (1, 1.125))
    assert words in found["message"]


def test_values_out_of_bounds_are_a_part_of_their_wrong_unit():
    bound = meter(
        run=replace(GAS_RUN, fluid=Gas(composition=METHANE.composition)), tags={"dp": Tag("dp", "kPa", 1e3)}
    )
    found = findings(bound, hourly(dp=noisy(12_000, 240)))
    assert {row["code"]: row["part_of"] for row in found} == {
        "unit-suspect": None,
        "out-of-bounds": "unit-suspect",
    }


@pytest.mark.parametrize(("every", "each_hour"), [(hourly, 1), (minutes, 60)])
@pytest.mark.parametrize("stuck", [999.9, 412.7])
def test_a_dp_that_sticks_high_for_three_hours_with_no_range(every, each_hour, stuck):
    dp = spoilt(noisy(50, 72 * each_hour), slice(30 * each_hour, 33 * each_hour), stuck)
    found = findings(meter(tags={"dp": Tag("dp", "inH2O", IN_H2O)}), every(dp=dp))
    (item,) = [row for row in found if row["severity"] != "info" and not row["part_of"]]
    assert (item["start_utc"], item["end_utc"]) == (START + 30 * HOUR, START + 33 * HOUR)
    assert str(stuck) in item["message"]


def test_a_recurring_gap_is_one_finding_but_a_long_outage_stands_alone():
    dp = noisy(1e4, 60 * 24)
    dp[np.arange(5) * 96 + 10] = np.nan
    dp[40 * 24 : 43 * 24] = np.nan
    found = findings(meter(), hourly(dp=dp))
    assert [(row["occurrences"], row["duration_s"] / 3600) for row in found] == [(5, 5), (1, 72)]
    assert "5 times" in found[0]["message"]
