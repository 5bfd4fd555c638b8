import copy
import functools
import math
import operator
import re
import tomllib
from dataclasses import fields, replace
from datetime import UTC, date, datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

import hypothesis
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit.errors import SettingsError
from audit.physics.model import COMPONENTS, Accuracy, Coefficient, Liquid, Steam
from audit.site import clock
from audit.site.keys import schema
from audit.site.load import load, load_tables, load_text
from audit.site.model import ALWAYS_US, RuleOverride, System
from audit.site.snapshot import site_from_json, site_to_json
from audit.tabular.options import ReadOptions
from tests.site.sites import EVERYTHING, meter_of, problems_in, settings_of, site_text

PSI, INCH_OF_WATER, MCF = 6894.757293168, 6894.757293168 / 27.7070, 28.316846592
PAGES = ("site-file", "contracts", "register", "events", "accept", "exports", "linear-meters", "pull")
MANUAL = "".join(
    (Path(__file__).parents[2] / "docs" / f"{page}.md").read_text(encoding="utf-8") for page in PAGES
)
PERIODS = 'stamp = "start"\nperiod = "1 h"'


def utc_us(*parts):
    return int(datetime(*parts, tzinfo=UTC).timestamp()) * 1_000_000


def test_the_manuals_example():
    site = load_text(re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    first, second = site.meter("FT-101").history
    assert (first.start_us, second.start_us) == (ALWAYS_US, utc_us(2026, 3, 14, 15, 30))
    assert (first.run.element.bore_m, second.run.element.bore_m) == (0.0508, 0.05715)
    assert first.tags["pressure"].name == "FT-101.SP"
    assert first.tags["pressure"].offset == pytest.approx(13.2 * PSI)
    assert first.tags["reported_rate"].scale == pytest.approx(MCF / 86400)
    assert first.accuracies.dp.fixed == pytest.approx(0.25 * INCH_OF_WATER)
    assert site.terms.base.pressure_pa == pytest.approx(14.73 * PSI)
    assert site.terms.price.per_unit == pytest.approx(3.10 / 1.05505585262e9)
    assert (site.terms.units, site.exports[0].options.timezone) == ("field", "America/Chicago")
    gas = dict(zip(COMPONENTS, first.run.fluid.composition, strict=True))
    assert [gas[name] for name in ("n_hexane", "n_heptane", "n_octane")] == pytest.approx([6e-4, 3e-4, 1e-4])


def test_the_manual_names_every_key():
    tables = [value for value in vars(schema).values() if hasattr(value, "__optional_keys__")]
    keys = {key for table in tables if table.__module__ == schema.__name__ for key in table.__annotations__}
    assert {key for key in keys | set(schema.SIGNAL_ROLES) if not re.search(rf"\b{key}\b", MANUAL)} == {
        "removed"
    }


def test_every_read_option_is_a_key():
    options = {field.name for field in fields(ReadOptions)}
    assert options - schema.ExportKeys.__annotations__.keys() == {
        "own_timezone",
        "percent_text",
        "whole_days",
    }


def test_the_real_station(real):
    site = load(real / "mardakan")
    settings = site.meter("mardakan").history[0]
    assert (site.terms.units, site.exports[0].timing.period_us) == ("metric", 3_600_000_000)
    assert (settings.run.fluid.nitrogen, settings.tags["reported_volume"].scale) == (0.01, 1000)


def test_all_faults_come_at_once_and_each_once():
    text = site_text(
        'bore_diamter = "2 in"\ntaps = "corner"\ntags.pressure.unit = "psi"\ngas.viscosity = 0.01\n'
        '[[meters.changes]]\nat = 2026-01-05\nplate_material = "wood"\n'
        '[[meters]]\nid = "B"\nbore_diameter = "50 in"',
        site='tolerance = 0.8\nprice = "3.10"',
    )
    assert sorted(problem.split(": ")[0] for problem in problems_in(text)) == [
        "audit.toml, meter A, bore_diamter",
        "audit.toml, meter A, changes.1.plate_material",
        "audit.toml, meter A, gas.viscosity",
        "audit.toml, meter A, tags.pressure",
        "audit.toml, meter A, taps",
        "audit.toml, meter B, bore_diameter",
        "audit.toml, site.price",
        "audit.toml, site.tolerance",
    ]


def test_a_fault_that_a_fleet_shares_is_counted_not_listed():
    text = site_text().replace("psig", "psi") + "".join(f'[[meters]]\nid = "{n}"\n' for n in range(500))
    problems = problems_in(text)
    assert len(problems) == 4
    assert problems[-1].startswith("498 more like those above, tags.pressure")


CORRECTION = '[[meters.corrections]]\nfrom = 2026-01-05\nto = 2026-01-06\nreason = "test"\n'


@pytest.mark.parametrize(
    ("meter", "says"),
    [
        ('tags.pressure.unit = "psi"', 'tags.pressure: "psi" does not say gauge or absolute. Write "psig" or'),
        ('bore_diamter = "2 in"', 'Did you mean "bore_diameter"?'),
        ('tags.dp.units = "kPa"', 'tags.dp.units: this key is not known here. Did you mean "unit"?'),
        ('tags.presure = "P"', 'Did you mean "pressure"?'),
        ('bore_diameter = "50 in"', '50 in does not fit in a pipe of 4.026 in. "50 mm" would fit'),
        ('pipe_diameter = "4.026 mm"', 'A pipe of "4.026 in" would fit'),
        ('bore_diameter = "4.026 in"', "does not fit"),
        ('bore_diameter = "-2 in"', "not above zero"),
        ("bore_diameter = 2.0", 'Write it like "2.0 in"'),
        ('bore_diameter = "FILL IN: the plate"', "not filled in yet"),
        ('tags.dp.tag = "FILL IN"', "not filled in yet"),
        ('bore_diameter = "2 in"\nbeta = 0.5', "only one"),
        ("beta = nan", "not a finite number"),
        ("gas.isentropic_exponent = inf", "not a finite number"),
        ('taps = "corner"', "AGA-3 has flange taps only"),
        ('standard = "iso"\ntaps = "corner"', '"iso" is not known'),
        ('element = "cone"', "Give cone_diameter"),
        ('element = "generic"', "no standard coefficient"),
        ('element = "nozzle"\nvariant = "as-cast"', "no kind of nozzle"),
        ("calibration.cd.value = 0.6", "calibration.cd.uncertainty: this is missing"),
        ('atmospheric_pressure = "13.2 kPa"', "outside"),
        ("gas.composition = { methane = 90 }", "sum to 90"),
        ("gas.composition = { methane = 101, ethane = -1 }", "negative"),
        ("gas.composition = { methane = 50, C1 = 50 }", "twice"),
        ("gas.composition = { methan = 100 }", 'Did you mean "methane"?'),
        ("gas.nitrogen = 2", "from the composition"),
        ('gas.heating_value = "40 MJ/Nm3"', "at 0 °C"),
        ('liquid.density = "850 kg/m3"', "liquid.viscosity: this is missing"),
        ("tags.temperature = false", "where there is no sensor"),
        ('tags.dp.unit = "mA"', "needs the values at 4 and 20 mA"),
        ("tags.dp.sqrt = true", "raw signal"),
        ("tags.dp.range = [250, 0]", "low end first"),
        ('tags.dp.accuracy = "0.1 % of span"', "needs the span"),
        ('tags.pressure = { value = "-20 psig" }', "not a possible pressure"),
        ('tags.reported_rate = { tag = "F", unit = "m3/h" }', "does not say at what conditions"),
        ('tags.reported_rate = { tag = "F", unit = "Mcf" }', "not of flow rate"),
        ('tags.reported_rate = "F"', "its unit is missing"),
        ('tags.reported_volume = { tag = "F", unit = "Mcf" }', "every export are instants"),
        ('rules = ["blm"]', "not a shipped pack"),
        ('rules = ["mine.toml"]', "no such file"),
        ("overrides.beta-range.max = [1]", "a limit is a number"),
        ('check_meter = "B"', 'there is no meter "B"'),
        ('[[meters]]\nid = "A"', "taken already"),
        ('[[meters]]\nname = "x"', "meter number 2, id: this is missing"),
        ('[meters.changes]\nat = 2026-01-01', "double brackets"),
        ("[[meters.changes]]\nbeta = 0.5", "changes.1.at: this is missing"),
        ("[[meters.changes]]\nat = 2026-03-08T02:30:00", "never happens in America/Chicago"),
        ("[[meters.changes]]\nat = 2026-11-01T01:30:00", "2026-11-01T01:30:00-06:00 for the second"),
        ("[[meters.changes]]\nat = 2026-01-01\n[[meters.changes]]\nat = 2026-01-01T09:00:00", "same time"),
        ('[[meters.changes]]\nat = 2026-01-01\nbore_diameter = "5 in"', "change at 2026-01-01, bore_diameter"),
        (
            'calibration.cd = { value = 0.6, uncertainty = "1 %" }\n[[meters.changes]]\nat = 2026-01-01\nbeta = 0.3',
            "before the geometry changed",
        ),
        (CORRECTION + 'kind = "estimate"', "exactly one of"),
        (CORRECTION + 'kind = "disregard"\nsignal = "density"', 'no signal "density"'),
        (CORRECTION + 'kind = "transmitter"\nsignal = "dp"\nerror = "1 degF"', "not of pressure"),
        (CORRECTION.replace("01-06", "01-04") + 'kind = "disregard"', "is not after"),
        (2 * (CORRECTION + 'kind = "estimate"\nneighbour_days = 2\n'), "overlaps correction 1"),
        ('[[systems]]\nid = "s"\ninlets = ["A"]\noutlets = ["A"]', "counted twice"),
    ],
)  # fmt: skip
def test_one_mistake_is_one_message(meter, says):
    (problem,) = problems_in(site_text(meter))
    assert says in problem


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ('timezone = "America/Chicago"', "", "site.timezone: this is missing"),
        ("America/Chicago", "CST", "UTC-06:00"),
        ("America/Chicago", "America/Chigaco", '"America/Chicago"'),
        ('atmospheric_pressure = "13.2 psia"', "", "the pressure is gauge"),
        ("gas.composition = { methane = 95, ethane = 5 }", "", "the fluid is missing"),
        ("composition = { methane = 95, ethane = 5 }", "relative_density = 0.6", 'method = "gross-2"'),
        ('path = "exports/*.csv"', 'path = "x"\nstamp = "end"', "exports.1.period"),
        ('path = "exports/*.csv"', 'path = "x"\nperiod = "1 h"', "which end"),
        ('path = "exports/*.csv"', 'path = "x"\nencoding = "klingon"', "not a text encoding"),
        ('"2 in"', "2 in", "line 13: this is not valid TOML"),
        ("ethane = 5", "C6+ = 5", "Put this name in quotes"),
        ("contract_hour = 9", "contract_hour = 9\ncontract_hour = 8", "Keep one of the two"),
        ("contract_hour = 9", "x = " + "[" * 5000, "nested more than 16 deep"),
        ("contract_hour = 9", "x" + ".x" * 5000 + " = 1", "nested more than 16 deep"),
        ("contract_hour = 9", "contract_hour = " + "9" * 5000, "not valid TOML"),
    ],
    ids=lambda text: text[:20],
)
def test_one_mistake_in_the_file_is_one_message(old, new, says):
    (problem,) = problems_in(site_text().replace(old, new))
    assert says in problem


def test_a_missing_file(tmp_path):
    with pytest.raises(SettingsError, match="no such file"):
        load(tmp_path / "absent.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    text = site_text('name = "Müller"\nreference_temperature = "20 °C"')
    path = tmp_path / "audit.toml"
    saved = re.sub(r'"(.*?)"', r"“\1”", text.replace("exports/*.csv", "exports\\*.csv")).replace(
        " = ", "\xa0= "
    )
    path.write_bytes(saved.replace("\n", "\r\n").encode(encoding))
    assert load(path) == load_text(text, path)


@pytest.mark.parametrize("typed", [r'"data\new\tags.csv"', r'"data\\new\\tags.csv"', r"'data\new\tags.csv'"])
def test_windows_paths(typed):
    assert load_text(site_text().replace('"exports/*.csv"', typed)).exports[0].path == "data/new/tags.csv"


def test_changes_accumulate_in_order_of_time():
    meter = meter_of(
        "[[meters.changes]]\nat = 2026-11-01T01:30:00-06:00\ntags.dp.range = [0, 400]\n"
        '[[meters.changes]]\nat = 2026-07-01\nbeta = 0.25\nelevation = "2,900 ft"\ngas.composition.methane = 1'
    )
    assert [s.start_us for s in meter.history[1:]] == [utc_us(2026, 7, 1, 14), utc_us(2026, 11, 1, 7, 30)]
    last = meter.history[-1]
    assert (last.run.element.beta, last.run.fluid.composition[0]) == (0.25, 1)
    assert last.tags["dp"].range == pytest.approx((0, 400 * INCH_OF_WATER))
    # The US Standard Atmosphere has 91,150 Pa at 884 m.
    assert last.tags["pressure"].offset == pytest.approx(91_150, rel=1e-3)


def test_a_new_composition_outdates_a_stated_density():
    before, after = meter_of(
        "gas.relative_density = 0.7\n[[meters.changes]]\nat = 2026-02-01\ngas.composition.methane = 100"
    ).history
    assert (before.run.fluid.relative_density, after.run.fluid.relative_density) == (0.7, None)


def test_a_new_plate_drops_what_was_measured_on_the_old_one():
    before, after = meter_of(
        'inspection = { date = 2026-01-01, flatness = "0.002 in", upstream_length = "20 D" }\n'
        '[[meters.changes]]\nat = 2026-02-01\nbore_diameter = "1 in"'
    ).history
    assert before.inspection.upstream_length_m == pytest.approx(20 * 4.026 * 0.0254)
    assert before.inspection.flatness_m == 0.0000508
    assert after.inspection == replace(before.inspection, flatness_m=None)


def test_raw_signals_fixed_values_and_accuracies():
    settings = settings_of(
        'tags.pressure = { unit = "mA", range = "0 to 10 barg", accuracy = "0.1 % of span + 0.2 % of reading" }\n'
        'tags.dp = { unit = "mA", range = ["0 kPa", "50 kPa"], sqrt = true, file = "*/{id}.csv" }\n'
        'tags.temperature = { value = "15 degC", accuracy = "±0.9 degF" }\n'
        'tags."C6+" = { tag = "GC", unit = "mol %" }'
    )
    pressure, dp, temperature = (settings.tags[role] for role in ("pressure", "dp", "temperature"))
    assert pressure.range == pytest.approx((13.2 * PSI, 1e6 + 13.2 * PSI))
    assert (pressure.milliamps, pressure.gauge, dp.sqrt, dp.file) == (True, True, True, "*/A.csv")
    assert (temperature.name, temperature.value) == (None, 288.15)
    assert settings.accuracies.pressure == Accuracy(0.002, pytest.approx(1000))
    assert settings.accuracies.temperature == Accuracy(0, pytest.approx(0.5))
    assert (settings.tags["n_heptane"].name, settings.tags["n_heptane"].scale) == ("GC", 0.003)


@pytest.mark.parametrize(
    ("unit", "scale", "mean"),
    [
        ("h", math.sqrt(INCH_OF_WATER * PSI) * 3600, False),
        ("mean", math.sqrt(INCH_OF_WATER * PSI), True),
        ("sqrt(kPa*kPaa)*min", 60_000, False),
        ("√(mbar·bar)", math.sqrt(1e7), True),
    ],
)
def test_integral_units(unit, scale, mean):
    tag = settings_of(f'tags.integral = {{ tag = "IV", unit = "{unit}" }}', export=PERIODS).tags["integral"]
    assert (tag.scale, tag.mean) == (pytest.approx(scale), mean)


@pytest.mark.parametrize(
    ("unit", "quantity"),
    [("Mcf", "volume"), ("Nm3", "normal-volume"), ("acf", "actual-volume"), ("t", "mass"), ("GJ", "energy")],
)
def test_reported_quantities(unit, quantity):
    tag = settings_of(f'tags.reported_total = {{ tag = "Q", unit = "{unit}", rollover = 1e8 }}').tags[
        "reported_total"
    ]
    assert (tag.quantity, tag.rollover) == (quantity, 1e8)


def test_other_fluids_replace_the_default_gas():
    oil = settings_of(
        'liquid = { density = "0.85 g/cm3", viscosity = "2 cP" }\n'
        'tags = { pressure = false, temperature = false, reported_rate = { tag = "F", unit = "gpm" } }'
    )
    assert (oil.run.fluid, oil.run.element.plate_expansion_per_k) == (Liquid(850, 0.002), 0)
    assert {role: tag.quantity for role, tag in oil.tags.items()} == {
        "dp": None,
        "reported_rate": "actual-volume",
    }
    assert settings_of("steam.saturated = true\ntags.temperature = false").run.fluid == Steam(saturated=True)
    assert settings_of('gas.isentropic_exponent = "eos"').run.fluid.isentropic_exponent is None


def test_other_elements():
    """A cone of 0.8 D leaves a ring of beta 0.6, and a wedge across half the pipe leaves half its area."""
    cone = settings_of('element = "cone"\npipe_diameter = "100 mm"\ncone_diameter = "80 mm"').run.element
    wedge = settings_of('element = "wedge"\npipe_diameter = "100 mm"\nwedge_gap = "50 mm"').run.element
    assert (cone.beta, wedge.beta**2) == pytest.approx((0.6, 0.5))
    venturi = settings_of(
        'element = "Venturi"\n'
        'calibration.cd = { value = 1, uncertainty = "1 %", slope = -0.002, reynolds_range = [1e5, 2e6] }'
    ).run.element
    assert (venturi.standard, venturi.variant) == ("iso5167-2003", "machined")
    assert venturi.calibration.cd == Coefficient(1, 0.01, -0.002, 0.5, (1e5, 2e6))


def test_geometry_outside_the_standard_is_left_to_the_checks():
    assert settings_of('bore_diameter = "3.9 in"').run.element.beta > 0.75


def test_corrections():
    offset, table, estimate = meter_of(
        f'{CORRECTION}kind = "transmitter"\nsignal = "temperature"\nerror = "-1.8 degF"\n'
        f'{CORRECTION}kind = "transmitter"\nsignal = "pressure"\n'
        'points = [{ indicated = "102 psig", actual = "100 psig" }, { indicated = "1 psig", actual = "0 psig" }]\n'
        f'{CORRECTION}kind = "estimate"\namount = "1,200 Mcf"'
    ).corrections
    assert (offset.start_us, offset.end_us) == (utc_us(2026, 1, 5, 15), utc_us(2026, 1, 7, 15))
    assert offset.error == pytest.approx((-1,))
    assert (*table.indicated, *table.error) == pytest.approx((14.2 * PSI, 115.2 * PSI, PSI, 2 * PSI))
    assert estimate.amount == pytest.approx(1200 * MCF)


def test_a_meters_terms_lie_over_the_sites(tmp_path):
    (tmp_path / "ours.toml").write_text("# our pack", encoding="utf-8")
    site = load_text(
        site_text(
            'tolerance = "2 %"\ncheck_meter = "B"\nrules = "ours.toml"\ncontract.look_back_days = 90\n'
            'overrides.beta-range.max = 0.6\n[[meters]]\nid = "B"\n'
            '[contract]\nthreshold_volume = "2 Mcf/d"\n[overrides.beta-range]\nseverity = "error"'
        ),
        tmp_path / "audit.toml",
    )
    a, b = (meter.terms for meter in site.meters)
    assert b == site.terms
    assert a.overrides == (RuleOverride("beta-range", "error", True, {"max": 0.6}),)
    assert (a.contract.look_back_days, a.contract.threshold_m3_day) == (90, pytest.approx(2 * MCF))
    assert (a.rules, site.packs) == (("ours.toml",), {"ours.toml": "# our pack"})
    assert site.systems == (System("A vs B", ("A",), ("B",), 0.02, a.tolerance_m3, "check"),)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('period = "15 min"', (900_000_000, 0, 0, "America/Chicago")),
        ('period = "1 day"\ntimezone = "UTC"', (0, 1, 0, "America/Chicago")),
        ('period = "1 month"\ntimezone = "UTC-06:00"', (0, 0, 1, "Etc/GMT+6")),
    ],
)
def test_periods(keys, expected):
    timing = load_text(site_text(export=f'stamp = "end"\n{keys}')).exports[0].timing
    assert (timing.period_us, timing.period_days, timing.period_months, timing.timezone) == expected


@pytest.mark.parametrize(
    ("typed", "minutes"), [("UTC-06:00", -360), ("GMT+1", 60), ("+0530", 330), ("+09:30", 570)]
)
def test_a_fixed_offset_is_the_same_all_year_in_zoneinfo_and_polars(typed, minutes):
    name = clock.zone_name(typed)
    for moment in (datetime(2020, 1, 15), datetime(2026, 7, 15)):
        assert moment.replace(tzinfo=ZoneInfo(name)).utcoffset().total_seconds() == minutes * 60
        stamp = pl.Series([moment]).dt.replace_time_zone(name).dt.epoch("us")[0]
        assert stamp == utc_us(*moment.timetuple()[:3]) - minutes * 60_000_000


def _leaves(value, path=()):
    steps = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [path] * bool(path) + [leaf for step, inner in steps for leaf in _leaves(inner, (*path, step))]


FULL = tomllib.loads(EVERYTHING)
WRONG = [
    "", "x", "0", "-1 in", "1e300 Pa", "0 %", "mA", "1 in; x", "FILL IN", "\0", 0, -1, 1e308, 10**30, math.nan,
    True, False, [], [[]], [{}], [1, "x"], {}, {"x": {}}, {"removed": True}, date(1, 1, 1), date(2026, 1, 1),
    datetime(9999, 12, 31), time(9), None,
]  # fmt: skip


@given(st.lists(st.tuples(st.sampled_from(_leaves(FULL)), st.sampled_from(WRONG)), min_size=1, max_size=2))
@hypothesis.settings(max_examples=300)
def test_any_wrong_value_loads_or_is_refused(changes):
    """None stands for a key that is left out."""
    tables = copy.deepcopy(FULL)
    for (*steps, last), value in sorted(dict(changes).items(), key=lambda change: -len(change[0])):
        holder = functools.reduce(operator.getitem, steps, tables)
        if value is not None:
            holder[last] = copy.deepcopy(value)
        elif isinstance(holder, dict):
            del holder[last]
    try:
        site = load_tables(tables)
    except SettingsError as error:
        assert all(problem.message.endswith((".", "?")) for problem in error.problems)
    else:
        assert site_from_json(site_to_json(site)) == site


@pytest.mark.parametrize(("site", "expected_m3"), [("", 0.01), ('tolerance_volume = "5 Sm3"', 5)])
def test_the_volume_tolerance_of_steam_meters_and_their_balance(site, expected_m3):
    more = (
        'steam = {}\n[[meters]]\nid = "B"\nsteam = {}\n[[systems]]\nid = "S"\ninlets = ["A"]\noutlets = ["B"]'
    )
    loaded = load_text(site_text(more, site), "audit.toml")
    assert [loaded.meter("A").terms.tolerance_m3, loaded.systems[0].tolerance_m3] == [expected_m3] * 2
