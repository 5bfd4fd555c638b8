"""Named contracts, dated prices, energy tags, the figure of record and included files."""

from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from audit.site.load import load_text
from audit.site.model import NEVER_US
from audit.site.snapshot import site_from_json, site_to_json
from tests.site.sites import meter_of, problems_in, settings_of, site_text

PSI, BTU_SCF = 6894.757293168, 1055.05585262 / 0.3048**3
CONTRACTS = """
[contracts.north]
base_pressure = "14.65 psia"
water = "saturated"
seller = "North Co"
sample_every = "6 months"
prices = [
    { from = 2026-02-01, price = "3.10 USD/MMBtu" },
    { from = 2026-03-01, to = 2026-03-31, price = "2.85 USD/MMBtu" },
]
[contracts.south]
record = "recomputed"
"""
# 09:00 in Chicago on 15 March 2026 is 14:00 UTC.
MARCH_15_US = 1773583200_000_000


def text_on(meter, day):
    price = meter.price_on(date.fromisoformat(day))
    return price and price.text


def test_a_contract_gives_its_base_water_parties_and_prices():
    site = load_text(site_text('contract = "north"', site='price = "9 USD/MMBtu"') + CONTRACTS)
    meter = site.meter("A")
    assert meter.history[0].run.base == meter.terms.base
    assert (meter.terms.base.pressure_pa, meter.terms.base.water) == (pytest.approx(14.65 * PSI), "saturated")
    assert (site.terms.base.pressure_pa, site.terms.base.water) == (pytest.approx(14.73 * PSI), "dry")
    assert (meter.terms.contract.seller, meter.history[0].sample_every_months) == ("North Co", 6)
    days = ("2026-01-31", "2026-02-01", "2026-02-28", "2026-03-01", "2026-03-31", "2026-04-01")
    assert [(text_on(meter, day) or "")[:4] for day in days] == ["", "3.10", "3.10", "2.85", "2.85", ""]
    assert site_from_json(site_to_json(site)) == site


@pytest.mark.parametrize(
    ("meter", "expected"),
    [
        ('contract = "south"', "9 USD/MMBtu"),
        ('contract = "north"\nprice = "1 USD/Mcf"', "1 USD/Mcf"),
        ('contract = "north"\nprices = [{ from = 2026-03-01, price = "1 USD/Mcf" }]', None),
        ('contract = { name = "north", price = "2 USD/Mcf" }', "2 USD/Mcf"),
    ],
)
def test_the_nearest_level_with_any_price_wins_whole(meter, expected):
    assert text_on(meter_of(meter + CONTRACTS, site='price = "9 USD/MMBtu"'), "2026-02-10") == expected


def test_a_meter_moves_between_contracts():
    meter = meter_of(
        'contract = { name = "north", buyer = "B" }\ngas.heating_value = "1050 Btu/scf"\n'
        'changes = [{ at = 2026-03-15, contract = "south" }]\n[contract]\nthreshold = "2 %"' + CONTRACTS
    )
    before, after = meter.terms_at(MARCH_15_US - 1), meter.terms_at(MARCH_15_US)
    assert (before, after) == (meter.terms_on(date(2026, 3, 14)), meter.terms_on(date(2026, 3, 15)))
    assert [(t.contract.name, t.contract.buyer, t.contract.threshold) for t in (before, after)] == [
        ("north", "B", 0.02),
        ("south", None, 0.02),
    ]
    assert [each.run.base for each in meter.history] == [before.base, after.base]
    assert (meter.record_at(MARCH_15_US - 1), meter.record_at(MARCH_15_US)) == ("reported", "recomputed")
    assert (text_on(meter, "2026-03-14"), text_on(meter, "2026-03-15")) == ("2.85 USD/MMBtu", None)
    # The gas is the same under both, so its heating value goes with the base pressure.
    heats = [each.run.fluid.heating_value_j_m3 / BTU_SCF for each in meter.history]
    assert heats == pytest.approx([1050 * 14.65 / 14.73, 1050], rel=2e-5)


@pytest.mark.parametrize(
    ("meter", "says"),
    [
        ('contract = "nroth"', 'there is no contract "nroth". Did you mean "north"?'),
        (
            'changes = [{ at = 2026-03-15T10:30:00, contract = "south" }]',
            "at = 2026-03-15 or at = 2026-03-16",
        ),
        (
            'contract = "north"\nchanges = [{ at = 2026-03-15, contract.price = "3 CAD/GJ" }]',
            "in CAD, and the meter's earlier ones in USD",
        ),
        (
            'prices = [{ from = 2026-01-01, to = 2026-02-01, price = "3 USD/Dth" }, '
            '{ from = 2026-02-01, price = "4 USD/Dth" }]',
            "price 1 and price 2 overlap: both give a price for 2026-02-01",
        ),
        (
            'prices = [{ from = 2026-01-01, price = "3 USD/Dth" }, { from = 2026-02-01, price = "4 EUR/GJ" }]',
            "EUR",
        ),
        ('price = "3 USD/Dth"\nprices = [{ from = 2026-01-01, price = "3 USD/Dth" }]', "only one"),
        ('contract.water = "as-delivered"', "needs its water"),
        ('contract.water_content = "7 lb/MMscf"', 'Add water = "as-delivered"'),
        ('contract = { water = "as-delivered", water_content = "7 lb/scf" }', "more water than"),
    ],
)
def test_contract_faults(meter, says):
    (problem,) = problems_in(site_text(meter) + CONTRACTS)
    assert says in problem


def test_water_content_as_a_figure_a_share_or_a_tag():
    def delivered(content):
        return settings_of(f'contract = {{ water = "as-delivered", water_content = {content} }}')

    # By hand: 7 lb in a million cubic feet, which is 7 × 2.1016e-5 of the molecules at 14.73 psia.
    kg_m3 = 7 * 0.45359237 / 28316.846592
    assert delivered('"7 lb/MMscf"').run.base.water_content_kg_m3 == pytest.approx(kg_m3)
    assert delivered('"147.11 ppm"').run.base.water_content_kg_m3 == pytest.approx(kg_m3, rel=1e-4)
    assert delivered('"saturated"').run.base.water == "line-saturated"
    tag = delivered('{ tag = "{id}.H2O", unit = "ppm" }').tags["water_content"]
    assert (tag.name, 147.11 * tag.scale) == ("A.H2O", pytest.approx(kg_m3, rel=1e-4))


def priced_by(tmp_path, text):
    (tmp_path / "prices.csv").write_text(text, encoding="utf-8")
    return site_text('contract = "north"') + '[contracts.north]\nprices = "prices.csv"\n[contracts.south]'


@pytest.mark.parametrize(
    "text",
    [
        "from,to,price\n2026-01-01,2026-01-31,3.10 USD/MMBtu\n2026-03-01,2026-03-31,-0.25 USD/MMBtu\n",
        "Month,Price (USD/MMBtu)\nJan 2026,$3.10\nMar 2026,($0.25)\n",
        "Month;USD/MMBtu\n01.01.2026;3,10\n01.03.2026;-0,25\n",
        "Date,Price,Currency,Unit\n2026-01-01,3.1,USD,MMBtu\n2026-02-01,,USD,MMBtu\n2026-03-01,-0.25,USD,MMBtu\n",
        "Contract,Month,Price (USD/Dth)\nNorth,2026-01,3.1\nsouth,2026-02,7\nnorth,2026-03,-0.25\n",
    ],
)
def test_a_month_with_no_price_never_takes_its_neighbours(tmp_path, text):
    meter = load_text(priced_by(tmp_path, text), tmp_path / "audit.toml").meter("A")
    prices = [meter.price_on(date(2026, month, 28)) for month in (1, 2, 3, 4)]
    per_mmbtu = [price and round(price.per_unit * 1055.05585262e6, 9) for price in prices]
    assert (per_mmbtu, meter.currency) == ([3.1, None, -0.25, None], "USD")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("day,price (USD/Dth)\n2026-01-01,3\n2026-01-01,4\n", "row 2 and row 3 overlap"),
        ("from,price\n2026-01-01,3\n", "does not say its currency and unit"),
        (
            "contract,from,USD/Dth\nnorth,2026-01-01,3\nnorht,2026-02-01,4\n",
            'row 3: there is no contract "norht"',
        ),
        ("contract,from,USD/Dth\nsouth,2026-01-01,3\n", 'holds no price for contract "north"'),
        ("price (USD/Dth)\n3\n", "does not date its prices"),
    ],
)
def test_faults_of_a_price_file(tmp_path, text, says):
    (problem,) = problems_in(priced_by(tmp_path, text), tmp_path / "audit.toml")
    assert says in problem


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.dictionaries(st.integers(0, 40), st.integers(0, 6) | st.none(), min_size=1, max_size=5))
def test_dated_prices_agree_with_a_calendar_filled_in_day_by_day(lengths):
    def day(number):
        return date(2026, 1, 1) + timedelta(number)

    entries = [
        f'{{ from = {day(first)}, price = "{first} USD/Mcf"'
        + ("}" if more is None else f", to = {day(first + more)} }}")
        for first, more in lengths.items()
    ]
    text = site_text(f"prices = [{', '.join(entries)}]")
    if any(first < other <= first + (more or 0) for first, more in lengths.items() for other in lengths):
        assert "overlap" in problems_in(text)[0]
        return
    meter, current, until = load_text(text).meter("A"), None, None
    for number in range(-2, 50):
        if number in lengths:
            current, until = (
                f"{number} USD/Mcf",
                None if lengths[number] is None else number + lengths[number],
            )
        assert text_on(meter, str(day(number))) == (current if until is None or number <= until else None)


@pytest.mark.parametrize(
    ("tags", "roles"),
    [
        ('reported_rate = { tag = "Q", unit = "Mcf/d" }, reported_energy = { tag = "E", unit = "MMBtu/d" }',
         ("reported_rate", "reported_energy_rate")),
        ('reported_volume = { tag = "Q", unit = "Mcf" }, reported_energy = { tag = "E", unit = "GJ" }',
         ("reported_volume", "reported_energy")),
        ('reported_energy_total = { tag = "E", unit = "GJ", rollover = 1e6 }', ("reported_total", None)),
    ],
)  # fmt: skip
def test_energy_beside_volume(tags, roles):
    found = settings_of(f"tags = {{ {tags} }}", export='stamp = "end"\nperiod = "1 h"')
    assert (found.reported_role, found.energy_role) == roles


def corrected(*corrections):
    return "corrections = [" + ", ".join(f'{{ reason = "r", {keys} }}' for keys in corrections) + "]"


def test_a_choice_of_record_may_stay_open_but_not_overlap():
    still_open = 'kind = "use-recomputed", from = 2026-03-15'
    meter = meter_of(corrected(still_open))
    assert (meter.corrections[0].start_us, meter.corrections[0].end_us) == (MARCH_15_US, NEVER_US)
    assert (meter.record_at(MARCH_15_US - 1), meter.record_at(MARCH_15_US)) == ("reported", "recomputed")
    (problem,) = problems_in(site_text(corrected(still_open, 'kind = "use-reported", from = 2026-04-01')))
    assert "corrections.2: this overlaps correction 1" in problem


@pytest.mark.parametrize(
    ("signal", "error", "expected"),
    [
        ("dp", "0.8 %", (0.008, 0, ())),
        ("pressure", "2 % low", (-0.02, pytest.approx(13.2 * PSI), ())),
        ("dp", "1 % of span", (None, 0, (500.0,))),
    ],
)
def test_an_error_as_a_share(signal, error, expected):
    keys = f'kind = "transmitter", from = 2026-03-01, to = 2026-03-02, signal = "{signal}", error = "{error}"'
    (found,) = meter_of('tags.dp.range = ["0 kPa", "50 kPa"]\n' + corrected(keys)).corrections
    assert (found.error_share, found.zero, found.error) == expected


def test_labels_fill_templates():
    meter = meter_of('labels = { producer = "North Co", route = 7 }\ntags.dp.tag = "R{route}/{id}.{PV}"')
    assert (meter.labels, meter.history[0].tags["dp"].name) == (
        {"producer": "North Co", "route": "7"},
        "R7/A.{PV}",
    )


def test_an_included_file_amends_removes_adds_and_closes(tmp_path):
    (tmp_path / "audit.accepted.toml").write_text(
        """
        [[meters]]
        id = "A"
        changes = [
            { at = "start", bore_diameter = "1 in" },
            { at = 2026-02-01, bore_diameter = "1.5 in", unproved = true, note = "evident" },
        ]
        [[meters]]
        id = "A"
        changes = [{ at = 2026-03-01, remove = true }]
        corrections = [{ kind = "use-recomputed", from = 2026-03-15, to = 2026-03-15, reason = "over" }]
        """,
        encoding="utf-8",
    )
    own = (
        'changes = [{ at = 2026-02-01, beta = 0.3, static_tap = "downstream" }, { at = 2026-03-01, beta = 0.6 }]\n'
        + corrected('kind = "use-recomputed", from = 2026-03-15')
    )
    site = load_text(site_text(own), tmp_path / "audit.toml")
    first, second = site.meter("A").history
    assert (first.run.element.bore_m, second.run.element.bore_m) == (0.0254, 0.0381)
    assert (second.run.element.static_tap, second.unproved, second.note) == ("downstream", True, "evident")
    assert [each.end_us for each in site.meter("A").corrections] == [MARCH_15_US + 86_400_000_000]
    assert site.includes == ("audit.accepted.toml",)
    (problem,) = problems_in(site_text().replace('"A"', '"B"'), tmp_path / "audit.toml")
    assert "audit.accepted.toml, meter A, id: the site has no such meter" in problem


def test_a_price_per_normal_cubic_metre_is_converted_to_the_base():
    metric = 'base_pressure = "101.325 kPa"\nbase_temperature = "15 degC"\nprice = "0.35 EUR/Nm3"'
    price = meter_of(site=metric).terms.price
    assert (price.quantity, price.per_unit) == ("volume", pytest.approx(0.35 * 273.15 / 288.15))
