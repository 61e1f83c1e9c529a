"""A retailer finds another's customer by its address, and wins it."""

import re

from playwright.sync_api import expect

from tests.browser.person import is_usable, press, shows
from tests.support.weeks import SOUTHERN

ADDRESS = "7 Wattle ST, Orange NSW 2800"


def test_find_a_customer_and_win_it(visit):
    page = visit("retailb")
    press(page, "Find a customer", "link")
    for label, text in (("House number", "7"), ("Street", "wattle street"), ("Suburb", "orange")):
        page.get_by_label(label, exact=True).fill(text)
    press(page, "Find the address")
    press(page, ADDRESS, "link")
    expect(page.locator("main")).not_to_contain_text("Retailer A")
    press(page, "Transfer this customer to you", "link")
    is_usable(page)
    press(page, "Review it")
    shows(page, f"NMI {SOUTHERN}, at {ADDRESS}")
    with page.expect_navigation(url=re.compile(r"/requests/\d+/")):
        page.get_by_role("button", name="Lodge it").dblclick()
    shows(page, "Pending")

    admin = visit("admin")
    press(admin, "Sandbox", "link")
    press(admin, "Move the clock")
    shows(admin, "It is now")

    press(page, "NMIs", "link")
    line = page.get_by_role("row").filter(has_text=ADDRESS)
    expect(line).to_contain_text("Active")
    expect(line).to_contain_text("Retailer B")
    is_usable(page)
