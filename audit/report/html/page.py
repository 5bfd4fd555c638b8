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
from audit.summary.fleet import Review, review_of, target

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
    """Writes the report of a store, and returns the file's path.

    It covers everything, or the contract `month`, or that many `months` up to it or up to the latest. By default it
    is `report.html`, or `report-YYYY-MM.html`, in the store's folder. `units` is "field" or "metric"; by default
    each meter has the site file's.
    """
    review = review_of(store, month, months, units)
    if len(review.standings) * review.days > MOST_METER_DAYS:
        raise AuditError(
            f"{review.store.folder}: {len(review.standings):,} meters from {review.first_day} to {review.last_day} "
            f"are more than the {MOST_METER_DAYS:,} meter-days that one page can hold. Ask for fewer with --months."
        )
    path = target(review, to, "report", (".html", ".htm"))
    page = _render(review).encode("utf-8")
    with replacing(path) as file:
        file.write(page)
    return path


def _render(review: Review) -> str:
    style = _asset("report.css")
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    data = json.dumps(payload_of(review), separators=(",", ":"), allow_nan=False)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(_asset("report.html")).render(
        overview_of(review),
        left_out=findings_left_out(review),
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
