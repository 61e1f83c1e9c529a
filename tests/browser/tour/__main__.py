"""Exits 1 if a page offers a dead link, scrolls sideways, throws an error or fails axe-core."""

import argparse
import re
import sys
from pathlib import Path

import httpx
from playwright.sync_api import sync_playwright

from tests.browser import chromium
from tests.browser.tour import links, markets


def _log_in(page, login):
    """Returns the addresses that this user starts from."""
    if not login:
        return ["/", "/admin/login/", "/portal/login/"]
    site = "/admin/" if login in markets.STAFF else "/portal/"
    page.goto(site)
    page.fill("[name=username]", login)
    page.fill("[name=password]", markets.PASSWORD)
    with page.expect_navigation():
        page.press("[name=password]", "Enter")
    return [site]


def _fetcher(page, site):
    """Links are followed without the browser, which is many times quicker."""
    cookies = {each["name"]: each["value"] for each in page.context.cookies()}
    client = httpx.Client(base_url=site, cookies=cookies, trust_env=False, timeout=120)

    def get(address):
        response = client.get(address, follow_redirects=True)
        is_page = response.headers.get("content-type", "").startswith("text/html")
        is_page = is_page and "attachment" not in response.headers.get("content-disposition", "")
        return response.status_code, response.url.raw_path.decode(), response.text * is_page

    return get


def _photograph(page, address, folder):
    name, faults = re.sub(r"\W+", "-", address.partition("?")[0]).strip("-") or "front", []
    page.set_viewport_size(chromium.DESKTOP)
    page.goto(address)
    for width, size in (("desktop", chromium.DESKTOP), ("phone", chromium.PHONE)):
        page.set_viewport_size(size)
        page.screenshot(path=folder / f"{name}.{width}.png", full_page=True)
        faults += [f"{width}: {each}" for each in chromium.too_wide(page)]
    # It is most of the tour's time, so it runs only at the width where more goes wrong.
    return faults + chromium.inaccessible(page)


def tour(browser, site, login, folder, seen, only):
    """Yields each fault. A page that an earlier user saw word for word is not opened again."""
    faults = []
    page = chromium.new_page(browser, site, faults)
    page.set_default_timeout(120_000)
    starts = _log_in(page, login)
    dead_links = []
    for found in links.follow(_fetcher(page, site), starts, dead_links):
        if found.content not in seen and re.search(only, found.address):
            seen.add(found.content)
            faults += _photograph(page, found.address, folder)
            yield from (f"{found.address} {each}" for each in faults)
            faults.clear()
    yield from dead_links
    page.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the screenshots go")
    parser.add_argument("--users", default="", help="a pattern, such as demo-analyst")
    parser.add_argument("--pages", default="", help="a pattern, such as /statements/")
    options, seen, count = parser.parse_args(), set(), 0
    with sync_playwright() as driver:
        browser = chromium.launch(driver)
        for market, home, logins in markets.each_market():
            names = {f"{market}-{login or 'visitor'}": login for login in logins}
            if not (wanted := [name for name in names if re.search(options.users, name)]):
                continue
            with home.serving() as web:
                for name in wanted:
                    where = (str(web.base_url), names[name], options.folder / name)
                    for fault in tour(browser, *where, seen, options.pages):
                        count += 1
                        print(name, " ".join(fault.split()), flush=True)
    print(f"{len(seen)} different pages, with {count} faults. See {options.folder}.")
    sys.exit(bool(count))


if __name__ == "__main__":
    main()
