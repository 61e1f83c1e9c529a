"""Starts headless Chromium, and says what is wrong with a page."""

import shutil
from functools import cache
from importlib.resources import files

PROGRAM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
DESKTOP, PHONE = {"width": 1400, "height": 1000}, {"width": 390, "height": 844}

_TOO_WIDE = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
_SERIOUS = """async () => (await axe.run({resultTypes: ["violations"], preload: false})).violations
    .filter(each => ["serious", "critical"].includes(each.impact))
    .map(each => `${each.id}: ${each.nodes[0].html.slice(0, 200)}`)"""


def launch(driver):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
    return driver.chromium.launch(executable_path=PROGRAM, args=quiet)


def new_page(browser, site, faults):
    """A script's error, a failed request and an asset that is not ours are added to `faults`."""
    page = browser.new_page(base_url=site, viewport=DESKTOP, reduced_motion="reduce")
    page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
    ours = (site, "data:", "blob:")
    page.on("request", lambda r: r.url.startswith(ours) or faults.append(f"not ours: {r.url}"))
    page.on("response", lambda r: r.status < 400 or faults.append(f"{r.status}: {r.url}"))
    return page


@cache
def _axe():
    return files("axe_playwright_python").joinpath("axe.min.js").read_text()


def inaccessible(page):
    """What axe-core finds that is serious or critical."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(_axe())
    return page.evaluate(_SERIOUS)


def too_wide(page):
    excess = page.evaluate(_TOO_WIDE)
    return [f"scrolls sideways by {excess} pixels"] if excess > 0 else []
