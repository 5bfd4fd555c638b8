"""Puts the figures, the style and the scripts into one file."""

import gzip
import hashlib
import json
from base64 import b64encode
from pathlib import Path

import jinja2

from audit.errors import AuditError
from audit.report.html.overview import overview_of
from audit.report.html.payload import findings_left_out, payload_of
from audit.report.saving import replacing
from audit.store.snapshot import Folder, Snapshot
from audit.summary.fleet import FleetSummary, summarise_fleet, target

MOST_METER_DAYS = 4_000_000

_ASSETS = Path(__file__).parent / "assets"
# One script in the page, in this order: each uses those before it.
_SCRIPTS = ("dom", "format", "plot", "daily", "scatter", "listing", "findings", "meter", "fleet", "main")


def write_report(
    store: Folder | Snapshot,
    to: Folder | None = None,
    *,
    month: str | None = None,
    months: int | None = None,
    units: str | None = None,
) -> Path:
    """Writes the report of a store: one HTML file that works offline.

    Args:
        store: The folder that a run wrote.
        to: The file to write, whose name must end in `.html`. By default it is `report.html` in the store's
            folder, or `report-YYYY-MM.html` where `month` is given. A file of that name is replaced.
        month: One contract month, as "YYYY-MM". By default, every month in the store.
        months: How many months to cover, up to `month` or else up to the latest.
        units: "field" (Mcf, MMBtu, inH2O) or "metric" (e3m3, GJ, kPa). By default, the site file's.

    Returns:
        The path of the file.

    Raises:
        AuditError: The store has no data for `month`, the period is too large, or the file cannot be written.

    >>> write_report("out", month="2026-01", units="metric").name
    'report-2026-01.html'
    """
    fleet = summarise_fleet(store, month, months, units)
    if len(fleet.meters) * fleet.days > MOST_METER_DAYS:
        raise AuditError(
            f"{fleet.store.folder}: {len(fleet.meters):,} meters from {fleet.first_day} to {fleet.last_day} "
            f"are more than the {MOST_METER_DAYS:,} meter-days that one page can hold. Ask for fewer with --months."
        )
    path = target(fleet, to, "report", (".html", ".htm"))
    page = _render(fleet).encode("utf-8")
    with replacing(path) as file:
        file.write(page)
    return path


def _render(fleet: FleetSummary) -> str:
    style = _asset("report.css")
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    data = json.dumps(payload_of(fleet), separators=(",", ":"), allow_nan=False)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(_asset("report.html")).render(
        overview_of(fleet),
        left_out=findings_left_out(fleet),
        style=style,
        style_hash=_hash(style),
        script=script,
        script_hash=_hash(script),
        data=b64encode(gzip.compress(data.encode("ascii"), compresslevel=6, mtime=0)).decode("ascii"),
    )


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return "sha256-" + b64encode(hashlib.sha256(text.encode("utf-8")).digest()).decode("ascii")
