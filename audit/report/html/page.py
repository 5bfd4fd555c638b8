"""Puts the figures, the style and the scripts into one file."""

import hashlib
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path

import jinja2

from audit.errors import AuditError
from audit.report.html.detail import Detail
from audit.report.html.packing import pack
from audit.report.html.payload import payload_of
from audit.report.naming import chosen_path, default_path
from audit.report.saving import replacing
from audit.report.sentences import headlines, period_words, run_caveats, stake_sentence
from audit.store.snapshot import Folder, Snapshot
from audit.summary.fleet import FleetSummary, summarise_fleet
from audit.summary.meters import stakes_by_currency

MOST_METER_DAYS = 4_000_000
MOST_BYTES = 19_000_000

_HERE = Path(__file__).parent
_STYLES = ("vendor/uPlot.min.css", "assets/report.css")
# One script in the page, in this order: each uses those before it.
_SCRIPTS = (
    "vendor/uPlot.iife.min.js",
    *(f"assets/{name}.js" for name in ("dom", "unpack", "address", "format", "clock", "period", "listing")),
    *(f"assets/charts/{name}.js" for name in ("plot", "strips", "scatter", "cells", "panels", "timeline")),
    *(f"assets/views/{name}.js" for name in ("commands", "findings", "decisions", "fleet", "meter_charts")),
    *(f"assets/views/{name}.js" for name in ("meter", "systems", "contracts")),
    "assets/main.js",
)
# The page's own markup, and that around one meter's blocks.
_MARKUP_BYTES, _BYTES_A_METER = 20_000, 200
_MOST_LISTED = 20


def write_report(
    store: Folder | Snapshot,
    to: Folder | None = None,
    *,
    month: str | None = None,
    months: int | None = None,
    units: str | None = None,
    meters: Sequence[str] = (),
) -> Path:
    """Writes the report of a store: one HTML file that works offline.

    Args:
        store: The folder that a run wrote.
        to: The file to write, whose name must end in `.html`. By default it is `report.html` in the store's
            folder, and the name also says the `month` or the `meters` that were asked for, as in
            `report-2026-03.html`. A file of that name is replaced.
        month: One contract month, as "YYYY-MM". By default, every month in the store.
        months: How many months to cover, up to `month` or else up to the latest.
        units: The units that the page opens in: "field" (Mcf, MMBtu, inH2O) or "metric" (e3m3, GJ, kPa).
            By default, the site file's. The reader can change them on the page.
        meters: The ids of the meters to cover, which then get all their hours and samples. By default every
            meter is covered, and the detail goes to those that need attention.

    Returns:
        The path of the file.

    Raises:
        AuditError: The store has no data for `month`, a meter is unknown, the period is too large, or the
            file cannot be written.

    >>> write_report("out", month="2026-01", units="metric").name
    'report-2026-01.html'
    """
    fleet = summarise_fleet(store, month, months, units, meters)
    period = fleet.period
    if len(fleet.meters) * period.days > MOST_METER_DAYS:
        raise AuditError(
            f"{fleet.store.folder}: {len(fleet.meters):,} meters from {period.first_day} to {period.last_day} "
            f"are more than the {MOST_METER_DAYS:,} meter-days that one page can hold. Ask for fewer with --months."
        )
    path = chosen_path(to, default_path(fleet, "report", ".html"), (".html", ".htm"))
    page = _render(fleet).encode("utf-8")
    with replacing(path) as file:
        file.write(page)
    return path


def _render(fleet: FleetSummary) -> str:
    style, script = ("\n".join(map(_text, names)) for names in (_STYLES, _SCRIPTS))
    figures = pack(payload_of(fleet))
    fixed_bytes = len(style) + len(script) + _MARKUP_BYTES + _BYTES_A_METER * len(fleet.meters)
    detail = Detail(fleet, max(1, (MOST_BYTES - fixed_bytes) * 3 // 4 - len(figures)))
    places = {meter_id: place for place, meter_id in enumerate(fleet.ids)}
    blocks = {"figures": figures, "held": pack({"held": list(detail.held.values())})}
    blocks |= {f"{kind}-{places[meter_id]}": block for (kind, meter_id), block in detail.blocks.items()}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(_text("assets/report.html")).render(
        site=fleet.site.name,
        period=period_words(fleet),
        sentences=[*headlines(fleet), stake_sentence(stakes_by_currency(fleet.meters)), *run_caveats(fleet)],
        conclusions=[each for each in fleet.meters if each.totals["conclusion"]][:_MOST_LISTED],
        licence=_text("vendor/LICENSE"),
        style=style,
        style_hash=_hash(style),
        script=script,
        script_hash=_hash(script),
        blocks={name: b64encode(block).decode("ascii") for name, block in blocks.items()},
    )


def _text(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return "sha256-" + b64encode(hashlib.sha256(text.encode("utf-8")).digest()).decode("ascii")
