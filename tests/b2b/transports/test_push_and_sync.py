"""What the hub posts to participants: pushed queues, and relayed messages."""

from datetime import timedelta

import httpx
import pytest
from django.core.exceptions import ValidationError
from django.utils import timezone

from b2b.inbound import message_worker
from b2b.models import Gateway, Message, QueueItem, ServiceOrder
from b2b.transports.push import push_delivery
from registry.models import Notice
from tests.support import messages
from tests.support.ends import receipt_for
from tests.support.gateways import checked, codes, statuses
from tests.support.listeners import Listener
from tests.support.messages import service_order, transfer

SYNC, P2P = "/ws/B2BMessagingSync/1.0/messages", "/ws/P2PMessagingSync/1.0/messages"
EXCHANGE = "<PTPDataExchange><FreeFormData>A photo</FreeFormData></PTPDataExchange>"


@pytest.fixture
def retailer(peer, listener):
    """RETAILA, which sends to WIRESCO, to which the hub pushes."""
    Gateway.objects.create(participant_id="WIRESCO", b2b_url=listener.url)
    return peer("RETAILA")


def push():
    """Push as if any backoff had run out."""
    QueueItem.objects.update(retry_at=None)
    push_delivery.push("WIRESCO", "B2B")


def numbers(posts):
    return [checked(post.body).findtext(".//ServiceOrderNumber") for post in posts]


def test_a_push_is_made_once_and_stays_queued_until_acknowledged(retailer, listener, peer):
    retailer.send("WIRESCO", service_order())
    push()
    push()
    assert (numbers(listener.taken()), len(peer("WIRESCO").waiting())) == (["SO1"], 1)


def test_the_operators_messages_go_to_the_b2m_address(gateway, listener):
    Gateway.objects.create(participant_id="RETAILC", b2m_url=listener.url)
    listener.respond = lambda post: (200, receipt_for(post.body), {})
    gateway("RETAILC").send(transfer())
    message_worker.drain()
    push_delivery.push("RETAILC", "B2M")
    names = [checked(post.body).find("*/Transaction/*").tag for post in listener.taken()]
    assert names == ["CATSChangeResponse", "CATSNotification"]
    assert gateway("RETAILC").waiting() == []


def test_a_redirect_is_not_followed(retailer, listener):
    with Listener() as elsewhere:
        listener.respond = lambda post: (307, "", {"Location": f"{elsewhere.url}/messages"})
        retailer.send("WIRESCO", service_order())
        push()
        assert (elsewhere.posts, QueueItem.objects.get().error) == ([], "It answered HTTP 307")


def test_retries_back_off_and_hold_the_queue_until_the_message_is_parked(retailer, listener, api):
    listener.respond = lambda post: (500 if b">BAD<" in post.body else 200, "", {})
    for number in ("BAD", "GOOD"):
        retailer.send("WIRESCO", service_order(number=number))
    waits = []
    for _ in range(8):
        assert listener.taken() == []
        before = timezone.now()
        push()
        item = QueueItem.objects.earliest("id")
        waits.append((before, item.retry_at, timezone.now()))
    for seconds, (before, due, after) in zip([1, 2, 4, 8, 16, 30, 30, 30], waits, strict=True):
        assert before <= due - timedelta(seconds=seconds) <= after
    assert (item.parked, numbers(listener.taken())) == (True, ["GOOD"])

    listener.respond = lambda post: (200, "", {})
    assert api("WIRESCO", f"messages/{item.message_id}/redeliver/", "post").status_code == 200
    push_delivery.push("WIRESCO", "B2B")
    assert numbers(listener.taken()) == ["GOOD", "BAD"]


def test_nothing_is_tried_before_its_retry_is_due(retailer, listener):
    retailer.send("WIRESCO", service_order())
    QueueItem.objects.update(retry_at=timezone.now() + timedelta(hours=1))
    retailer.send("WIRESCO", service_order(number="SO2"))
    push_delivery.push("WIRESCO", "B2B")
    assert listener.posts == []


def test_a_gateway_that_is_away_is_waited_for_a_day(retailer, listener):
    listener.stop()
    retailer.send("WIRESCO", service_order())
    for _ in range(12):
        push()
    assert not QueueItem.objects.get().parked
    QueueItem.objects.update(failing_since=timezone.now() - timedelta(hours=25))
    push()
    assert QueueItem.objects.get(recipient="WIRESCO").parked


def test_a_bad_acknowledgement_in_a_response_brings_an_alert(retailer, listener):
    def respond(post):
        is_alert = post.path.endswith("alerts")
        return 200, "" if is_alert else receipt_for(post.body, "Maybe"), {}

    listener.respond = respond
    retailer.send("WIRESCO", service_order())
    push()
    (alert,) = listener.taken("alerts")
    assert codes(checked(alert.body).find(".//PayloadExceptionAlert")) == [2]


@pytest.mark.parametrize(
    "url", ["ftp://localhost/", "http://", "http://a:b@localhost/", "localhost"]
)
def test_an_address_must_be_plain_http(db, url):
    with pytest.raises(ValidationError, match="http or https"):
        Gateway(participant_id="WIRESCO", b2b_url=url).full_clean()


def test_a_sync_message_gets_its_recipients_answer(retailer, listener, peer):
    answer = messages.transaction_acknowledgement("WIRESCO", "T1", to="RETAILA", group="SORD")
    listener.respond = lambda post: (200, answer, {})
    text = retailer.message("WIRESCO", service_order(), ids=["T1"])
    response = retailer.call("POST", SYNC, text, messageContextID="sordm_retaila_1")
    assert (response.content.decode(), listener.taken()[0].body.decode()) == (answer, text)
    assert ServiceOrder.objects.get().status == "Accepted"
    assert (retailer.waiting(), peer("WIRESCO").waiting(), Message.objects.count()) == ([], [], 2)

    again = retailer.call("POST", SYNC, text, messageContextID="sordm_retaila_1")
    assert (checked(again.content).xpath("//@duplicate"), len(listener.posts)) == (["Yes"], 1)


def test_a_sync_message_that_did_not_arrive_may_be_sent_again(retailer, listener):
    text = retailer.message("WIRESCO", service_order())
    listener.stop()
    failed = retailer.call("POST", SYNC, text, messageContextID="sordm_retaila_1")
    assert (failed.status_code, codes(checked(failed.content))) == (503, [100])
    listener.start()
    reply = checked(retailer.call("POST", SYNC, text, messageContextID="sordm_retaila_1").content)
    assert (statuses(reply), reply.xpath("//@duplicate")) == (["Accept"], [])


def test_an_answer_meant_for_another_is_not_passed_on(retailer, listener):
    answer = messages.transaction_acknowledgement("WIRESCO", "PRIVATE", to="RETAILB", group="SORD")
    listener.respond = lambda post: (200, answer, {})
    text = retailer.message("WIRESCO", service_order())
    response = retailer.call("POST", SYNC, text, messageContextID="sordm_retaila_1")
    assert (response.status_code, b"PRIVATE" in response.content) == (502, False)


@pytest.mark.parametrize(("name", "status"), [("meter.JPG", 200), ("run.exe", 400)])
def test_attachments_of_the_allowed_kinds_are_relayed(retailer, listener, client, name, status):
    text = retailer.message("WIRESCO", EXCHANGE, group="PTPE")
    parts = [("a", ("message.xml", text.encode())), ("b", (name, bytes(range(256))))]
    form = httpx.Request("POST", "http://localhost", files=parts)
    headers = {"x-eHub-APIKey": retailer.gateway.key, "messageContextID": "ptpem_retaila_1"}
    response = client.generic(
        "POST", P2P, form.read(), form.headers["Content-Type"], headers=headers
    )
    assert response.status_code == status
    assert [post.body for post in listener.posts] == [form.content] * (status == 200)


def test_a_gateway_that_answers_500_to_everything_then_gets_it_all_in_order(retailer, listener):
    listener.respond = lambda post: (500, "", {})
    for number in "123":
        retailer.send("WIRESCO", service_order(number=number))
    for _ in range(12):
        push()
    listener.respond = lambda post: (200, "", {})
    push()
    assert numbers(listener.taken()) == ["1", "2", "3"]


def test_a_sync_transaction_goes_again_only_if_its_message_was_rejected(retailer, listener):
    for status in ("Reject", "Accept", "Accept"):
        listener.respond = lambda post, status=status: (200, receipt_for(post.body, status), {})
        text = retailer.message("WIRESCO", service_order(), ids=["T1"])
        retailer.call("POST", SYNC, text, messageContextID="sordm_retaila_1")
    assert (len(listener.posts), ServiceOrder.objects.get().status) == (2, "Requested")


def test_a_message_acknowledgement_posted_to_the_sync_api_is_queued(retailer, peer):
    retailer.send("WIRESCO", service_order())
    context, body = peer("WIRESCO").receive()
    peer("WIRESCO").call("POST", SYNC, receipt_for(body), messageContextID=context)
    assert retailer.waiting() == [context]


@pytest.mark.parametrize(
    ("body", "status"), [(b"--b\r\n\r\n" * 300_000, 413), (b"--b\r\n\r\n<a/>", 400)], ids="12"
)
def test_a_multipart_body_of_too_many_parts_or_no_end_is_refused(retailer, client, body, status):
    headers = {"x-eHub-APIKey": retailer.gateway.key, "messageContextID": "ptpem_retaila_1"}
    response = client.generic("POST", P2P, body, "multipart/mixed; boundary=b", headers=headers)
    assert response.status_code == status


def told():
    notices = Notice.objects.filter(message__contains="gateway")
    return sorted(notices.values_list("participant_id", flat=True))


@pytest.mark.parametrize("status", [400, 401, 404])
def test_a_gateway_that_refuses_everything_is_told_and_loses_nothing(retailer, listener, status):
    listener.respond = lambda post: (status, "", {})
    for number in "12":
        retailer.send("WIRESCO", service_order(number=number))
    for _ in range(10):
        push()
    listener.respond = lambda post: (200, "", {})
    push()
    assert (numbers(listener.taken()), told()) == (["1", "2"], ["NEMMCO", "WIRESCO"])


@pytest.mark.slow
def test_a_run_of_bad_messages_is_parked_and_the_rest_keep_their_order(retailer, listener):
    listener.respond = lambda post: (500 if b">BAD" in post.body else 200, "", {})
    for number in [*(f"BAD{each}" for each in range(8)), "1", "2"]:
        retailer.send("WIRESCO", service_order(number=number))
    for _ in range(11):
        push()
    assert numbers(listener.taken()) == ["1", "2"]
    assert QueueItem.objects.filter(parked=True).count() == 8


def test_a_gateway_that_comes_back_during_a_probe_has_nothing_parked(retailer, listener):
    listener.respond = lambda post: (500 if len(listener.posts) < 8 else 200, "", {})
    for number in "12":
        retailer.send("WIRESCO", service_order(number=number))
    for _ in range(8):
        push()
    assert sorted(numbers(listener.taken())) == ["1", "2"]


def test_both_parties_are_told_of_a_parked_push(retailer, listener):
    listener.stop()
    retailer.post(retailer.message("WIRESCO", service_order()), "sordm_retaila_1")
    QueueItem.objects.update(failing_since=timezone.now() - timedelta(hours=25))
    push()
    push()
    (alert,) = retailer.collect()
    assert (alert.findtext(".//MessageContextID"), codes(alert)) == ("sordm_retaila_1", [100])
    assert told() == ["NEMMCO", "RETAILA", "WIRESCO"]


def test_a_rejection_that_comes_with_a_failing_status_reaches_the_sender(retailer, listener, peer):
    listener.respond = lambda post: (400, receipt_for(post.body, "Reject"), {})
    retailer.send("WIRESCO", service_order())
    push()
    assert [statuses(each) for each in retailer.collect()] == [["Reject"]]

    text = retailer.message("WIRESCO", service_order(number="SO2"))
    response = retailer.call("POST", SYNC, text, messageContextID="sordm_retaila_1")
    assert (response.status_code, statuses(checked(response.content))) == (200, ["Reject"])
    assert peer("WIRESCO").waiting() == []


@pytest.mark.parametrize(
    "answer",
    [
        lambda body: "<aseXML>",
        lambda body: receipt_for(body, "Maybe"),
        lambda body: messages.acknowledgement("WIRESCO", "OTHER", to="RETAILA", group="SORD"),
    ],
    ids=["broken", "invalid", "another's"],
)
def test_anything_else_with_a_failing_status_is_a_failure(retailer, listener, answer):
    listener.respond = lambda post: (400, answer(post.body), {})
    retailer.send("WIRESCO", service_order())
    push()
    text = retailer.message("WIRESCO", service_order(number="SO2"))
    assert retailer.call("POST", SYNC, text, messageContextID="sordm_retaila_1").status_code == 503
    item = QueueItem.objects.get()
    assert (item.sent_at, item.refusals, Message.objects.count()) == (None, 1, 1)
