"""What Python packs, the page's own script unpacks: any numbers, to within half a step."""

from base64 import b64encode
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from audit.report.html import packing
from audit.report.html.packing import Series, pack

SCRIPT = (Path(packing.__file__).parent / "assets" / "unpack.js").read_text(encoding="utf-8")
UNPACK = f"""async (block) => {{
  {SCRIPT}
  document.body.innerHTML = `<template id="block">${{block}}</template>`;
  const found = await unpacked("block");
  return [found.name, ...found.series.map((each) => [...each])];
}}"""
SERIES = st.builds(
    Series,
    st.lists(st.floats(-1e11, 1e11) | st.floats(-5, 5) | st.just(np.nan), max_size=12).map(np.array),
    st.sampled_from([0.001, 0.37, 250.0]),
    st.booleans(),
)


@settings(max_examples=20)
@given(st.lists(SERIES, min_size=1, max_size=3), st.text())
def test_a_block_comes_back(chromium, series, name):
    block = b64encode(pack({"name": name, "series": series})).decode()
    found_name, *found = chromium.run(UNPACK, block)
    assert found_name == name
    for values, each in zip(found, series, strict=True):
        np.testing.assert_allclose(
            np.array(values, float), each.values, rtol=1e-15, atol=each.step / 2 * 1.000001
        )
