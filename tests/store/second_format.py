"""Made fixtures/format-2.zip: `python -m tests.store.second_format`. Once released, that file must not change."""

import shutil
import tempfile
from pathlib import Path

import audit
from tests.store.first_format import write_site

ARCHIVE = Path(__file__).parent / "fixtures" / "format-2.zip"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch)
        audit.run(write_site(site, 12), site / "out", workers=1)
        audit.close_month(site / "out", "2026-03")
        audit.run(write_site(site, 18), site / "out", workers=1)
        shutil.make_archive(str(ARCHIVE.with_suffix("")), "zip", site / "out")
