"""Small inputs after public bug reports against other tools, from files on disk to the tables."""

from tests.end_to_end.by_hand import MCF, Q, q
from tests.end_to_end.station import ENDS, STARTS, clock, close, table, tag

HOURS = clock("2026-01-15", 25)


def test_a_state_code_is_bad_only_where_its_quality_says_so(station):
    for name, good in (("M", "False"), ("N", "True")):
        text = table(HOURS[:4], Tag=name, Value=[50, 255, 50, 50], Good=["True", good, "True", "True"])
        station.export(f"{name}.csv", text).meter(name, tag("dp", name, "inH2O"))
    found = station.run()
    assert found.hourly() == close([Q, None, Q])
    assert found.daily("coverage") == close([2 / 24])
    assert found.hourly(meter="N") == close([Q, q(255), Q])


def test_the_c_library_s_nans_are_neither_one_nor_zero(station):
    found = station.export("a.csv", table(HOURS[:4], DP=[50, "1.#QNAN", "-nan", 50]), STARTS).run()
    assert found.hourly() == close([Q, None, None, Q])
    assert found.result.inputs.select("rows_used", "rows_bad").row(0) == (2, 2)


def test_a_header_with_no_rows_is_no_data(station):
    found = station.export("a.csv", "Time,DP\n").run()
    assert found.daily() == []
    assert "no data" in " ".join(found.findings(None).values())
    assert "missing-tag" in found.findings()


def test_a_tag_with_no_rows_is_not_a_zero_total(station):
    station.export("a.csv", table(HOURS, DP="", F=100)).meter("M", tag("reported_rate", "F", "Mcf/h"))
    found = station.run()
    assert (found.daily(), found.daily("status"), found.daily("difference_sm3")) == (
        [None],
        ["no-data"],
        [None],
    )
    assert "missing-tag" in found.findings()


def test_zero_negative_and_tiny_dp(station):
    found = station.export("a.csv", table(HOURS[:4], DP=[0, -0.05, 1e-6, 50]), STARTS).run()
    zero, negative, tiny, normal = found.hourly()
    assert [zero, negative, normal] == close([0, 0, Q])
    assert 1e-4 * Q < tiny < 1e-3 * Q  # √(1e-6 / 50) is 1.4e-4, and Cd rises at low Re
    assert {"reverse-flow", "reynolds-low"} <= set(found.findings())


def test_gauge_and_absolute_pressure_give_one_flow(station):
    station.export("a.csv", table(HOURS[:2], DP=50, A=100, G=85.304))
    found = station.meter("M", tag("pressure", "A", "psia")).meter("N", tag("pressure", "G", "psig")).run()
    assert found.hourly() == close([q(psia=100)])
    assert found.hourly(meter="N") == close(found.hourly(), rel=1e-12)


def test_isopentane_is_not_isobutane_in_any_order_of_columns(station):
    state = 'tags.pressure.value = "5000 kPaa"\ntags.temperature.value = "300 K"'
    (station.folder / "gas.txt").write_text("date,iC5,iC4,C1\n2026-01-01,2,0,98\n", encoding="utf-8")
    station.export("a.csv", table(HOURS[:2], DP=50, B=2, A=98))
    station.meter("fixed", state, "gas.composition = { isopentane = 2, methane = 98 }")
    station.meter("dated", state, 'gas.analyses = "gas.txt"')
    station.meter(
        "live", state, "gas.composition = { methane = 100 }", tag("iC5", "B", "mol%"), tag("C1", "A", "mol%")
    )
    assert station.run().result.samples["z"].round(6).to_list() == [0.905404] * 3


def test_gross_names_the_helium_that_is_out_of_its_range(station):
    gas = 'gas = { method = "gross-2", composition = { methane = 96.5, ethane = 3, helium = 0.5 } }'
    found = station.export("a.csv", table(HOURS, DP=50)).meter("M", gas).run()
    assert "helium" in found.findings()["gas-range"]


def test_an_outage_is_left_out_of_both_sides(station):
    dp, flow = ([good] * 18 + ["I/O Timeout"] * 6 + [good] for good in (50, 100))
    station.export("a.csv", table(HOURS, DP=dp, F=flow)).meter("M", tag("reported_rate", "F", "Mcf/h"))
    found = station.run()
    assert found.daily("reported_sm3") == close([1800 * MCF])
    assert (found.daily(), found.daily("coverage")) == (close([18 * Q]), [0.75])


def test_a_total_that_took_an_hourly_rate_for_a_daily_one(station):
    station.export("a.csv", table(HOURS, DP=50))
    station.export("b.csv", table(HOURS[:1], V=Q / MCF), 'stamp = "start"\nperiod = "1 day"')
    cause = station.meter("M", tag("reported_volume", "V", "Mcf")).run().rows("causes").row(0, named=True)
    assert (cause["rank"], cause["cause"]) == (1, "volume-unit")
    assert "24" in cause["message"]


def test_the_last_value_is_not_held_to_the_end_of_the_day(station):
    found = station.export("a.csv", table(HOURS[:7], DP=50)).run()
    assert (found.daily(), found.daily("coverage"), found.daily("partial")) == (
        close([6 * Q]),
        [0.25],
        [True],
    )


def test_an_hourly_mean_of_unsteady_flow_reads_high_unless_it_has_its_integral(station):
    true, mean = (q(100) + q(25)) / 2, q(62.5)
    integral = ((100 * 500) ** 0.5 + (25 * 500) ** 0.5) / 2
    station.export("fine.csv", table(clock("2026-01-15", 49, 30), FINE=[100, 25] * 24 + [100]))
    station.export("log.csv", table(HOURS[:24], DP=62.5, MEAN=mean, TRUE=true, IV=integral), STARTS)
    station.meter("M", tag("dp", "FINE", "inH2O"), tag("reported_volume", "MEAN", "Sm3"))
    station.meter("N", tag("reported_volume", "TRUE", "Sm3"), tag("integral", "IV", "sqrt(inH2O*psia)*h"))
    found = station.run()
    assert found.daily() == close([24 * true])
    assert round(found.daily("difference_pct")[0], 1) == 5.4
    assert found.rows("causes")["cause"][0] == "averaging"
    assert abs(found.daily("difference_pct", "N")[0]) < 0.05


def test_an_eight_digit_counter_rolls_over(station):
    station.export("a.csv", table(HOURS[:2], DP=50, T=[99999678, 123]))
    assert station.meter("M", tag("reported_total", "T", "Sm3")).run().daily("reported_sm3") == close([445])


def test_gas_days_of_23_and_25_hours(station):
    times = clock("2024-03-09 09:00", 24) + clock("2024-11-02 09:00", 26)
    station.export("a.csv", table(times, DP=50, F=100)).meter("M", tag("reported_rate", "F", "Mcf/h"))
    days = station.run("contract_hour = 9").rows("daily").drop_nulls("reported_sm3")
    assert [str(day) for day in days["contract_day"]] == ["2024-03-09", "2024-11-02"]
    assert days["reported_sm3"].to_list() == close([2300 * MCF, 2500 * MCF])
    assert days["recomputed_sm3"].to_list() == close([23 * Q, 25 * Q])


def test_end_stamped_volumes_do_not_stretch_over_missing_rows(station):
    station.export("a.csv", table([HOURS[1], HOURS[2], HOURS[5]], DP=50, V=10), ENDS)
    found = station.meter("M", tag("reported_volume", "V", "Sm3")).run()
    assert found.hourly("reported_sm3") == close([10, 10, None, None, 10])
    assert (found.daily("reported_sm3"), found.daily()) == (close([30]), close([3 * Q]))
