"""Each example in a docstring runs in a folder of its own, which holds a small site and its audited `out/`."""

import shutil
from pathlib import Path

import pytest

import audit

SAMPLE = Path(__file__).parent / "data_samples" / "wrong-plate"


@pytest.fixture(scope="session")
def audited_sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample") / "site"
    shutil.copytree(SAMPLE, folder, ignore=shutil.ignore_patterns("out"))
    audit.run(folder / "audit.toml", workers=1)
    return folder


@pytest.fixture(autouse=True)
def _example_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path") / "site"
        shutil.copytree(request.getfixturevalue("audited_sample"), folder)
        request.getfixturevalue("monkeypatch").chdir(folder)
