import shutil

import pytest
from playwright.sync_api import sync_playwright

import audit
from tests.commands import flowaudit
from tests.report import awkward

__all__ = ["flowaudit"]


@pytest.fixture(scope="session")
def awkward_store(tmp_path_factory):
    return awkward.write_store(tmp_path_factory.mktemp("awkward"))


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as driver, driver.chromium.launch(executable_path=program) as browser:
        yield browser


@pytest.fixture(scope="module")
def open_report(browser, tmp_path_factory):
    """Writes a store's report and shows it, in one tab for all tests. Its `troubles` should stay empty."""
    page, folder = (
        browser.new_context(offline=True, timezone_id="Pacific/Auckland").new_page(),
        tmp_path_factory.mktemp("pages"),
    )
    page.troubles, written = [], {}
    page.set_default_timeout(60_000)
    page.on("console", lambda message: page.troubles.append(message.text))
    page.on("pageerror", lambda error: page.troubles.append(str(error)))
    page.on("dialog", lambda dialog: (page.troubles.append("a dialog"), dialog.dismiss()))
    page.on("request", lambda request: request.url in written.values() or page.troubles.append(request.url))

    def open_(store, **options):
        if (key := (store, *options.items())) not in written:
            written[key] = audit.write_report(store, folder / f"{len(written)}.html", **options).as_uri()
        page.troubles.clear()
        page.goto(written[key])
        assert not page.troubles
        page.wait_for_selector("#waiting", state="detached")
        return page

    return open_
