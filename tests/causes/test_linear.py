"""The causes of turbine and Coriolis meters, planted in the simulator's AGA-7 and AGA-11."""

from dataclasses import replace

import pytest

from audit.causes.catalogue import causes_for
from benchmarks.causes.scoring import marks
from tests.causes.memory import Audit, hourly_station, moment, with_computers
from tests.support.simulator.faults import OF_LINEAR, plant_linear
from tests.support.simulator.records import MARCH_US


@pytest.mark.parametrize("cause", sorted(OF_LINEAR.keys() - {"wrong-gas"}))
def test_the_cause_comes_first(cause):
    planted = plant_linear(cause, 1, 60, 6)
    found = marks(planted, MARCH_US, Audit(planted).tables)
    assert found["first"]
    assert not found["wrongly confirmed"]


def test_no_cause_of_a_dp_is_tried():
    by_volume, by_mass = (
        {each.name for each in causes_for(kind, "volume", False)} for kind in ("actual-volume", "mass")
    )
    assert by_volume - OF_LINEAR.keys() == {"density-unit", "transmitter-correction"}
    assert by_mass.isdisjoint({"fpv-unsquared", "fixed-pressure", "temperature-offset"})


def test_a_coriolis_meter_with_a_stale_gas():
    station = hourly_station("coriolis")
    gas = station.computer.gas
    richer = gas | {"methane": gas["methane"] - 2, "propane": gas["propane"] + 2}
    found = Audit(
        with_computers(station, {}), changes=[{"at": moment(50), "gas": {"composition": richer}}]
    ).episode()
    assert (found["cause"], found["wrong_side"]) == ("wrong-gas", "reported")


def test_a_proving_that_the_computer_missed():
    station = hourly_station("turbine")
    found = Audit(with_computers(station, {}), changes=[{"at": moment(50), "meter_factor": 1.012}]).episode()
    assert (found["cause"], found["wrong_side"]) == ("wrong-meter-factor", "reported")
    assert (found["site_key"], float(found["site_value"])) == ("meter_factor", station.computer.meter_factor)


def test_a_small_new_factor_may_be_a_proving_that_the_site_file_lacks():
    station = hourly_station("turbine")
    found = Audit(with_computers(station, {50: replace(station.computer, meter_factor=1.0137)})).episode()
    assert (found["cause"], found["wrong_side"]) == ("wrong-meter-factor", "undecided")
    assert "last proving" in found["side_reason"]
