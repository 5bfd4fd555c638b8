"""Data that looks like an unknown meter's, among plant tags that do not."""

import pytest

from audit.ingest.drafting.strangers import StoredTag, unknown_meters
from audit.site.load import load_text
from tests.site.sites import site_text

PLANT = [
    "COMP-1.P",
    "COMP-1.T",
    "FILTER.DP",
    "TANK.LEVEL",
    "A.BATTERY",
    "PDT300.PV",
    "PT300.PV",
    "TT300.PV",
    "FT7.PV",
]
BY_FILE = "\n".join(
    f'tags.{role} = {{ tag = "{name}", file = "{{id}}_*.csv" }}'
    for role, name in (("dp", "DP"), ("pressure", "P"), ("temperature", "T"))
)


def ids(names, meter="", file="exports/plant.csv"):
    tags = [StoredTag(name, file=file) for name in names] + [
        StoredTag(f"A.{end}", file=file) for end in ("DP", "P", "T")
    ]
    return [found.id for found in unknown_meters(load_text(site_text(meter)), tags)]


def test_other_plant_tags_raise_nothing():
    assert ids(PLANT) == []


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Oak 7.DP (inH2O)", "Oak 7.P (psig)", "Oak 7.T (degF)"], "Oak 7"),
        (["PDT205.PV", "PT205.PV", "TT205.PV", "FT205.PV"], "FT-205"),
        (["SALES.Pulses", "SALES.SP", "SALES.Volume"], "SALES"),
    ],
)
def test_a_meter_is_named_once(names, expected):
    assert ids([*PLANT, *names]) == [expected]


@pytest.mark.parametrize("meter", ["", BY_FILE])
def test_a_file_of_plain_columns_is_named_after_its_meter(meter):
    files = ["exports/A_2026-01.csv", "exports/W_20_2026-01.csv", "exports/W_20_2026-02.csv"]
    tags = [StoredTag(name, file=file) for name in ("DP", "P", "T") for file in files]
    (found,) = unknown_meters(load_text(site_text(meter)), tags)
    assert (found.id, found.files) == ("W_20", tuple(files[1:]))
