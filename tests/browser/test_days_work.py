"""An administrator's and a retailer's main tasks, in headless Chromium."""

from playwright.sync_api import expect

from tests.browser import chromium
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

    # On a phone, the clock is above the page's title, and does not cover it.
    page.set_viewport_size(chromium.PHONE)
    header = page.locator("#header-inner")
    clock, title = (header.get_by_text(each).bounding_box() for each in ("Sandbox time", SITE))
    assert 0 <= clock["y"] <= title["y"] - clock["height"]
