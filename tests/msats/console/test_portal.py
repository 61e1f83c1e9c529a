"""A participant's users see and do what its key could, and no more."""

import csv
import io
import re
import zipfile

import pytest

from b2b.models import ApiKey, Message, ServiceOrder
from msats.billing.models import Dispute, Reallocation, Statement
from msats.cats.models import ChangeRequest, Objection
from msats.console.models import Member
from msats.console.portal import urls
from tests.msats.console.request_forms import lodge, open_form, press
from tests.support import messages, requests, weeks
from tests.support.changes import nmi, participant, store_unchecked
from tests.support.ends import PullEnd
from tests.support.markets import FACTORY, SITE, holder, set_clock
from tests.support.pages import PASSWORD, add_member, links, portal_user, words
from tests.support.replays import replayed_fixture

MARKUP = "<img src=x onerror=alert(1)>"


@replayed_fixture
def billed(gateway):
    """Retailer C has asked for Retailer A's site, and a week is billed. B has no part in either."""
    weeks.load_tables(fees=["fee,from_date,to_date,basis,rate", "=1+1,2026-01-01,,ACE,1"])
    gateway("RETAILC").response_to(messages.transfer(on="2026-11-20"))
    gateway("RETAILA").response_to(
        requests.request(
            "5054", SITE, "2026-11-06", master=requests.tags(CustomerClassificationCode="BUSINESS")
        )
    )
    PullEnd(gateway("RETAILA")).send("WIRESCO", messages.service_order())
    set_clock("2026-11-15T09:00")
    weeks.load_days()
    return weeks.bill()


def crawl(client):
    """Every page that links lead to, but only one of 288 periods, and two kinds of request."""
    seen, waiting = {}, ["/portal/"]
    while waiting:
        if (address := waiting.pop()) not in seen:
            response = seen[address] = client.get(address)
            assert response.status_code == 200, address
            if response.get("Content-Type").startswith("text/html"):
                skipped = r"period=(?!1$)|tni=|2026-11-(09|1[0-3])|code=(?!1000|5054)"
                waiting += [
                    each
                    for each in links(response)
                    if each.startswith("/portal/") and not re.search(skipped, each)
                ]
    return seen


@pytest.mark.slow
def test_no_address_of_one_participant_opens_its_data_to_another(billed):
    own = crawl(portal_user("RETAILA"))
    named = {each.resolver_match.url_name for each in own.values()}
    # A gap period's address is everyone's, and its own tests say what each is shown there.
    unvisited = {"login", "logout", "participant", "gap_period", "node", "prudentials"}
    assert {p.name for p in urls.urlpatterns} - named == unvisited

    outsider, run = portal_user("RETAILB"), f"/portal/runs/{billed.pk}/RETAILA/"
    unlinked = run, f"{run}NAAA/{weeks.SUNDAY}/", "/portal/prudentials/RETAILA/"
    for address in [*own, *unlinked]:
        theirs = outsider.get(address)
        if address.endswith(".zip"):
            files = zipfile.ZipFile(io.BytesIO(b"".join(theirs.streaming_content)))
            assert not any(SITE.encode() in files.read(name) for name in files.namelist())
        # Everyone may read the residue's report (NER 3.13.5A(b)).
        elif re.search(r"/\d|/RETAILA", address) and "/residue/" not in address:
            assert theirs.status_code == 404, address
            assert outsider.post(address, {"reason": "x"}).status_code == 404, address
        elif "?" not in address:
            # Any participant may know who the others are, so a picker lists them.
            shown = re.sub("<option .*?</option>", "", theirs.text)
            assert SITE not in theirs.text and "RETAILA" not in shown.replace("=RETAILA", "")
    assert not Dispute.objects.exists()


@pytest.mark.slow
def test_a_portal_user_is_no_administrator_and_a_stranger_is_nobody(billed, client, admin_client):
    user = portal_user("RETAILA")
    for address in ("/admin/", "/admin/market/search/?q=41", f"/admin/market/runs/{billed.pk}.zip"):
        assert user.get(address).url.startswith("/admin/login/")
    assert user.get("/api/v1/nmis/").status_code in (401, 403)
    for visitor in (client, admin_client):
        assert visitor.get(f"/portal/nmis/{SITE}/").url.startswith("/portal/login/")


@pytest.mark.slow
def test_an_administrator_adds_a_user_who_then_logs_in(market, admin_client, client):
    add_member(admin_client, "NOBODY")
    add_member(admin_client, "RETAILA")
    admin_client.post(f"/admin/console/member/{Member.objects.get().pk}/delete/", {"post": "yes"})
    assert not Member.objects.exists()
    add_member(admin_client, "RETAILA")
    for name, expected in (
        ("nobody", "correct username"),
        ("retaila", "NMIs with a role of yours"),
    ):
        login = {"username": name, "password": PASSWORD}
        assert expected in words(client.post("/portal/login/", login, follow=True))


@pytest.mark.slow
def test_markup_stays_text_and_so_does_a_formula(billed):
    store_unchecked(
        participant("RETAILA", "CUSTOMER", name=MARKUP, from_date="2025-07-01"),
        nmi(SITE, street_name=MARKUP[:30], from_date="2025-07-01"),
    )
    pages = crawl(portal_user("RETAILA"))
    assert not any("<img" in each.text for each in pages.values() if not each.streaming)
    assert MARKUP in words(pages["/portal/"])
    assert MARKUP[:30] in words(pages[f"/portal/nmis/{SITE}/"])
    (sheet,) = (b"".join(r.streaming_content) for a, r in pages.items() if a.endswith(".csv"))
    cells = [cell for row in csv.reader(sheet.decode().splitlines()) for cell in row]
    assert [cell[:5] for cell in cells if "1+1" in cell] == ["'=1+1"]


@pytest.mark.slow
def test_a_retailer_sees_a_site_only_for_its_own_days(billed):
    winner = portal_user("RETAILC")
    set_clock("2026-11-20T09:00")
    page = words(winner.get(f"/portal/nmis/{SITE}/?on=2026-11-10"))
    assert (
        "Nothing was known of it for that day" in page and "RETAILA" not in page.split("Change")[0]
    )
    assert winner.get(f"/portal/explain/{billed.pk}/{SITE}/2026-11-10/").status_code == 404
    assert winner.get(f"/portal/nmis/{FACTORY}/").status_code == 404


@pytest.mark.slow
def test_a_request_is_checked_lodged_and_followed(market):
    user = portal_user("RETAILC")

    form = open_form(user, "1000", SITE)
    assert "1160" in words(press(form, "Review it", proposed_date="2028-01-01"))
    review = press(form, "Review it", proposed_date="2026-11-09")
    assert "It has no faults" in words(review)
    assert not ChangeRequest.objects.exists()
    assert "Status Pending" in words(press(review, "Lodge it"))
    set_clock("2026-11-09T09:00")
    assert holder(SITE, "2026-11-09") == "RETAILC"


@pytest.mark.slow
def test_a_party_objects_and_only_the_initiator_withdraws(market):
    winner, mdp = portal_user("RETAILC"), portal_user("METERMDP")
    lodged = lodge(winner, "1020", SITE, proposed_date="2026-11-02", read_type="PR")
    address = lodged.request["PATH_INFO"]
    assert "Status Objected" in words(
        mdp.post(address, {"do": "Object", "ground": "MDP BADDATA"}, follow=True)
    )
    assert "BADDATA" in words(winner.get("/portal/objections/"))
    taking_back = {"do": "Withdraw", "objection": Objection.objects.get().pk}
    assert "Status Objected" in words(winner.post(address, taking_back, follow=True))
    assert "Status Requested" in words(mdp.post(address, taking_back, follow=True))
    mdp.post(address, {"do": "Withdraw the request"})
    assert ChangeRequest.objects.get().status == "REQ"
    winner.post(address, {"do": "Withdraw the request"})
    assert ChangeRequest.objects.get().status == "CAN"


def test_pasted_asexml_shows_its_faults_and_is_sent_only_when_sound(market):
    user, sound = portal_user("RETAILC"), messages.message("RETAILC", messages.transfer())

    def press(button, text):
        return words(
            user.post("/portal/messages/new/", {"message": text, "do": button}, follow=True)
        )

    assert (
        "ProposedDate" in press("Send", sound.replace("2026-11-09", "soon")).split("aseXML <?")[0]
    )
    assert "has faults" in press("Send", "<not xml")
    assert "has faults" in press("Send", sound.replace("<From>RETAILC", "<From>RETAILA"))
    assert "1160" in press("Send", sound.replace("2026-11-09", "2020-01-01"))
    assert "would accept" in press("Check", sound)
    assert not Message.objects.exists()
    assert "has accepted" in press("Send", sound)
    assert "already" in press("Send", sound)
    assert Message.objects.get(sender="RETAILC").status == "Accept"
    order = messages.message(
        "RETAILC", messages.service_order(number="Zoë"), to="WIRESCO", group="SORD"
    )
    press("Send", order.replace("UTF-8", "ISO-8859-1"))
    assert ServiceOrder.objects.get().number == "Zoë"


def test_a_key_is_shown_once_and_revoked_only_by_its_owner(market, client):
    user = portal_user("RETAILA")
    key = re.search("<code>(.+)</code>", user.post("/portal/keys/", {"do": "Issue a key"}).text)[1]
    assert key not in user.get("/portal/keys/").text
    for revoker, status in ((portal_user("RETAILB"), 200), (user, 401)):
        revoker.post("/portal/keys/", {"do": "Revoke", "key": ApiKey.objects.get().pk})
        answer = client.get("/api/v1/nmis/", headers={"Authorization": f"Bearer {key}"})
        assert answer.status_code == status


@pytest.mark.slow
def test_a_statement_is_disputed_and_a_reallocation_agreed(billed):
    user, other, outsider = map(portal_user, ("RETAILA", "FLEXCO", "RETAILB"))
    statement = Statement.objects.get(billing__run=billed, participant_id="RETAILA")
    page = user.post(f"/portal/statements/{statement.pk}/", {"reason": "Too dear"}, follow=True)
    assert "Too dear Raised on 2026-11-15 Open" in words(page)

    terms = {"side": "credit", "other": "FLEXCO", "kind": "DOLLARS", "quantity": 2}
    days = {"from_date": "2026-11-22", "to_date": "2026-11-23", "from_period": 1, "to_period": 288}
    user.post("/portal/reallocations/", terms | days | {"do": "Request"})
    confirm = {"do": "Confirm", "reference": Reallocation.objects.get().reference}
    for who, status in ((user, "REQUESTED"), (outsider, "REQUESTED"), (other, "REGISTERED")):
        who.post("/portal/reallocations/", confirm)
        assert Reallocation.objects.as_at(None).get().status == status
