"""The dashboard's figures agree, and no page offers what its user may not follow."""

import re

import pytest
from django.contrib import admin
from django.urls import NoReverseMatch, resolve
from lxml import html

from b2b.models import QueueItem
from msats.console.admin.layout import as_offered, viewer_of
from msats.console.pages.base import Page, Panel, Viewer
from registry.access import Caller
from tests.support import messages, shadows
from tests.support.markets import SITE
from tests.support.pages import links, portal_user, staff, words


def test_the_dashboards_waiting_figure_is_its_columns_total(gateway, admin_client, monkeypatch):
    monkeypatch.setattr("msats.console.admin.dashboard._LISTED", 1)
    gateway("RETAILC").send(messages.transfer())
    gateway("RETAILC").waiting()
    page, total = admin_client.get("/admin/"), QueueItem.objects.filter(done_at=None).count()
    column = html.fromstring(page.text).xpath("//table[.//th = 'Waiting']//td[3]/text()")
    assert len(column) == 2 and sum(map(int, column)) == total
    assert f"{total} Messages waiting for participants" in words(page)
    assert "0 Messages received, not yet applied" in words(page) and "All clear" in words(page)


def test_links_and_buttons_ask_the_route(market):
    asked = staff("Registry administrator").get("/admin/").wsgi_request
    viewer = viewer_of(asked)
    assert viewer.link("<1>", "statement", 1) == "&lt;1&gt;"
    assert 'href="/admin/market/upload/"' in viewer.link("Upload", "upload")
    assert not viewer.can_open("reconcile") and not viewer.can_open("admin:b2b_apikey_add")
    assert viewer.can_open("admin:registry_participant_change_row", 1)
    assert not viewer.can_open("admin:billing_creditsetting_change_row", 1)
    allowed, forbidden = ("a", "/admin/registry/nmi/?q=1"), ("b", "/admin/market/ufe/")
    page = Page("", [Panel("", "", allowed), Panel("", "", forbidden)], "", [allowed, forbidden])
    offered = as_offered(asked, page)
    assert (offered.buttons, [each.more for each in offered.panels]) == ([allowed], [allowed, None])

    in_portal = Viewer(portal_user("RETAILA").get("/").wsgi_request, Caller("RETAILA"), "portal")
    assert in_portal.link("A", "participant_page", "RETAILA") == "A"
    assert in_portal.can_open("statement") and not in_portal.can_open("admin:index")
    with pytest.raises(NoReverseMatch):
        in_portal.link("A", "no_such_page")


def follow_each_kind_of_link(client, *pages):
    """One address of each route that these pages' own content offers."""
    offered = {}
    for page in pages:
        content = html.fromstring(client.get(page).text).get_element_by_id("content")
        for address in content.xpath(".//a/@href[starts-with(., '/admin/')]"):
            offered[resolve(address.partition("?")[0]).view_name] = address
    for address in offered.values():
        assert client.get(address, follow=True).status_code == 200, address
    return offered.keys()


@pytest.mark.slow
@pytest.mark.parametrize("group", ["Registry administrator", "Settlement analyst"])
def test_a_group_may_follow_every_link_from_a_participant(market, group):
    own, site = "/admin/market/participants/RETAILC/", f"/admin/market/nmis/{SITE}/"
    followed = follow_each_kind_of_link(staff(group), own, f"{own}join/next/", site)
    is_analyst = group == "Settlement analyst"
    assert ("admin:billing_posting_add" in followed) == is_analyst
    for view in ("registration_add", "nmi_change_row", "role_change_row", "meter_add"):
        assert (f"admin:registry_{view}" in followed) != is_analyst


def test_an_empty_market_invites_only_those_who_can_fill_it(db, admin_client):
    auditor = staff("Auditor")
    assert "Bring in a participant , from its application" in words(admin_client.get("/admin/"))
    assert "A registry administrator adds the participants" in words(auditor.get("/admin/"))
    for user, is_invited in ((admin_client, True), (auditor, False)):
        text = words(user.get("/admin/registry/node/"))
        assert bool(re.search("Add node|Create", text)) == is_invited


def test_a_shadow_offers_nothing_of_the_operators(db, admin_client):
    shadows.open_shadow("RETAILB")
    dashboard = admin_client.get("/admin/")
    assert not [each for each in links(dashboard) if re.search("queues|participants/new", each)]
    assert admin_client.get("/admin/market/participants/new/").status_code == 404
    registry = [
        p for model, p in admin.site._registry.items() if model._meta.app_label == "registry"
    ]
    assert not [each for each in registry if each.has_add_permission(dashboard.wsgi_request)]
    for view in ("nmi_change_row", "role_end_row"):
        assert not viewer_of(dashboard.wsgi_request).can_open(f"admin:registry_{view}", 1)
    owner = portal_user("RETAILB")
    assert "/portal/requests/new/" not in links(owner.get("/portal/"))
    assert "Lodge it in the real market" in words(owner.get("/portal/requests/new/?code=1000"))
