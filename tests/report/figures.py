"""Reads figures off the page and the workbook. Units are converted here, by their definitions."""

import re
from functools import cache

import openpyxl

from audit.store.database import connect_to
from audit.store.snapshot import open_snapshot

FOOT = 0.3048
# SI for one of each unit: m3, MJ, kg and Pa. The inch of water is AGA-3's, 27.7070 to the psi.
SI = {
    "Mcf": 1000 * FOOT**3, "e3m3": 1000, "bbl": 42 * 231 * 0.0254**3, "m3": 1, "MMBtu": 1055.05585262, "GJ": 1000,
    "lb": 0.45359237, "t": 1000, "psia": 6894.757293168, "inH2O": 6894.757293168 / 27.7070, "kPa": 1000, "kPaa": 1000,
}  # fmt: skip
UNITS = {"field": {"Mcf", "bbl", "MMBtu", "lb"}, "metric": {"e3m3", "m3", "GJ", "t"}}

_FIGURE = re.compile(r"([+−]?\d[\d,]*(?:\.(\d+))?)(?: (\w+))?")


@cache
def query(store, sql):
    with connect_to(open_snapshot(store), sql) as connection:
        return connection.sql(sql).pl().to_dicts()


def sheets(path):
    """Each sheet's rows by heading. No cell may be a formula."""
    found = {}
    for sheet in openpyxl.load_workbook(path):
        assert not any(cell.data_type == "f" for row in sheet for cell in row)
        headings, *rows = sheet.values
        found[sheet.title] = (
            dict(sheet.values)
            if sheet.title == "About"
            else [dict(zip(headings, row, strict=True)) for row in rows]
        )
    return found


def figure(text):
    """The first number in a text."""
    return float(_FIGURE.search(text)[1].replace(",", "").replace("−", "-"))


def assert_shows(text, expected, units=None, digits=0.51):
    """To the last digit that is shown. With `units`, `expected` is SI and the text names a unit of that system."""
    if expected is None:
        assert text.split("\n")[0] in ("", "–", "unknown"), text
        return
    assert _FIGURE.search(text), (text, expected)
    _, decimals, unit = _FIGURE.search(text).groups("")
    if units:
        assert unit in UNITS[units], text
    difference = figure(text) - expected / (SI[unit] if units else 1)
    assert abs(difference) <= digits * 10 ** -len(decimals), (text, expected)
