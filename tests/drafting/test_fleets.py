"""`init` on an office's own files. A draft is right if, once filled in, it gives each meter its own data."""

import pytest
from typer.testing import CliRunner

import audit
from audit.cli.app import build
from tests.drafting.offices import COLUMNS, drafted, export, lab, register, write

IDS = [f"W-{number}" for number in range(101, 120)]
LOG = "Date/Time,Description,Old Value,New Value\n2026-01-15 02:30,Orifice Diameter,1,1.25\n"


def blanks(draft):
    return [
        line.split(" = ")[0] for line in next(iter(draft.texts.values())).splitlines() if "FILL IN:" in line
    ]


def test_an_office_of_nineteen_meters_needs_two_answers(tmp_path):
    for meter_id in [*IDS, "W-200"]:
        for month in (1, 2, 3):
            write(tmp_path / "exports" / f"{meter_id}_2026-0{month}.csv", export(COLUMNS, month))
    logs = [write(tmp_path / "logs" / f"{meter_id} events.csv", LOG) for meter_id in IDS[:2]]
    own, analyses = write(tmp_path / "Meter List.csv", register(IDS)), write(tmp_path / "lab.csv", lab(IDS))

    draft, site = drafted(tmp_path, register=own, analyses=[analyses], events=logs)

    assert len(draft.texts[tmp_path / "audit.toml"].splitlines()) < 60
    assert blanks(draft) == ["timezone", "stamp"]
    assert own.read_text(encoding="utf-8") == register(IDS)
    assert [meter.id for meter in site.meters] == IDS
    assert '"W-200"' in draft.remarks[0]
    meter = site.meter("W-102")
    element = meter.history[0].run.element
    assert (element.bore_m, element.pipe_m) == pytest.approx((1.25 * 0.0254, 4.026 * 0.0254))
    assert (element.static_tap, meter.name, len(meter.events)) == ("downstream", "Well 1 North", 1)
    assert meter.labels == {
        "producer": "Oak Co", "contract": "K-7", "route": "7", "line_size": "4", "contact": "J Doe", "remarks": "new",
    }  # fmt: skip
    assert meter.history[0].tags["reported_energy"].unit == "MMBtu"
    assert meter.history[0].analyses.reports[0].row == 3


@pytest.mark.parametrize(
    ("file", "tag", "with_register"),
    [
        ("{id}.csv", "{name}", False),
        ("{id}/2026-01.csv", "{name}", False),
        ("all.csv", "{id}.{name}", False),
        ("hourly_{id}_2026-01.csv", "{name}", True),
    ],
)
def test_each_meter_gets_its_own_readings(tmp_path, file, tag, with_register):
    ids = ["W-1", "W-10", "W-11", "W-2", "W-3"]
    tables = {}
    for n, meter_id in enumerate(ids):
        columns = {tag.format(id=meter_id, name=name): size + n for name, size in COLUMNS.items()}
        tables.setdefault(file.format(id=meter_id), {}).update(columns)
    for name, columns in tables.items():
        write(tmp_path / "exports" / name, export(columns))

    draft, site = drafted(
        tmp_path, register=write(tmp_path / "list.csv", register(ids)) if with_register else None
    )

    assert "[[meters]]" not in draft.texts[tmp_path / "audit.toml"]
    assert len(site.exports) == 1
    daily = audit.run(site, workers=1).monthly.sort("meter_id")
    # Six hours at 40 + n Mcf, and one more in every second hour.
    assert list(daily["reported_sm3"] / 28.316846592) == pytest.approx([6 * (40 + n) + 3 for n in range(5)])


def test_loops_share_a_template_and_the_odd_one_gets_an_entry(tmp_path):
    kinds = {"PDT{}.PV (inH2O)": 50, "PT{}.PV (psig)": 500, "TT{}.PV (degF)": 60, "FT{}.PV (Mcf/d)": 900}
    columns = {name.format(number): size for number in (101, 102, 103) for name, size in kinds.items()}
    columns["PDT103.PV (kPa)"] = columns.pop("PDT103.PV (inH2O)")
    write(tmp_path / "exports" / "plant.csv", export(columns))

    draft, site = drafted(
        tmp_path, register=write(tmp_path / "list.csv", register(["FT-101", "FT-102", "FT-103"]))
    )

    assert draft.texts[tmp_path / "audit.toml"].count("[[meters]]") == 1
    dps = [meter.history[0].tags["dp"] for meter in site.meters]
    assert [(tag.name[:9], tag.unit) for tag in dps] == [
        ("PDT101.PV", "inH2O"), ("PDT102.PV", "inH2O"), ("PDT103.PV", "kPa"),
    ]  # fmt: skip


LINE = {"SP (psig)": 500, "Temp (degF)": 60, "Volume (Mcf)": 40}
TYPES = [
    (LINE | {"Pulses": 3600}, "turbine", "pulses"),
    (LINE | {"Pulse Total": 3600}, "turbine", "pulse_total"),
    (LINE | {"Uncorrected Volume (Mcf)": 1}, "turbine", "actual_volume"),
    (LINE | {"Flow (acf/h)": 900, "SOS (ft/s)": 1376}, "ultrasonic", "actual_rate"),
    ({"Mass (lb)": 1800, "Volume (Mcf)": 40}, "coriolis", "mass"),
    ({"Volume (Mcf)": 40}, "reported", None),
    (COLUMNS | {"Mass (lb)": 1800}, "differential", None),
]


@pytest.mark.parametrize(("columns", "kind", "role"), TYPES)
def test_each_type_of_meter(tmp_path, columns, kind, role):
    write(tmp_path / "exports" / "sales.csv", export(columns))
    settings = drafted(tmp_path)[1].meter("sales").history[0]
    assert (settings.run.type, settings.linear_role, settings.reported_role) == (
        kind,
        role,
        "reported_volume",
    )


def test_a_fleet_of_every_type(tmp_path):
    columns = {f"M{n}.{name}": size for n, (own, _, _) in enumerate(TYPES) for name, size in own.items()}
    write(tmp_path / "exports" / "all.csv", export(columns))
    listed = "\n".join(["Meter,Owner", *(f"M{n},us" for n in range(len(TYPES)))])
    site = drafted(tmp_path, register=write(tmp_path / "list.csv", listed))[1]
    found = [(meter.history[0].run.type, meter.history[0].linear_role) for meter in site.meters]
    assert found == [(kind, role) for _, kind, role in TYPES]


@pytest.mark.parametrize(
    ("columns", "line"),
    [
        ({"Volume Instantaneous": 900}, 'reported_rate = { tag = "Volume Instantaneous", unit = "FILL IN'),
        (
            {"Volume Instantaneous (Mcf)": 900},
            'reported_rate = { tag = "Volume Instantaneous (Mcf)", unit = "FILL',
        ),
        ({"Volume Instantaneous": 900, "Volume (Mcf)": 40}, 'reported_volume = { tag = "Volume (Mcf)"'),
        (
            {"Volume (Mcf)": 40, "Energy Total (GJ)": 40},
            'reported_energy_total = { tag = "Energy Total (GJ)"',
        ),
    ],
)
def test_reported_figures(tmp_path, columns, line):
    file = write(tmp_path / "a.csv", export({"DP": 50} | columns))
    CliRunner().invoke(build(), ["init", str(file), "--to", str(tmp_path / "audit.toml")])
    assert f"\n{line}" in (tmp_path / "audit.toml").read_text(encoding="utf-8")


def test_the_command_shows_what_it_took_each_column_for(tmp_path):
    write(tmp_path / "exports" / "W-1.csv", export(COLUMNS))
    write(tmp_path / "exports" / "W-1 log.csv", LOG)
    own = write(tmp_path / "list.csv", "Key,Plate Sise,Tube ID,Elevation,Owner\nW-1,50.8,102.3,900,us\n")
    arguments = [
        tmp_path / "exports",
        "--register",
        own,
        "--analyses",
        write(tmp_path / "lab.csv", lab(["W-1"])),
    ]
    result = CliRunner().invoke(build(), ["init", *map(str, arguments), "--to", str(tmp_path / "audit.toml")])
    shown = [" ".join(line.split()) for line in result.stdout.splitlines()]
    for line in (
        "Key id", "Plate Sise not sure", "Tube ID pipe_diameter (mm)", "Owner a label", "Station id",
        "Elevation elevation, in a unit that it does not give", "Oxygen/Argon oxygen", "Cylinder not used",
        "Sat BTU heating_value (Btu/scf, saturated)", "changes of Orifice Diameter bore_diameter",
    ):  # fmt: skip
        assert line in shown
