"""The examples in the manual's pages load, and mean what the pages say."""

import re
from datetime import date
from pathlib import Path

import pytest

from audit.site.load import load_text
from tests.site.sites import HEAD

DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (DOCS / f"{page}.md").read_text(encoding="utf-8"), re.DOTALL
    )


def test_contracts(tmp_path):
    (tmp_path / "prices.csv").write_text(examples("contracts", "csv")[0], encoding="utf-8")
    listed = examples("contracts", "toml")[0]
    for text in (listed, re.sub(r"prices = \[.*?\n]", 'prices = "prices.csv"', listed, flags=re.DOTALL)):
        meter = load_text(HEAD.format(site="", export="") + text, tmp_path / "audit.toml").meter("W-1")
        prices = [meter.price_on(date(2026, month, 15)) for month in (1, 2, 3, 4)]
        assert [price and float(price.text.split()[0]) for price in prices] == [None, 3.1, 2.85, 3]


def test_a_register_with_its_analyses_log_and_included_file(tmp_path):
    register, lab = examples("register", "csv")
    (tmp_path / "logs").mkdir()
    for name, text in {
        "meters.csv": register,
        "lab.csv": lab,
        "logs/1.csv": examples("events", "csv")[0],
        "audit.accepted.toml": examples("accept", "toml")[0],
    }.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    text = HEAD.format(site=examples("register", "toml")[0].removeprefix("[site]"), export="")
    text += examples("events", "toml")[0] + '[[meters]]\nid = "FT-101"\ngas.analyses = "lab.csv"'
    site = load_text(text, tmp_path / "audit.toml")
    (settings,) = site.meter("FT-101").history
    assert (
        settings.run.element.bore_m == site.meter("FT-101").events[0].new_si == pytest.approx(2.125 * 0.0254)
    )
    assert (settings.analyses.values["methane"], site.notices) == (pytest.approx((0.907,)), ())
