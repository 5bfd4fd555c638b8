"""Compares every table between two commits: `python -m tools.compare BEFORE [AFTER]`.

Both audit the same files: the demo and a small fleet of hourly meters, as BEFORE writes them, and the real
station where its files are at hand. Without AFTER, the working tree is compared. The status is 1 if a figure differs.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from tools.table_differences import compare_stores

ROOT = Path(__file__).resolve().parents[1]
# A commit's source and results never change, so they are kept for the next comparison.
KEPT = ROOT / "build" / "compare"
REAL_STATION = ROOT.parent / "shared" / "real" / "mardakan"

_WRITE_SITES = """
import sys
from pathlib import Path
from audit.demo import write_site
from benchmarks.sites import Site
write_site(Path(sys.argv[1], "demo"))
Site(Path(sys.argv[1], "hourly-fleet"), meters=20, days=45, hourly=True).write_each_meter()
"""
_AUDIT = "import sys, audit; audit.run(sys.argv[1], sys.argv[2], workers=1)"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.compare", description=__doc__)
    parser.add_argument("before", help="a commit, tag or branch")
    parser.add_argument("after", nargs="?", help="another; by default the working tree")
    parser.add_argument("--tolerance", type=float, default=1e-12, help="relative; by default 1e-12")
    given = parser.parse_args()

    before = _checkout(given.before)
    after = _checkout(given.after) if given.after else ROOT
    differs = False
    for site_file in _site_files(before):
        earlier, later = (_audited(source, site_file, before) for source in (before, after))
        comparison = compare_stores(earlier, later, given.tolerance)
        verdict = "DIFFERENT" if comparison.differences else "no difference"
        print(f"{site_file.parent.name}: {verdict} in {comparison.tables} tables, {comparison.cells:,} cells")
        for line in comparison.differences:
            print(f"  {line}")
        if comparison.additions:
            print(f"  New, so not compared: {', '.join(comparison.additions)}")
        differs |= bool(comparison.differences)
    return int(differs)


def _git(*arguments: str) -> bytes:
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True)
    if done.returncode:
        sys.exit(f"git {' '.join(arguments)}: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout


def _checkout(revision: str) -> Path:
    commit = _git("rev-parse", "--verify", "--short=12", f"{revision}^{{commit}}").decode().strip()
    source = KEPT / commit / "source"
    if not source.exists():
        partial = source.with_name("partial")
        with tarfile.open(fileobj=io.BytesIO(_git("archive", commit))) as archive:
            archive.extractall(partial, filter="data")
        partial.rename(source)
    return source


def _python(source: Path, program: str, *arguments: Path) -> None:
    environment = os.environ | {"PYTHONPATH": str(source)}
    subprocess.run([sys.executable, "-c", program, *arguments], cwd=source, env=environment, check=True)


def _site_files(source: Path) -> list[Path]:
    sites = source.with_name("sites")
    if not sites.exists():
        partial = source.with_name("partial-sites")
        _python(source, _WRITE_SITES, partial)
        partial.rename(sites)
    folders = sorted(sites.iterdir())
    if REAL_STATION.is_dir():
        folders.append(REAL_STATION)
    else:
        print(f"The real station is left out: there is no {REAL_STATION}.")
    return [folder / "audit.toml" for folder in folders]


def _audited(source: Path, site_file: Path, sites_of: Path) -> Path:
    commit = "working-tree" if source == ROOT else source.parent.name
    out = sites_of.with_name("stores") / commit / site_file.parent.name
    done = out.with_suffix(".done")
    if source == ROOT or not done.exists():
        shutil.rmtree(out, ignore_errors=True)
        out.parent.mkdir(parents=True, exist_ok=True)
        _python(source, _AUDIT, site_file, out)
        done.touch()
    return out


if __name__ == "__main__":
    sys.exit(main())
