"""Bundles as the first release wrote them, in fixtures/. They must never change.

Each was made by `flowaudit run` and `flowaudit evidence` of commit e4c4bb8. `format-1.zip` is of
data_samples/wrong-plate. The last four each have a figure that has been corrected since.
"""

from pathlib import Path

FIXTURES = Path(__file__).parent / "fixtures"
ARCHIVE = FIXTURES / "format-1.zip"
# The demo's FT-106: a short statement of agreement, with a finding on its first page.
AGREEMENT = FIXTURES / "format-1-agreement.zip"
# The flow computer kept a leaner analysis, and no energy was reported.
ANOTHER_GAS = FIXTURES / "format-1-another-gas.zip"
# One hour has a logger's over-range code for its dp.
OVER_RANGE = FIXTURES / "format-1-over-range.zip"
# The composition lists 1.74 % of water.
WET_GAS = FIXTURES / "format-1-wet-gas.zip"
# Edmonton in December 2026, by a time zone database that still had it change its clocks.
OLD_ZONES = FIXTURES / "format-1-old-zones.zip"
