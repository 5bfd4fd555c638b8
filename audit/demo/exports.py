"""The sample site's exports, as four kinds of system would write them: a file for each month."""

from collections.abc import Iterator

import polars as pl

from audit.demo import meters
from audit.demo.line import Signals
from audit.demo.planted import ZONE
from audit.demo.process import Process
from audit.demo.west_field import west_field
from audit.site.model import Site

_DECIMALS = {"DP": 2, "DPL": 2, "DPR": 2, "SP": 1, "TF": 1, "FLOW": 1, "TOTAL": 2}
_DECIMALS |= {"VOL": 3, "ENERGY": 3, "PULSES": 0}
# Small readings are logged with more places.
_FINER = {"FT-103.SP": 2, "FT-105.SP": 2, "FT-107.DP": 4, "FT-107.FLOW": 3, "W-201.TOTAL": 3}
# Each column of the hourly record, with its unit and the decimals that 43 CFR 3175.104 asks for.
_RECORD = {
    "DP": ("inH2O", 3),
    "SP": ("psia", 3),
    "Tf": ("degF", 3),
    "Volume": ("Mcf", 5),
    "Integral": ("", 5),
    "Flow Time": ("min", 5),
}


def export_files(site: Site) -> dict[str, str]:
    """Each file's text, by its path from the site file."""
    return dict((*_historian(site), *_scada(site), *_flow_computer(site), *_west_field(site)))


def _historian(site: Site) -> Iterator[tuple[str, str]]:
    process, signals = meters.plant(site)
    for month, rows in _by_month(process, signals, ZONE):
        stamp = pl.col("time").dt.strftime("%d-%b-%y %H:%M:%S").alias("Timestamp")
        wide = rows.select(stamp, *(_logged(tag).fill_null("I/O Timeout") for tag in signals))
        yield f"exports/historian/plant_{month}.csv", _csv(wide)


def _scada(site: Site) -> Iterator[tuple[str, str]]:
    process, signals = meters.plunger_well(site)
    for month, rows in _by_month(process, signals, ZONE):
        stamp = pl.col("time").dt.strftime("%Y-%m-%d %H:%M:%S").alias("DateTime")
        long = rows.select(stamp, *map(_logged, signals)).unpivot(
            index="DateTime", variable_name="TagName", value_name="Value"
        )
        yield f"exports/scada/wells_{month}.csv", _csv(long.with_columns(OPCQuality=192))


def _flow_computer(site: Site) -> Iterator[tuple[str, str]]:
    process, signals = meters.federal_well(site)
    for month, rows in _by_month(process, signals, "Etc/GMT+6"):
        stamp = pl.col("time").dt.strftime("%m/%d/%Y %H:%M")
        records = rows.select(stamp, *(_rounded(name, places) for name, (_, places) in _RECORD.items()))
        head = [
            "Hourly quantity transaction record",
            f"Operator:,{site.meter('W-202').terms.contract.seller}",
            "Meter ID:,W-202",
            "",
            ",".join(["Date/Time", *_RECORD]),
            ",".join(["", *(unit for unit, _ in _RECORD.values())]),
        ]
        total = f"Total,,,,{rows['Volume'].sum():.5f},,{rows['Flow Time'].sum():.5f}\r\n"
        text = "\r\n".join([*head, _csv(records, header=False)]) + total
        yield f"exports/flow-computers/W-202_{month}.csv", text


def _west_field(site: Site) -> Iterator[tuple[str, str]]:
    process, signals = west_field(site)
    for month, rows in _by_month(process, signals, ZONE):
        stamp = pl.col("time").dt.strftime("%Y-%m-%d %H:%M").alias("Hour from")
        yield f"exports/west/hourly_{month}.csv", _csv(rows.select(stamp, *map(_logged, signals)))


def _by_month(process: Process, signals: Signals, zone: str) -> Iterator[tuple[str, pl.DataFrame]]:
    """The last few hours, which end April's last gas day, go with April."""
    time = pl.Series(process.time_us).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(zone)
    frame = pl.DataFrame({"time": time, **signals}, nan_to_null=True)
    month = pl.col("time").dt.month().clip(upper_bound=4)
    for (number,), rows in frame.group_by(month.alias("month"), maintain_order=True):
        yield f"2026-{number:02}", rows


def _logged(tag: str) -> pl.Expr:
    return _rounded(tag, _FINER.get(tag, _DECIMALS[tag.rpartition(".")[2]]))


def _rounded(name: str, places: int) -> pl.Expr:
    return pl.col(name).round(places).cast(pl.Decimal(18, places)).cast(pl.String)


def _csv(frame: pl.DataFrame, header: bool = True) -> str:
    return frame.write_csv(include_header=header, line_terminator="\r\n")
