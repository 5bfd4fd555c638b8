"""A week of two meters across a month's end, and ways to tamper with their bundles.

The reported figures come from our own kernel, so these tests prove the bundle's bookkeeping and not the physics.
From FAULT on, FT-7 reports 5 % more than passed. A claim can so be summed by hand from the export.
"""

import hashlib
import json
import zipfile
from datetime import datetime, timedelta
from functools import cache
from io import BytesIO

import numpy as np
import polars as pl
from pypdf import PdfReader

import audit
from audit.site.load import load_text

START, FAULT, HOURS = datetime(2026, 2, 25), datetime(2026, 2, 27, 12), 7 * 24
FACTOR, PRICE = 1.05, 3.0
MCF = 28.316846592

HEAD = """
[site]
name = "Two meters"
timezone = "UTC"
price = "3 USD/Mcf"

[contract]
seller = "Upstream Co"
buyer = "Downstream Co"
threshold = "2 %"

[[exports]]
path = "exports/*.csv"
stamp = "start"
period = "1 h"

[defaults]
pipe_diameter = "4.026 in"
bore_diameter = "2.000 in"
gas.composition = { methane = 92, ethane = 5, nitrogen = 3 }

[defaults.tags]
dp = { tag = "{id}.DP", unit = "inH2O" }
pressure = { tag = "{id}.P", unit = "psia" }
temperature = { tag = "{id}.T", unit = "degF" }
reported_volume = { tag = "{id}.V", unit = "Mcf" }

[[meters]]
id = "QX-93"
name = "Neighbour's well"
"""
SITE = HEAD + '\n[[meters]]\nid = "FT-7"\n'


@cache
def records():
    hours, random = np.arange(HOURS), np.random.default_rng(7)
    columns = {"time": [START + timedelta(hours=int(hour)) for hour in hours]}
    for meter in load_text(SITE).meters:
        dp = np.round(60 + 4 * np.sin(hours / 9) + random.normal(0, 0.2, HOURS), 4)
        psia = np.round(400 + 30 * np.sin(hours / 23) + random.normal(0, 1, HOURS), 4)
        degf = np.round(65 + 8 * np.sin(hours / 3.8), 2)
        flow = audit.flow(meter, dp * 248.8453204, psia * 6894.757293, (degf + 459.67) / 1.8)
        mcf = flow["base_sm3_s"].to_numpy() * 3600 / MCF
        if meter.id == "FT-7":
            mcf = mcf * np.where(np.array(columns["time"]) >= FAULT, FACTOR, 1)
        signals = {"DP": dp, "P": psia, "T": degf, "V": np.round(mcf, 4)}
        columns |= {f"{meter.id}.{name}": values for name, values in signals.items()}
    return pl.DataFrame(columns)


def february():
    return records().filter(pl.col("time").dt.month() == 2)


def excess_mcf(start, end):
    """What FT-7 reported beyond the truth in that time."""
    rows = records().filter(pl.col("time").is_between(max(start, FAULT), end, closed="left"))
    return rows["FT-7.V"].sum() * (1 - 1 / FACTOR)


def audited(folder, site=SITE, exports=None):
    """The store of a site with these exports, by file name. By default it has February alone, which is quicker."""
    (folder / "exports").mkdir(parents=True)
    for name, frame in (exports or {"week.csv": february()}).items():
        frame.write_csv(folder / "exports" / name, datetime_format="%Y-%m-%d %H:%M")
    (folder / "audit.toml").write_text(site, encoding="utf-8")
    return audit.run(folder / "audit.toml", workers=1).out


def members(file):
    with zipfile.ZipFile(file) as bundle:
        return {name: bundle.read(name) for name in bundle.namelist()}


def zipped(files, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, content in files.items():
            bundle.writestr(name, content)
    return path


def resealed(files, **program):
    """With a manifest and digest that fit the files, as a forger or another release would write them."""
    listing = json.loads(files["manifest.json"])
    listing["program"] |= program
    listing["files"] = {
        name: hashlib.sha256(content).hexdigest()
        for name, content in files.items()
        if not name.startswith("manifest.")
    }
    text = json.dumps(listing).encode()
    digest = f"{hashlib.sha256(text).hexdigest()}  manifest.json\n".encode()
    return files | {"manifest.json": text, "manifest.sha256": digest}


def table(files, name):
    return pl.read_csv(files[f"tables/{name}.csv"])


def edited(files, name, change):
    """With one CSV member passed through `change`, a function of its frame."""
    return files | {name: change(pl.read_csv(files[name], infer_schema_length=None)).write_csv().encode()}


def scaled(files, name, column, factor):
    return edited(files, name, lambda frame: frame.with_columns(pl.col(column) * factor))


def pages(pdf, most=None):
    """Each page's text, with every run of white space as one space."""
    return [" ".join(page.extract_text().split()) for page in PdfReader(BytesIO(pdf)).pages[:most]]
