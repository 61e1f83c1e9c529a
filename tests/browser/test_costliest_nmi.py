"""From a run, through a statement, to the NMI that costs a retailer most and its working."""

import re

from playwright.sync_api import expect

from tests.browser import chromium
from tests.browser.person import is_usable, press, shows


def is_on_a_phones_screen(page, text):
    page.set_viewport_size(chromium.PHONE)
    cells = page.locator("td:visible:last-child, th:visible:last-child", has_text=text).all()
    edges = [box["x"] + box["width"] for box in (each.bounding_box() for each in cells)]
    page.set_viewport_size(chromium.DESKTOP)
    assert edges and max(edges) <= chromium.PHONE["width"]


def open_statement(page, name):
    statements = page.locator("section:has(h2:text-is('Statements'))")
    with page.expect_navigation():
        statements.get_by_role("row", name=name).get_by_role("link").click()


def test_find_the_nmi_that_costs_a_retailer_most(visit):
    page = visit("admin")
    press(page, "Runs", "link")
    press(page, "Run 1: .*", "link")
    shows(page, "Issued")
    run = page.url
    open_statement(page, "Retailer A")
    press(page, "By NMI", "link")
    # In each period its two NMIs cost $34.578 and $29.40.
    shows(page, "4103000004, at 4 Wattle ST, Orange NSW 2800, costs Retailer A most: $69,709.25.")
    nmis = page.url

    page.goto(run)
    open_statement(page, "Retailer B")
    # The worked example has Retailer B owe $67.932 in each of 2,016 periods, and then GST.
    shows(page, "Retailer B owes the market operator $150,646.00, due by 2026-11-26.")
    is_on_a_phones_screen(page, "-$150,646.00")
    is_on_a_phones_screen(page, "-$136,950.91")
    statement = page.url

    press(page, "By NMI", "link")
    press(page, "4103000005", "link")
    press(page, "2026-11-10", "link")
    with page.expect_navigation():
        page.locator("a[href$='period=100']").click()
    shows(page, "period 100, 08:15 to 08:20")
    expect(page.get_by_role("row", name=re.compile("^Amount"))).to_contain_text("-$67.932")

    for address in (statement, nmis):
        page.goto(address)
        is_usable(page)
