"""Small site files for tests."""

import pytest

from audit.errors import SettingsError
from audit.site.load import load_text

HEAD = """
[site]
timezone = "America/Chicago"
contract_hour = 9
{site}

[[exports]]
path = "exports/*.csv"
{export}

[defaults]
pipe_diameter = "4.026 in"
bore_diameter = "2 in"
atmospheric_pressure = "13.2 psia"
gas.composition = {{ methane = 95, ethane = 5 }}
tags.dp = {{ tag = "{{id}}.DP", unit = "inH2O" }}
tags.pressure = {{ tag = "{{id}}.P", unit = "psig" }}
tags.temperature = {{ tag = "{{id}}.T", unit = "degF" }}
"""


def site_text(meter="", site="", export=""):
    """A site whose meter "A" has `meter` laid over working defaults."""
    return HEAD.format(site=site, export=export) + f'\n[[meters]]\nid = "A"\n{meter}\n'


def meter_of(meter="", path="audit.toml", **parts):
    return load_text(site_text(meter, **parts), path).meter("A")


def settings_of(meter="", **parts):
    return meter_of(meter, **parts).history[0]


def problems_in(text, path="audit.toml"):
    with pytest.raises(SettingsError) as refusal:
        load_text(text, path)
    return [str(problem) for problem in refusal.value.problems]


EVERYTHING = site_text(
    """
    name = "Quelle Süd 井"
    check_meter = "checker"
    retired = 2027-01-01
    tags.dp = { unit = "mA", range = ["0 kPa", "50 kPa"], sqrt = true, accuracy = "0.1 % of span" }
    tags.temperature = { value = "60 degF" }
    tags.integral = { tag = "IV", unit = "h" }
    tags.reported_total = { tag = "Q", unit = "klb", rollover = 1e6, file = "*.csv" }
    gas = { method = "gross-1", relative_density = 0.6, heating_value = "38 MJ/m3", carbon_dioxide = 1 }
    overrides.dp-high = { max = "200 inH2O", share = 1, enabled = false }
    calibration.plr = { value = 0.73, uncertainty = "1 %", reynolds_range = [1e4, 1e6] }
    inspection = { date = 2026-01-02, bore_readings = ["2 in", "2.001 in"], bundle_tubes = 19 }
    changes = [{ at = 2026-02-01, steam = {} }, { at = 2026-03-01, liquid.fluid = "water" }]
    contract = { threshold = "2 %", verifications = [2026-01-01] }
    [[meters.corrections]]
    kind = "transmitter"
    from = 2026-01-01
    to = 2026-01-02
    reason = "as found"
    signal = "pressure"
    points = [{ indicated = "1 psig", actual = "0 psig" }]
    [[meters.corrections]]
    kind = "estimate"
    from = 2026-01-01
    to = 2026-01-02
    reason = "outage"
    check_meter = "checker"
    [[meters]]
    id = "checker"
    element = "wedge"
    wedge_gap = "1 in"
    tags.dp.tag = "private tag"
    [[systems]]
    id = "plant"
    inlets = ["A"]
    outlets = ["checker"]
    """,
    site='price = "€250/e3m3"\nrules = []\nsuites = []',
    export='good_quality = [192, "Good"]\nstamp = "end"\nperiod = "1 h"\nencoding = "utf-8"\nseparator = ";"',
)
