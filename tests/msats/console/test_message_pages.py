"""A message's, a request's, an order's and a delivery's page each say what happened, and why."""

from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext
from lxml import html

from b2b.asexml.events import Code
from b2b.models import Message, ServiceOrder
from msats.cats.asexml.event_codes import CatsCode
from msats.cats.models import ChangeRequest, ObjectionRule
from msats.cats.rules.grounds import GROUNDS
from msats.console.messages.words import EVENTS
from msats.console.pages import logs
from msats.mdm.models import Delivery
from tests.support import files, messages, requests
from tests.support.markets import FACTORY, SITE
from tests.support.pages import links, portal_user, staff, words

pytestmark = pytest.mark.slow
LIST = "/admin/b2b/message/"


def part(response, name):
    """The text of each element that has this class."""
    assert response.status_code == 200
    found = html.fromstring(response.text).find_class(name)
    return [" ".join(each.text_content().split()) for each in found]


def marked(response):
    lines = html.fromstring(response.text).xpath("//div[@id][@class='line rejected']")
    return [(each.get("id"), each.find("code").text_content().strip()) for each in lines]


def page_of(client, message_id, site=f"{LIST}{{}}/change/"):
    return client.get(site.format(Message.objects.get(message_id=message_id).pk))


def listed(client, query, address=LIST):
    cells = html.fromstring(client.get(f"{address}?{query}").text).find_class("what")
    return [each.find("div").text.split(",")[0] for each in cells]


def test_a_rejected_message_leads_with_its_reason_and_marks_the_line(gateway, admin_client):
    retailer = gateway("RETAILC")
    text = messages.message("RETAILC", messages.transfer(on="soon"), message_id="BAD")
    retailer.post(text)
    line = text[: text.index("soon")].count("\n") + 1
    for page in (
        page_of(admin_client, "BAD"),
        page_of(portal_user("RETAILC"), "BAD", "/portal/messages/{}/"),
    ):
        (lead,) = part(page, "lead")
        assert lead.startswith("Rejected The hub rejected this message") and "'soon'" in lead
        assert [each for each, _ in marked(page)] == [f"line-{line}"]
        assert f"#line-{line}" in links(page) and "<mark>&lt;ProposedDate&gt;soon<" in page.text

    # One line of 900,000 characters, whose fault is near its end.
    padded = text.replace("BAD", "LONG").replace("\n", " ")
    retailer.post(padded.replace("<Transactions>", " " * 900_000 + "<Transactions>"))
    page = page_of(admin_client, "LONG")
    assert len(page.text) < 150_000 and "<mark>&lt;ProposedDate&gt;soon<" in page.text

    retailer.post("<a>\n<b>hunter2</a>")
    address = f"{LIST}{Message.objects.latest('pk').pk}/change/"
    assert marked(admin_client.get(address)) == [("line-2", "<b>hunter2</a>")]
    auditor = staff("Auditor")
    assert "not well-formed" in words(auditor.get(address))
    assert "hunter2" not in auditor.get(address).text + auditor.get(f"{address}?download").text

    # Hiding a password moves no line.
    meter = requests.meter("M0000004", Password="hunter3" * 3)
    change = requests.request("3051", SITE, "2026-11-05", meters=f"\n\n{meter}")
    text = messages.message("METERMP", change, message_id="SECRET")
    gateway("METERMP").post(text)
    ((anchor, shown),) = marked(page_of(auditor, "SECRET"))
    assert anchor == f"line-{text[: text.index('hunter')].count(chr(10)) + 1}"
    assert "<Password>(hidden)" in shown


def test_what_the_hub_accepted_and_another_refused_reads_as_refused(
    gateway, peer, admin_client, monkeypatch
):
    retailer, sender, network = gateway("RETAILC"), peer("RETAILA"), peer("WIRESCO")
    retailer.send(messages.transfer(on="2030-01-01"), message_id="LATE")
    both = messages.transfer(FACTORY), messages.transfer(on="2030-01-02")
    retailer.send(*both, message_id="HALF")
    retailer.send(messages.transfer(), message_id="GOOD")
    retailer.waiting()
    sender.send("WIRESCO", messages.service_order(), ids=["T1"], message_id="ORDER")
    refusal = messages.transaction_acknowledgement(
        "WIRESCO", "T1", "Reject", to="RETAILA", group="SORD"
    )
    event = requests.tags(Event=requests.tags(Code=202, Explanation="No access"))
    network.post(refusal.replace('+10:00"/>', f'+10:00">{event}</TransactionAcknowledgement>'))

    page, request = page_of(admin_client, "LATE"), ChangeRequest.objects.earliest("pk")
    (lead,) = part(page, "lead")
    assert lead.startswith("Rejected") and "rejected the change request in it" in lead
    assert "outside the time allowed" in lead and "2030-01-01" in marked(page)[0][1]
    address = f"/admin/cats/changerequest/{request.pk}/change/"
    assert {address, "/admin/market/participants/RETAILC/"} <= set(links(page))
    assert "outside the time allowed" in part(admin_client.get(address), "lead")[0]
    assert "rejected 1 of its 2 transactions" in part(page_of(admin_client, "HALF"), "lead")[0]
    assert part(page_of(admin_client, "GOOD"), "lead")[0].startswith("Accepted")

    user, order = portal_user("RETAILA"), f"service-orders/{ServiceOrder.objects.get().pk}/"
    for page in (page_of(user, "ORDER", "/portal/messages/{}/"), user.get(f"/portal/{order}")):
        (lead,) = part(page, "lead")
        assert "Distribution Network rejected" in lead and "No access" in lead
        assert not [each for each in links(page) if each.startswith("/admin/")]
    assert "No access" not in page_of(staff("Auditor"), "ORDER").text
    assert listed(user, "outcome=rejected", "/portal/messages/") == ["ORDER"]
    assert listed(user, "q=LATE", "/portal/messages/") == []

    for query, expected in (
        ("outcome=rejected", ["ORDER", "LATE"]),
        ("status__exact=Reject&party=RETAILC", ["LATE"]),
        ("outcome=partial", ["HALF"]),
        ("outcome=accepted&kind=CATS", ["GOOD"]),
        ("q=HALF", ["HALF"]),
    ):
        assert listed(admin_client, query) == expected, query
    with CaptureQueriesContext(connection) as one:
        admin_client.get(f"{LIST}?q=HALF")
    with CaptureQueriesContext(connection) as many:
        admin_client.get(LIST)
    assert len(one) == len(many)
    monkeypatch.setattr(logs, "WINDOW", 2)
    assert "Look further back" in words(admin_client.get(f"{LIST}?kind=CATS"))

    # An upgrade works the same outcomes out from what an earlier release stored.
    outcomes = Message.objects.order_by("pk").values_list("outcome", "rejected_ids")
    before = list(outcomes.all())
    Message.objects.update(outcome="", rejected_ids=[])
    with connection.schema_editor(atomic=False) as editor:
        import_module("b2b.migrations.0006_outcomes").find_outcomes(apps, editor)
    assert list(outcomes.all()) == before

    Message.objects.update(body=b"")
    expired = words(page_of(admin_client, "LATE"))
    assert "outside the time allowed" in expired and "no longer keeps" in expired
    Message.objects.filter(message_id="GOOD").update(state="parked")
    stuck = page_of(admin_client, "GOOD")
    assert "could not apply it" in part(stuck, "lead")[0]
    admin_client.post(stuck.request["PATH_INFO"], {"do": "Apply it again"})
    assert listed(admin_client, "state__exact=pending") == ["GOOD"]


def test_meter_data_marks_its_own_line_and_its_delivery_says_what_loaded(gateway, admin_client):
    stranger = "4103999999"
    csv = files.nem12(files.stream(), files.day(), files.stream(stranger), files.day("2"))
    provider = gateway("METERMDP")
    provider.send(messages.meter_data(f"\n\n{csv}"), group="MTRD", message_id="READS")
    provider.waiting()
    page = page_of(admin_client, "READS")
    assert part(page, "lead")[0].startswith("Partly accepted")
    assert marked(page)[0][1].startswith("300,20261102,2,2")
    assert "line 5 of the meter data" in words(page)
    address = f"/admin/mdm/delivery/{Delivery.objects.get().pk}/change/"
    assert address in links(page)
    delivery = words(admin_client.get(address))
    assert "stored 1 day of interval readings for 1 NMI, covering 2026-11-02" in delivery
    assert f"{stranger} 5 " in delivery
    Delivery.objects.update(summary=None)
    assert stranger in words(admin_client.get(address))
    assert "Partly loaded" in words(admin_client.get("/admin/mdm/delivery/"))


def test_a_request_says_what_comes_next_and_what_an_objection_means(gateway, admin_client):
    change = requests.request(
        "1020", SITE, "2026-11-02", roles={"FRMP": "RETAILC"}, MeterReadTypeCode="PR"
    )
    gateway("RETAILC").response_to(change)
    pk, loser = ChangeRequest.objects.get().pk, portal_user("RETAILA")
    (lead,) = part(loser.get(address := f"/portal/requests/{pk}/"), "lead")
    assert "open to objections until the end of Friday 6 November 2026" in lead
    assert "complete at the start of Saturday 7 November 2026" in lead
    assert f"Retailer C asked to make itself the retailer (FRMP) at NMI {SITE}" in lead
    for _ in range(2):
        page = loser.post(address, {"do": "Object", "ground": "FRMP NOTAWARE"}, follow=True)
    assert "not been told of any error to correct (NOTAWARE)" in part(page, "lead")[0]
    assert "raised already" in words(page)

    address, block = f"/admin/cats/changerequest/{pk}/change/", {"ground": "NEMM BLOCK"}
    auditor = staff("Auditor")
    assert "What you can do" not in words(auditor.get(address))
    for user, count in ((auditor, 1), (admin_client, 2)):
        user.post(address, block | {"do": "Object"})
        assert ChangeRequest.objects.get().objections.count() == count
    opened = listed(auditor, "status__in=REQ,PEND,OBJ", "/admin/cats/changerequest/")
    assert opened == [f"Request {pk}"]
    assert set(ObjectionRule.objects.values_list("ground", flat=True)) <= GROUNDS.keys()
    assert {*Code, *CatsCode} <= EVENTS.keys()
