"""Files that are read together give what each gives by itself: the same readings, counts and messages."""

import random
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from audit.ingest import like_files, read
from audit.tabular.numbers import _COMPILED, proved_decimal
from audit.tabular.options import ReadOptions
from tests.ingest.exports import SAMPLES
from tools.fuzzing.damage import damaged
from tools.fuzzing.oracles import differences_in_bulk

# Each has its title and header, and a row. The months of the clock changes are among those used.
FORMS = {
    "tagged": ("Time,{id}.DP,{id}.P,{id}.Q", "{t:%Y-%m-%d %H:%M:%S},{a},{b},{c}"),
    "report": (
        "Meter ID:,{id},,,\nPrinted:,{t:%m/%d/%Y},,,\n\nDate,Time,DP,SP,Flow Time\n,,inH2O,psia,min",
        "{t:%m/%d/%Y},{t:%H:%M},{a},{b},60",
    ),
    "keyed": ("Meter,Timestamp,DP,Volume,Status", "{id},{t:%d-%b-%y %H:%M},{a},{b},Good"),
    "long": (
        "Tag,Time,Value,Quality",
        "{id}.DP,{t:%Y-%m-%dT%H:%M:%SZ},{a},192\n{id}.P,{t:%Y-%m-%dT%H:%M:%SZ},{b},192",
    ),
    "german": ("Zeit;{id} DP [mbar];{id} P [bar]", "{t:%d.%m.%Y %H:%M};{comma};{comma}"),
    "quoted": ('"Time","{id}"', '"{t:%Y-%m-%d %H:%M}-06:00","{a}"'),
    "bare": ("", "{t:%Y-%m-%d %H:%M},{a}"),
}
OPTIONS = ReadOptions(timezone="America/Chicago", stamp="start")


def fleet(form, chance, ids=("FT-101", "FT-102", "OAK-7", "ELM-12", "FT-9", "FT-10")):
    head, row = FORMS[form]
    texts = {}
    for meter in ids:
        start = chance.choice(
            [datetime(2025, 3, 7, 12), datetime(2025, 10, 31, 12), datetime(2025, 6, 21, 12)]
        )
        times = [start + timedelta(hours=n) for n in range(42)]
        times = [time for time in times if time != datetime(2025, 3, 9, 2)]
        lines = [head.format(id=meter, t=start)] if head else []
        for time in times:
            a, b, c = (f"{chance.uniform(1, 900):.2f}" for _ in range(3))
            lines.append(row.format(id=meter, t=time, a=a, b=b, c=c, comma=a.replace(".", ",")))
        texts[f"{meter}.csv"] = "\n".join([*lines, ""]).encode()
    return texts


def written(folder, texts, options=OPTIONS):
    for name, text in texts.items():
        (folder / name).write_bytes(text)
    return [(folder / name, options, name) for name in texts]


@pytest.mark.parametrize("form", FORMS)
def test_like_files_have_their_layout_detected_once(tmp_path, monkeypatch, form):
    texts = fleet(form, random.Random(0))
    files = written(tmp_path, texts, ReadOptions(timezone="UTC-06:00", day_first=form == "german"))
    assert differences_in_bulk(files) == []
    detected = []
    for module in (like_files, read):
        monkeypatch.setattr(
            module, "detect_layout", lambda *given, f=module.detect_layout: detected.append(1) or f(*given)
        )
    readings = list(read.read_many(files))
    assert all(list(reading) for reading in readings)
    assert len(detected) == 1


@settings(max_examples=25)
@given(form=st.sampled_from(sorted(FORMS)), seed=st.integers(0, 10**6))
def test_a_file_that_differs_is_read_as_it_would_be_alone(tmp_path, form, seed):
    chance = random.Random(seed)
    texts = fleet(form, chance)
    for name in chance.sample(sorted(texts), 4):
        texts[name] = damaged(texts[name], chance)
    assert differences_in_bulk(written(tmp_path, texts)) == []


@pytest.mark.parametrize("header", ["Quality", "Meter", "Hour", "Record", "FT-101.DP Status", "Q", ""])
def test_a_heading_that_changes_a_columns_role_is_noticed(tmp_path, header):
    rows = "".join(f"2026-01-15 {hour:02}:00,50.5,192\n" for hour in range(24))
    texts = {
        f"{n}.csv": f"Time,FT-101.DP,{name}\n{rows}".encode() for n, name in enumerate(["FT-101.P", header])
    }
    assert differences_in_bulk(written(tmp_path, texts)) == []


def test_every_sample_beside_its_own_copy():
    files = [(path, ReadOptions(), path.name) for path in sorted(SAMPLES.iterdir()) for _ in range(2)]
    assert differences_in_bulk([*files, (SAMPLES / "missing.csv", ReadOptions(), "missing.csv")]) == []


@pytest.mark.parametrize("whole", ["0", "-7", "012", "123", "1234"])
def test_the_quick_proof_of_a_decimal_point_agrees_with_the_patterns(whole):
    for cell in (whole + fraction for fraction in ("", ".5", ".500", ".5000")):
        assert proved_decimal(["1.000", cell]) == (None if _COMPILED[","].match(cell) else ".")


def test_ranges_do_not_take_the_layout_of_a_file_in_which_they_are_damaged(tmp_path):
    text = b"Date,Time,DP\n1/15/2026,11:00 AM - 12:00 PM,1\n1/15/2026,12:00 PM - 1:00 PM,2\n"
    assert differences_in_bulk(written(tmp_path, {"a": text.replace(b"PM,2", b"PM0,2"), "b": text})) == []
