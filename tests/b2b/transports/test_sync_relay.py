"""The sync APIs: sharing the relay, whose answer is whose, and attachments delivered again."""

import io
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from b2b.inbound.message_checks import Context
from b2b.models import Gateway, Message
from b2b.transports.ftp.mailbox import Mailbox
from b2b.transports.push import push_delivery
from b2b.transports.sync import sync_relay
from b2b.transports.sync.relayed_message import NotRelayed, RelayedMessage
from tests.support import messages
from tests.support.ends import receipt_for
from tests.support.homes import eventually
from tests.support.messages import service_order

SYNC, P2P = "/ws/B2BMessagingSync/1.0/messages", "/ws/P2PMessagingSync/1.0/messages"
EXCHANGE = "<PTPDataExchange><FreeFormData>A photo</FreeFormData></PTPDataExchange>"
PHOTO = bytes(range(256))


@pytest.fixture
def retailer(peer, listener):
    Gateway.objects.create(participant_id="WIRESCO", b2b_url=listener.url)
    return peer("RETAILA")


@pytest.mark.slow
def test_a_slow_recipient_leaves_room_for_others(listener, monkeypatch):
    called, release = [], threading.Event()

    def respond(post):
        if post.body == b"SLOW":
            called.append(post)
            release.wait(30)
        return 200, "answer", {}

    def post(recipient):
        context, relayed = Context.parse("sordm_a_1"), RelayedMessage.of_xml(recipient.encode())
        try:
            return sync_relay._post_to_recipient(recipient, context, relayed)
        except NotRelayed as refusal:
            return refusal.status

    listener.respond = respond
    monkeypatch.setattr(sync_relay.gateway_rows, "find", lambda _: Gateway(b2b_url=listener.url))
    with ThreadPoolExecutor(4) as threads:
        try:
            slow = [threads.submit(post, "SLOW") for _ in range(4)]
            eventually(lambda: len(called) + sum(each.done() for each in slow) == 4)
            assert post("QUICK") == b"answer"
        finally:
            release.set()
    assert [each.result() for each in slow].count(503) == 2
    assert post("SLOW") == b"answer"


@pytest.mark.parametrize("of", ["message", "transaction"])
def test_an_acknowledgement_of_something_else_is_refused(retailer, listener, peer, of):
    earlier = retailer.message("WIRESCO", service_order(), ids=["T1"])
    retailer.post(earlier, "sordm_retaila_1")
    answer = (
        receipt_for(earlier.encode())
        if of == "message"
        else messages.transaction_acknowledgement("WIRESCO", "T1", to="RETAILA", group="SORD")
    )
    listener.respond = lambda post: (200, answer, {})
    text = retailer.message("WIRESCO", service_order(number="SO2"))
    response = retailer.call("POST", SYNC, text, messageContextID="sordm_retaila_2")
    assert (response.status_code, peer("WIRESCO").waiting()) == (502, ["sordm_retaila_1"])
    assert not Message.objects.filter(sender="WIRESCO").exists()


@pytest.fixture
def redelivered(retailer, client, api):
    """The request that carried an attachment, whose recipient has asked for it again."""
    text = retailer.message("WIRESCO", EXCHANGE, group="PTPE")
    parts = [("a", ("message.xml", text.encode())), ("b", ("../../meter.jpg", PHOTO))]
    form = httpx.Request("POST", "http://localhost", files=parts)
    headers = {"x-eHub-APIKey": retailer.gateway.key, "messageContextID": "ptpem_retaila_1"}
    client.generic("POST", P2P, form.read(), form.headers["Content-Type"], headers=headers)
    path = f"messages/{Message.objects.get().pk}/redeliver/"
    assert api("WIRESCO", path, "post").status_code == 200
    return form


@pytest.mark.parametrize("has_type", [True, False], ids=["stored", "from an earlier release"])
def test_attachments_are_pushed_and_pulled_again(redelivered, listener, peer, has_type):
    if not has_type:
        Message.objects.update(multipart_type="")
    push_delivery.push("WIRESCO", "B2B")
    _, pushed = listener.posts
    pulled = peer("WIRESCO").ask("GET", "queues", "maxResults=1")
    sent = (redelivered.content, redelivered.headers["Content-Type"])
    assert (pushed.body, pushed.headers["Content-Type"]) == sent
    assert (pulled.content, pulled.headers["Content-Type"]) == sent


def test_attachments_are_in_the_zip_of_an_ftp_outbox(redelivered):
    content = Mailbox("WIRESCO")._queued()["ptpem_retaila_1.zip"].read()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert archive.namelist() == ["ptpem_retaila_1.xml", "attachments/1_meter.jpg"]
        assert archive.read("attachments/1_meter.jpg") == PHOTO
