"""The wheel, built from the source archive and installed away from the checkout, runs every command."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
import typer

from audit.cli.app import build
from tests.sources.historian import sqlite_site

ROOT = Path(__file__).resolve().parents[2]
SHIPPED_AS = {"audit": "audit", "rules": "audit/_rules", "pipelines": "audit/pipelines"}
CHECKOUT_ONLY = "audit/pipelines.py"

# Each command, and something that it prints.
COMMANDS = {
    "init wrong-plate/hourly.csv --to draft.toml": "draft.toml",
    "check wrong-plate": "FT-2",
    "rules wrong-plate": "beta-range",
    "backfill wrong-plate --out earlier": "2026-01",
    "run wrong-plate --out out": "wrong-bore",
    "sql out 'SELECT cause FROM causes'": "wrong-bore",
    "explain out --meter FT-2 --at 2026-01-15T12:30": "hourly.csv",
    "validate out": "Passed",
    "report out --to report.html": "report.html",
    "evidence out --meter FT-2 --month 2026-01 --to claim.zip": "claim.zip",
    "verify claim.zip --strict": "FT-2",
    "acknowledge out --meter FT-2 --code deviation --note seen": "Acknowledged",
    "nightly wrong-plate --write-schedules schedules": "schedules",
    "month-end wrong-plate --out out --month 2026-01 --draft": "2026-01",
    "close out --month 2026-01": "Closed",
    "statement out --month 2026-01 --to statement.pdf": "statement.pdf",
    "reopen out --month 2026-01 --reason late": "2026-01",
    "what-if claim.zip --month 2026-01 --set bore_diameter=80mm": "FT-2",
    "accept wrong-plate --out out --all --dry-run": "FT-2",
    "pull historian --from 2026-03-05 --to 2026-03-06": "historian",
    "fsck out": "The store is sound",
    "prune out --history-days 0 --dry-run": "Would",
    "withdraw earlier hourly.csv": "hourly.csv",
    "calc flow --dp 25kPa --fluid saturated-steam --pressure 11bara --pipe 100mm --bore 50mm --pdf a.pdf": "Reynolds",
    "calibrate three-dp/laboratory.csv --site three-dp --meter FT-3": "[meters.calibration]",
    "demo": "report.html",
}


def done(*command, **options):
    ended = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert ended.returncode == 0, f"{command}\n{ended.stdout}\n{ended.stderr}"
    return ended.stdout + ended.stderr


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    done(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def scripts(wheel, tmp_path_factory):
    """A new environment that borrows this one's libraries, but not its link to the checkout."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder)
    paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    python = shutil.which("python", path=paths["scripts"])
    done(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    assert str(folder) in done(python, "-I", "-c", "import audit.resources as r; print(r.RULES)")
    return paths["scripts"]


def test_it_holds_every_source_and_data_file_and_the_notices(wheel):
    expected = {
        f"{target}/{path.relative_to(ROOT / source).as_posix()}"
        for source, target in SHIPPED_AS.items()
        for path in (ROOT / source).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    about = {name for name in names if ".dist-info/" in name}
    assert names - about == expected - {CHECKOUT_ONLY}
    assert {"LICENSE", "NOTICES.md"} <= {Path(name).name for name in about}


def test_every_command_works(scripts, tmp_path):
    assert {line.split()[0] for line in COMMANDS} == set(typer.main.get_command(build()).commands)
    for sample in ("wrong-plate", "three-dp"):
        shutil.copytree(
            ROOT / "data_samples" / sample, tmp_path / sample, ignore=shutil.ignore_patterns("out")
        )
    (tmp_path / "historian").mkdir()
    sqlite_site(tmp_path / "historian")
    flowaudit = shutil.which("flowaudit", path=scripts)
    environment = os.environ | {"PYTHONPATH": "", "PYTHONUTF8": "1", "COLUMNS": "200"}
    for line, printed in COMMANDS.items():
        assert printed in done(flowaudit, *shlex.split(line), cwd=tmp_path, env=environment), line
