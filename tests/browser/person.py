"""Does what a person does in a browser: reads labels, picks, types and clicks."""

import re

from playwright.sync_api import expect

from tests.browser import chromium
from tests.support.pages import PASSWORD

expect.set_options(timeout=30_000)


def fill(page, **values):
    for name, value in values.items():
        field = page.locator(f"[name={name}]").last
        if field.evaluate("field => field.tagName") == "SELECT":
            field.select_option(value)
        else:
            field.fill(value)


def pick(page, label, words):
    """Choose the option that has these words, without knowing its code."""
    field = page.get_by_label(label).first
    field.select_option(label=field.locator("option", has_text=words).first.text_content())


def press(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=re.compile(rf"(^|\s){name}\s*$")).first.click()


def submit(page, **values):
    fill(page, **values)
    with page.expect_navigation():
        page.locator(f"form:has([name={next(iter(values))}]) button").last.click()


def log_in(page, address, name):
    page.goto(address)
    submit(page, username=name, password=PASSWORD)


def search(page, text):
    box = page.get_by_placeholder("NMI, address, participant or ID")
    box.fill(text)
    with page.expect_navigation():
        box.press("Enter")


def shows(page, text):
    expect(page.locator("body")).to_contain_text(text)


def is_usable(page):
    """It fits a phone, and axe-core finds no serious fault."""
    page.set_viewport_size(chromium.PHONE)
    faults = chromium.too_wide(page)
    page.set_viewport_size(chromium.DESKTOP)
    assert faults + chromium.inaccessible(page) == [], page.url
