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
