"""The hub follows each order, and keeps its notified parties up with it."""

import pytest

from b2b.models import Gateway, ServiceOrder
from tests.support import messages
from tests.support.gateways import codes, statuses
from tests.support.messages import order_response, service_order


@pytest.fixture
def play(peer):
    """Takes steps between RETAILA and WIRESCO. Returns the hub's codes for the last."""
    retailer, network = peer("RETAILA"), peer("WIRESCO")
    sent = []

    def request(action, notify):
        sent.append(f"T{len(sent)}")
        order = service_order(action=action, notify=notify)
        return retailer.send("WIRESCO", order, ids=sent[-1:])

    def step(name, notify):
        if name in ("New", "Replace", "Cancel"):
            return request(name, notify)
        if name in ("Accept", "Reject"):
            header = {"to": "RETAILA", "group": "SORD"}
            return network.post(
                messages.transaction_acknowledgement("WIRESCO", sent[-1], name, **header)
            )
        if name == "Bounce":
            return network.acknowledge(*network.receive(), "Reject")
        return network.send("RETAILA", order_response(status=name.replace("-", " ")))

    def play(steps, notify=()):
        reply = [step(name, notify) for name in steps.split()][-1]
        return [] if reply is None else codes(reply)

    return play


@pytest.mark.parametrize(
    ("steps", "status", "events"),
    [
        ("New", "Requested", []),
        ("New Accept", "Accepted", []),
        ("New Reject", "Rejected", []),
        ("New Bounce", "Rejected", []),
        ("New Accept Completed", "Completed", []),
        ("New Partially-Completed", "Partially Completed", []),
        ("New Accept Not-Completed", "Not Completed", []),
        ("New Accept Cancel", "Cancelling", []),
        ("New Accept Cancel Accept", "Cancelled", []),
        ("New Accept Cancel Accept Not-Completed", "Cancelled", []),
        ("New Accept Cancel Reject", "Accepted", []),
        ("New Accept Cancel Completed", "Completed", []),
        ("New Reject Replace", "Requested", []),
        ("New New", "Requested", [1914]),
        ("New Completed Cancel", "Completed", [1917]),
        ("Cancel", None, [1937]),
        ("New Accept New Reject", "Accepted", []),
        ("New Reject New", "Requested", [1914]),
        ("Completed", None, [206]),
    ],
)
def test_an_order_is_followed_to_its_end(play, steps, status, events):
    assert play(steps) == events
    assert ServiceOrder.objects.values_list("status", flat=True).first() == status


@pytest.mark.parametrize(
    ("doubtful", "code"),
    [
        ({"number": "3", "action": "Cancel"}, 1937),
        ({"number": "3", "action": "Update"}, 206),
        ({"number": "1"}, 1914),
        ({"number": "DONE", "action": "Cancel"}, 1917),
    ],
)
def test_a_doubtful_order_is_delivered_with_the_others_and_a_warning(peer, doubtful, code):
    retailer, network = peer("RETAILA"), peer("WIRESCO")
    retailer.send("WIRESCO", service_order(number="DONE"))
    network.acknowledge(*network.receive())
    network.send("RETAILA", order_response(number="DONE"))
    orders = [service_order(number="1"), service_order(**doubtful), service_order(number="2")]
    text = retailer.message("WIRESCO", *orders)
    reply = retailer.post(text)
    assert (statuses(reply), codes(reply)) == (["Accept"], [code])
    assert reply.xpath("//Event/@severity") == ["Warning"]
    assert network.receive()[1] == text.encode()
    assert dict(ServiceOrder.objects.values_list("number", "status")) == {
        "DONE": "Completed",
        "1": "Requested",
        "2": "Requested",
    }


def test_two_retailers_may_use_one_number(peer):
    for retailer in ("RETAILA", "RETAILB"):
        assert statuses(peer(retailer).send("WIRESCO", service_order())) == ["Accept"]
    peer("WIRESCO").send("RETAILB", order_response())
    assert dict(ServiceOrder.objects.values_list("initiator", "status")) == {
        "RETAILA": "Requested",
        "RETAILB": "Completed",
    }


def test_a_subtype_of_another_type_is_a_warning(peer):
    reply = peer("RETAILA").send("WIRESCO", service_order(subtype="Remove Fuse"))
    assert (statuses(reply), codes(reply)) == (["Accept"], [1910])


@pytest.mark.parametrize(
    ("steps", "news"),
    [
        ("New Accept Completed", ["SO Requested", "SO Completion"]),
        ("New Reject", ["SO Requested", "SO Rejected"]),
        ("New Bounce", ["SO Requested", "SO Rejected"]),
    ],
)
@pytest.mark.parametrize("release", ["r38", "r39_p1", "r48"])
def test_a_notified_party_hears_of_each_turn_in_its_own_release(play, peer, steps, news, release):
    Gateway.objects.create(participant_id="METERMP", release=release)
    play(steps, notify=["METERMP"])
    copies = peer("METERMP").collect()
    assert [each.findtext(".//NotificationStatus") for each in copies] == news
    for each in copies:
        assert each.nsmap["ase"] == f"urn:aseXML:{release}"
        assert each.findtext("Header/TransactionGroup") == "NPNX"
        assert each.findtext(".//ServiceRequestor") == "RETAILA"
        assert each.findtext(".//ServiceProvider") == "WIRESCO"
        assert each.findtext(".//NotifiedParty/ServiceOrder/ServiceOrderNumber") == "SO1"


def test_a_copy_leaves_out_what_an_older_release_lacks(peer):
    Gateway.objects.create(participant_id="METERMP", release="r38")
    order = service_order(notify=["METERMP"]).replace(
        "</AppointmentDetail>", "</AppointmentDetail><Novel>1</Novel>"
    )
    peer("RETAILA").send("WIRESCO", order, release="r48")
    (copy,) = peer("METERMP").collect()
    assert (copy.nsmap["ase"], copy.find(".//Novel")) == ("urn:aseXML:r38", None)


def test_a_notified_party_that_does_not_exist_is_a_warning(play):
    assert play("New", notify=["NOBODY"]) == [200]


def test_a_copy_of_an_old_releases_answer_to_a_new_releases_order_is_valid(peer):
    Gateway.objects.create(participant_id="METERMP", release="r38")
    order = service_order(notify=["METERMP"], work="Update Standing Data")
    peer("RETAILA").send("WIRESCO", order, release="r48")
    peer("WIRESCO").acknowledge(*peer("WIRESCO").receive(), "Reject")
    assert [each.nsmap["ase"][-3:] for each in peer("METERMP").collect()] == ["r48", "r48"]


def test_copies_count_towards_a_stop(play, django_capture_on_commit_callbacks):
    Gateway.objects.create(participant_id="METERMP", high_mark=1, low_mark=0)
    with django_capture_on_commit_callbacks(execute=True):
        play("New Reject", notify=["METERMP"])
    assert Gateway.objects.get(participant_id="METERMP").stopped_at
