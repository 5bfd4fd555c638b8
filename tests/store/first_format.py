"""Made fixtures/format-1.zip: `python -m tests.store.first_format`. Once released, that file must not change."""

import shutil
import tempfile
from pathlib import Path

import audit
from audit import close_month

ARCHIVE = Path(__file__).parent / "fixtures" / "format-1.zip"

SITE = """\
[site]
name = "Format 1"
timezone = "UTC"

[[exports]]
path = "hours.csv"
stamp = "start"
period = "1 h"

[[meters]]
id = "FT-1"
pipe_diameter = "4.026 in"
bore_diameter = "2.000 in"
gas.composition = { methane = 95, ethane = 5 }
tags.dp = { tag = "dp", unit = "inH2O" }
tags.pressure = { tag = "p", unit = "psia" }
tags.temperature = { value = "60 degF" }
tags.reported_volume = { tag = "v", unit = "Sm3" }
"""


def write_site(folder, hours):
    """Each hour of 1 March 2026 reports 1,000 m³."""
    rows = "".join(f"2026-03-01 {hour:02d}:00,50,200,1000\n" for hour in range(hours))
    (folder / "hours.csv").write_text(f"time,dp,p,v\n{rows}", encoding="utf-8", newline="\n")
    (folder / "audit.toml").write_text(SITE, encoding="utf-8", newline="\n")
    return folder / "audit.toml"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch)
        audit.run(write_site(site, 12), site / "out", workers=1)
        close_month(site / "out", "2026-03")
        audit.run(write_site(site, 18), site / "out", workers=1)
        shutil.make_archive(str(ARCHIVE.with_suffix("")), "zip", site / "out")
