"""The files of a made-up office: hourly exports, its own register, a laboratory's file and event logs."""

import re

from audit.ingest.drafting.draft import draft_site
from audit.site.load import load

HEADINGS = "Meter No,Meter Name,Producer,Contract,Route,Plate Size,Tube ID,Line Size,"
HEADINGS += "Tap Location,Baro,Contact,note,Remarks"
COLUMNS = {"DP (inH2O)": 50, "SP (psig)": 500, "Temp (degF)": 60, "Volume (Mcf)": 40, "Energy (MMBtu)": 42}
ANSWERS = {
    "timezone": '"UTC"',
    "stamp": '"end"',
    "pipe_diameter": '"4.026 in"',
    "bore_diameter": '"2 in"',
    "k_factor": '"10 / ft3"',
    "atmospheric_pressure": '"14.4 psia"',
    "composition": "{ methane = 100 }",
    "gas.composition": "{ methane = 100 }",
}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def export(columns, month=1):
    """A column whose name says that it is a total rises."""
    rows = (
        [
            f"2026-{month:02}-15 {hour:02}:00",
            *(size + (hour if "Total" in name else hour % 2) for name, size in columns.items()),
        ]
        for hour in range(6)
    )
    return "\n".join(",".join(map(str, row)) for row in [["Time", *columns], *rows]) + "\n"


def register(ids):
    rows = (
        f"{meter_id},Well {n} North,Oak Co,K-7,7,1¼,4.026,4,Down,13.2,J Doe,,new"
        for n, meter_id in enumerate(ids)
    )
    return "\n".join([HEADINGS, *rows]) + "\n"


def lab(ids):
    head = "Station,Sample Date,Methane,Ethane,Nitrogen,Oxygen/Argon,Dry BTU,Sat BTU,Pressure Base,Cylinder"
    rows = (
        f"{meter_id},2026-01-01,94,5,0.99,0.01,1042.6,1024.8,14.73,C{n}" for n, meter_id in enumerate(ids)
    )
    return "\n".join([head, *rows]) + "\n"


def drafted(folder, **office_files):
    """The draft of the files under `exports`, and the site that it gives once its blanks are filled."""
    files = sorted(path for path in (folder / "exports").rglob("*") if path.is_file())
    draft = draft_site(files, folder / "audit.toml", **office_files)
    for path, text in draft.texts.items():
        lines = text.splitlines()
        if path.suffix == ".toml":
            lines = [
                re.sub(r'"FILL IN[^"]*"', ANSWERS.get(line.split(" = ")[0], "?"), line) for line in lines[1:]
            ]
        else:
            lines = [re.sub(r"^([^,]*),,", r"\1,4.026,2", line) for line in lines]
        write(path, "\n".join(lines))
    return draft, load(folder / "audit.toml")
