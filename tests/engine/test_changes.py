"""Changed settings, runs on part of a site, and meters that fail, fall silent or leave."""

from datetime import UTC, datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from audit import AuditError, engine
from audit.engine import evaluate, month_tasks
from audit.engine.incremental import plan
from tests.engine.field import HEAD, SITE, A, B, assert_same, codes, day, restated, rows, scaled, work

NEW_PLATE = '[[meters.changes]]\nat = 2026-03-06T12:00:00\nbore_diameter = "2.25 in"\n'
OTHER_BORE = SITE.replace('"2.000 in"', '"2.100 in"')


def test_a_dated_change_recomputes_from_its_month_on(audited):
    audited.configure(HEAD + A + NEW_PLATE + B)
    result = audited.run()
    assert work(result) == (0, 1)
    assert_same(result, audited.afresh())
    assert restated(result)["contract_day"].to_list() == [day(number) for number in range(19, 25)]
    assert set(restated(result)["reason"]) == {"bore_diameter changed from 50.8 to 57.15 mm"}
    assert result.meters.filter(meter_id="A")["bore_diameter_m"].to_list() == pytest.approx([0.0508, 0.05715])


def test_a_later_analysis_leaves_earlier_months_alone(audited):
    composition = "gas.composition = { methane = 92, ethane = 5, nitrogen = 3 }"
    audited.configure(HEAD + A.replace(composition, 'gas.analyses = "gas.csv"') + B)
    analyses = "date,C1,C2,N2\n2026-01-01,92,5,3\n"
    (audited.folder / "gas.csv").write_text(analyses, encoding="utf-8")
    assert audited.run().adjustments.is_empty()
    (audited.folder / "gas.csv").write_text(analyses + "2026-03-09,90,7,3\n", encoding="utf-8")
    result = audited.run()
    assert work(result) == (0, 1)
    assert restated(result).select("contract_day", "reason").row(0) == (
        day(22),
        "gas analyses changed in gas.csv",
    )


def test_a_new_version_recomputes_everything(audited, monkeypatch):
    monkeypatch.setattr(plan, "program_fingerprint", lambda: "99")
    result = audited.run()
    assert work(result)[1] == 4
    assert result.adjustments.is_empty()


def test_an_estimate_follows_its_check_meter(field):
    estimate = """
[[meters.corrections]]
kind = "estimate"
from = 2026-02-16T00:00:00Z
to = 2026-02-17T00:00:00Z
check_meter = "B"
reason = "outage"
"""
    field.export("a.csv", pl.concat([rows(0), rows(2)]).select("time", "^A.*$"))
    field.export("b.csv", rows(0, 2).select("time", "^B.*$"))
    field.run()
    field.configure(HEAD + A + estimate + B)
    assert set(restated(field.run())["reason"]) == {'estimate correction entered: "outage"'}

    field.export("b.csv", scaled(rows(0, 2), "B.dp", 1.21).select("time", "^B.*$"))
    result = field.run()
    outage = result.hourly.filter(pl.col("start_utc").dt.day() == 16)
    estimated = outage.filter(meter_id="A")["estimated_sm3"].sum()
    assert estimated == pytest.approx(outage.filter(meter_id="B")["recomputed_sm3"].sum())
    assert result.monthly["estimated_sm3"].sum() == pytest.approx(estimated)
    assert set(restated(result).filter(meter_id="A")["reason"]) == {
        "the volumes that its estimate rests on changed"
    }
    field.afresh(samples=False)
    assert_same(result, field.afresh())


def test_the_latest_day_is_restated_if_it_was_corrected_as_well_as_filled(audited):
    audited.export("all.csv", pl.concat([rows(0, 23), scaled(rows(24), "A.dp", 1.1), rows(25)]))
    assert restated(audited.run()).select("meter_id", "contract_day").rows() == [
        ("A", day(23)),
        ("A", day(24)),
    ]


def test_some_days_of_a_fresh_store(audited, whole):
    result = audited.afresh(first_day=day(12), last_day=str(day(15)))
    assert_frame_equal(result.daily, whole.daily.filter(pl.col("contract_day").is_between(day(12), day(15))))
    assert result.monthly["recomputed_sm3"].sum() == pytest.approx(result.daily["recomputed_sm3"].sum())
    result = audited.afresh()
    assert_same(result, whole)
    assert result.adjustments.is_empty()


def test_some_days_leave_the_rest_for_later(audited, whole):
    audited.configure(OTHER_BORE)
    expected = audited.afresh()
    result = audited.run(first_day=day(5), last_day=day(6), meters="A")
    asked = (pl.col("meter_id") == "A") & pl.col("contract_day").is_between(day(5), day(6))
    for table in ("daily", "hourly"):
        assert getattr(result, table).filter(asked).equals(getattr(expected, table).filter(asked))
        assert getattr(result, table).filter(~asked).equals(getattr(whole, table).filter(~asked))
    volume = (result.samples["base_sm3_s"] * result.samples["duration_s"]).sum()
    assert result.monthly["recomputed_sm3"].sum() == pytest.approx(volume)
    # February is done in part, and March is still on the old bore.
    assert (restated(result).height, result.summary["pending"]) == (2, 2)
    assert not engine.explain(result.out, "A", day(3))["current"]

    result = audited.run()
    assert_same(result, expected)
    assert set(restated(result)["reason"]) == {"bore_diameter changed from 50.8 to 53.34 mm"}
    assert result.adjustments.height == whole.daily.height


def test_a_month_put_together_from_its_days_is_the_month(audited, whole):
    audited.configure(SITE.replace('id = "B"', 'id = "B"\nname = "Renamed"'))
    assert_same(audited.run(first_day=day(5), last_day=day(16)), whole, ["monthly", "daily", "samples"])


def test_samples_come_and_go_on_request(audited, whole):
    assert audited.afresh(samples=False).samples.is_empty()
    assert_same(audited.afresh(), whole)
    audited.configure(HEAD + A + NEW_PLATE + B)
    stale = (pl.col("meter_id") == "A") & (pl.col("start_utc") >= datetime(2026, 3, 1, 15, tzinfo=UTC))
    assert audited.run(samples=False).samples.equals(whole.samples.filter(~stale))


@pytest.mark.parametrize(("module", "name"), [(month_tasks, "audit_months"), (evaluate, "second_pass")])
def test_one_meter_failing_does_not_stop_the_rest(audited, whole, monkeypatch, module, name):
    original = getattr(module, name)

    def failing(subject, *rest):
        if "A" in (subject.meters if module is evaluate else [meter.id for meter, _, _ in subject]):
            raise ZeroDivisionError("planted")
        return original(subject, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(module, name, failing)
        for _ in range(2):
            result = audited.afresh()
            assert result.exit_status == 3
            assert "planted" in result.findings.filter(code="meter-failed", meter_id="A")["message"].item()
    assert result.findings.filter(meter_id="B").equals(whole.findings.filter(meter_id="B"))
    assert_same(audited.afresh(), whole)


def test_a_removed_meter_keeps_its_figures_until_it_is_withdrawn(audited, whole):
    audited.configure(HEAD + A)
    result = audited.run()
    assert_same(result, whole, ["daily", "meters"])
    assert "meter-removed" in codes(result, "B")
    result = engine.withdraw(audited.out, meters="B")
    assert_same(result, audited.afresh())
    assert set(restated(result)["reason"]) == {"the meter was withdrawn"}


def test_data_that_stops_is_stale(audited, whole):
    assert "stale-data" not in codes(whole)
    audited.export("a.csv", rows(25, 27).select("time", "^A.*$"))
    assert audited.run().findings.filter(code="stale-data")["meter_id"].to_list() == ["B"]
    assert audited.run(now=datetime(2026, 4, 1, tzinfo=UTC)).findings.filter(code="stale-data").height == 2
    audited.configure(HEAD + A + B.replace('id = "B"', 'id = "B"\nretired = 2026-03-11'))
    assert "stale-data" not in codes(audited.run())


def test_a_stray_stamp_does_not_bring_decades_of_empty_months(field):
    field.export(
        "a.csv",
        pl.concat([rows(1), rows(2).head(2).with_columns(pl.col("time").str.replace("2026", "2002"))]),
    )
    assert field.run().monthly["contract_month"].unique().sort().to_list() == ["2002-02", "2026-02"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_day": "3/4/2026"}, "YYYY-MM-DD"),
        ({"first_day": "2026-03-02", "last_day": "2026-03-01"}, "is after"),
        ({"meters": ["a"]}, "nearest"),
        ({"workers": 0}, "1 or more"),
        ({"fail_on": "fatal"}, "warning"),
    ],
)
def test_refusals_write_nothing(field, options, message):
    field.export("a.csv", rows(0))
    with pytest.raises(AuditError, match=message):
        field.run(**options)
    assert not field.out.exists()


def test_a_bore_in_the_wrong_unit_stops_its_own_meter_only(audited, whole):
    audited.configure(HEAD + A + B.replace('"2.000 in"', '"50.8 in"'))
    result = audited.run()
    assert result.exit_status == 3
    assert codes(result, "B") - codes(whole, "B") == {"unit-suspect", "meter-failed"}
    assert_same(result, whole, ["daily"])
    only_a = audited.run(meters="A")
    assert (only_a.exit_status, codes(only_a, "B")) == (0, codes(result, "B"))
    audited.configure(SITE)
    assert_same(audited.run(), whole)


def test_a_month_left_on_the_old_contract_hour_is_pending(audited):
    assert audited.run(first_day="2026-03-01").summary["pending"] == 0
    audited.configure(SITE.replace("contract_hour = 9", "contract_hour = 0"))
    # February, for each of the two meters.
    assert audited.run(first_day="2026-03-01").summary["pending"] == 2
    assert audited.run().summary["pending"] == 0
