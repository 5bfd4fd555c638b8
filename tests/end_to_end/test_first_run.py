"""A new user's first hour with other people's files: `init`, fill in the blanks, `run`."""

import re
from datetime import UTC, datetime

import polars as pl
import pytest
from typer.testing import CliRunner

from audit.cli.app import build


def audited(export, folder, answers, *options, edit=lambda text: text):
    """The tables, once each blank has the answer for its line's key."""

    def answered(line):
        return re.sub(r'"FILL IN[^"]*"', lambda _: answers[line.split(" = ")[0]], line)

    site, runner = folder / "audit.toml", CliRunner()
    assert runner.invoke(build(), ["init", str(export), "--to", str(site)]).exit_code == 0
    lines = edit(site.read_text(encoding="utf-8")).splitlines()
    site.write_text(
        "\n".join(line if line[:1] == "#" else answered(line) for line in lines), encoding="utf-8"
    )
    done = runner.invoke(build(), ["run", str(site), "--workers", "1", *options], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return lambda table: pl.read_parquet(folder / "out" / table / "**" / "*.parquet")


def iso(taps):
    def edit(text):
        text = text.replace('# standard = "aga3-2013"', 'standard = "iso5167-2003"')
        return text.replace('# taps = "flange"', f'taps = "{taps}"')

    return edit


def test_the_station_agrees_with_its_flow_computer_and_shows_its_temperature_step(real, tmp_path):
    def edit(text):
        text = re.sub(r"(?m)^composition.*|^# (?=method|nitrogen|carbon_dioxide|base_density)", "", text)
        return iso("corner")(text.replace("carbon_dioxide = 0.5", "carbon_dioxide = 1.5"))

    answers = {
        "timezone": '"Asia/Baku"', "base_pressure": '"101.325 kPa"', "base_temperature": '"20 degC"',
        "stamp": '"end"', "pipe_diameter": '"300 mm"', "bore_diameter": '"86.73 mm"', "pressure": '"kPaa"',
        "reported_volume": '"e3m3"',
    }  # fmt: skip
    days = ("--from", "2021-05-01", "--to", "2021-05-10")
    table = audited(real / "mardakan" / "hourly.csv", tmp_path, answers, *days, edit=edit)
    assert table("daily").height == 10
    assert table("daily")["difference_pct"].abs().median() < 0.1
    spikes = table("findings").filter(code="spike")["start_utc"]
    assert spikes.is_between(datetime(2021, 5, 2, 20, tzinfo=UTC), datetime(2021, 5, 3, 20, tzinfo=UTC)).any()


def test_the_compressor_agrees_with_the_flow_that_another_library_gave(real, tmp_path):
    answers = {
        "timezone": '"UTC"', "pipe_diameter": '"590.55 mm"', "bore_diameter": '"366.13 mm"', "dp": '"mmH2O"',
        "pressure": '"bara"', "temperature": '"degC"', "reported_rate": '"kg/s"',
        "composition": "{ C1 = 44.04, C2 = 3.18, C3 = 0.66, nC4 = 0.15, iC4 = 0.05, nC5 = 0.03, iC5 = 0.02, "
        "N2 = 0.25, H2S = 0.06, CO2 = 51.55 }",
    }  # fmt: skip
    table = audited(real / "compressor" / "with-flow.parquet", tmp_path, answers, edit=iso("flange"))
    assert table("monthly")["difference_pct"].to_list() == [pytest.approx(0, abs=0.1)]
