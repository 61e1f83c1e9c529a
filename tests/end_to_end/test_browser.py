"""An administrator's and a retailer's main tasks, in headless Chromium."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.homes import Home
from tests.support.markets import SITE, WORKED_EXAMPLE
from tests.support.pages import PASSWORD
from tests.support.weeks import week_of_files

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="there is no Chromium on PATH")
expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    """Logged in to the admin. It fails on a script's error, or an asset that is not ours."""
    with Home(DJANGO_SUPERUSER_PASSWORD=PASSWORD) as home, sync_playwright() as driver:
        home.prepare()
        for name, text in week_of_files().items():
            (home.folder / name).write_text(text)
        home.run("clock", "set", "2026-11-16T09:00")
        home.run("load", *WORKED_EXAMPLE.glob("*.csv"), *week_of_files())
        home.run("createsuperuser", "--noinput", "--username", "admin", "--email", "")
        with home.serving() as web:
            site, faults = str(web.base_url), []
            quiet = ["--disable-background-networking", "--disable-component-update"]
            browser = driver.chromium.launch(executable_path=BROWSER, args=quiet)
            page = browser.new_page(base_url=site, viewport={"width": 1400, "height": 1200})
            page.on("pageerror", lambda error: faults.append(error))
            page.on("request", lambda r: r.url.startswith((site, "data:")) or faults.append(r.url))
            page.on("response", lambda r: r.status < 400 or faults.append(r.url))
            log_in(page, "/admin/", "admin")
            yield page
            browser.close()
    assert faults == []


def fill(page, **values):
    for name, value in values.items():
        field = page.locator(f"[name={name}]").last
        if field.evaluate("field => field.tagName") == "SELECT":
            field.select_option(value)
        else:
            field.fill(value)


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


def register_a_retailer(page):
    press(page, "Participants", "link")
    page.goto(page.url + "add/")
    submit(page, participant_id="NEWCO", name="<b>New</b> & Co")
    for status in ("APPLIED", "REGISTERED"):
        page.goto("/admin/registry/registration/add/?participant_id=NEWCO")
        submit(page, category="CUSTOMER", status=status, reason="In order")
    search(page, "newco")
    shows(page, "<b>New</b> & Co")
    shows(page, "CUSTOMER")


def establish_a_secondary_point(page):
    search(page, SITE)
    press(page, "Add a secondary point", "link")
    parties = {"frmp": "FLEXCO", "nmisp": "NMISPCO", "measures_other_supply": "no"}
    submit(page, install_type="COMMS8B", serial="B1", **parties)
    shows(page, "SSP-8 (NER 7.2.6(c)(3)")
    submit(page, install_type="COMMS8A")
    search(page, SITE)
    expect(page.locator(".tree")).to_contain_text("8801000000 FLEXCO Secondary settlement point")


def follow_a_transfer(page):
    page.goto("/admin/console/member/add/")
    submit(page, participant_id="NEWCO", username="newco", password1=PASSWORD, password2=PASSWORD)
    portal = page.context.browser.new_page(base_url=page.url.partition("/admin")[0])
    log_in(portal, "/portal/", "newco")
    press(portal, "Lodge a request", "link")
    fill(portal, nmi=SITE, proposed_date="2026-11-17")
    press(portal, "Lodge")
    shows(portal, "Pending")
    press(page, "Sandbox", "link")
    press(page, "Move the clock")
    portal.reload()
    shows(portal, "Completed")
    press(portal, "NMIs", "link")
    press(portal, SITE, "link")
    expect(portal.locator(".timeline")).to_contain_text("FRMPNEWCO")


def drill_from_a_statement_to_a_period(page):
    page.goto("/admin/settlement/run/add/")
    submit(page, type="final")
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


def test_a_days_work_in_the_admin_and_the_portal(page):
    register_a_retailer(page)
    establish_a_secondary_point(page)
    follow_a_transfer(page)
    drill_from_a_statement_to_a_period(page)
