"""One served market and one Chromium, which all of these tests share to save time."""

import pytest
from playwright.sync_api import sync_playwright

from tests.browser import chromium


@pytest.fixture(scope="package")
def site():
    from tests.browser import served_market

    with served_market.served() as home:
        yield home


@pytest.fixture(scope="package")
def browser():
    if not chromium.PROGRAM:
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as driver:
        started = chromium.launch(driver)
        yield started
        started.close()


@pytest.fixture
def visit(browser, site):
    """Opens a page as `admin`, as `retaila` or `retailb` in the portal, or as nobody."""
    from tests.browser.person import log_in

    pages, faults = [], []

    def open_page(name=None):
        pages.append(page := chromium.new_page(browser, site.address, faults))
        if name:
            log_in(page, "/admin/" if name == "admin" else "/portal/", name)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []
