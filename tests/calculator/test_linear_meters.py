"""A meter with no dp is refused by name, by everything that sizes or calibrates."""

import pytest

import audit

SITE = """
[site]
timezone = "UTC"

[[exports]]
path = "hours.csv"
stamp = "start"
period = "1 h"

[[meters]]
id = "SALES"
type = "turbine"
gas.composition = { methane = 95, ethane = 5 }
tags.actual_volume = { tag = "V", unit = "acf" }
tags.pressure = { value = "500 psia" }
tags.temperature = { value = "60 degF" }

[[meters]]
id = "FUEL"
type = "reported"
tags.reported_volume = { tag = "V", unit = "Mcf" }
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("linear")
    (folder / "audit.toml").write_text(SITE, encoding="utf-8")
    (folder / "hours.csv").write_text("Time,V\n2026-01-15 00:00,10\n2026-01-15 01:00,10\n", encoding="utf-8")
    return audit.load(folder)


@pytest.mark.parametrize(
    ("meter", "kind"), [("SALES", "is of type turbine"), ("FUEL", "has only a reported")]
)
@pytest.mark.parametrize(
    "attempt",
    [
        lambda site, meter: audit.calculate("flow", site=site.path, meter=meter, dp="50 inH2O"),
        lambda site, meter: audit.make_meter(site=site.path, meter=meter),
        lambda site, meter: audit.solve_dp(site.meter(meter), mass_kg_s=1),
        lambda site, meter: audit.solve_bore(site.meter(meter), 1e4, mass_kg_s=1),
        lambda site, meter: audit.calibrate(site.path.with_name("hours.csv"), meter, site=site),
    ],
)
def test_a_meter_with_no_dp_is_refused(site, meter, kind, attempt):
    with pytest.raises(audit.AuditError, match=f"{meter} {kind}.*no dp"):
        attempt(site, meter)
