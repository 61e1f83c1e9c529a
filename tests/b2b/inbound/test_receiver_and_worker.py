"""The pull API: keys, acknowledgements, duplicates, the outbox, and the worker's queue."""

import base64
import threading
from datetime import date

import pytest
from django.db import OperationalError, connection, transaction

from b2b import handlers
from b2b.gateways import api_keys
from b2b.inbound import message_worker
from b2b.models import ApiKey, Gateway, Message
from msats.cats.models import ChangeRequest
from registry.core import audit, wake_ups
from tests.support.gateways import codes, explanations, statuses
from tests.support.markets import FACTORY
from tests.support.messages import acknowledgement, message, transfer
from xsd.validation import release_of

CONTEXT = {"messageContextID": "catsm_retailc_0001"}
TRANSFER = message("RETAILC", transfer(), message_id="M1", ids=["T1"])


@pytest.fixture
def retailer(gateway):
    return gateway("RETAILC")


def basic(user, password):
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


def test_the_reply_acknowledges_the_message_and_each_transaction(retailer):
    reply = retailer.send(transfer(), transfer(FACTORY), message_id="M1", ids=["T1", "T2"])
    assert statuses(reply) == ["Accept"] * 3
    assert reply.xpath("//@initiatingMessageID | //@initiatingTransactionID") == ["M1", "T1", "T2"]
    assert (reply.findtext("Header/From"), reply.findtext("Header/To")) == ("NEMMCO", "RETAILC")


def test_a_key_works_in_three_forms_and_is_stored_hashed(retailer):
    for value in (f"Bearer {retailer.key}", basic("RETAILC", retailer.key)):
        headers = {"x-eHub-APIKey": None, "Authorization": value}
        assert retailer.call("GET", "getQueueMetaData", **headers).status_code == 200
    assert retailer.key[12:] not in str(ApiKey.objects.values())


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"x-eHub-APIKey": None}, 401),
        ({"x-eHub-APIKey": "wrong"}, 401),
        ({"x-eHub-APIKey": None, "Authorization": "Basic \xff"}, 401),
        ({"X-initiatingParticipantID": "RETAILA"}, 403),
        ({"X-initiatingParticipantID": None}, 400),
        ({"X-market": None}, 400),
        ({"X-market": "GAS"}, 400),
        ({"messageContextID": None}, 400),
        ({"messageContextID": "cats_retailc_1"}, 400),
    ],
)
def test_bad_headers_are_refused_and_nothing_is_stored(retailer, headers, status):
    response = retailer.call("POST", "submitMessages", TRANSFER, **CONTEXT | headers)
    assert response.status_code == status
    assert explanations(response.root)
    assert not Message.objects.exists()


def test_a_key_is_no_use_under_another_name_or_once_revoked(retailer):
    borrowed = {"x-eHub-APIKey": None, "Authorization": basic("RETAILA", retailer.key)}
    assert retailer.call("GET", "getQueueMetaData", **borrowed).status_code == 401
    with audit.recording(actor="test", channel="test") as entry:
        api_keys.revoke(entry=entry, keys=ApiKey.objects.all())
    assert retailer.call("GET", "getQueueMetaData").status_code == 401


def test_the_wrong_method_or_operation_gets_an_event(retailer):
    assert retailer.call("GET", "nothing").status_code == 404
    assert retailer.call("GET", "submitMessages").status_code == 405


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("2026-11-09", "tomorrow", 2),
        ("urn:aseXML:r38", "urn:other", 2),
        ("r38", "r30", 4),
        ("<From>RETAILC", "<From>RETAILA", 7),
        ("<To>NEMMCO", "<To>RETAILA", 7),
        (">CATS<", ">NMID<", 7),
        (">NEM<", ">VICGAS<", 8),
        (">CATS<", ">DOGS<", 9),
    ],
)
def test_a_bad_message_is_rejected_whole_and_its_id_stays_free(retailer, old, new, code):
    reply = retailer.post(TRANSFER.replace(old, new))
    assert (statuses(reply), codes(reply)) == (["Reject"], [code])
    assert retailer.collect() == []
    assert statuses(retailer.post(TRANSFER)) == ["Accept", "Accept"]


@pytest.mark.parametrize(
    ("body", "code"),
    [("", 1), (TRANSFER[:-5], 1), (b"\x00\xff", 1), ("<!DOCTYPE a><a/>", 1), ("<a/>", 2)],
    ids=["empty", "cut short", "binary", "doctype", "not aseXML"],
)
def test_input_with_no_readable_header_gets_a_bare_event(retailer, body, code):
    reply = retailer.post(body)
    assert (reply.tag, codes(reply)) == ("{urn:aseXML:r38}Event", [code])


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-8859-1"])
def test_other_encodings_work(retailer, encoding):
    text = TRANSFER.replace("UTF-8", encoding).replace("M1", "Mé")
    assert retailer.post(text.encode(encoding)).xpath("//@initiatingMessageID") == ["Mé"]


def test_a_message_over_the_limit_is_refused_unread(retailer):
    at_limit = TRANSFER.ljust(1024**2)
    response = retailer.call("POST", "submitMessages", at_limit + " ", **CONTEXT)
    assert (response.status_code, codes(response.root)) == (413, [6])
    assert statuses(retailer.post(at_limit)) == ["Accept", "Accept"]


def test_a_transaction_outside_its_group_is_rejected(retailer):
    reply = retailer.send(transfer(), group="MTRD")
    assert (statuses(reply), codes(reply)) == (["Accept", "Reject"], [3])


def test_a_repeat_gets_the_first_answer_and_has_no_second_effect(retailer):
    first = retailer.post(TRANSFER)
    again = retailer.post(TRANSFER.replace("T09:00:00", "T09:05:00").replace("\n", "\n  "))
    assert again.xpath("//@duplicate") == ["Yes", "Yes"]
    assert again.xpath("//@receiptID") == first.xpath("//@receiptID")
    assert first.xpath("//@duplicate") == []
    message_worker.drain()
    assert ChangeRequest.objects.count() == 1


def test_a_transaction_repeated_in_a_new_message_has_no_second_effect(retailer):
    retailer.post(TRANSFER)
    reply = retailer.send(transfer(), transfer(FACTORY), transfer(FACTORY), ids=["T1", "T2", "T2"])
    assert [each.get("duplicate") for each in reply[1]] == [None, "Yes", None, "Yes"]
    message_worker.drain()
    assert ChangeRequest.objects.count() == 2


def test_an_id_reused_for_other_content_is_rejected(retailer, gateway):
    retailer.post(TRANSFER)
    other = TRANSFER.replace("2026-11-09", "2026-11-10")
    for text, expected in ((other, ["Reject"]), (other.replace("M1", "M2"), ["Accept", "Reject"])):
        reply = retailer.post(text)
        assert (statuses(reply), codes(reply)) == (expected, [10])
    theirs = gateway("RETAILB").post(other.replace("RETAILC", "RETAILB"))
    assert statuses(theirs) == ["Accept", "Accept"]


def test_a_message_stays_queued_until_its_recipient_acknowledges_it(retailer, gateway):
    retailer.post(TRANSFER)
    context, *rest = retailer.waiting()
    fetch = f"getMessages?messageContextID={context}"
    message_id = retailer.call("GET", fetch).root.findtext("Header/MessageID")

    def acknowledge(who):
        receipt = acknowledgement(who.participant, message_id)
        return who.call("POST", "submitMessageAcknowledgements", receipt, messageContextID=context)

    stranger = gateway("RETAILB")
    assert (stranger.call("GET", fetch).status_code, acknowledge(stranger).status_code) == (
        404,
        404,
    )
    assert retailer.waiting() == [context, *rest]
    assert [acknowledge(retailer).status_code for _ in range(2)] == [200, 200]
    assert retailer.waiting() == rest
    assert retailer.call("GET", fetch).status_code == 404


def test_the_listing_filters_by_group(retailer):
    retailer.post(TRANSFER)
    message_worker.drain()
    counts = [
        retailer.call("GET", f"getQueueMetaData?transactionGroup={group}").root.findtext(
            ".//ResultCount"
        )
        for group in ("CATS", "MTRD")
    ]
    assert counts == ["2", "0"]
    for query in (
        "getQueueMetaData?transactionGroup=%00",
        "getMessages",
        "getMessages?messageContextID=%00",
    ):
        assert retailer.call("GET", query).status_code == 400
    assert retailer.call("GET", "getMessages?messageContextID=x").status_code == 404


def test_we_answer_in_the_release_set_or_else_the_one_last_sent(retailer, gateway):
    assert release_of(retailer.send(transfer(), release="r46")) == "r46"
    for participant in ("RETAILC", "METERMDP"):
        payloads = gateway(participant).collect()
        assert {release_of(each.getroottree().getroot()) for each in payloads} == {"r46"}
    Gateway.objects.filter(participant_id="RETAILC").update(release="r39_p1")
    assert release_of(retailer.send(transfer(FACTORY), release="r46")) == "r39_p1"


def test_without_the_database_the_caller_gets_503(retailer, monkeypatch):
    def lost(key):
        raise OperationalError("gone")

    monkeypatch.setattr(api_keys, "owner", lost)
    response = retailer.call("POST", "submitMessages", TRANSFER, **CONTEXT)
    assert (response.status_code, codes(response.root)) == (503, [102])


def test_a_failing_message_holds_its_queue_and_is_then_parked(retailer, gateway, monkeypatch):
    real = handlers.find("CATS", "CATSChangeRequest")

    def apply(inbound, transactions):
        real.apply(inbound, transactions)
        if inbound.message_id == "M1":
            raise RuntimeError("after the effect")

    monkeypatch.setitem(handlers._handlers, ("CATS", "CATSChangeRequest"), handlers.Handler(apply))
    retailer.post(TRANSFER)
    retailer.send(transfer(FACTORY), message_id="M2")
    for _ in range(5):
        Message.objects.update(retry_at=None)
        message_worker.process_queue("RETAILC", "CATS")
        assert not ChangeRequest.objects.exists()
    message_worker.drain()
    assert ChangeRequest.objects.get().nmi == FACTORY
    parked = Message.objects.get(state="parked")
    assert (parked.message_id, parked.error) == ("M1", "RuntimeError: after the effect")

    monkeypatch.undo()
    assert message_worker.retry(messages=Message.objects.all()) == 1
    message_worker.drain()
    assert ChangeRequest.objects.count() == 2


@pytest.mark.slow
@pytest.mark.parametrize("poisoned", [None, "M5"])
def test_a_backlog_is_applied_together_unless_one_of_it_fails(retailer, monkeypatch, poisoned):
    real, batches = handlers.find("CATS", "CATSChangeRequest"), []

    def apply(head, transactions):
        batches.append(ids := [each.record.message.message_id for each in transactions])
        real.apply(head, transactions)
        assert poisoned not in ids

    watched = handlers.Handler(apply, accepts_batches=True)
    monkeypatch.setitem(handlers._handlers, ("CATS", "CATSChangeRequest"), watched)
    sent = [f"M{number}" for number in range(12)]
    for each in sent:
        retailer.send(transfer(), message_id=each)
    while Message.objects.filter(state="pending").update(retry_at=None):
        message_worker.process_queue("RETAILC", "CATS")

    assert batches[0] == sent and all(len(each) == 1 for each in batches[1:])
    assert [m.message_id for m in Message.objects.filter(state="parked")] == [poisoned] * bool(
        poisoned
    )
    outcomes = ChangeRequest.objects.order_by("id").values_list(
        "transaction__message__message_id", "status"
    )
    assert list(outcomes) == [
        (m, "REJ" if n else "PEND") for n, m in enumerate(sent) if m != poisoned
    ]
    assert sum(each.tag == "CATSChangeResponse" for each in retailer.collect()) == len(outcomes)


def test_a_backlog_overtakes_no_rival_for_the_same_nmi(retailer, gateway):
    for _ in range(9):
        retailer.send(transfer(FACTORY))
    gateway("RETAILB").send(transfer(to="RETAILB"))
    retailer.send(transfer())
    message_worker.drain()
    contest = ChangeRequest.objects.exclude(nmi=FACTORY).order_by("id")
    assert list(contest.values_list("initiator", "status")) == [
        ("RETAILB", "CAN"),
        ("RETAILC", "REJ"),
    ]


def test_a_night_waits_for_a_message_that_is_still_arriving(db):
    has_asked, midnights = threading.Event(), []

    def night():
        midnights.append(message_worker.has_messages_from_before(date(2026, 1, 1)))
        has_asked.set()
        connection.close()

    with transaction.atomic():
        message_worker.arrival_time()
        (thread := threading.Thread(target=night)).start()
        assert not has_asked.wait(0.3)
        transaction.set_rollback(True)
    thread.join(30)
    assert midnights == [False]


def test_a_large_message_is_left_to_the_workers_for_bulk_work(
    retailer, monkeypatch, django_capture_on_commit_callbacks
):
    woken = []
    monkeypatch.setattr(wake_ups, "send", lambda wake_up: woken.append(wake_up.task))
    monkeypatch.setattr(message_worker, "LARGE_BYTES", 100)
    retailer.send(transfer())
    with django_capture_on_commit_callbacks(execute=True):
        message_worker.process_queue("RETAILC", "CATS")
    assert not ChangeRequest.objects.exists()
    (task,) = woken
    assert task.app.amqp.router.route({}, task.name)["queue"].name == "bulk"
    task("RETAILC", "CATS")
    assert ChangeRequest.objects.count() == 1
