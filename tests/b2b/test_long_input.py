"""Long runs of one character, line or element. Work that grew by their square would never end."""

import pytest
from lxml.builder import E

from b2b import handlers
from b2b.archive import message_search
from b2b.asexml.events import Event
from b2b.gateways import gateway_rows
from b2b.handlers import Acknowledgement, Handler
from b2b.models import Message
from b2b.routing import notified_parties
from b2b.transports.sync.relayed_message import NotRelayed, RelayedMessage
from tests.support.gateways import codes, statuses
from tests.support.messages import service_order, transfer
from xsd import parsing


@pytest.mark.parametrize("line", ["\n", " \r\n"], ids=["empty", "blank"])
def test_nmis_are_found_around_a_million_empty_lines(line):
    csv = f"200,4103000004,E1\n{line * 1_000_000}300,20261101\n\n  250, 4103000005 ,11\n"
    notification = E.MeterDataNotification(E.CSVIntervalData(csv))
    assert message_search.nmis(notification) == ["4103000004", "4103000005"]


@pytest.mark.slow
def test_a_message_of_very_many_parts_is_indexed():
    transactions = f"<Transactions><Transaction>{'<a/>' * 400_000}</Transaction></Transactions>"
    acknowledgements = f"<Acknowledgements>{'<b/>' * 400_000}</Acknowledgements>"
    message = Message()
    root = parsing.parse(f"<aseXML>{transactions}{acknowledgements}</aseXML>".encode())
    message_search.index(message, root)
    assert message.contents == "400000 a, 400000 b"


@pytest.mark.parametrize("attribute", ['a{0}=""', 'xmlns:a{0}="urn:{0}"'])
@pytest.mark.parametrize(("count", "status"), [(200, "Accept"), (251, "Reject")])
def test_attributes_and_namespaces_are_limited(peer, attribute, count, status):
    attributes = " ".join(attribute.format(number) for number in range(count))
    payload = f"<PTPDataExchange><FreeFormData><a {attributes}/></FreeFormData></PTPDataExchange>"
    reply = peer("RETAILA").send("WIRESCO", payload, group="PTPE")
    assert (statuses(reply), codes(reply)) == ([status], [6] if status == "Reject" else [])


def test_a_very_long_content_type_is_refused():
    with pytest.raises(NotRelayed) as refusal:
        RelayedMessage.of_multipart(b"", 'multipart/mixed; a="' + ";" * 1_000_000)
    assert refusal.value.status == 400


def test_a_message_of_many_orders_is_parsed_once_for_all_their_copies(peer, monkeypatch):
    numbers = [f"SO{number}" for number in range(20)]
    orders = [service_order(notify=["METERMP"]).replace("SO1", each) for each in numbers]
    peer("RETAILA").send("WIRESCO", *orders)
    peer("METERMP").collect()
    request = bytes(Message.objects.get(sender="RETAILA").body)
    network = peer("WIRESCO")
    delivered = network.receive()
    parse, parsed = parsing.parse, []
    monkeypatch.setattr(
        notified_parties.parsing, "parse", lambda body: parsed.append(body) or parse(body)
    )
    network.acknowledge(*delivered, "Reject")
    assert parsed.count(request) == 1
    (copies,) = peer("METERMP").collect()
    copied = copies.xpath(".//NotifiedParty/ServiceOrder/ServiceOrderNumber/text()")
    assert sorted(copied) == sorted(numbers)


@pytest.mark.parametrize("ids", [["T1", "T2", "T3", "T4"], ["T1"] * 4], ids=["new", "repeated"])
def test_an_acknowledgement_lists_only_so_many_events(gateway, monkeypatch, ids):
    faults = [Event(202, f"Line {number} is wrong") for number in range(1500)]
    handler = Handler(lambda *_: None, lambda *_: Acknowledgement("Reject", faults))
    monkeypatch.setitem(handlers._handlers, ("CATS", "CATSChangeRequest"), handler)
    reply = gateway("RETAILC").send(*[transfer()] * 4, ids=ids)
    receipts = reply.findall("*/TransactionAcknowledgement")
    assert [len(each) for each in receipts] == [1001, 2, 2, 2]
    assert {each.findtext("*/Explanation") for each in receipts} == {"Line 0 is wrong"}
    assert receipts[0][-1].findtext("Explanation") == "500 more are not listed"


def test_a_header_of_very_many_parameters_is_refused():
    with pytest.raises(NotRelayed) as refusal:
        RelayedMessage.of_multipart(b"", "multipart/mixed; boundary=B" + ";" * 101)
    assert "at most 100 parameters" in refusal.value.event.explanation


def test_a_large_message_is_judged_once_and_before_its_senders_lock(gateway, monkeypatch):
    steps, lock = [], gateway_rows.lock
    judge = Handler(lambda *_: None, lambda *_: steps.append("judge") or Acknowledgement())
    monkeypatch.setitem(handlers._handlers, ("CATS", "CATSChangeRequest"), judge)
    retailer = gateway("RETAILC")
    monkeypatch.setattr(gateway_rows, "lock", lambda *ids: steps.append("lock") or lock(*ids))
    large = transfer() + " " * 100_000
    retailer.send(large, ids=["T1"])
    reply = retailer.send(large, large, large, ids=["T1", "T2", "T2"])
    assert steps == ["judge", "lock", "judge", "lock"]
    receipts = reply.findall("*/TransactionAcknowledgement")
    assert [each.get("duplicate") for each in receipts] == ["Yes", None, "Yes"]
