"""An administrator's and a retailer's main tasks, in headless Chromium."""

from playwright.sync_api import expect

from tests.browser.person import press, search, shows, submit
from tests.support.markets import SITE


def test_establish_a_secondary_point(visit):
    page = visit("admin")
    search(page, SITE)
    press(page, "Add a secondary point", "link")
    parties = {"frmp": "FLEXCO", "nmisp": "NMISPCO", "measures_other_supply": "no"}
    submit(page, install_type="COMMS8B", serial="B1", **parties)
    shows(page, "SSP-8 (NER 7.2.6(c)(3)")
    submit(page, install_type="COMMS8A")
    search(page, SITE)
    expect(page.locator(".tree")).to_contain_text(
        "8801000000 Flexible Trader (FLEXCO) Secondary settlement point"
    )
