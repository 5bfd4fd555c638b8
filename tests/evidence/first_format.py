"""Made fixtures/format-1.zip: `python -m tests.evidence.first_format`. Once released, that file must not change."""

import tempfile
from pathlib import Path

import audit

ARCHIVE = Path(__file__).parent / "fixtures" / "format-1.zip"
SITE = Path(__file__).parents[2] / "data_samples" / "wrong-plate" / "audit.toml"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        audit.run(SITE, scratch, workers=1)
        print(audit.write_evidence(scratch, "FT-2", ARCHIVE, month="2026-01").summary)
