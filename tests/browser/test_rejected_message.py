"""A retailer learns why its message was rejected."""

from playwright.sync_api import expect

from tests.browser.person import is_usable, pick, press, shows
from tests.support import messages


def test_learn_why_a_message_was_rejected(site, visit):
    transfer = messages.transfer(to="RETAILA", on="next Monday")
    (site.folder / "undated.xml").write_text(messages.message("RETAILA", transfer))
    site.run("send", "undated.xml", status=1)

    page = visit("retaila")
    press(page, "Hub", "link")
    pick(page, "Outcome", "Rejected")
    press(page, "Find")
    press(page, "Change request", "link")
    shows(page, "The hub rejected this message")
    expect(page.locator(".lead")).to_contain_text("'next Monday' is not a valid value")
    page.get_by_role("link", name="Go to line").click()
    expect(page.locator(":target mark")).to_have_text("<ProposedDate>next Monday")
    expect(page.locator(":target")).to_be_in_viewport()
    is_usable(page)

    page.goto("/api/v1/docs/")
    shows(page, "Get a key")
    page.get_by_role("link", name="Hub: messages with the operator").click()
    page.get_by_text("Send a message to the operator").first.click()
    shows(page, "X-initiatingParticipantID")
    is_usable(page)
