"""A site with all that could trip a report: markup, other scripts, other units, and meters that cannot be judged."""

import polars as pl

import audit
from tests.engine.field import HEAD, METER, Field, faulty_rows, scaled

SITE_NAME = "</title><script>alert(1)</script> {{ 7*7 }} Şəki"
MARKUP_ID = "<img src=x onerror=alert(1)>"
MARKUP_NAME = "=1+1 </script><b>北区 & عداد</b>"
FORMULA_ID = "=SUM(A1)"
NOTE = "@<a href=//example.invalid>проверено</a>"
REASON = "<i>as found</i> 零点"

_RATE = 'reported_rate = { tag = "A.rate", unit = "Mcf/d" }'
TOTAL = 'reported_total = { tag = "B.total", unit = "Mcf" }'
_CORRECTION = f"""
[[meters.corrections]]
kind = "transmitter"
signal = "dp"
error = "0.1 inH2O"
from = 2026-02-24T09:00:00
to = 2026-02-26T09:00:00
reason = "{REASON}"
"""
_WATER = """
[[meters]]
id = "water"
pipe_diameter = "4.026 in"
bore_diameter = "2.000 in"
price = "1 USD/bbl"
liquid = { density = "998 kg/m3", viscosity = "1 cP" }
tags.dp = { tag = "A.dp", unit = "inH2O" }
tags.temperature = { tag = "A.t", unit = "degF" }
"""


def meter(name, tags, reported, settings=""):
    """A meter called `name` on the tags of A or B."""
    return METER.format(id=tags, reported=reported).replace(f'id = "{tags}"', f'id = "{name}"\n{settings}')


def site(correction=""):
    return "".join([
        HEAD.replace('"Field"', f'"{SITE_NAME}"'),
        meter(MARKUP_ID, "B", TOTAL, f'name = "{MARKUP_NAME}"'),
        meter(FORMULA_ID, "A", _RATE) + correction,
        meter("計器-1", "B", TOTAL, 'price = "100 EUR/e3m3"\nunits = "metric"\ntimezone = "Asia/Tokyo"'),
        meter("both-ways", "A", _RATE.replace("A.rate", "swinging")),
        meter("silent", "C", ""),
        _WATER,
    ])  # fmt: skip


def write_store(folder):
    """22 February to 4 March. February is closed, and then a correction changes it."""
    field, rows = Field(folder), faulty_rows(8, 17)
    factor = pl.when(pl.col("time") < "2026-02-28 15:00").then(1.05).otherwise(0.95)
    field.export("all.csv", scaled(rows.with_columns(swinging="A.rate"), "swinging", factor))
    field.configure(site())
    audit.close_month(field.run(workers=1, samples=False).out, "2026-02", NOTE)
    field.configure(site(_CORRECTION))
    audit.acknowledge(field.run(workers=1, samples=False).out, MARKUP_ID, "deviation", NOTE, author=REASON)
    return field.out
