"""An administrator's and a retailer's main tasks, in headless Chromium."""

import re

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


def test_drill_from_a_statement_to_a_period(visit):
    page = visit("admin")
    page.goto("/admin/settlement/run/1/change/")
    shows(page, "Issued")
    with page.expect_navigation():
        page.locator("section:has(h2:text-is('Statements'))").get_by_text("RETAILB").click()
    press(page, "2026-11-10", "link")
    press(page, "4103000005", "link")
    with page.expect_navigation():
        page.locator("a[href$='period=100']").click()
    shows(page, "period 100, 08:15 to 08:20")
    # The worked example's figure for Retailer B in any period.
    expect(page.get_by_role("row", name=re.compile("^Amount"))).to_contain_text("-$67.932")
