"""Made fixtures/erased-days.zip, which must not change: `python -m tests.archive.erased_days FLOWAUDIT_1_0`.

Release 1.0 ran on three nights' `latest.csv`. One stale tag made it erase the first two days.
"""

import shutil
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

from tests.store.first_format import SITE

ARCHIVE = Path(__file__).parent / "fixtures" / "erased-days.zip"
DAYS = [date(2026, 3, number) for number in (1, 2, 3)]


def write_night(folder, day):
    """Each hour reports 1,000 m³."""
    values = {"dp": 50, "p": 200, "v": 1000}
    rows = "".join(f"{tag},{day} {hour:02d}:00,{values[tag]}\n" for hour in range(24) for tag in values)
    (folder / "latest.csv").write_text(f"Tag,Time,Value\nspare,2026-01-05 00:00,1\n{rows}", encoding="utf-8")
    (folder / "audit.toml").write_text(SITE.replace("hours.csv", "latest.csv"), encoding="utf-8")
    return folder / "audit.toml"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for each in DAYS:
            subprocess.run(
                [sys.argv[1], "run", write_night(Path(scratch), each).name], cwd=scratch, check=True
            )
        shutil.make_archive(str(ARCHIVE.with_suffix("")), "zip", Path(scratch, "out"))
