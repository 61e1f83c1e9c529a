"""Finding messages again, in the API and the admin."""

import pytest
from django.urls import reverse
from lxml import html

from b2b.models import Message, ServiceOrder
from tests.support import messages
from tests.support.markets import FACTORY, SITE, set_clock
from tests.support.messages import order_response, service_order, transfer
from tests.support.replays import replayed_fixture


@replayed_fixture
def story(peer):
    """RETAILA's order is acknowledged, accepted and done. A day later RETAILB raises another."""
    retailer, network = peer("RETAILA"), peer("WIRESCO")
    retailer.send("WIRESCO", service_order(notify=["METERMP"]), ids=["T1"], message_id="ORDER")
    network.collect()
    header = {"to": "RETAILA", "group": "SORD", "message_id": "ACCEPTED"}
    network.post(messages.transaction_acknowledgement("WIRESCO", "T1", **header))
    network.send("RETAILA", order_response(), message_id="DONE")
    set_clock("2026-11-06T09:00")
    peer("RETAILB").send("WIRESCO", service_order(FACTORY), ids=["T1"], message_id="OTHER")
    return Message.objects.get(message_id="ORDER").pk


@pytest.mark.parametrize(
    ("caller", "query", "found"),
    [
        ("WIRESCO", {"nmi": SITE}, ["DONE", "ORDER"]),
        ("WIRESCO", {"id": "T1"}, ["OTHER", "ACCEPTED", "ORDER"]),
        ("WIRESCO", {"id": "SO1", "participant_id": "RETAILB"}, ["OTHER"]),
        ("WIRESCO", {"from_date": "2026-11-06"}, ["OTHER"]),
        ("WIRESCO", {"to_date": "2026-11-05", "id": "SO1"}, ["DONE", "ORDER"]),
        ("WIRESCO", {"group": "CUST"}, []),
        ("RETAILB", {}, ["OTHER"]),
        ("RETAILB", {"participant_id": "RETAILA"}, []),
        ("NEMMCO", {"nmi": FACTORY}, ["OTHER"]),
    ],
)
def test_a_participant_searches_its_own_messages(story, api, caller, query, found):
    results = api(caller, "messages/", **query).json()["results"]
    assert [each["message_id"] for each in results] == found


def test_every_route_needs_a_key(story, api):
    suffixes = ("", "original/", "conversation/", "redeliver/")
    paths = ["messages/", "service-orders/", *(f"messages/{story}/{each}" for each in suffixes)]
    assert {api(None, path).status_code for path in paths} == {401}


def test_a_conversation_is_the_order_and_all_that_answers_it(story, api):
    def contents(caller):
        return [each["contents"] for each in api(caller, f"messages/{story}/conversation/").json()]

    assert contents("RETAILA") == [
        "1 ServiceOrderRequest",
        "1 MessageAcknowledgement",
        "1 TransactionAcknowledgement",
        "1 ServiceOrderResponse",
    ]
    assert contents("NEMMCO").count("1 NotifiedParty") == 2


def test_a_change_request_and_its_notifications_are_one_conversation(gateway, api):
    gateway("RETAILC").response_to(transfer(), message_id="CR")
    pk = Message.objects.get(message_id="CR").pk
    found = {each["contents"] for each in api("RETAILC", f"messages/{pk}/conversation/").json()}
    assert {"1 CATSChangeRequest", "1 CATSChangeResponse", "2 CATSNotification"} <= found


def test_a_rejected_message_shows_only_to_its_sender(peer, api):
    peer("RETAILA").send("WIRESCO", service_order(), group="CUST")
    counts = [len(api(each, "messages/").json()["results"]) for each in ("RETAILA", "WIRESCO")]
    assert counts == [1, 0]


def test_the_original_is_kept_as_received(peer, api):
    text = peer("RETAILA").message("WIRESCO", service_order(number="Café"))
    body = text.replace("UTF-8", "UTF-16").encode("utf-16")
    peer("RETAILA").post(body)
    path = f"messages/{Message.objects.get().pk}/"
    assert api("WIRESCO", f"{path}original/").body == body
    assert "Café" in api("WIRESCO", path).json()["body"]


def test_only_its_recipient_or_an_administrator_redelivers_a_message(
    story, api, peer, admin_client
):
    network = peer("WIRESCO")
    network.collect()
    assert api("RETAILA", f"messages/{story}/redeliver/", "post").status_code == 400
    assert api("WIRESCO", f"messages/{story}/redeliver/", "post").status_code == 200
    assert [each.findtext("Header/MessageID") for each in network.collect()] == ["ORDER"]
    admin_client.post(reverse("admin:b2b_message_change", args=[story]), {"do": "Deliver it again"})
    assert [each.findtext("Header/MessageID") for each in network.collect()] == ["ORDER"]


@pytest.mark.slow
def test_the_admin_searches_and_shows_a_conversation_on_one_page(story, admin_client):
    listing = admin_client.get(reverse("admin:b2b_message_changelist"), {"q": f"retaila {SITE}"})
    listed = html.fromstring(listing.text).xpath("//td[@class='what']/div/text()")
    assert [each.split(",")[0] for each in listed] == ["DONE", "ORDER"]
    order = ServiceOrder.objects.get(initiator="RETAILA")
    for page in (("message", story), ("serviceorder", order.pk)):
        text = admin_client.get(reverse(f"admin:b2b_{page[0]}_change", args=page[1:])).text
        assert [each in text for each in ("ACCEPTED", "DONE", "RETAILB")] == [True, True, False]
