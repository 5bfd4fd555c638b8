"""`flowaudit init`: the draft must load once its blanks are filled, and not before."""

import re
import shutil
import tomllib

import pytest
from typer.testing import CliRunner

from audit.cli.app import build
from audit.errors import AuditError, SettingsError
from audit.site.load import load
from tests.ingest.exports import SAMPLES, hourly, lines, read_all

ANSWERS = {
    "timezone": '"UTC"',
    "stamp": '"end"',
    "day_first": "true",
    "pipe_diameter": '"4.026 in"',
    "bore_diameter": '"2 in"',
    "atmospheric_pressure": '"14.4 psia"',
    "composition": "{ methane = 100 }",
}
UNITS = {"dp": "inH2O", "pressure": "psia", "temperature": "degF", "reported_volume": "Mcf"}


def init(folder, *exports):
    arguments = ["init", *map(str, exports), "--to", str(folder / "audit.toml")]
    return CliRunner().invoke(build(), arguments, catch_exceptions=False)


def drafted(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    assert init(folder, folder).exit_code == 0
    return tomllib.loads((folder / "audit.toml").read_text(encoding="utf-8"))


def tags_of(draft):
    return {
        meter["id"]: {role: tag["tag"] for role, tag in meter["tags"].items()} for meter in draft["meters"]
    }


def fill(path):
    def answered(line):
        key = line.split(" = ")[0]
        return re.sub(r'"FILL IN[^"]*"', ANSWERS.get(key) or f'"{UNITS.get(key)}"', line)

    text = path.read_text(encoding="utf-8")
    path.write_text("\n".join(map(answered, text.splitlines())), encoding="utf-8")


@pytest.mark.parametrize(
    "sample", ["wide.csv", "pairs.csv", "by-meter.csv", "workbook.xlsx", "totalflow.csv", "roc.csv"]
)
def test_a_draft_is_refused_until_filled_and_then_names_real_tags(tmp_path, sample):
    shutil.copy(SAMPLES / sample, tmp_path)
    init(tmp_path, tmp_path / sample)
    with pytest.raises(SettingsError, match="not filled in yet"):
        load(tmp_path / "audit.toml")

    fill(tmp_path / "audit.toml")
    site = load(tmp_path / "audit.toml")

    found = read_all(tmp_path / site.exports[0].path)
    tags = site.meters[0].history[0].tags
    firsts = [max(filter(None, found.values(tags[role].name))) for role in ("dp", "pressure")]
    assert firsts == [51.5, 486.1]


def test_loop_numbers_make_meters(tmp_path):
    header = "Time,PDT101.PV,PT101.PV,TT101.PV,FT101.PV,PDT-102,PT-102,TT-102,FQI-102,LT300.PV"
    draft = drafted(tmp_path, a=hourly(header, *(f"1,2,3,4,5,6,7,{n},9" for n in range(9))))
    assert tags_of(draft) == {
        "FT-101": {"dp": "PDT101.PV", "pressure": "PT101.PV", "temperature": "TT101.PV", "reported_rate": "FT101.PV"},
        "FT-102": {"dp": "PDT-102", "pressure": "PT-102", "temperature": "TT-102", "reported_total": "FQI-102"},
    }  # fmt: skip
    assert "LT300.PV" in (tmp_path / "audit.toml").read_text(encoding="utf-8")


def test_files_with_the_same_columns_are_meters_and_their_months_are_not(tmp_path):
    def month(number):
        return lines("Time,DP,SP,Tf", f"2024-0{number}-15 00:00,1,2,3", f"2024-0{number}-15 00:01,1,2,3")

    draft = drafted(tmp_path, **{f"{well}_2024-0{n}": month(n) for well in ("Oak", "Elm") for n in (1, 2)})
    assert {meter["id"]: meter["tags"]["dp"]["file"] for meter in draft["meters"]} == {
        "Elm": "Elm_*.csv",
        "Oak": "Oak_*.csv",
    }
    assert draft["exports"] == [{"path": "*.csv"}]


def test_ambiguous_dates_leave_a_blank_unless_another_file_settles_them(tmp_path):
    early, late = (lines("Time,DP", f"{day}/02/2024 00:00,1") for day in ("01", "13"))
    assert drafted(tmp_path, a=early)["exports"][0]["day_first"].startswith("FILL IN")
    (tmp_path / "audit.toml").unlink()
    assert "day_first" not in drafted(tmp_path, b=late)["exports"][0]


def test_names_with_quotes_and_line_breaks_stay_text(tmp_path):
    draft = drafted(tmp_path, a=hourly('Time,"DP \\ ""A""\n[site] (inH2O)","x\ny = 1"', "1,2"))
    assert draft["meters"][0]["tags"]["dp"] == {"tag": 'DP \\ "A" [site] (inH2O)', "unit": "inH2O"}


def test_an_existing_file_is_never_overwritten(tmp_path):
    (tmp_path / "audit.toml").write_text("mine", encoding="utf-8")
    with pytest.raises(AuditError, match="already exists"):
        init(tmp_path, SAMPLES / "wide.csv")
    assert (tmp_path / "audit.toml").read_text(encoding="utf-8") == "mine"


def test_an_unreadable_file_is_named_and_the_rest_drafted(tmp_path):
    (tmp_path / "scan.csv").write_bytes(b"%PDF-1.7")
    with pytest.raises(AuditError, match="not text"):
        init(tmp_path, tmp_path / "scan.csv")
    assert not (tmp_path / "audit.toml").exists()
    result = init(tmp_path, tmp_path / "scan.csv", SAMPLES / "wide.csv")
    assert (result.exit_code, "Left out: scan.csv" in result.stderr) == (3, True)


def test_the_real_stations_pressures_are_told_apart_by_size(tmp_path, real):
    init(tmp_path, real / "mardakan" / "hourly.csv")
    tags = tomllib.loads((tmp_path / "audit.toml").read_text(encoding="utf-8"))["meters"][0]["tags"]
    assert tags["dp"] == {"tag": "TƏZYİQLƏR FƏRQİ (kPa)", "unit": "kPa"}
    assert tags["pressure"] == {"tag": "TƏZYİQ (kPa)", "unit": "FILL IN: kPag if gauge, kPaa if absolute"}
    assert tags["temperature"]["unit"] == "degC"
