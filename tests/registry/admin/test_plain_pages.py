"""The audit trail, and the lists and pages of the registry's tables."""

import re

from django.contrib.auth.models import Permission, User
from django.db import connection
from django.test.utils import CaptureQueriesContext
from lxml import html

from msats.console.models import Member
from registry.admin.base import CappedPaginator
from registry.admin.previews import differences
from registry.models import Change, Role
from tests.support.changes import apply, nmi
from tests.support.markets import SITE, load_rows
from tests.support.messages import transfer
from tests.support.pages import links, staff, words

TRAIL = "/admin/registry/change/"


def content(response):
    """A list's table or a page's body, without the admin's frame."""
    page = html.fromstring(response.text)
    found = page.xpath("//*[@id='result_list']") or page.xpath("//*[@id='content-main']")
    return " ".join(found[0].text_content().split())


def test_the_trail_names_the_nmi_and_fields_of_a_change_made_by_file(market, admin_client):
    load_rows(roles=f"{SITE},FRMP,RETAILC,2026-01-01,2026-01-31")
    by_file = Change.objects.latest("pk")
    apply(nmi("4103000007", locality="Town"))
    with CaptureQueriesContext(connection) as few:
        admin_client.get(TRAIL)
    for day in range(10, 15):
        apply(nmi("4103000007", locality=f"Town {day}", from_date=f"2026-11-{day}"))
    said = (
        f"Changed the FRMP of NMI {SITE} from Retailer A (RETAILA) to Retailer C (RETAILC), "
        "from 2026-01-01 to 2026-01-31."
    )
    with CaptureQueriesContext(connection) as more:
        assert said in words(admin_client.get(TRAIL))
    assert len(more) == len(few)
    found = words(admin_client.get(TRAIL, {"q": SITE}))
    assert said in found and "Town" not in found
    page = words(admin_client.get(f"{TRAIL}{by_file.pk}/change/"))
    assert said in page and "Participant Retailer A (RETAILA) Retailer C (RETAILC)" in page


def test_the_trail_names_the_nmi_of_a_request_that_came_through_the_hub(gateway, admin_client):
    gateway("RETAILC").response_to(transfer(SITE, on="2026-11-20"))
    assert f"It is about NMI {SITE}." in words(admin_client.get(TRAIL))


def test_a_key_that_the_limit_cuts_through_is_still_compared_whole(market):
    load_rows(roles=f"{SITE},FRMP,RETAILC,2026-01-01,2026-01-31")
    at = Change.objects.latest("pk").recorded_at
    written = differences.read([at], [Role], most=1)[at]
    (only,) = written.differences
    assert (str(only.from_date), str(only.to_date)) == ("2026-01-01", "2026-01-31")
    assert written.cut_tables == {Role}


def test_history_is_shown_only_when_asked_for_and_an_old_version_says_so(market, admin_client):
    old = Role.objects.get(nmi=SITE, role="FRMP")
    load_rows(roles=f"{SITE},FRMP,RETAILC,2026-01-01,")
    new = Role.objects.get(participant_id="RETAILC")
    for address in ("/admin/registry/role/", f"/admin/registry/role/{new.pk}/change/"):
        plain, asked = (content(admin_client.get(address + query)) for query in ("", "?show=all"))
        assert "Retailer C (RETAILC)" in plain
        assert not re.search(r"\d\d:\d\d:\d\d|[Bb]elieved|\brows?\b", plain)
        assert re.search(r"\d\d:\d\d:\d\d", asked)
    page = admin_client.get(f"/admin/registry/role/{old.pk}/change/")
    assert "This is an old version" in words(page)
    assert f'{new.pk}/change/">See the current version' in page.text
    assert not [each for each in links(page) if each.endswith(("/state/", "/end/"))]


def test_a_list_that_grows_with_the_nmis_counts_only_so_far(market, admin_client, monkeypatch):
    monkeypatch.setattr(CappedPaginator, "LIMIT", 7)
    page = admin_client.get("/admin/registry/role/")
    assert page.context["cl"].result_count == 7 and "counts only to 7" in words(page)
    with CaptureQueriesContext(connection) as run:
        page = admin_client.get("/admin/registry/role/", {"q": SITE})
    assert {each.nmi for each in page.context["cl"].result_list} == {SITE}
    assert "counts only" not in words(page) and not any(" LIKE " in each["sql"] for each in run)


def test_nothing_is_offered_that_the_user_may_not_follow(market, client):
    user = User.objects.create(username="narrow", is_staff=True)
    user.user_permissions.set(Permission.objects.filter(codename__in=("view_role", "view_member")))
    member = Member.objects.create(user=User.objects.create(username="x"), participant_id="RETAILA")
    client.force_login(user)
    role = Role.objects.get(nmi=SITE, role="FRMP")
    for address in (f"registry/role/{role.pk}", f"console/member/{member.pk}"):
        page = client.get(f"/admin/{address}/change/")
        for each in {link for link in links(page) if link.startswith("/admin/")}:
            assert client.get(each).status_code != 403, each

    for group, may_add in (("Auditor", False), ("Registry administrator", True)):
        page = staff(group).get("/admin/registry/consent/")
        assert "There are no consents yet" in words(page)
        assert words(page).startswith("Consents |") and "Show all" not in words(page)
        assert ("Add consent" in words(page), "Create a new" in words(page)) == (may_add, False)
