import os
import shutil

import pytest

import audit
from tests.commands import flowaudit
from tests.report import browsers
from tests.report.stores import awkward_store, gathering

__all__ = ["awkward_store", "flowaudit", "gathering"]


def _program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"{names[0]} is not on PATH")


@pytest.fixture(scope="module")
def _chromium():
    with browsers.chromium(_program("chromium", "chromium-browser", "google-chrome")) as tab:
        yield tab


@pytest.fixture(scope="module")
def _firefox(tmp_path_factory):
    with browsers.firefox(
        _program("firefox-esr", "firefox"), tmp_path_factory.mktemp("profile"), os.environ
    ) as tab:
        yield tab


@pytest.fixture
def chromium(_chromium):
    _chromium.resize(1280)
    return _chromium


@pytest.fixture(params=["chromium", "firefox"])
def tab(request):
    """Each browser in turn."""
    found = request.getfixturevalue(f"_{request.param}")
    found.resize(1280)
    return found


@pytest.fixture(scope="session")
def page_of(tmp_path_factory):
    """Writes a store's report, once."""
    folder, written = tmp_path_factory.mktemp("pages"), {}

    def write(store, **options):
        if (key := (store, *options.items())) not in written:
            written[key] = audit.write_report(store, folder / f"{len(written)}.html", **options)
        return written[key]

    return write
