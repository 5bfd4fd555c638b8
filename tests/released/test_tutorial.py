"""The tutorial, followed as it is written. Its export comes from a plain AGA-3 that shares nothing with the product."""

import re
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest

from tests.commands import flowaudit
from tests.end_to_end import by_hand

__all__ = ["flowaudit"]

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")


def edit(site_file, lines):
    """A table is added at the end, and any other line takes the place of the one with its key."""
    text = site_file.read_text(encoding="utf-8")
    for line in lines if not lines[0].startswith("[") else ():
        text, count = re.subn(rf"(?m)^(# )?{line.split()[0]} = .*", line, text, count=1)
        assert count == 1, line
    site_file.write_text(
        "\n".join([text, *(lines if lines[0].startswith("[") else ()), ""]), encoding="utf-8"
    )


def test_each_command_works_and_prints_what_the_page_says(flowaudit, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "data_samples" / "tutorial", tmp_path / "tutorial"))
    printed = ""
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        lines = block.splitlines()
        if kind == "toml":
            edit(Path("audit.toml"), lines)
        elif kind == "sh":
            results = [flowaudit(*shlex.split(line)[1:]) for line in lines]
            assert [status for status, _, _ in results] == [0] * len(lines), results
            printed = " ".join(word for _, out, _ in results for word in out.split())
        else:
            assert [line for line in lines if line.removesuffix(" ...") not in printed] == [], printed
    assert Path("statement.pdf").exists() and Path("out/month-end/2026-06/postings-2026-06.csv").exists()


def test_the_amount_on_the_page_is_the_excess_over_the_real_plate():
    rows = pl.read_csv(ROOT / "data_samples" / "tutorial" / "hourly.csv").filter(
        pl.col("Date/Time") >= "06/19/2026 14:00"
    )
    excess = sum(
        mmbtu * (1 - by_hand.q(dp, psia, degf, 1.75) / by_hand.MCF / mcf)
        for _, _, dp, psia, degf, mcf, mmbtu in rows.iter_rows()
    )
    stated = float(re.search(r"USD ([\d,.]+) at 3.00", PAGE)[1].replace(",", ""))
    assert stated == pytest.approx(3 * excess, rel=5e-4)
