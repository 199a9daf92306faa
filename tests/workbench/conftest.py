import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser import DESKTOP, OFFLINE, Workbench

RESET = """() => {
    document.querySelector("dialog[open]")?.close();
    document.querySelector("nav button").click();
    document.getElementById("results").scrollTo(0, 0);
    for (let remove; (remove = document.querySelectorAll("#scenarios button")[1]); ) remove.click();
}"""


@pytest.fixture(scope="package")
def context():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=30_000)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=OFFLINE) as browser,
    ):
        yield browser.new_context(
            viewport=DESKTOP, reduced_motion="reduce", permissions=["clipboard-read", "clipboard-write"]
        )


@pytest.fixture(scope="package")
def tab(context, server):
    """One tab for all the tests, as a new one compiles the chart library again."""
    tab = Workbench(context.new_page())
    assert tab.open(server.url) == ""
    tab.opening = tab.request()
    return tab


@pytest.fixture
def bench(tab):
    """The page with one scenario."""
    tab.requests.clear()
    yield tab
    if tab.page.viewport_size != DESKTOP:
        tab.page.set_viewport_size(DESKTOP)
    tab.page.evaluate(RESET)
    assert tab.crashes == []
