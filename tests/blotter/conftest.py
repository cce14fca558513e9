"""The blotter in a real browser, on a real engine and a simulated Tresso."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.blotter.screen import WAIT_MS, Screen
from tests.support.api import ServedEngine
from tests.support.engines import VENUE_KEY, Site
from tests.support.simulators import running_tresso

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
CLIENTS = {
    "desk1": {"balances": {"BTC": "10", "USD": "500000"}, "limits": {"max_open_orders": "4"}},
    "risk": {"role": "viewer"},
}


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: while Playwright runs, no asyncio test can start on this thread."""
    chromium = shutil.which("chromium")
    assert chromium, "these tests need chromium on the PATH"
    expect.set_options(timeout=WAIT_MS)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=OFFLINE) as browser:
        yield browser


@pytest.fixture
def tresso():
    with running_tresso(secret_key=VENUE_KEY, http_port=None) as tresso:
        yield tresso


@pytest.fixture
def engine(tmp_path, tresso):
    with ServedEngine(Site(tmp_path, tresso.fix_port, clients=CLIENTS)) as engine:
        engine.wait_for_venue()
        yield engine


@pytest.fixture
def screen(browser, engine):
    with browser.new_context(viewport={"width": 1280, "height": 720}) as context:
        screen = Screen(context.new_page(), engine.site.api_url)
        yield screen
        screen.assert_clean()
